"""Joint draws for any `AreaModel`.

The error θ − θ̂ is the sum of two independent parts. The first would remain with known
parameters, and the model draws it. The second comes from estimating the parameters, and we draw it
by simulating data and fitting them again. Both keep their correlation between areas. The table
decides how large their sum is, so a model's own corrections of the MSE carry over to its draws.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from saelib._inference import Draws, Sampler, report_failures, standardised, values_around
from saelib._numerics import Array
from saelib.area._model import AreaEstimates, AreaModel
from saelib.transforms import Family, Identity

LEVEL = 0.95  # of the table's intervals
_NEGLIGIBLE = 1e-4  # share of the variance
_WILD = 6  # standard deviations


def refitted_draws(
    model: AreaModel, e: AreaEstimates, table: pd.DataFrame, sampler: Sampler
) -> Array:
    h = e.transform.reported() if model.transform.free else e.transform
    centre, variance = _on_model_scale(h, e.eblup[0], table)

    errors = sampler.stack(partial(_parameter_errors, model, e))
    failed = ~np.isfinite(errors)
    report_failures(failed.sum(axis=0), len(errors))
    # A refitted transformation can put a replicate very far out on the fitted scale.
    limit = _WILD * np.sqrt(variance)
    shared, from_parameters = standardised(np.where(failed, 0, np.clip(errors, -limit, limit)))
    from_parameters = np.minimum(from_parameters, variance)

    own, g1 = standardised(sampler.stack(e.draw_errors))
    # With Â = 0 the model has no such errors to draw, and the table still allows for some.
    if (absent := g1 <= _NEGLIGIBLE * variance).any():
        own[:, absent] = standardised(sampler.stack(Draws.by_area)[:, absent])[0]
    theta = centre + np.sqrt(from_parameters) * shared + np.sqrt(variance - from_parameters) * own
    return values_around(h, theta, table["estimate"].to_numpy())


def _parameter_errors(model: AreaModel, e: AreaEstimates, draws: Draws) -> Array:
    world = model.simulate(e, draws)
    found, h = world.refit.eblup, world.refit.transform
    if model.transform.free:
        found = e.transform.forward(h.inverse(h.clip(found)))
        found = np.where(np.isfinite(found), found, world.oracle.eblup + 0 * world.refit.eblup)
    return world.oracle.eblup - found


@np.errstate(all="ignore")  # h may be infinite at an end of its domain
def _on_model_scale(h: Family, eblup: Array, table: pd.DataFrame) -> tuple[Array, Array]:
    """The mean and variance of the normal θ that has the table's interval."""
    if type(h) is Identity:
        return table["estimate"].to_numpy(), np.nan_to_num(table["mse"].to_numpy())
    ends = table[["lower", "upper"]].to_numpy().T
    z = h.forward(ends)
    step = 1e-6 * np.abs(z[1] - z[0]) * np.sign(z - z.mean(axis=0))
    # Where κ stops changing, the interval was cut, and only its other arm shows the spread.
    cut = (~np.isfinite(z) | (h.inverse(h.clip(z + step)) == h.inverse(h.clip(z)))).any(axis=0)
    centre = np.where(cut, np.clip(h.clip(eblup), *h.limits), z.mean(axis=0))
    arm = np.nan_to_num(np.abs(z - centre), posinf=0).max(axis=0)
    return centre, (arm / ndtri((1 + LEVEL) / 2)) ** 2
