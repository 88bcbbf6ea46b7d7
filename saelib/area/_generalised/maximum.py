"""Maximum likelihood by Newton's method, for many data sets at once.

We write θ = x′β + σt with t ~ N(0, 1), so the likelihood is smooth at σ = 0. With s the slope of
an area's log-likelihood in θ, c its curvature, and z = (x, t), the score in (β, σ) is E[sz | y].
The information is E[czz′ | y] − Cov(sz | y).
"""

from dataclasses import dataclass, replace

import numpy as np

from saelib._numerics import Array, Mask, row_dot, uphill
from saelib.area._generalised.likelihoods import Likelihood
from saelib.area._generalised.quadrature import NODES, Nodes, area_blocks, integrate
from saelib.area._gls import Design, gls

_SETTLED = 1e-10  # twice the rise in log-likelihood that a Newton step still promises
_ZERO = 1e-3  # of σ, beside the standard error of the most precise area


@dataclass(frozen=True, eq=False)
class Peak:
    """A row for each data set. `coef` is in the design's basis, and `loglik` lacks its constant."""

    coef: Array
    sigma: Array
    loglik: Array
    information: Array
    converged: Mask


def maximise(likelihood: Likelihood, design: Design) -> Peak:
    """`likelihood` covers the sampled areas, with a row of y for each data set."""
    pilot, information = np.broadcast_arrays(*likelihood.pilot())
    point = _start(design, pilot, information)
    count, step = len(point), np.zeros_like(point)
    loglik, promise = np.full(count, -np.inf), np.full(count, np.inf)
    curvature, active = np.zeros((count, design.p + 1, design.p + 1)), np.arange(count)
    for _ in range(200):
        trial = point[active] + step[active]
        with np.errstate(all="ignore"):  # a step that overflows is halved
            value, score, bend = evaluate(
                replace(likelihood, y=likelihood.y[active]), design, trial
            )
        better = (value >= loglik[active] - 1e-6 * design.m) & np.isfinite(bend).all(axis=(1, 2))
        step[active[~better]] /= 2
        rows = active[better]
        point[rows], loglik[rows], curvature[rows] = trial[better], value[better], bend[better]
        full = uphill(score[better], bend[better])
        longest = np.abs(full[:, :-1] @ design.basis).max(axis=1) + np.abs(full[:, -1])
        step[rows] = full / np.maximum(longest / 2, 1)[:, None]
        promise[rows] = row_dot(full, score[better])
        active = active[(promise[active] > _SETTLED) & np.isfinite(loglik[active])]
        if not len(active):
            break
    point += np.where(promise[:, None] <= _SETTLED, step, 0)
    sigma, sign = np.abs(point[:, -1:]), np.sign(point[:, -1:])
    curvature[:, -1] *= sign
    curvature[:, :, -1] *= sign
    sigma[sigma[:, 0] * np.sqrt(information.max(axis=1)) < _ZERO] = 0
    return Peak(point[:, :-1], sigma, loglik, curvature, promise < 1e-5)


def evaluate(likelihood: Likelihood, design: Design, point: Array) -> tuple[Array, Array, Array]:
    """The log-likelihood, score and observed information at each row (β, σ) of `point`."""
    basis, p = design.basis, design.p
    eta, sigma = point[:, :p] @ basis, point[:, p:]
    loglik, by_eta, by_sigma, eta_eta, eta_sigma, sigma_sigma = np.empty((6, *eta.shape))
    for part, some in area_blocks(likelihood, NODES * len(point)):
        nodes = integrate(some, eta[:, part], sigma)
        s, st = nodes.score, nodes.score * nodes.t
        loglik[:, part], by_eta[:, part] = nodes.loglik, nodes.mean(s)
        by_sigma[:, part], ct = nodes.mean(st), nodes.curvature * nodes.t
        s, st = s - by_eta[:, part], st - by_sigma[:, part]
        eta_eta[:, part] = nodes.mean(nodes.curvature - s * s)
        eta_sigma[:, part] = nodes.mean(ct - s * st)
        sigma_sigma[:, part] = nodes.mean(ct * nodes.t - st * st)
        # With much data s is huge and these sums cancel. There we differentiate the normal density.
        sharp = sigma**2 * nodes.mean(nodes.curvature) > 4
        if sharp.any():
            wanted = by_eta, by_sigma, eta_eta, eta_sigma, sigma_sigma
            for target, value in zip(wanted, _by_the_effect(nodes, sigma), strict=True):
                target[:, part] = np.where(sharp, value, target[:, part])
    information = np.empty((len(point), p + 1, p + 1))
    information[:, :p, :p] = design.gram(eta_eta)
    information[:, :p, p] = information[:, p, :p] = eta_sigma @ basis.T
    information[:, p, p] = sigma_sigma.sum(axis=1)
    score = np.column_stack([by_eta @ basis.T, by_sigma.sum(axis=1)])
    return loglik.sum(axis=1), score, information


def _by_the_effect(nodes: Nodes, sigma: Array) -> tuple[Array, ...]:
    """The same derivatives from the moments of t, with θ held fixed in place of t."""
    square = nodes.t * nodes.t
    t1, t2 = nodes.mean(nodes.t), nodes.mean(square)
    a, b, A = nodes.t - t1, square - t2, sigma**2
    bends = 1 - nodes.mean(a * a), 2 * t1 - nodes.mean(a * b), 3 * t2 - 1 - nodes.mean(b * b)
    return t1 / sigma, (t2 - 1) / sigma, *(bend / A for bend in bends)


def _start(design: Design, pilot: Array, information: Array) -> Array:
    """Two steps of the Fay–Herriot model's Fisher scoring, on the pilot values."""
    D, A = 1 / np.maximum(information, 1e-3), np.full((len(pilot), 1), 0.1)
    for _ in range(2):
        fit = gls(design, pilot, 1 / (A + D))
        A = (row_dot(fit.w**2, fit.residual**2 - D) / row_dot(fit.w, fit.w))[:, None]
        A = np.maximum(A, np.minimum(np.median(D, axis=1, keepdims=True), 1) / 4)
    return np.column_stack([fit.coef, np.sqrt(A)])
