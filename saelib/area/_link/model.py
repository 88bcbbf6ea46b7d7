"""Fit the model with the link inside to checked data, predict from it, and bootstrap it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from saelib._errors import InputError, named
from saelib._inference import (
    Bootstrap,
    Draws,
    Prediction,
    Request,
    Sampler,
    carried_back,
    report_failures,
    squared_error,
    values_around,
    widened_interval,
)
from saelib._numerics import Array, Mask, Rows
from saelib.area._input import AreaData
from saelib.area._link.integral import Link, conditional, quantiles
from saelib.area._link.likelihood import Likelihood, Maximum
from saelib.transforms import Family, scaled_to

_NUDGES = (0, 0.1, -0.1, 0.5, -0.5, 1, -1, 2, -2, 4, -4)  # in standard errors
_STARTS = np.array([0, 0.01, 0.1, 1, 10])  # values of A, in units of the pilot's variance
_SCORES = np.linspace(-5.5, 5.5, 221)


@dataclass(frozen=True)
class Moments:
    """Given y: the mean and variance of κ(θ), the same for θ, and the shrinkage."""

    mean: Array
    variance: Array
    theta: Array
    theta_variance: Array
    shrinkage: Array


@dataclass(frozen=True, eq=False)
class LinkEstimates:
    """`y` and `sd` cover all areas, with sd = ∞ for the unsampled."""

    likelihood: Likelihood
    best: Maximum
    covariance: Array
    y: Array
    sd: Array

    @property
    def A(self) -> float:
        return 0.0 if self.best.at_zero[0] else float(self.best.A[0, 0])

    @property
    def eta(self) -> Array:
        return self.best.coef @ self.likelihood.design.full_basis

    @np.errstate(all="ignore")  # the callers look for what is not finite
    def predict(self, at: Maximum, y: Array) -> Moments:
        link, eta = self.likelihood.link, at.coef @ self.likelihood.design.full_basis
        c = conditional(link, eta, at.A, y, self.sd)
        flat = at.at_zero[:, None] & (self.sd > 0)
        return Moments(
            np.where(flat, link(eta), c.mean),
            np.where(flat, 0, c.variance),
            np.where(flat, eta, eta + np.sqrt(at.A) * c.t1),
            np.where(flat, 0, at.A * c.t2),
            np.where(flat, 1, c.t2),
        )

    def simulate(self, draws: Draws) -> tuple[Array, Maximum]:
        """New data and their refits, each of which starts near the true parameters."""
        likelihood, design = self.likelihood, self.likelihood.design
        y = likelihood.link(self.eta + np.sqrt(self.A) * draws.by_area())
        y = y + np.where(design.sampled, self.sd, 0) * draws.by_area()
        start = likelihood.point(self.best.coef, np.maximum(self.best.A, likelihood.unit / 4))
        return y, likelihood.maximise(design.observed(y), np.repeat(start, draws.size, axis=0))

    def errors(self, world: tuple[Array, Maximum]) -> dict[str, Array]:
        """The squared error, and on the model's scale what estimating the parameters adds."""
        y, refit = world
        best, ours = self.predict(self.best, y), self.predict(refit, y)
        error = squared_error(ours.mean, best.mean, best.variance)
        return {
            "mse": np.where(refit.converged[:, None], error, np.nan),
            "moved": (ours.theta - best.theta) ** 2,
            "shortfall": best.theta_variance - ours.theta_variance,
        }

    def prediction(self, rank: Rows, request: Request) -> Prediction:
        """The interval is κ of θ's conditional quantiles, widened for the parameters' error."""
        estimate = self.given_data.mean
        if request.mse is None:
            empty = np.full_like(estimate, np.nan)
            return Prediction(estimate, empty, empty, empty)
        means, failed = Bootstrap(self.simulate, rank, request).means(self.errors)
        link, tail = self.likelihood.link, (1 - request.level) / 2
        t = quantiles(link, self.eta, self.best.A, self.y, self.sd, np.array([tail, 0.5, 1 - tail]))
        added = means["moved"] + np.maximum(means["shortfall"], 0)
        ends = widened_interval(self.eta + np.sqrt(self.A) * t, added, request.level)
        with np.errstate(over="ignore"):
            lower, upper = carried_back(link.transform, ends)
        return Prediction(estimate, means["mse"], lower[None], upper[None], failed=failed)

    def joint_draws(self, sampler: Sampler) -> Array:
        """θ given the data at the estimates, plus the errors that widen the interval."""
        link = self.likelihood.link
        moved, shortfall = np.hsplit(sampler.stack(self._refit_errors), 2)
        failed = ~np.isfinite(moved + shortfall)
        report_failures(failed.sum(axis=0), len(moved))
        moved[failed] = shortfall[failed] = 0
        t = quantiles(link, self.eta, self.best.A, self.y, self.sd, ndtr(_SCORES))
        columns = zip(sampler.stack(Draws.by_area).T, t.T, strict=True)
        t = np.transpose([np.interp(scores, _SCORES, known) for scores, known in columns])
        added = np.sqrt(np.maximum(shortfall.mean(axis=0), 0)) * sampler.stack(Draws.by_area)
        theta = self.eta + np.sqrt(self.A) * t + moved + added
        return values_around(link.transform, theta, self.given_data.mean[0])

    def _refit_errors(self, draws: Draws) -> Array:
        """Side by side: what a refit moves θ's mean by, and takes from its variance."""
        y, refit = self.simulate(draws)
        best, ours = self.predict(self.best, y), self.predict(refit, y)
        errors = np.hstack([best.theta - ours.theta, best.theta_variance - ours.theta_variance])
        return np.where(refit.converged[:, None], errors, np.nan)

    @cached_property
    def given_data(self) -> Moments:
        return self.predict(self.best, self.y)


def estimate(transform: Family, data: AreaData, sd: Array) -> LinkEstimates:
    """The highest of the maxima reached from several values of A."""
    design, y, areas = data.design, data.y[0], data.areas[data.design.sampled]
    transform = scaled_to(transform, data.y)
    inside, z, D = _pilot(transform, y, sd)
    found = ~np.isnan(z)
    if (outside := (sd == 0) & ~found).any():
        raise InputError(
            f"The response has no sampling error in {named('area', areas[outside])}, but lies "
            "outside the range of the link. Pass zero_variance='unsampled' to set it aside."
        )
    if found.sum() <= design.p:
        raise InputError(
            f"The response lies far outside the range of the link in {named('area', areas[~found])}"
            ", which leaves too few to fit. Check its unit, or choose another link."
        )
    inside, z, D, basis = inside[found], z[found], D[found], design.basis[:, found]
    rising = bool(z[inside.argmax()] >= z[inside.argmin()])
    link = Link(transform.prepared(inside[None]), rising)
    positive = D[D > 0] if D.any() else np.array([z.var() or 1.0])
    unit = float(np.median(positive))
    likelihood = Likelihood(link, design, sd, unit, 1e-5 * float(positive.min()))

    root = 1 / np.sqrt(D + unit)
    coef = np.linalg.lstsq((basis * root).T, z * root, rcond=None)[0]
    spread = unit + np.average((z - coef @ basis) ** 2, weights=root**2)
    A = spread * (_STARTS if sd.all() else _STARTS[1:])
    start = likelihood.point(np.tile(coef, (len(A), 1)), A)
    tries = likelihood.maximise(np.tile(y, (len(A), 1)), start)
    if not tries.converged.any():
        raise InputError(
            "The likelihood has no maximum that we could find. Check that the link suits the "
            "response, and that the sampling error is given on the response's own scale."
        )
    k = int(np.argmax(np.where(tries.converged, tries.loglik, -np.inf)))
    best = Maximum(*(values[k : k + 1] for values in vars(tries).values()))
    information = likelihood.evaluate(likelihood.point(best.coef, best.A), data.y)[2][0, :-1, :-1]
    values, vectors = np.linalg.eigh(information)
    covariance = vectors / np.maximum(values, 1e-12 / spread) @ vectors.T
    adrift: Mask = np.einsum("pi,pq,qi->i", design.basis, covariance, design.basis) > 1e5 * spread
    if adrift.any():
        raise InputError(
            f"The likelihood keeps rising as the regression in {named('area', areas[adrift])} "
            "runs to the end of the link's range, so a coefficient has no finite estimate. "
            "Merge categories, or use fewer terms."
        )
    return LinkEstimates(likelihood, best, covariance, data.direct, design.expand(sd, np.inf))


@np.errstate(all="ignore")  # we are looking for where h fails
def _pilot(transform: Family, y: Array, sd: Array) -> tuple[Array, Array, Array]:
    """For starting values: a point near y in κ's range, its z and its D by the delta method."""
    result = np.full((3, len(y)), np.nan)
    for nudge in _NUDGES:
        rows = np.flatnonzero(np.isnan(result[0]))
        if not len(rows):
            break
        near = y[rows] + nudge * sd[rows]
        z = Link(transform).solve(near, sd[rows])
        slope = np.exp(transform.log_derivative(near))
        usable = np.isfinite(z) & np.isfinite(slope) & (slope > 0)
        result[:, rows] = np.where(usable, [near, z, (slope * sd[rows]) ** 2], np.nan)
    return result[0], result[1], result[2]
