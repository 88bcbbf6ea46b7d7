"""Bootstrap estimators of the MSE.

Any predictor's MSE is that of the best predictor μ̃, called M1, plus its own mean squared
distance from μ̃. M1 has a formula, so only the small second part is left to Monte Carlo.

``bootstrap``       M1 + E*(μ̂* − μ̃*)²: the MSE if the estimates were the true parameters
``additive``        Sugasawa and Kubokawa (2017), (2.7): 2 M1 − E* M1* + the parameters' share
``multiplicative``  the same with M1²/E* M1*, after Hall and Maiti (2006), and never negative
``five_term``       Sugasawa and Kubokawa (2015), (19), for the EBLUP on the model's scale
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from saelib._inference.bootstrap import Bootstrap
from saelib._inference.contract import Conditional, NormalModel, Replicates, SecondOrder
from saelib._inference.predictors import Predictor, conditional_mean
from saelib._numerics import Array, hermite_rule
from saelib.transforms import roughly

FORMS = ("bootstrap", "additive", "multiplicative", "five_term")


@dataclass(frozen=True)
class Resampled:
    """Estimates by name; the variance for intervals on the model's scale; and the failures."""

    mse: dict[str, Array]
    spread: Array
    failed: Array


def resampled_mse(
    model: NormalModel,
    fitted: Conditional,
    y: Array,
    bootstrap: Bootstrap[Replicates],
    predictor: Predictor,
    view: Callable[[Any], Any],
    forms: Collection[str],
) -> Resampled:
    """The forms asked for, from one bootstrap. `view` picks the scale of the predictions."""
    corrected = bool({"additive", "multiplicative"} & set(forms))
    plain = bool({"bootstrap", "five_term"} & set(forms))
    e = view(fitted)
    M1, best = best_mse(e), _best(e)
    has_formula = isinstance(e, SecondOrder)

    def statistics(r: Replicates) -> dict[str, Array]:
        oracle, refit = (c.replaced(transform=roughly(c.transform)) for c in (r.oracle, r.refit))
        seen, values = view(refit), {}
        if not has_formula:
            values["miss"] = _squared_miss(view(oracle), seen, np.full(1, np.nan))
        elif model.transform.free:
            values["pivot"] = _squared_pivot(view(oracle), seen)
        if plain:
            values["distance"] = (predictor(seen) - _best(view(oracle))) ** 2
        if corrected or "five_term" in forms:
            # The last doubling changes it by under 1%, and leaves an error far below that.
            values["M1"] = best_mse(seen, 1e-2)
        if corrected:
            values["moved"] = (predictor(view(model.apply(refit, y))) - best) ** 2
        if "five_term" in forms:
            # g4 + g5 is what estimating λ adds to the squared distance from the best predictor.
            fixed = model.refit_fixed(oracle)
            values["g4 + g5"] = values["distance"] - (fixed.eblup - oracle.eblup) ** 2
        return values

    means, failed = bootstrap.means(statistics)
    mse = {}
    if plain:
        mse["bootstrap"] = M1 + means["distance"]
    if corrected:
        ratio = np.divide(M1, means["M1"], out=np.zeros_like(M1), where=means["M1"] > 0)
        mse["additive"] = 2 * M1 - means["M1"] + means["moved"]
        mse["multiplicative"] = M1 * ratio + means["moved"]
    if "five_term" in forms:
        mse["five_term"] = 2 * M1 - means["M1"] + e.g2 + e.g3 + means["g4 + g5"]
    spread = e.eblup_terms().total()[0] * means.get("pivot", 1) if has_formula else means["miss"]
    return Resampled(mse, spread, failed)


def _squared_pivot(oracle: Conditional, refit: SecondOrder) -> Array:
    """The squared miss, over the MSE that the refit claims while it takes λ̂* as known."""
    claimed = refit.eblup_terms().total()[0]
    return np.where(claimed == 0, 1, _squared_miss(oracle, refit, 100 * claimed) / claimed)


def _squared_miss(oracle: Conditional, refit: Conditional, most: Array) -> Array:
    """E[(θ̂* − h*(μ*))² | z*]. A μ* outside the domain of h* counts as a squared miss of `most`.

    If `most` is NaN, the replicate fails instead.

    The map from θ* to h*(κ(θ*)) is nearly straight, so three nodes integrate θ* out. Drawing θ*
    instead would make the widths noisy, and noisy intervals cover less.
    """
    error = np.zeros_like(refit.eblup)
    for x, w in zip(*hermite_rule(3), strict=True):
        mu = oracle.transform.inverse(oracle.eblup + x * np.sqrt(oracle.g1))
        error += w * np.fmin((refit.eblup - refit.transform.forward(mu)) ** 2, most)
    return error


def _best(e: Conditional) -> Array:
    """Held at the end of the range, as in M1, so that the truth does not fold back beyond it."""
    return conditional_mean(e)


def best_mse(e: Conditional, rtol: float = 1e-9) -> Array:
    """M1."""
    return e.transform.unexplained_variance(e.synthetic, e.A, e.B, rtol)
