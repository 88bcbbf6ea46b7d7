"""The exact formulas of Sugasawa and Kubokawa (2017), each beside a numerical value.

The tables have the columns ``formula``, as the paper prints it, and ``numerical``, by finite
differences and by Bayes' rule on a grid.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from saelib._numerics import Array, hermite_rule
from saelib.studies._dual_power_likelihood import (
    h,
    kappa,
    log_density,
    posterior_mean,
    side_by_side,
    slope,
)


@dataclass(frozen=True)
class Area:
    """One area and its direct estimate. The regression's value is `x` times `beta`."""

    y: float = 10.0
    x: float = 2.0
    beta: float = 0.5
    A: float = 1.5
    D: float = 0.6
    lam: float = 0.4

    @property
    def _given(self) -> tuple[float, float, float, float]:
        return float(h(self.y, self.lam)), self.D, self.x * self.beta, self.A

    def conditional_law(self) -> tuple[float, float, Array, Array]:
        """The mean (2.2) and the variance of θ given y, and nodes and weights for that normal."""
        z, D, mean, A = self._given
        centre, variance = (A * z + D * mean) / (A + D), A * D / (A + D)
        nodes, weights = hermite_rule(60)
        return centre, variance, centre + np.sqrt(variance) * nodes, weights

    def best_theta(self) -> float:
        """E(θ | y) by Bayes' rule."""
        return posterior_mean(lambda theta: theta, *self._given)

    def best(self) -> float:
        """E(μ | y) by Bayes' rule."""
        return posterior_mean(partial(kappa, lam=self.lam), *self._given)


def predictors(area: Area) -> pd.DataFrame:
    """Equations (2.2) and (2.3)."""
    centre, _, theta, weights = area.conditional_law()
    inverse = (area.lam * theta + np.hypot(1, area.lam * theta)) ** (1 / area.lam)
    return side_by_side(
        {"(2.2)": (centre, area.best_theta()), "(2.3)": (inverse @ weights, area.best())}
    )


def likelihood(area: Area) -> pd.DataFrame:
    """How (2.4), and twice the log-density of y, change when each parameter is doubled."""

    def both(a: Area) -> Array:
        V, mean = a.A + a.D, a.x * a.beta
        jacobian = 2 * np.log(a.y ** (a.lam - 1) + a.y ** (-a.lam - 1))
        printed = jacobian - np.log(V) - (h(a.y, a.lam) - mean) ** 2 / V
        return np.array([printed, 2 * log_density(a.y, a.D, (mean, a.A, a.lam))])

    doubled = {
        name: replace(area, **{name: 2 * getattr(area, name)}) for name in ("beta", "A", "lam")
    }
    return side_by_side({name: tuple(both(other) - both(area)) for name, other in doubled.items()})


def derivatives(area: Area) -> pd.DataFrame:
    """The derivatives in λ and β of Appendix A2: of h, of κ and of the best predictor."""
    y, lam, t = area.y, area.lam, np.log(area.y)
    centre, variance, theta, weights = area.conditional_law()

    def kappa_lam(z: Array | float) -> Array:
        root = np.hypot(1, lam * z)
        return kappa(z, lam) / lam * (z / root - np.log(lam * z + root) / lam)

    h_lam = t / lam * y**lam - (t + 1 / lam) * h(y, lam)
    covariance = (theta - centre) * kappa(theta, lam) @ weights
    return side_by_side(
        {
            "h in λ": (h_lam, slope(partial(h, y), lam)),
            "κ in λ": (kappa_lam(centre), slope(partial(kappa, centre), lam)),
            "μ̃ in λ": (
                kappa_lam(theta) @ weights + h_lam / area.D * covariance,
                slope(lambda at: replace(area, lam=at).best(), lam),
            ),
            "μ̃ in β": (
                area.D * area.x / ((area.A + area.D) * variance) * covariance,
                slope(lambda at: replace(area, beta=at).best(), area.beta),
            ),
        }
    )
