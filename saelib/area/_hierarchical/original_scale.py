"""Posterior moments and intervals of μ = κ(θ).

The posterior of A has a polynomial tail. So if κ grows exponentially, as under the log, μ has an
infinite posterior mean in an unsampled area, because of values of A that the data all but rule
out. We therefore take moments given that A is below a far quantile of its posterior: the first
of `_CUTS` at which the answer is close to the answer at the next. Only sampled areas may use the
whole posterior. The intervals are quantiles, which always exist, and are never cut.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from saelib._errors import warn
from saelib._frames import Notes
from saelib._inference import Prediction, carried_back
from saelib._numerics import Array, Mask, Rows, find_root
from saelib.area._hierarchical.mixture import Mixture
from saelib.transforms import Family, Identity

_CUTS = np.array([1, 0.999, 0.99, 0.9, 0.5])
_MEAN_SHIFT = 0.1  # two means are close within this share of the posterior standard deviation
_SD_RATIO = 1.5  # and two standard deviations within this factor


@dataclass(frozen=True, eq=False)
class Component:
    """The posterior of θ under one transformation, and the weight of that transformation."""

    weight: float
    h: Family
    theta: Mixture


def summarise_posterior(
    data_sets: Iterable[Sequence[Component]], sampled: Mask, level: float | None
) -> Prediction:
    """Posterior means, variances and intervals. A `level` of None asks for the means alone."""
    rows, cuts = [], []
    for components in data_sets:
        with np.errstate(all="ignore"):  # κ may overflow beyond the cut
            mean, variance, cut = _moments(components, sampled)
            if level is None:
                rows.append([mean, *np.full((3, len(mean)), np.nan)])
            else:
                rows.append([mean, variance, *_interval(components, level)])
        cuts.append(cut)
    estimate, mse, lower, upper = np.stack(rows, axis=1)
    return Prediction(estimate, mse, lower, upper, _cut_notes(np.array(cuts)))


def _cut_notes(cut: Array) -> Notes:
    lowered = np.count_nonzero(cut < _CUTS[1])
    if lowered:
        warn(
            f"For {lowered:,} of the estimates, the posterior mean and variance depend on how "
            "much of the upper tail of the area variance is kept, so they were computed without "
            "that tail. The intervals use the whole posterior: rely on them. More sampled areas "
            "or better covariates would shorten the tail."
        )
    return {
        f"estimate and MSE depend on the tail of A: cut at its {q:.0%} quantile": cut == q
        for q in _CUTS[2:]
    }


def _moments(components: Sequence[Component], sampled: Mask) -> tuple[Array, Array, Array]:
    """The mean and variance of μ, and the quantile of A at which each area's were cut."""
    h, uncut = components[0].h, np.ones(len(sampled))
    if type(h) is Identity:
        return *components[0].theta.moments(), uncut
    bounded = np.isfinite(h.domain.upper - h.domain.lower)
    cuts = _CUTS[:1] if bounded else _CUTS
    parts = [_nodes(component, cuts, sampled | bounded) for component in components]
    weights, means, variances = (np.concatenate(v) for v in zip(*parts, strict=True))
    found = [Mixture(w[w > 0], means[w > 0], variances[w > 0]).moments() for w in weights.T]
    mean, variance = np.stack(found, axis=1)
    if bounded:
        return mean[0], variance[0], uncut
    sd = np.sqrt(variance)
    rounding = 1e-12 * np.abs(mean[1:])
    close = np.abs(np.diff(mean, axis=0)) <= _MEAN_SHIFT * sd[1:] + rounding
    close &= (sd[:-1] <= _SD_RATIO * sd[1:] + rounding) & np.isfinite(sd[:-1])
    close[0] &= sampled
    chosen = np.vstack([close, np.ones_like(sampled)]).argmax(axis=0)
    areas = np.arange(len(sampled))
    return mean[chosen, areas], variance[chosen, areas], cuts[chosen]


def _nodes(component: Component, cuts: Array, whole: Mask) -> tuple[Array, Array, Array]:
    """For each node of A: its weight under each cut, and the mean and variance of μ.

    The areas that are not marked in `whole` do not need the nodes beyond the first real cut.
    """
    h, theta = component.h, component.theta
    before = np.cumsum(theta.weights) - theta.weights
    weights = np.clip(cuts - before[:, None], 0, theta.weights[:, None]) / cuts
    variance = np.where(whole | (before < _CUTS[1])[:, None], theta.variance, 0.0)
    centre = h.clip(theta.mean)
    spread = h.unexplained_variance(centre, variance, np.ones_like(variance), 1e-4)
    return component.weight * weights, h.normal_mean(centre, variance), spread


def _interval(components: Sequence[Component], level: float) -> tuple[Array, Array]:
    """A quantile under several transformations lies between the quantiles under each."""
    ends = np.array([carried_back(c.h, c.theta.interval(level)) for c in components])
    if len(components) == 1:
        return ends[0, 0], ends[0, 1]
    count = ends.shape[2]
    a, b = ends.min(axis=0).ravel(), ends.max(axis=0).ravel()
    target = np.repeat(ndtri([(1 - level) / 2, (1 + level) / 2]), count)

    def excess(y: Array, cases: Rows) -> Array:
        below, areas = np.zeros(len(y)), cases % count
        for c in components:
            t = (c.h.forward(y) - c.theta.mean[:, areas]) / np.sqrt(c.theta.variance[:, areas])
            below += c.weight * (c.theta.weights @ ndtr(t))
        return ndtri(np.clip(below, 1e-300, 1 - 1e-16)) - target[cases]

    cases = np.arange(2 * count)
    at_a, at_b = excess(a, cases), excess(b, cases)
    found = np.where(at_a >= 0, a, b)  # where κ is held at an edge, the quantile may be that edge
    k = np.flatnonzero((at_a < 0) & (at_b > 0))
    found[k] = find_root(excess, k, a[k], b[k], at_a[k], at_b[k], 1e-9, 0 * a[k])
    return found[:count], found[count:]
