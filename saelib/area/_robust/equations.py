"""The robust estimating equations for β and A, after Sinha and Rao (2009).

Write V = A + D and t = (z − x′β)/√V, and let Huber's ψ(t) be t clipped to ±k. For a given A, β
solves Σ x ψ(t)/√V = 0, which minimises the convex function Σ ρ(t), where ρ′ = ψ. A then solves

``ml``     Σ (ψ(t)² − K)/V = 0, where K = E ψ(Z)² for a standard normal Z
``reml``   the same with K(1 − h) in place of K, where h is the area's leverage
``huber``  Σ (t ψ(t) − 1)/V = 0, which maximises the likelihood of the density ∝ exp(−ρ(t))

As k grows, these become the equations of ML, REML and ML.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from saelib._numerics import Array, Mask, Rows, even_grid, highest_peak, in_chunks, row_dot, take
from saelib.area._gls import Design, gls

_MOST_STEPS = 200
_STEP = 0.7  # of the grid in log(A + min D)
_FLOOR = 1e-8  # A + D stays above this share of a typical D


@dataclass(frozen=True)
class Huber:
    """Huber's functions, and their means under the standard normal distribution."""

    k: float

    def psi(self, t: Array) -> Array:
        return np.clip(t, -self.k, self.k)

    def rho(self, t: Array) -> Array:
        psi = self.psi(t)
        return psi * (t - psi / 2)

    @property
    def inside(self) -> float:
        """E ψ′(Z), the probability that Z is not clipped."""
        return math.erf(self.k / math.sqrt(2))

    @property
    def K(self) -> float:
        """E ψ(Z)²."""
        return self.inside - 2 * self.k * self._density + 2 * self.k**2 * float(ndtr(-self.k))

    @property
    def inefficiency(self) -> float:
        """The variance of β̂ over that of generalised least squares, if there are no outliers."""
        return self.K / self.inside**2

    @property
    def log_constant(self) -> float:
        """The log of the integral of exp(−ρ)."""
        return math.log(math.sqrt(2 * math.pi) * (self.inside + 2 * self._density / self.k))

    @property
    def _density(self) -> float:
        return math.exp(-(self.k**2) / 2) / math.sqrt(2 * math.pi)


def huber_regression(design: Design, huber: Huber, z: Array, V: Array) -> tuple[Array, Array]:
    """β in the design's basis, and t, for each row of V.

    Newton's method gives a clipped area no weight, and may overshoot. Reweighted least squares
    gives it the weight ψ(t)/t, and always descends, but slowly. We give it a share of that weight,
    which falls after a step that descends and rises after one that does not.
    """
    z, sd = np.broadcast_to(z, V.shape), np.sqrt(V)
    start = gls(design, z, 1 / V)
    coef, t = start.coef, start.residual / sd
    share, active = np.full((len(V), 1), 0.1), np.arange(len(V))
    for _ in range(_MOST_STEPS):
        here, scale = t[active], sd[active]
        psi, size = huber.psi(here), np.maximum(np.abs(here), huber.k)
        weight = np.where(size > huber.k, share[active] * huber.k / size, 1)
        step = gls(design, psi * scale / weight, weight / V[active]).coef
        change = step @ design.basis / scale
        rise = (huber.rho(here - change) - huber.rho(here)).sum(axis=1)
        largest = np.abs(change).max(axis=1)
        better = (rise <= 0) | (share[active, 0] == 1) | (largest < 1e-6)
        coef[active[better]] += step[better]
        t[active[better]] -= change[better]
        share[active] = np.clip(share[active] * np.where(better, 0.03, 10)[:, None], 1e-8, 1)
        active = active[largest > 1e-10]
        if not len(active):
            break
    return coef, t


def estimate_variance(
    design: Design, huber: Huber, equation: str, z: Array, D: Array
) -> tuple[Array, Mask]:
    """Â as a column, and whether it is zero. Of several solutions we keep the largest."""
    residual = design.ols_residuals(z)
    rss = row_dot(residual, residual)
    least = np.broadcast_to(D.min(axis=1), rss.shape)
    typical = np.median(D, axis=1)
    typical = np.where(typical > 0, typical, np.where(rss > 0, rss / design.m, 1))
    floor = np.maximum(_FLOOR * typical - least, 0)

    def slope(A: Array, rows: Rows) -> Array:
        """The equation, scaled to be nearly Â − A."""
        V = A[:, None] + take(D, rows)
        w, t = 1 / V, huber_regression(design, huber, residual[rows], V)[1]
        psi = huber.psi(t)
        excess = t * psi - 1 if equation == "huber" else psi**2 / huber.K - 1
        if equation == "reml":
            excess += w * design.observed(design.quadratic(gls(design, t, w).Q))
        return row_dot(excess, w) / row_dot(w, w)

    # Beyond `upper` the residuals are too small for any of the equations to hold.
    s = rss / (design.m - design.p) / huber.K
    upper = floor + s + np.sqrt(s * (s + 4 * D.max(axis=1)))
    origin = floor + least
    x, rows = even_grid(np.zeros_like(upper), np.log1p((upper - floor) / origin), _STEP)
    grid = floor[rows] + origin[rows] * np.expm1(x)
    A = highest_peak(in_chunks(slope, design.m), lambda A, _: A, grid, rows, 1e-10, 1e-12 * origin)
    return A[:, None], floor >= A
