"""The two ways to fit a generalised model, and the predictions that follow from each."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from saelib._inference import Bootstrap, Draws, Prediction, Request, squared_error
from saelib._numerics import Array, Rows
from saelib.area._generalised.distribution import Block, Mixture, count_interval, grid_quantiles
from saelib.area._generalised.likelihoods import Likelihood, Tweedie
from saelib.area._generalised.maximum import Peak, maximise
from saelib.area._generalised.posterior import Posterior, posterior
from saelib.area._generalised.quadrature import integrate
from saelib.area._gls import Design

SKEWED = "the posterior is very skewed, so the estimate and MSE use a lognormal approximation"
_KEPT = 1e-6  # the least weight of a value of σ in the mixture, as a share of the largest


@dataclass(frozen=True, eq=False)
class Target:
    """What is estimated: μ itself or, given the areas' `units`, the share of cases among them."""

    likelihood: Likelihood
    units: Array | None

    def areas(self, part: slice) -> "Target":
        return Target(self.likelihood.areas(part), None if self.units is None else self.units[part])

    @property
    def unseen(self) -> Array | float:
        """The share of the units that were not observed."""
        return 1.0 if self.units is None else 1 - self.likelihood.size / self.units

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and variance of the target, from those of μ."""
        if self.units is None:
            return mean, variance
        noise, unseen = np.maximum(mean * (1 - mean) - variance, 0) / self.units, self.unseen
        estimate = (1 - unseen) * self.likelihood.y + unseen * mean
        return estimate, unseen**2 * variance + unseen * noise

    def interval(self, theta: Array, mass: Array, level: float) -> tuple[Array, Array]:
        seen, link = self.likelihood, self.likelihood.link
        if self.units is None:
            tails = [(1 - level) / 2, (1 + level) / 2]
            lower, upper = link.inverse(grid_quantiles(theta, mass, tails))
            # An area in which every sampled amount is zero may have no amount at all.
            empty = isinstance(seen, Tweedie) & (seen.y == 0) & (seen.size > 0)
            return np.where(empty, 0, lower), upper
        ends = count_interval(link.inverse(theta), mass, self.units - seen.size, level)
        counts = seen.size * seen.y + np.array(ends)
        lower, upper = np.where(self.units % 1 == 0, counts.round(), counts) / self.units
        # Real areas with no case at all are more common than normal effects allow.
        sampled = seen.size > 0
        return np.where(sampled & (seen.y == 0), 0, lower), np.where(seen.y == 1, 1, upper)


@dataclass(frozen=True, eq=False)
class Fitted(ABC):
    """`coef` and `covariance` are in the design's basis."""

    design: Design
    target: Target
    A: float
    coef: Array
    covariance: Array
    mixture: Mixture

    def predict(self, request: Request, rank: Rows) -> tuple[Prediction, Array]:
        """The prediction, and the share of θ's variance that each area's own data leave."""
        estimate, mse, lower, upper, shrinkage = np.full((5, len(rank)), np.nan)
        skewed = np.zeros(len(rank), dtype=bool)
        for part, block in self.mixture.blocks():
            target = self.target.areas(part)
            mean, variance, skewed[part] = block.value_moments()
            estimate[part], error = target.moments(mean, variance)
            shrinkage[part] = np.minimum(block.weight @ block.nodes.moments(block.nodes.t)[1], 1)
            if request.mse:
                on_mu, on_theta = self._parameter_error(block, part)
                mse[part] = error + target.unseen**2 * on_mu
                lower[part], upper[part] = target.interval(*block.grid(on_theta), request.level)
        # A count can be nearly certain to be zero, and its mean is still above zero.
        lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
        notes = {SKEWED: skewed}
        return Prediction(estimate[None], mse[None], lower[None], upper[None], notes), shrinkage

    @abstractmethod
    def _parameter_error(self, block: Block, part: slice) -> tuple[Array, Array]:
        """The variance that the mixture leaves out, for μ and for θ."""

    @abstractmethod
    def dependence(self, block: Block, part: slice, k: int) -> tuple[Array, Array, Array]:
        """How the parameters tie the areas together, in a block that holds component k alone.

        These are the slopes of each θ on the parameters, the parameters' covariance, and the
        variance of θ that the block leaves out.
        """


@dataclass(frozen=True, eq=False)
class Bayes(Fitted):
    posterior: Posterior

    @classmethod
    def fit(cls, design: Design, target: Target) -> Self:
        found = posterior(target.likelihood, design)
        w, coef = found.weight, found.weight @ found.coef
        spread = found.coef - coef
        covariance = np.tensordot(w, found.Q, 1) + spread.T * w @ spread
        kept = w > _KEPT * w.max()
        mixture = Mixture(
            target.likelihood, w[kept] / w[kept].sum(), found.mean[kept], found.sd[kept]
        )
        return cls(design, target, float(w @ found.sigma**2), coef, covariance, mixture, found)

    def _parameter_error(self, block: Block, part: slice) -> tuple[Array, Array]:
        return np.zeros(1), np.zeros(1)

    def dependence(self, block: Block, part: slice, k: int) -> tuple[Array, Array, Array]:
        """Cov(θ, η) is Var(η) given the other areas, times the share of Var(θ) that y leaves."""
        found, basis = self.posterior, self.design.full_basis[:, part]
        row = np.flatnonzero(found.weight > _KEPT * found.weight.max())[k]
        Q, nodes = found.Q[row], block.nodes
        covariance = (block.sd[0] ** 2 - found.sigma[row] ** 2) * nodes.moments(nodes.t)[1][0]
        variance = np.maximum((Q @ basis * basis).sum(axis=0), 1e-300)
        return basis * covariance / variance, Q, np.zeros(1)


@dataclass(frozen=True, eq=False)
class EmpiricalBayes(Fitted):
    """`joint` is the covariance of the estimates of β and σ."""

    joint: Array

    @classmethod
    def fit(cls, design: Design, target: Target, peak: Peak) -> Self:
        coef, sigma, information = peak.coef[0], float(peak.sigma[0, 0]), peak.information[0]
        joint, free = np.zeros_like(information), slice(None if sigma else -1)
        joint[free, free] = np.linalg.pinv(information[free, free], rcond=1e-15, hermitian=True)
        eta = peak.coef @ design.full_basis
        # At σ = 0 a negligible spread keeps the formulas of the general case.
        mixture = Mixture(target.likelihood, np.ones(1), eta, np.full_like(eta, max(sigma, 1e-6)))
        return cls(design, target, sigma**2, coef, joint[:-1, :-1], mixture, joint)

    def predict(self, request: Request, rank: Rows) -> tuple[Prediction, Array]:
        result, shrinkage = super().predict(request, rank)
        if request.mse == "bootstrap":
            means, failed = Bootstrap(self._simulate, rank, request).means(self._errors)
            result = replace(result, mse=means["mse"], failed=failed)
        return result, shrinkage

    def _parameter_error(self, block: Block, part: slice) -> tuple[Array, Array]:
        """By the delta method."""
        gradients = (self._gradient(block, part, v) for v in (block.mu, block.nodes.theta))
        on_mu, on_theta = (((self.joint @ g) * g).sum(axis=0) for g in gradients)
        return on_mu, on_theta

    def dependence(self, block: Block, part: slice, k: int) -> tuple[Array, Array, Array]:
        slopes = self._gradient(block, part, block.nodes.theta)
        return slopes, self.joint, self._parameter_error(block, part)[1]

    def _gradient(self, block: Block, part: slice, values: Array) -> Array:
        """The derivatives in β and σ of the conditional mean of `values`."""
        nodes, basis = block.nodes, self.design.full_basis[:, part]
        moved = (values - nodes.mean(values)) * nodes.t / block.sd
        return np.vstack([nodes.mean(moved) * basis, nodes.mean(moved * nodes.t)])

    def _simulate(self, draws: Draws) -> tuple[Likelihood, Peak]:
        likelihood, order = self.target.likelihood, np.argsort(draws.rank)
        mu = likelihood.link.inverse(self.mixture.mean + math.sqrt(self.A) * draws.by_area())
        y = likelihood.areas(order).draw(mu[:, order], draws.rng)[:, draws.rank]
        drawn = replace(likelihood, y=y)
        return drawn, maximise(drawn.areas(self.design.sampled), self.design)

    def _errors(self, world: tuple[Likelihood, Peak]) -> dict[str, Array]:
        drawn, refit = world
        target = replace(self.target, likelihood=drawn)

        def given(eta: Array, sigma: Array) -> tuple[Array, Array]:
            nodes = integrate(drawn, eta, sigma)
            return target.moments(*nodes.moments(drawn.link.inverse(nodes.theta)))

        estimate = given(refit.coef @ self.design.full_basis, refit.sigma)[0]
        error = squared_error(estimate, *given(self.mixture.mean, self.mixture.sd))
        return {"mse": np.where(refit.converged[:, None], error, np.nan)}
