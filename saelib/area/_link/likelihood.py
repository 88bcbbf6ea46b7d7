"""Maximum likelihood for the model with the link inside, for many data sets at once.

An area's likelihood L is a normal mixture, so its k-th derivative in η is L·E[Heₖ(t) | y]/A^(k/2),
with Heₖ the Hermite polynomial, and ∂L/∂A = ½ ∂²L/∂η². Four conditional moments of t thus give
the exact score and Hessian, with no derivative of κ.
"""

from dataclasses import dataclass

import numpy as np

from saelib._numerics import Array, Mask, row_dot, uphill
from saelib.area._gls import Design
from saelib.area._link.integral import Link, conditional

_MOST_EVALUATIONS = 120
_SETTLED = 1e-9  # twice the rise in log-likelihood that a Newton step still promises
_NEAR_ZERO = 1e4  # floors: an A below this is small beside every D
_SLACK = 1e-5  # the quadrature's error in the log-likelihood where κ has a corner


@dataclass(frozen=True)
class Maximum:
    """A row for each data set. `coef` refers to the design's basis."""

    coef: Array
    A: Array
    at_zero: Mask
    loglik: Array
    converged: Mask


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`sd` covers the sampled areas, and `unit` is a typical D on the model's scale.

    The search runs over β and ψ = log(1 + A/unit). The score divides by A, so the search stops
    at `floor`, a negligible part of the smallest D, and a maximum there counts as A = 0.
    """

    link: Link
    design: Design
    sd: Array
    unit: float
    floor: float

    def evaluate(self, point: Array, y: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood, score and observed information at each row (β, ψ) of `point`."""
        basis, p = self.design.basis, self.design.p
        A = self.unit * np.expm1(point[:, p:])
        c = conditional(self.link, point[:, :p] @ basis, A, y, self.sd)
        # The derivatives of log L in η: the cumulants of t given y, less those of N(0, 1).
        l1, l2 = c.t1 / np.sqrt(A), (c.t2 - 1) / A
        l3, l4 = c.t3 / A**1.5, (c.t4 - 3 * c.t2**2) / A**2
        slope = (A + self.unit)[:, 0]  # dA/dψ
        by_psi = slope * (l2 + l1 * l1).sum(axis=1) / 2
        cross = slope[:, None] * ((l3 / 2 + l1 * l2) @ basis.T)
        by_A_twice = (l4 / 4 + l1 * l3 + l2 * l2 / 2 + l1 * l1 * l2).sum(axis=1)
        hessian = np.empty((len(point), p + 1, p + 1))
        hessian[:, :p, :p] = self.design.gram(l2)
        hessian[:, :p, p] = hessian[:, p, :p] = cross
        hessian[:, p, p] = slope**2 * by_A_twice + by_psi
        return c.loglik.sum(axis=1), np.column_stack([l1 @ basis.T, by_psi]), -hessian

    def point(self, coef: Array, A: Array) -> Array:
        return np.column_stack([coef, np.log1p(np.maximum(A, self.floor) / self.unit)])

    @np.errstate(all="ignore")  # a step that overflows is halved
    def maximise(self, y: Array, start: Array) -> Maximum:
        """Newton's method with step halving, from each row of `start` for that row of y."""
        count, lowest = len(y), np.log1p(self.floor / self.unit)
        point, step = start.copy(), np.zeros_like(start)
        loglik, promise = np.full(count, -np.inf), np.full(count, np.inf)
        active = np.arange(count)
        for _ in range(_MOST_EVALUATIONS):
            trial = point[active] + step[active]
            trial[:, -1] = np.where(trial[:, -1] < lowest * (1 + 1e-6), lowest, trial[:, -1])
            value, score, information = self.evaluate(trial, y[active])
            better = (value >= loglik[active] - _SLACK) & np.isfinite(information).all(axis=(1, 2))
            step[active[~better]] /= 2
            rows = active[better]
            point[rows], loglik[rows] = trial[better], value[better]
            # A long step down could pass over a peak and land on another at zero.
            third = np.expm1(point[rows, -1]) / 3
            bound = np.where(third * self.unit > _NEAR_ZERO * self.floor, np.log1p(third), lowest)
            room = point[rows, -1] - bound
            step[rows], promise[rows] = _newton(score[better], information[better], room)
            active = active[(promise[active] > _SETTLED) & np.isfinite(loglik[active])]
            if not len(active):
                break
        point += np.where(promise[:, None] <= _SETTLED, step, 0)
        at_zero = point[:, -1] <= lowest * (1 + 1e-6)
        A = np.where(at_zero, self.floor, self.unit * np.expm1(point[:, -1]))
        return Maximum(point[:, :-1], A[:, None], at_zero, loglik, promise < _SLACK)


def _newton(score: Array, information: Array, room: Array) -> tuple[Array, Array]:
    """An uphill step that lowers ψ by at most `room`, and twice the rise that it promises."""
    step = uphill(score, information)
    held = (room <= 0) & (step[:, -1] <= 0)
    step[held, :-1] = uphill(score[held, :-1], information[held, :-1, :-1])
    step[held, -1] = 0
    allowed = np.where(step[:, -1] < 0, np.minimum(room, 2), 2)
    return step * np.fmin(1, allowed / np.abs(step[:, -1]))[:, None], row_dot(step, score)
