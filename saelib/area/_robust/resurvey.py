"""Survey each area again, with a true value from its posterior, so that outliers remain."""

from dataclasses import replace

import numpy as np

from saelib._inference import Bootstrap, Draws, Request, simulated_values
from saelib._numerics import Array, Rows
from saelib.area._robust.model import Robust, RobustEstimates
from saelib.area._robust.outliers import Components

_SURVEYS = 200
_WILD = 100  # the most that one squared miss counts, in units of the area's own variance


def surveyed_again(
    model: Robust, fitted: RobustEstimates, found: Components, draws: Draws
) -> tuple[Array, Array, RobustEstimates]:
    """The true values, the new data on the fitted scale, and the fit to those data."""
    h, design, free = fitted.transform, model.design, bool(model.transform.free)
    theta, noise = found.draw(draws), design.observed(draws.by_area())
    z = simulated_values(h, free, design.observed(theta), np.sqrt(fitted.D), noise)
    if not free:
        return theta, z, model.estimate(h, z, fitted.D)
    y = h.inverse(z)
    return theta, z, replace(model, error=model.error.simulated(h, y, fitted.D)).fit(y)


def inflation(model: Robust, fitted: RobustEstimates, found: Components, rank: Rows) -> float:
    """By what factor estimating the transformation raises the squared errors on the model's scale.

    A refitted transformation has a scale of its own, so each error is measured in units of the
    sampling variance on that scale. One factor serves all the areas.
    """
    h, observed = fitted.transform, model.design.observed

    def miss(e: RobustEstimates, truth: Array) -> Array:
        squares = observed(e.replaced(limit=1).eblup - truth) ** 2
        return np.where(e.D > 0, np.fmin(squares / e.D, _WILD), 0)

    def misses(draws: Draws) -> dict[str, Array]:
        theta, z, refit = surveyed_again(model, fitted, found, draws)
        free = miss(refit, refit.transform.forward(h.inverse(h.clip(theta))))
        return {"free": free, "fixed": miss(model.estimate(h, z, fitted.D), theta)}

    means, _ = Bootstrap(misses, rank, Request(n_boot=_SURVEYS, rng=0)).means(lambda found: found)
    free, fixed = np.nansum(means["free"]), np.nansum(means["fixed"])
    return float(max(free / fixed, 1)) if fixed > 0 else 1.0
