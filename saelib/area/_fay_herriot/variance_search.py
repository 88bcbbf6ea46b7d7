"""The search for the area variance A.

A likelihood in A can have two peaks, so no iteration from one starting point is safe. We bound
the interval that holds every peak, look at the sign of the score along it, and refine each
change of sign. The likelihood depends on A through the terms A + Dᵢ, so a grid that is even in
log(A + min D) resolves it whatever the unit of the data.
"""

import numpy as np
from numpy.polynomial import chebyshev

from saelib._numerics import (
    Array,
    Mask,
    Rows,
    even_grid,
    highest_peak,
    in_chunks,
    row_dot,
    row_sum,
    take,
    trace_of_product,
)
from saelib.area._fay_herriot.variance_estimators import Method
from saelib.area._gls import Design, Regression, gls

_STEP = 0.5
_RTOL = 1e-11
# An area with D = 0 would get infinite weight at A = 0, so A + D stays above this share of a
# typical D.
_FLOOR = 1e-8


def estimate_variance(design: Design, method: Method, z: Array, D: Array) -> tuple[Array, Mask]:
    """Â for each replicate, and whether it is zero.

    Â is a column, except under ``reml_hl``, which gives one for every area, sampled or not.
    """
    criterion = _Criterion(design, method, design.ols_residuals(z), D)
    if method.equation == "pr":
        leverage = np.einsum("pi,pi->i", design.basis, design.hat)
        A = (criterion.rss - D @ (1 - leverage)) / (design.m - design.p)
        A = np.maximum(A, criterion.floor)
    elif not method.factor and (criterion.least == criterion.most).all():
        # With equal weights the other equations say the same: A + D = rss/degrees.
        A = np.maximum(criterion.rss / method.degrees(design) - criterion.least, criterion.floor)
    else:
        A = criterion.maximum()
    at_zero = criterion.floor >= A
    if method.factor == "hl":
        return design.expand(_by_area(criterion, A), A[:, None]), at_zero
    return A[:, None], at_zero


class _Criterion:
    """A method's objective as a function of A; for ``reml_hl``, the part that areas share."""

    def __init__(self, design: Design, method: Method, residual: Array, D: Array) -> None:
        self.design, self.method, self.residual, self.D = design, method, residual, D
        self.rss = row_dot(residual, residual)
        self.least, self.most = (np.broadcast_to(v, self.rss.shape) for v in (D.min(1), D.max(1)))
        self.floor = np.zeros_like(self.rss)
        if (self.least <= _FLOOR * self.most).any():
            typical = np.median(D, axis=1)
            typical = np.where(typical > 0, typical, np.where(self.rss > 0, self.rss / design.m, 1))
            self.floor = np.maximum(_FLOOR * typical - self.least, 0)

    def regress(self, A: Array, rows: Rows) -> Regression:
        return gls(self.design, take(self.residual, rows), 1 / (A[:, None] + take(self.D, rows)))

    def score(self, A: Array, rows: Rows) -> tuple[Array, Array]:
        """Twice the derivative of the log objective (times A, if adjusted), and tr W²."""
        fit = self.regress(A, rows)
        w2, wr, trace = fit.w**2, fit.w * fit.residual, row_sum(fit.w)
        if self.method.equation == "fh":
            return row_dot(wr, fit.residual) - self.method.degrees(self.design), trace
        score = row_dot(wr, wr) - trace
        if self.method.restriction:
            score += self.method.restriction * trace_of_product(fit.Q, self.design.gram(w2))
        if self.method.factor == "ll":
            score = A * score + 2
        elif self.method.factor:
            T = A * trace
            T_over_arctan = np.divide(T, np.arctan(T), out=np.ones_like(T), where=T > 0)
            elasticity = row_dot(w2, take(self.D, rows)) / trace * T_over_arctan / (1 + T**2)
            score = A * score + 2 * elasticity / self.design.m
        return score, row_sum(w2)

    def slope(self, A: Array, rows: Rows) -> Array:
        """The score, scaled to be nearly Â − A: on a straight line the secant method is quick."""
        score, information = self.score(A, rows)
        return score / information / (A + self.least[rows] if self.method.factor else 1)

    def height(self, A: Array, rows: Rows) -> Array:
        fit = self.regress(A, rows)
        height = fit.loglik(self.method.restriction)
        if self.method.factor == "ll":
            height += np.log(A)
        elif self.method.factor:
            height += np.log(np.arctan(A * fit.w.sum(axis=1))) / self.design.m
        # A regression through areas with D = 0 can make the likelihood infinite at A = 0. That
        # spike says nothing about the other areas, and counts only if there is no proper peak.
        spike = (take(self.D, rows) == 0).sum(axis=1) > self.method.restriction * self.design.p
        return np.where(spike & (self.floor[rows] >= A), -np.inf, height)

    def upper(self) -> Array:
        """A value above which the score is negative.

        Σw²r² ≤ rss/(A + min D)², and what is subtracted from it is at least degrees/(A + max D).
        So we need rss (A + max D)/(A + min D)² + the factor's share < degrees, and the left side
        only falls as A grows.
        """
        degrees, factor = self.method.degrees(self.design), self.method.factor
        s = self.rss / degrees
        A = (s + np.sqrt(s) * np.sqrt(s + 4 * (self.most - self.least))) / 2
        A = np.maximum(1.01 * A - self.least, 0) + 1e-3 * self.least + 2 * self.floor
        while factor:
            share = 2 * self.most / (self.design.m * A) if factor != "ll" else 0
            share = share + (2 * (A + self.most) / A if factor != "yl" else 0)
            bound = self.rss / (A + self.least) * (A + self.most) / (A + self.least) + share
            if not (bound >= degrees).any():
                break
            A = np.where(bound >= degrees, 1.5 * A + self.least / 10, A)
        return A

    def lower(self) -> Array:
        """A value below which the score is positive, or the floor.

        The score is positive wherever rss (A + min D) > m (A + max D)². If that holds at zero,
        it holds up to the larger root of this quadratic.
        """
        s = self.rss / max(self.design.m, self.method.degrees(self.design))
        A = (s + np.sqrt(s) * np.sqrt(np.maximum(s - 4 * (self.most - self.least), 0))) / 2
        positive = s * self.least > self.most**2
        return np.maximum(np.where(positive, 0.99 * (A - self.most), 0), self.floor)

    def single_root(self) -> Array:
        """A value above which the score has at most one root.

        The Fay–Herriot equation falls everywhere. For ML and REML, the score's derivative at a
        root is at most (max w − 2 min w) Σw²r², which is negative once A + max D < 2 (A + min D).
        """
        if self.method.equation == "fh":
            return np.zeros_like(self.rss)
        is_plain = not self.method.factor and self.method.restriction in (0, 1)
        return self.most - 2 * self.least if is_plain else np.full_like(self.rss, np.inf)

    def maximum(self) -> Array:
        lower, upper = self.lower(), self.upper()
        origin = lower + self.least
        end = np.log1p((upper - lower) / origin)
        t, rows = even_grid(np.zeros_like(lower), end, _STEP)
        grid = lower[rows] + origin[rows] * np.expm1(t)
        # One bracket is enough from the first point at which the score has at most one root left.
        beyond = np.append(False, (grid >= self.single_root()[rows])[:-1] & (np.diff(rows) == 0))
        needed = ~beyond | np.append(np.diff(rows) != 0, True)
        grid, rows = grid[needed], rows[needed]
        slope, height = (in_chunks(f, self.design.m) for f in (self.slope, self.height))
        atol = np.zeros_like(origin) if self.method.factor else 1e-14 * origin
        return highest_peak(slope, height, grid, rows, _RTOL, atol)


def _by_area(criterion: _Criterion, shared: Array) -> Array:
    """Maximise the shared objective plus log(A + Dᵢ), for each sampled area i.

    Searching afresh for each area would cost m² in all. But every peak lies above the shared
    one, and the shared score is a smooth function of log A, so one Chebyshev interpolant of it,
    exact to rounding, serves all the areas.
    """
    replicates, m = criterion.residual.shape
    lower, upper = np.log(shared) - 1e-6, np.log(criterion.upper())
    half = (upper - lower) / 2
    degree = int(16 + 16 * np.max(half, where=np.isfinite(half), initial=0))

    def variance(x: Array, rows: Rows) -> Array:
        return np.exp(lower[rows] + half[rows] * (x + 1))

    nodes = chebyshev.chebpts1(degree + 1)
    rows = np.repeat(np.arange(replicates), len(nodes))
    shared_score = in_chunks(lambda A, rows: criterion.score(A, rows)[0], m)
    values = shared_score(variance(np.tile(nodes, replicates), rows), rows)
    score = np.linalg.solve(chebyshev.chebvander(nodes, degree), values.reshape(replicates, -1).T)
    objective = chebyshev.chebint(score) * half
    D = np.broadcast_to(criterion.D, (replicates, m)).ravel()

    def slope(x: Array, cells: Rows) -> Array:
        A = variance(x, cells // m)
        return chebyshev.chebval(x, score[:, cells // m], tensor=False) + 2 * A / (A + D[cells])

    def height(x: Array, cells: Rows) -> Array:
        shared_part = chebyshev.chebval(x, objective[:, cells // m], tensor=False)
        return shared_part + 2 * np.log(variance(x, cells // m) + D[cells])

    t, cells = even_grid(np.zeros(len(D)), np.repeat(2 * half, m), _STEP)
    x = highest_peak(
        in_chunks(slope, 4), height, t / half[cells // m] - 1, cells, 0, np.full(len(D), _RTOL)
    )
    return variance(x, np.arange(len(D)) // m).reshape(replicates, m)
