"""What the data say about each area's θ, if some area effects may be outliers.

An MSE that averages over normal area effects is far too small for an outlying area. So we judge a
predictor under a mixture: an effect is N(0, A) with probability 1 − π, and N(0, A + τ²) otherwise.
We average over a grid of (A, π, τ²), with priors that are flat in A, log π and log τ². At each A,
β is taken as normal around its robust estimate.

Each area's posterior is then reduced to three normal components with the right probabilities,
means and variances on the model's scale: an ordinary area, a high outlier and a low outlier.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, ndtr, ndtri

from saelib._inference import Draws, Ends
from saelib._numerics import Array, Rows, find_root, invert
from saelib.area._hierarchical import even_nodes
from saelib.area._robust.equations import huber_regression
from saelib.area._robust.model import RobustEstimates
from saelib.transforms import Family

_SHARES, _SIZES = 5, 4  # the numbers of values of π and τ²
_FEWEST = 1  # the least expected number of outliers
_MOST_OUTLIERS = 0.2
_LEAST_SIZE = 16  # τ² is at least this many times a typical A + D


@dataclass(frozen=True, eq=False)
class Components:
    """Each array but the last has a row for each component and a column for each area.

    The errors in β make the areas dependent. They reach an area as `slope` times its column of
    `factors`, which multiplies standard normal variables that all areas share.
    """

    probability: Array
    mean: Array
    variance: Array
    slope: Array
    factors: Array

    def moments(self, h: Family) -> tuple[Array, Array]:
        """The mean and variance of κ(θ), as rows."""
        centre, p = h.clip(self.mean), self.probability
        means = h.normal_mean(centre, self.variance)
        variances = h.unexplained_variance(centre, self.variance, np.ones((1, 1)), 1e-6)
        mean = np.sum(p * means, axis=0, where=p > 0, keepdims=True)
        spread = p * (variances + (means - mean) ** 2)
        return mean, np.sum(spread, axis=0, where=p > 0, keepdims=True)

    def widened(self, factor: float) -> "Components":
        """The same shape and mean, with the variance multiplied by `factor`."""
        centre, root = (self.probability * self.mean).sum(axis=0), np.sqrt(factor)
        mean = centre + root * (self.mean - centre)
        return replace(self, mean=mean, variance=factor * self.variance, slope=root * self.slope)

    def interval(self, level: float) -> Ends:
        return self._quantile((1 - level) / 2), self._quantile((1 + level) / 2)

    def _quantile(self, share: float) -> Array:
        """It lies between the components' own quantiles."""
        sd = np.sqrt(self.variance)
        own = self.mean + ndtri(share) * sd
        result, rows = own[0].copy(), np.flatnonzero(sd.all(axis=0))

        def excess(x: Array, rows: Rows) -> Array:
            below = ndtr((x - self.mean[:, rows]) / sd[:, rows])
            return (self.probability[:, rows] * below).sum(axis=0) - share

        low, high = (own - sd).min(axis=0)[rows], (own + sd).max(axis=0)[rows]
        ends = excess(low, rows), excess(high, rows)
        result[rows] = find_root(excess, rows, low, high, *ends, 0, 1e-9 * sd[0, rows])
        return result[None]

    def draw(self, draws: Draws) -> Array:
        """Joint draws of θ."""
        edges = np.cumsum(self.probability, axis=0)[:-1, None]
        chosen = (ndtr(draws.by_area()) > edges).sum(axis=0), np.arange(self.mean.shape[1])
        shared = draws.rng.standard_normal((draws.size, len(self.factors))) @ self.factors
        own = np.maximum(self.variance - self.slope**2 * (self.factors**2).sum(axis=0), 0)
        noise = self.slope[chosen] * shared + np.sqrt(own)[chosen] * draws.by_area()
        return self.mean[chosen] + noise


class _Grid:
    """The robust regression at each A in a column, and the values of π and τ²."""

    def __init__(self, e: RobustEstimates, A: Array) -> None:
        self.V = A + e.D
        self.coef, self.t = huber_regression(e.design, e.huber, e.z, self.V)
        self.Q = e.huber.inefficiency * invert(e.design.gram(1 / self.V))
        least = _LEAST_SIZE * np.median(e.V)
        self.sizes = np.geomspace(least, 4 * max(least, np.max(e.residual**2)), _SIZES)
        self.shares = np.geomspace(_FEWEST / e.design.m, _MOST_OUTLIERS, _SHARES)

    def loglik(self) -> Array:
        """With a row for each (τ², π), and β integrated out."""
        heights = [np.logaddexp(*parts).sum(axis=1) for _, *parts in self.densities()]
        return np.array(heights) + np.linalg.slogdet(self.Q)[1] / 2

    def densities(self) -> Iterator[tuple[float, Array, Array]]:
        """For each (τ², π): τ², and the log of each area's density as ordinary and as outlying."""
        squares = self.t**2
        ordinary = -(np.log(self.V) + squares) / 2
        for size in self.sizes:
            wide = self.V + size
            outlying = -(np.log(wide) + squares * self.V / wide) / 2
            for share in self.shares:
                yield size, np.log1p(-share) + ordinary, np.log(share) + outlying


def posterior(e: RobustEstimates) -> Components:
    """For the fit to one data set."""
    design = e.design
    A, weights = even_nodes(lambda A: _Grid(e, A).loglik(), e.A[0, 0], e.D, design.m - design.p)
    grid, marginal = _Grid(e, A), weights.sum(axis=0)
    centre = marginal @ grid.coef
    away = grid.coef - centre
    Q = np.tensordot(marginal, grid.Q, 1)
    eta = centre @ design.full_basis
    q = design.quadratic((Q + (away.T * marginal) @ away)[None])[0]

    # Given A and the component, θ has the mean z − B r and the variance (1 − B) D + B² x′Qx.
    r, error = grid.t * np.sqrt(grid.V), design.observed(design.quadratic(grid.Q))
    sums = np.zeros((2, 4, design.m))
    for weight, (size, ordinary, outlying) in zip(weights, grid.densities(), strict=True):
        odds = np.clip(outlying - ordinary, -500, 500)
        for total, p, V in zip(
            sums, (expit(-odds), expit(odds)), (grid.V, grid.V + size), strict=True
        ):
            B = e.D / V
            square = (1 - B) * e.D + B**2 * (error + r**2)
            total += [weight @ (p * value) for value in (1, B * r, square, B)]
    probability = sums[:, 0]
    shift, square, slope = (sums[:, j] / probability for j in (1, 2, 3))
    mean, variance = e.z - shift, np.maximum(square - shift**2, 0)
    high = e.residual[0] > 0
    probability = np.array([probability[0], probability[1] * high, probability[1] * ~high])
    mean, variance, slope = (values[[0, 1, 1]] for values in (mean, variance, slope))

    # An unsampled area is an outlier as often as the sampled ones are, and by as much.
    count = probability.sum(axis=1, keepdims=True)
    among, effect = probability / np.maximum(count, 1e-300), mean - design.observed(eta)
    usual = (among * effect).sum(axis=1, keepdims=True)
    spread = (among * (variance + (effect - usual) ** 2)).sum(axis=1, keepdims=True)
    usual[0], spread[0] = 0, marginal @ A
    signs = np.sign(np.diag(design.to_coef))[:, None]  # the order of the rows can flip the basis
    return Components(
        design.expand(probability, count / design.m),
        design.expand(mean, eta + usual),
        design.expand(variance, spread + q),
        design.expand(slope, 1.0),
        signs * np.linalg.cholesky(Q).T @ design.full_basis,
    )
