"""The formulas of Priam (2023) as printed in the version we read, each beside an independent value.

The paper's ϑ, σ², σᵤ², σₑ² and τ are our θ̃, g1, A, D and V.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, stats

from saelib import transforms as t
from saelib._numerics import Array
from saelib.area import fit_many
from saelib.studies._simulated import Simulated

_LAM, _SHIFT, _SKEW, _TAIL = 0.4, 0.3, 0.5, 0.7
_A, _D, _ETA, _Z = 0.6, 0.9, -0.5, 0.8
_V, _B = _A + _D, _D / (_A + _D)


class Check(NamedTuple):
    """The printed formula's values, ours, and ours under another reading if there is one."""

    printed: Any
    ours: Simulated
    other: Simulated | None = None


def _check(printed: Any, ours: Any, other: Any = None) -> Check:
    return Check(printed, Simulated(ours), None if other is None else Simulated(other))


def _mean(function: Callable[[float], Any], mean: float, variance: float) -> float:
    sd = math.sqrt(variance)
    return integrate.quad(lambda x: function(mean + sd * x) * stats.norm.pdf(x), -12, 12)[0]


def _slopes(function: Callable[[float], Any], at: float, step: float = 1e-3) -> Array:
    """The first and second derivatives, by central differences."""
    low, middle, high = (function(at + k * step) for k in (-1, 0, 1))
    return np.array([(high - low) / (2 * step), (high - 2 * middle + low) / step**2])


def _theta(eta: float = _ETA, A: float = _A) -> float:
    return eta + A / (A + _D) * (_Z - eta)


def _posterior_moment(k: int) -> float:
    """E(θᵏ | z), times the density of z."""
    return _mean(lambda x: x**k * stats.norm.pdf(_Z, x, math.sqrt(_D)), _ETA, _A)


def table_1(z: float = 0.7) -> Check:
    """The last column, put through (a + bκ)/(1 + cκ) with each row's a, b, c, against saelib."""
    lam, s, power, dual = _LAM, _SHIFT, 1 / _LAM, _LAM * z + math.hypot(1, _LAM * z)
    rows = {
        "Logarithmic": (math.exp(z), t.Log()),
        "Box-Cox": ((1 + lam * z) ** power, t.BoxCox(lam)),
        "Box-Cox (bis)": (z**power, t.Power(lam)),
        "Logistic": (math.exp(z) / (1 + math.exp(z)), t.Logit()),
        "Logistic-bounded": ((2 + 5 * math.exp(z)) / (1 + math.exp(z)), t.Logit(2, 5)),
        "Log-shift": (math.exp(z) - s, t.Log(s)),
        "Dual-shift": (dual**power - s, t.DualPower(lam, s)),
        "Box-Cox-shift": ((1 + lam * z) ** power - s, t.BoxCox(lam, s)),
        "Inv-sinus-sqrt": (math.sin(z) ** 2, t.Arcsine()),
        "Inv-sinus-pow": (math.sin(z) ** lam, t.ArcsinePower(lam)),
        "Sinh-sinh": (math.sinh((math.asinh(z) + _SKEW) / _TAIL), t.SinhArcsinh(_SKEW, _TAIL)),
    }
    undone = {name: float(h.forward(y)) for name, (y, h) in rows.items()}
    return _check(pd.Series(z, list(rows)), pd.Series(undone))


def table_1_heading(z: float = 0.7) -> Check:
    """The first row's exp(z), against the general inverse at the heading's a, b, c and at ours."""
    w = math.exp(z)
    return _check(w, *((a + b * w) / (1 + c * w) for a, b, c in [(0, 0, 1), (0, 1, 0)]))


def least_squares() -> Check:
    """The matrix form of β̂ for an intercept alone, against the paper's own second line."""
    y, V = np.array([1.0, 2.0, 4.0]), np.array([0.5, 1.0, 3.0])
    return _check(V @ y / V.sum(), np.average(y, weights=1 / V))


def conditional_variance() -> Check:
    """Var(θ | z) by Bayes' rule, against (1 − γ)A with γ = D/V and with γ = A/V."""
    variance = best_predictor().ours.value[1]
    return _check(variance, (1 - _B) * _A, _B * _A)


def closed_forms(mean: float = 0.6, variance: float = 0.3) -> Check:
    """The conditional means for the arcsine and the log, against adaptive integration."""
    damping = math.exp(-2 * variance)
    printed = [damping * math.sin(mean) ** 2 + (1 - damping) / 2, math.exp(mean + variance / 2)]
    ours = [_mean(f, mean, variance) for f in (lambda x: math.sin(x) ** 2, math.exp)]
    return _check(np.array(printed), np.array(ours))


def table_2(mean: float = 0.6, variance: float = 0.3) -> Check:
    """The three types for κ = sinh, which is a sum of two exponentials."""
    alpha, omega = np.array([0.5, -0.5]), np.array([-1.0, 1.0])
    printed = [
        alpha @ np.exp(-omega * mean),
        alpha @ np.exp(-omega * (mean - variance * omega / 2)),
        alpha @ ((1 + variance * omega**2 / 2) * np.exp(-omega * mean)),
    ]
    second = math.sinh(mean) + variance * _slopes(math.sinh, mean)[1] / 2
    ours, types = [math.sinh(mean), _mean(math.sinh, mean, variance), second], ["I", "II", "III"]
    return _check(pd.Series(printed, types), pd.Series(ours, types))


def remainder_margins(variance: float = 0.5) -> tuple[Simulated, Simulated]:
    """The printed bound less the error, for κ = exp at 0: as printed, and mended."""
    margins = []
    for terms in (1, 2, 3):
        half = variance / 2
        bound = half ** (terms + 1) * math.exp(half) / math.factorial(terms + 1)
        sums = [sum(x**k / math.factorial(k) for k in range(terms + 1)) for x in (variance, half)]
        margins.append(bound - np.abs(_mean(math.exp, 0, variance) - np.array(sums)))
    printed, mended = np.transpose(margins)
    return Simulated(printed), Simulated(mended)


def box_cox_curvature(z: float = 0.7) -> Check:
    """κ″/κ as printed, against central differences."""
    kappa = t.BoxCox(_LAM).inverse
    return _check((1 - _LAM) * kappa(z) ** (-_LAM / 2), _slopes(kappa, z)[1] / kappa(z))


def box_cox_derivatives(z: float = 0.7) -> Check:
    """The first six derivatives as printed, against Taylor arithmetic."""
    printed = [
        math.prod(1 - j * _LAM for j in range(1, k)) * (1 + _LAM * z) ** (1 / _LAM - k)
        for k in range(1, 7)
    ]
    return _check(np.array(printed), t.BoxCox(_LAM).derivatives(z, 6)[1:])


def laplace(mean: float = 0.6, s2: float = 0.3, slope: float = 0.8, bend: float = -0.5) -> Check:
    """The formula in a, b and c, against integration, for a κ whose log is a quadratic."""
    a = (1 - s2 * bend) / (2 * s2)
    b = -(mean + s2 * slope - s2 * bend * mean) / s2
    c = (mean**2 + 2 * s2 * slope * mean - s2 * bend * mean**2) / (2 * s2)
    ours = _mean(lambda x: math.exp(slope * (x - mean) + bend * (x - mean) ** 2 / 2), mean, s2)
    return _check(math.exp(b * b / (4 * a) - c) / math.sqrt(1 - s2 * bend), ours)


def blup_derivatives() -> Check:
    """∂θ̃/∂η, ∂θ̃/∂A and ∂²θ̃/∂A², against central differences."""
    r = _Z - _ETA
    ours = np.append(_slopes(_theta, _ETA)[0], _slopes(lambda A: _theta(A=A), _A))
    return _check(np.array([_B, _B * r / _V, -2 * _B * r / _V**2]), ours)


def series_curvature() -> Check:
    """The second derivative in η of the second-order series, for the logit."""
    h, g1 = t.Logit(), _A * _B
    d = h.derivatives(_theta(), 3)
    ours = _slopes(lambda eta: h.derivatives(_theta(eta), 2) @ [1, 0, g1 / 2], _ETA)[1]
    return _check((d[2] + g1 * d[3] / 2) * _B**2, ours)


def log_curvature() -> Check:
    """The paper's Bᵢ, against F″(A)/F for the naive predictor and for the conditional mean."""
    G = 2 * (_Z - _ETA) + _D

    def relative(phi: float) -> float:
        def predictor(A: float) -> float:
            return math.exp(_theta(A=A) + phi * A * _D / (A + _D) / 2)

        return _slopes(predictor, _A)[1] / predictor(_A)

    return _check(_D / _V**3 * G * (_D / (4 * _V) * G - 1), relative(0), relative(1))


def best_predictor() -> Check:
    """The mean and variance of θ given z in section 2.1, whose γ is our B, against Bayes' rule."""
    total, first, second = (_posterior_moment(k) for k in range(3))
    ours = [first / total, second / total - (first / total) ** 2]
    return _check(np.array([(1 - _B) * _Z + _B * _ETA, (1 - _B) * _D]), np.array(ours))


def bounded_inverse(a: float = 2, b: float = 5, c: float = 1) -> Check:
    """The two cases of the bounded inverse, put through the transformation that they undo."""
    z = np.array([-1.5, 0.7, 4])
    w = np.array([np.exp(z), (1 + _LAM * z) ** (1 / _LAM)])
    y = (a + b * w) / (1 + c * w)
    odds = (y - a) / (b - c * y)
    return _check(np.array([z, z]), np.array([np.log(odds[0]), t.BoxCox(_LAM).forward(odds[1])]))


def slud_maiti() -> Check:
    """The factor for the log, with γ = A/V, against the ratio of the two means."""
    truth, naive = (_mean(math.exp, _ETA, variance) for variance in (_A, _A**2 / _V))
    return _check(math.exp(_B * _A / 2), truth / naive)


def general_integral(mean: float = 0.6, variance: float = 0.3) -> Check:
    """For κ = sinh: the integral over the original scale, and the series in (2k − 1)!!/(2k)!."""

    def integrand(mu: float) -> float:
        return mu * stats.norm.pdf(math.asinh(mu), mean, math.sqrt(variance)) / math.hypot(1, mu)

    terms = (
        math.prod(range(1, k, 2)) * variance ** (k / 2) / math.factorial(k) for k in range(0, 20, 2)
    )
    printed = [integrate.quad(integrand, -np.inf, np.inf)[0], math.sinh(mean) * sum(terms)]
    return _check(np.array(printed), np.full(2, _mean(math.sinh, mean, variance)))


def naive_curvature() -> Check:
    """The second derivatives of κ(θ̃) in η and in A, for the logit, against central differences."""
    h, slope = t.Logit(), _B * (_Z - _ETA) / _V
    _, first, second = h.derivatives(_theta(), 2)
    printed = [second * _B**2, second * slope**2 - first * 2 * slope / _V]
    by_eta = _slopes(lambda eta: h.inverse(_theta(eta)), _ETA)
    by_A = _slopes(lambda A: h.inverse(_theta(A=A)), _A)
    return _check(np.array(printed), np.array([by_eta[1], by_A[1]]))


def log_factor(order: int = 20) -> Check:
    """The closed form of ρ for the log, against the general ρ of a long series, in six areas."""
    z, D = np.array([-2.0, -0.7, 0.1, 0.6, 1.4, 2.5]), np.linspace(0.3, 0.9, 6)
    fit = fit_many(np.exp(z), np.ones((6, 1)), D, transform="log")
    V, G = fit.area_variance + D, 2 * (z - fit.coef[0]) + D
    by_A = D / V**3 * G * (D / (4 * V) * G - 1) * 2 / (V**-2).sum()
    plain, corrected = (fit.estimate("taylor", order=order, correct_bias=c) for c in (False, True))
    return _check(np.exp(-((D / V) ** 2 / (1 / V).sum() + by_A) / 2), (corrected / plain)[0])


def influence_sum() -> Check:
    """θ̂ − θ̃ with A known and an intercept alone, against the printed ΣI, and against −ΣI/m."""
    z, V = np.array([_Z, -1.1, 0.4, 1.3]), _A + np.array([_D, 0.3, 0.5, 1.2])
    influence = _B * (z - _ETA) / V / np.mean(-1 / V)
    moved = _theta(np.average(z, weights=1 / V)) - _theta()
    return _check(moved, influence.sum(), -influence.mean())
