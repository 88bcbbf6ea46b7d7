"""The integrals of the model y = κ(η + √A·t) + ε, with t ~ N(0, 1) and ε ~ N(0, sd²).

Given y, t has a density proportional to exp(−G/2), where G = t² + r² and r = (y − κ)/sd. It can
be skewed or have two peaks, so we do not expand around a mode. If G takes the value G₀ somewhere,
all that matters has both t² and r² below G₀ + 80, and as κ is monotone that is an interval. On it
we use the trapezoid rule, and halve the step until the answer stands still.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from saelib._numerics import Array, Rows, chunks, row_dot
from saelib.transforms import Family

_DEPTH = 80
_UNSAMPLED_REACH = 15  # with no y to hold it down, a fast-growing κ moves the mass outwards
_STEPS = tuple(48 * 2**k for k in range(9))
_AGREEMENT = 1e-5  # of two rules; for a smooth κ, the finer one's error is about its square
_QUANTILE_STEPS = 4096


@dataclass(frozen=True)
class Link:
    """κ, held at its last value wherever it would turn back."""

    transform: Family
    rising: bool = True

    def __call__(self, theta: Array) -> Array:
        return self.transform.inverse(self.transform.clip(theta))

    def solve(self, mu: Array, sd: Array) -> Array:
        """The θ with κ(θ) = μ, to within a small part of sd. NaN if μ is outside κ's range."""
        theta = self.transform.forward(mu)
        found = np.abs(self(theta) - mu) <= 1e-4 * sd + 1e-9 * np.abs(mu)
        return np.where(found & np.isfinite(theta), theta, np.nan)


@dataclass(frozen=True)
class Integrals:
    """The log density of y, and given y the moments of t (two to four are central) and of κ."""

    loglik: Array
    t1: Array
    t2: Array
    t3: Array
    t4: Array
    mean: Array
    variance: Array


@dataclass(frozen=True)
class _Cases:
    """Columns with a row for each integral."""

    link: Link
    eta: Array
    root_A: Array
    y: Array
    sd: Array

    def select(self, rows: Rows) -> Self:
        return type(self)(self.link, *(v[rows] for v in (self.eta, self.root_A, self.y, self.sd)))

    def locate(self, mu: Array) -> Array:
        return (self.link.solve(mu, self.sd) - self.eta) / self.root_A

    def window(self) -> tuple[Array, Array]:
        G = np.fmin(((self.y - self.link(self.eta)) / self.sd) ** 2, self.locate(self.y) ** 2)
        reach = np.where(np.isinf(self.sd), _UNSAMPLED_REACH, np.sqrt(G + _DEPTH))
        span = reach * self.sd * (1 if self.link.rising else -1)
        lower, upper = self.locate(self.y - span), self.locate(self.y + span)
        return np.fmax(-reach, lower), np.fmin(reach, upper)

    def grid(self, steps: int) -> tuple[Array, Array, Array, Array]:
        """The nodes t, κ there, weights that sum to one, and the log density of y."""
        lower, upper = self.window()
        t = lower + (upper - lower) * np.linspace(0, 1, steps + 1)
        mu = self.link(self.eta + self.root_A * t)
        G = t * t + ((self.y - mu) / self.sd) ** 2
        least = G.min(axis=1, keepdims=True)
        w = np.exp(np.maximum((least - G) / 2, -200))  # underflow is slow
        total = w.sum(axis=1, keepdims=True)
        loglik = np.log(total * (upper - lower) / (steps * 2 * np.pi * self.sd)) - least / 2
        return t, np.where(least + 400 > G, mu, 0), w / total, loglik[:, 0]

    def moments(self, steps: int) -> tuple[Array, Array]:
        """The fields of `Integrals`, and how far a rule on every other node disagrees."""
        t, mu, w, loglik = self.grid(steps)
        t1, mean = row_dot(w, t), row_dot(w, mu)
        t, mu = t - t1[:, None], mu - mean[:, None]
        square = t * t
        weighted = w * square
        t2, t3, t4 = weighted.sum(axis=1), row_dot(weighted, t), row_dot(weighted, square)
        variance = row_dot(w * mu, mu)
        half = 2 * w[:, ::2]
        gaps = (
            half.sum(axis=1) - 1,
            row_dot(half, t[:, ::2]) / np.sqrt(t2),
            row_dot(half, mu[:, ::2]) / (np.sqrt(variance) + 1e-8 * np.abs(mean) + 1e-300),
        )
        return np.array([loglik, t1, t2, t3, t4, mean, variance]), np.abs(gaps).max(axis=0)


def _cases(link: Link, eta: Array, A: Array, y: Array, sd: Array) -> _Cases:
    arrays = np.broadcast_arrays(eta, np.sqrt(A), np.where(np.isinf(sd), 0, y), sd)
    return _Cases(link, *(v.reshape(-1, 1) for v in arrays))


@np.errstate(all="ignore")  # the windows look outside κ's range; a real failure ends as NaN
def conditional(link: Link, eta: Array, A: Array, y: Array, sd: Array) -> Integrals:
    """The arguments broadcast. sd = ∞ marks an unsampled area, and sd = 0 an exact one."""
    cases = _cases(link, eta, A, y, sd)
    values = np.zeros((7, len(cases.y)))
    exact, active = np.flatnonzero(cases.sd == 0), np.flatnonzero(cases.sd > 0)
    if len(exact):
        known = cases.select(exact)
        t = known.locate(known.y)
        density = link.transform.log_derivative(known.y) - t * t / 2
        density -= np.log(known.root_A * np.sqrt(2 * np.pi))
        values[0, exact], values[1, exact], values[5, exact] = density.T, t.T, known.y.T
    gap = np.zeros(len(cases.y))
    for steps in _STEPS:
        for part in chunks(len(active), steps):
            rows = active[part]
            values[:, rows], gap[rows] = cases.select(rows).moments(steps)
        active = active[~(gap[active] <= _AGREEMENT) & np.isfinite(values[1, active])]
    values[:, ~(gap <= 100 * _AGREEMENT)] = np.nan
    return Integrals(*values.reshape(7, *np.broadcast_shapes(*map(np.shape, (eta, A, y, sd)))))


@np.errstate(all="ignore")
def quantiles(link: Link, eta: Array, A: Array, y: Array, sd: Array, levels: Array) -> Array:
    """Quantiles of t given y, with a row for each level. They are zero for an exact area."""
    cases = _cases(link, eta, A, y, sd)
    result, active = np.zeros((len(levels), len(cases.y))), np.flatnonzero(cases.sd > 0)
    for part in chunks(len(active), _QUANTILE_STEPS):
        t, _, w, _ = cases.select(active[part]).grid(_QUANTILE_STEPS)
        below = np.cumsum(w, axis=1) - w / 2
        for row, nodes, mass in zip(active[part], t, below, strict=True):
            result[:, row] = np.interp(levels, mass, nodes)
    return result
