"""Expectations of κ(θ) for a normal θ, by quadrature that checks its own accuracy.

The functions here work on flat arrays of cases. ``kappa(z, cases)`` evaluates the inverse
transformation of case ``cases[k]`` at the points in row k of z.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import roots_hermitenorm

from saelib._numerics.arrays import Array, Rows, chunks, row_dot

Kappa = Callable[[Array, Rows], Array]

_REACH = np.array([2.0, 5.0, 8.0, 10.0, 13.0, 17.0, 23.0, 30.0])


@cache
def hermite_rule(count: int) -> tuple[Array, Array]:
    """Nodes and weights for a standard normal, less those too far out to matter."""
    x, w = roots_hermitenorm(count)
    return x[w > 1e-70], w[w > 1e-70] / w.sum()


def expectation(
    kappa: Kappa, mean: Array, sd: Array, bend: Array, width: Array, rtol: float
) -> Array:
    """E[κ(mean + sd·X)] for X ~ N(0, 1). κ turns most sharply within `width` of `bend`.

    Two short Gauss–Hermite rules settle the cases where κ is nearly a polynomial. They converge
    slowly when the turn is narrow beside sd, and there the trapezoid rule takes over.
    """
    (x1, w1), (x2, w2) = hermite_rule(7), hermite_rule(10)
    x, reach = np.append(x1, x2), np.sqrt(-2 * np.log(rtol)) + 1.2
    result, settled = np.empty(len(mean)), np.empty(len(mean), dtype=bool)
    for part in chunks(len(mean), len(x)):
        values = kappa(mean[part, None] + sd[part, None] * x, np.arange(part.start, part.stop))
        rough, result[part] = values[:, : len(x1)] @ w1, values[:, len(x1) :] @ w2
        tolerance = rtol * np.abs(values[:, len(x1) :]) @ w2
        # Agreement proves little if the turn lies just beyond the outermost nodes.
        hidden = np.hypot(bend[part] - mean[part], 4 * width[part]) < reach * sd[part]
        settled[part] = ~(np.abs(result[part] - rough) > tolerance) & ~hidden
    hard = np.flatnonzero(~settled)
    for part in chunks(len(hard), 32):
        cases = hard[part]
        arguments = (v[cases, None] for v in (mean, sd, bend, width))
        result[cases] = _trapezoid(kappa, cases, rtol, *arguments)
    return result


def _trapezoid(
    kappa: Kappa, cases: Rows, rtol: float, mean: Array, sd: Array, bend: Array, width: Array
) -> Array:
    """Substitute x = c + δ sinh u to crowd the nodes round the turn, and halve the step in u.

    On a smooth integrand that dies away at both ends, each halving squares the error.
    """
    lower, upper = _window(kappa, cases, mean, sd)
    c = np.clip((bend - mean) / sd, lower, upper)
    delta = np.clip(np.hypot(width / sd, (bend - mean) / sd - c), 1e-6, 30)
    start = np.arcsinh((lower - c) / delta)
    span = np.arcsinh((upper - c) / delta) - start

    sums = np.zeros((3, len(cases)))  # of the weights, of κ, and of its size
    result = np.full(len(cases), np.inf)
    active, count, steps = np.arange(len(cases)), 24, np.arange(1, 24) / 24
    while len(active) and count <= 24 * 2**8:
        for part in chunks(len(active), len(steps)):
            k = active[part]
            grow = np.exp(start[k] + span[k] * steps)
            x = c[k] + delta[k] / 2 * (grow - 1 / grow)
            w = np.exp(-x * x / 2) * (grow + 1 / grow)
            values = kappa(mean[k] + sd[k] * x, cases[k])
            sums[:, k] += w.sum(axis=1), row_dot(w, values), row_dot(w, np.abs(values))
        latest, size = sums[1:, active] / sums[0, active]
        moving = np.abs(latest - result[active]) > 100 * rtol * size
        result[active] = latest
        active, steps, count = active[moving], (np.arange(count) + 0.5) / count, 2 * count
    return result


def _window(kappa: Kappa, cases: Rows, mean: Array, sd: Array) -> tuple[Array, Array]:
    """The range of x outside which κφ is negligible. A fast-growing κ moves it outwards."""
    x = np.append(-_REACH, _REACH)
    with np.errstate(over="ignore"):  # far out, and only if the mean overflows too
        size = np.abs(kappa(mean + sd * x, cases)) * np.exp(-x * x / 2)
    matters = (size > 1e-12 * size.max(axis=1, keepdims=True)).reshape(len(cases), 2, -1)
    beyond = np.clip((matters * np.arange(1, len(_REACH) + 1)).max(axis=2), 2, len(_REACH) - 1)
    return -_REACH[beyond[:, :1]], _REACH[beyond[:, 1:]]


@cache
def _hermite_transform(count: int) -> tuple[Array, Array]:
    """Nodes, and the matrix from values there to orthonormal Hermite coefficients 1, 2, ..."""
    x, w = hermite_rule(count)
    rows = [w, w * x]
    for k in range(1, count - 1):
        rows.append((x * rows[k] - np.sqrt(k) * rows[k - 1]) / np.sqrt(k + 1))
    return x, np.array(rows[1:])


def derivative_means(kappa: Kappa, mean: Array, sd: Array, order: int) -> Array:
    """E[κ⁽ᵏ⁾(mean + sd·X)] = E[κ Heₖ(X)]/sdᵏ for k = 0, …, order, even across a corner."""
    x, transform = _hermite_transform(48)
    root_factorial = np.sqrt(np.cumprod(np.arange(1.0, order + 1)))[:, None]
    means = np.empty((order + 1, len(mean)))
    for part in chunks(len(mean), len(x)):
        values = kappa(mean[part, None] + sd[part, None] * x, np.arange(part.start, part.stop))
        c = transform[:order] @ (values - values[:, len(x) // 2, None]).T
        scale = np.where(sd[part] > 0, sd[part], 1) ** np.arange(1, order + 1)[:, None]
        means[0, part], means[1:, part] = values @ hermite_rule(48)[1], c * root_factorial / scale
    return means


def unexplained_variance(kappa: Kappa, mean: Array, sd: Array, B: Array, rtol: float) -> Array:
    """E[Var(κ(θ) | z)] for θ ~ N(mean, sd²), when z leaves the share B of its variance.

    With cₖ the coefficients of κ(mean + sd·X) in orthonormal Hermite polynomials, Mehler's
    formula turns the double integral (2.5) of Sugasawa and Kubokawa (2017) into Σ cₖ²(1 − γᵏ).
    We sum it as B Σ cₖ²(1 + γ + … + γᵏ⁻¹), in which nothing cancels.
    """
    result = np.full(len(mean), np.inf)
    active, count = np.arange(len(mean)), 8
    while len(active) and count <= 2048:
        x, transform = _hermite_transform(count)
        latest = np.empty(len(active))
        for part in chunks(len(active), max(len(x), count // 8)):
            k = active[part]
            values = kappa(mean[k, None] + sd[k, None] * x, k)
            c = transform @ (values - values[:, len(x) // 2, None]).T
            powers = np.cumprod(np.broadcast_to(1 - B[k], (count - 2, len(k))), axis=0)
            series = 1 + np.cumsum(powers, axis=0, dtype=float)
            latest[part] = B[k] * (c[0] ** 2 + row_dot((c[1:] ** 2).T, series.T))
        moving = np.abs(latest - result[active]) > rtol * latest
        result[active] = latest
        active, count = active[moving], 2 * count
    return result
