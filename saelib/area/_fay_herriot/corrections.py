"""Priam's (2023) refinements of a predictor: the correction ρ, and moments from the bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from saelib._errors import InputError, check_choice, check_flag
from saelib._inference import (
    Expansion,
    NormalRequest,
    NormalTask,
    Prediction,
    Predictor,
    Replicates,
    check_switch,
    origin,
    taylor_formula,
)
from saelib._numerics import Array, Rows, Series, hermite_rule
from saelib.area._fay_herriot.bayes import PosteriorEstimates, posterior_prediction
from saelib.area._fay_herriot.estimates import Estimates
from saelib.transforms import expected_derivatives


@dataclass(frozen=True, eq=False)
class RefinedPredictor(Predictor):
    """`error_moments`, if given, replace the normal moments of the Taylor series.

    They are those of θ − θ̂, divided by the powers of √(g1 + g2 + g3).
    """

    correct_bias: bool = False
    moments: str = "normal"
    phi_rho: float = 1
    error_moments: list[Array] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("moments", self.moments, ("normal", "bootstrap"))
        check_flag("correct_bias", self.correct_bias)
        check_switch("phi_rho", self.phi_rho)
        self.refuse_idle(
            moments=self.moments != "normal" and self.name != "taylor",
            correct_bias=self.correct_bias and self.name == "slud_maiti",
        )
        if self.phi_rho != 1 and not self.correct_bias:
            raise InputError("phi_rho scales the correction that correct_bias=True turns on.")

    @property
    def plain(self) -> str | None:
        return None if self.correct_bias or self.moments != "normal" else self.name

    def select(self, rows: Rows) -> Self:
        if self.error_moments is None:
            return self
        return replace(self, error_moments=[moment[rows] for moment in self.error_moments])

    def __call__(self, e: Estimates) -> Array:
        if not self.correct_bias:
            return super().__call__(e)
        if self.name in ("eb", "exponential_sum"):
            estimate, bias = super().__call__(e), integral_bias(e)
        else:
            formula, highest = self.expansion(e)
            d = list(e.transform.derivatives(e.transform.clip(e.eblup), highest + 2))
            estimate, bias = formula(d, e.g1), parameter_bias(e, formula, d)
        return remove_bias(e, estimate, self.phi_rho * bias)

    def expansion(self, e: Estimates) -> tuple[Expansion, int]:
        if self.error_moments is None:
            return super().expansion(e)
        formula = taylor_formula(self.error_moments, self.phi_kappa)
        return lambda d, variance: formula(d, variance + e.g2 + e.g3), self.terms


def parse_request(predictor: str, **options: Any) -> NormalRequest:
    """Share the options of `predict` between the predictor and the request."""
    names = ("order", "correct_bias", "moments", "phi_kappa", "phi_rho")
    own = {name: options.pop(name) for name in names if name in options}
    return NormalRequest(predictor=RefinedPredictor(predictor, **own), **options)


def refined_prediction(task: NormalTask) -> Prediction:
    if isinstance(task.fitted, PosteriorEstimates):
        return posterior_prediction(task)
    task, failed = with_moments(task)
    result = task.predict()
    if failed is None:
        return result
    return replace(
        result, failed=failed if result.failed is None else np.maximum(failed, result.failed)
    )


def with_moments(task: NormalTask) -> tuple[NormalTask, Array | None]:
    """Supply the moments of a Taylor series that wants them from the bootstrap."""
    predictor = task.request.predictor
    if not isinstance(predictor, RefinedPredictor) or predictor.moments == "normal":
        return task, None
    moments, failed = zip(*(_error_moments(one) for one in task.each()), strict=True)
    predictor = replace(predictor, error_moments=list(np.concatenate(moments, axis=1)))
    return replace(task, request=replace(task.request, predictor=predictor)), np.vstack(failed)


def _error_moments(task: NormalTask) -> tuple[list[Array], Array]:
    """E*(θ* − θ̂*)ᵏ in units of √(g1 + g2 + g3), at the fitted transformation; and the failures.

    The errors are symmetric about zero, so these are their central moments and the odd ones vanish.
    """
    e, order = task.fitted, task.request.predictor.terms
    fixed = replace(task, model=replace(task.model, transform=e.transform)).bootstrap
    unit = np.sqrt(e.g1 + e.g2 + e.g3)
    x, w = hermite_rule(order // 2 + 1)  # exact for a polynomial of this order

    def statistics(r: Replicates) -> dict[str, Array]:
        error = (r.oracle.eblup - r.refit.eblup)[..., None] + np.sqrt(e.g1)[..., None] * x
        error /= np.where(unit > 0, unit, 1)[..., None]
        return {str(k): error**k @ w for k in range(0, order + 1, 2)}

    means, failed = fixed.means(statistics)
    return [means.get(str(k), 0 * unit) for k in range(order + 1)], failed


def parameter_bias(e: Estimates, formula: Expansion, d: Sequence[Array]) -> Array:
    """½ (∂²F/∂η² · x′Qx + ∂²F/∂A² · Var Â): what estimating β and A adds to a predictor F.

    `d` holds two more derivatives than the formula reads.
    """

    def curvature(move: Series, variance: Any) -> Array:
        moved = [d[k] + move * (d[k + 1] + move * d[k + 2] / 2) for k in range(len(d) - 2)]
        return formula(moved, variance).c[2]

    # As A grows by t, γ grows by B(wt − w²t² + …), and g1 by B²(t − wt² + …).
    by_A = Series([0.0, e.B * e.w * e.residual, -e.B * e.w**2 * e.residual])
    return (
        curvature(Series([0.0, e.B, 0.0]), e.g1) * e.synthetic_variance
        + curvature(by_A, Series([e.g1, e.B**2, -(e.B**2) * e.w])) * e.A_variance
    )


def integral_bias(e: Estimates) -> Array:
    """`parameter_bias` for the integral, in which a derivative in σ² is half of two in θ."""
    # The means of κ's derivatives come from κ alone, by parts, which needs a variance above zero.
    variance = np.maximum(e.g1, 1e-4 * (e.g2 + e.g3))
    means = expected_derivatives(e.transform, e.transform.clip(e.eblup), variance, 6)

    def formula(d: Sequence[Any], new_variance: Any) -> Any:
        change = new_variance - e.g1
        return d[0] + change * (d[2] / 2 + change * d[4] / 8)

    return np.where(variance > 0, parameter_bias(e, formula, means), 0)


def remove_bias(e: Estimates, estimate: Array, bias: Array) -> Array:
    """Multiply by ρ = exp(−bias/estimate), which is 1/(1 + bias/estimate) to the order kept.

    An outcome with no lower bound has no natural zero for a ratio, so there we subtract.
    """
    if not np.isfinite(e.transform.domain.lower).all():
        return estimate - bias
    height = estimate - origin(e)
    share = np.divide(bias, height, out=np.zeros_like(height), where=height > 0)
    return origin(e) + height * np.exp(-share)
