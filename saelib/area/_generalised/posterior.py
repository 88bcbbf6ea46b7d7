"""The posterior of the parameters, by quadrature over σ = √A and without MCMC.

At each σ, an area's likelihood is a function of η = x′β alone. Expectation propagation
replaces it by the factor exp(−τη²/2 + νη) that gives η the same posterior mean and variance. That
makes β normal, and gives the marginal likelihood of σ. Leaving out an area's own factor leaves a
normal distribution for its θ given the other areas, which we multiply by its exact likelihood.

The priors are weak, and proper so that data with no case at all still have a posterior. The scales
of the logit and the log have no unit, so neither do the priors.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from saelib._numerics import Array, invert, row_dot
from saelib.area._generalised.likelihoods import Likelihood
from saelib.area._generalised.quadrature import area_blocks, integrate
from saelib.area._gls import Design

COEF_SCALE = 2.5  # the prior's root mean square of x′β along each direction, around the pooled θ
_COUNT = 16  # values of σ
_DEPTH = 11  # how far the log posterior of σ is followed below its peak


def log_prior(sigma: Array) -> Array:
    """The density σ·exp(−σ). Near zero it is flat in A, as in the Fay–Herriot model."""
    return np.log(sigma) - sigma


@dataclass(frozen=True, eq=False)
class Posterior:
    """A row for each value of σ, which has the posterior probability `weight`.

    Given σ, β has the mean `coef` and the covariance `Q`, in the design's basis. Given the other
    areas too, an area's θ is normal with `mean` and `sd`.
    """

    sigma: Array
    weight: Array
    coef: Array
    Q: Array
    mean: Array
    sd: Array


def posterior(likelihood: Likelihood, design: Design) -> Posterior:
    """Narrow an even grid of σ until the posterior fills most of it, and use the midpoint rule."""
    seen = likelihood.areas(design.sampled)
    centre = seen.pooled()
    pilot, information = seen.pilot()
    lower, upper = 0.0, 3.0
    sigma = _midpoints(lower, upper)
    tau = information / (1 + sigma[:, None] ** 2 * information)
    state = _State(seen, design, centre, sigma, tau, tau * (pilot - centre))
    for _ in range(12):
        state, height = state.settled(nodes=7, tolerance=3e-2)
        kept, step = state.sigma[height > height.max() - _DEPTH], (upper - lower) / _COUNT
        if kept[-1] == state.sigma[-1] or (lower > 0 and kept[0] == state.sigma[0]):
            lower, upper = max(kept[0] - 4 * step, 0), kept[-1] + 8 * step
        elif len(kept) < 0.7 * _COUNT:
            lower, upper = max(kept[0] - 1.2 * step, 0), kept[-1] + 1.2 * step
            lower = 0 if lower < (upper - lower) / _COUNT else lower
        else:
            break
        state = state.moved_to(_midpoints(lower, upper))
    state, height = state.settled(nodes=15, tolerance=1e-4)
    weight = np.exp(height - height.max())
    coef, Q = state.regression()
    mean, variance = state.without_own_factor(coef, Q)
    everywhere = (coef + state.offset) @ design.full_basis, design.quadratic(Q)
    mean, variance = design.expand(mean, everywhere[0]), design.expand(variance, everywhere[1])
    sd = np.sqrt(variance + state.sigma[:, None] ** 2)
    return Posterior(state.sigma, weight / weight.sum(), coef + state.offset, Q, mean, sd)


def _midpoints(lower: float, upper: float) -> Array:
    return lower + (upper - lower) * (np.arange(_COUNT) + 0.5) / _COUNT


@dataclass(frozen=True, eq=False)
class _State:
    """The factors of the sampled areas at each σ. They measure η from its prior mean."""

    likelihood: Likelihood
    design: Design
    centre: float
    sigma: Array
    tau: Array
    nu: Array

    @property
    def offset(self) -> Array:
        """The prior mean of β."""
        return self.centre * self.design.basis.sum(axis=1)

    def regression(self) -> tuple[Array, Array]:
        prior = np.eye(self.design.p) / (self.design.m * COEF_SCALE**2)
        Q = invert(self.design.gram(self.tau) + prior)
        return row_dot(Q, (self.nu @ self.design.basis.T)[:, None]), Q

    def without_own_factor(self, coef: Array, Q: Array) -> tuple[Array, Array]:
        """The mean and variance of each sampled area's η given the other areas."""
        basis = self.design.basis
        variance = np.einsum("rpi,pi->ri", Q @ basis, basis)
        left = 1 - self.tau * variance
        return (coef @ basis - variance * self.nu) / left + self.offset @ basis, variance / left

    def moved_to(self, sigma: Array) -> Self:
        """Start from the nearest σ so far, and add the change in A to each factor's variance."""
        near = np.abs(sigma[:, None] - self.sigma).argmin(axis=1)
        change = (sigma**2 - self.sigma[near] ** 2)[:, None]
        ratio = 1 / np.maximum(1 + change * self.tau[near], 0.05)
        return replace(self, sigma=sigma, tau=ratio * self.tau[near], nu=ratio * self.nu[near])

    def settled(self, nodes: int, tolerance: float) -> tuple[Self, Array]:
        """Update all factors together until β stands still. Also gives the log posterior of σ."""
        state, (coef, Q) = self, self.regression()
        for sweep in range(200):
            new, height = state._updated(coef, Q, nodes)
            if sweep >= 8:  # full steps can cycle when the data are very thin
                new = replace(new, tau=(new.tau + state.tau) / 2, nu=(new.nu + state.nu) / 2)
            state, before = new, (coef, Q)
            coef, Q = state.regression()
            variance = np.einsum("rpp->rp", Q)
            moved = np.abs(coef - before[0]) / np.sqrt(variance)
            moved += np.abs(np.einsum("rpp->rp", before[1]) / variance - 1)
            if moved[height > height.max() - 2 * _DEPTH].max() < tolerance:
                break
        return state, height

    def _updated(self, coef: Array, Q: Array, nodes: int) -> tuple[Self, Array]:
        mean, v = self.without_own_factor(coef, Q)
        A, tau, nu = self.sigma[:, None] ** 2, self.tau, self.nu
        sd = np.sqrt(v + A)
        loglik, t1, t2 = np.empty((3, *mean.shape))
        for part, likelihood in area_blocks(self.likelihood, nodes * len(A)):
            found = integrate(likelihood, mean[:, part], sd[:, part], nodes)
            loglik[:, part], (t1[:, part], t2[:, part]) = found.loglik, found.moments(found.t)
        m, t2 = mean - self.offset @ self.design.basis, np.minimum(t2, 1)
        # The log of each factor's integral against N(m, v), which the exact one replaces.
        factor = nu * m - (tau * m * m - (nu - tau * m) ** 2 * v / (1 + tau * v)) / 2
        factor -= np.log1p(tau * v) / 2
        normal = (np.linalg.slogdet(Q)[1] + row_dot(coef, nu @ self.design.basis.T)) / 2
        height = (loglik - factor).sum(axis=1) + normal + log_prior(self.sigma)
        spread = A + v * t2
        return replace(self, tau=(1 - t2) / spread, nu=(sd * t1 + m * (1 - t2)) / spread), height
