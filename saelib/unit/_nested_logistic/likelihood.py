"""The likelihood of the nested logistic model, by adaptive Gauss–Hermite quadrature.

We write logit p = x′β + σt with t ~ N(0, 1) in each area, so the likelihood is smooth at σ = 0.
A unit's log-likelihood is multiplied by its weight w. With z = (x, t) and s = Σ w(y − p)z over an
area's units, the score in (β, σ) is E[s | y], and the information is E[Σ wp(1 − p)zz′ | y] less
Cov(s | y).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from saelib._numerics import Array, hermite_rule, uphill
from saelib.unit._sample import Sample

NODES = 25
LARGEST = 20.0  # of σ. Beyond it, nearly every area is all ones or all zeros.
_SETTLED = 1e-11  # twice the rise in log-likelihood that a Newton step still promises
_ZERO = 1e-3  # of σ, beside the standard error of the most precise area


@dataclass(frozen=True, eq=False)
class Effects:
    """The distribution of each area's t given y, as (nodes, areas) with weights that sum to 1."""

    t: Array
    weight: Array
    loglik: float

    def mean(self, values: Array) -> Array:
        return (self.weight * values).sum(axis=0)

    @property
    def variance(self) -> Array:
        return self.mean((self.t - self.mean(self.t)) ** 2)


@dataclass(frozen=True, eq=False)
class Peak:
    """`coef` is in the sample's basis. `information` is that of (β, σ)."""

    coef: Array
    sigma: float
    loglik: float
    information: Array
    converged: bool


@dataclass(frozen=True, eq=False)
class Likelihood:
    sample: Sample
    y: Array
    w: Array

    def log_density(self, eta: Array, sigma: float, t: Array) -> Array:
        """The log of the joint density of y and t, at (points, areas) values of t."""
        theta = eta + sigma * t[:, self.sample.codes]
        log = self.y * theta - np.maximum(theta, 0) - np.log1p(np.exp(-np.abs(theta)))
        return self.sample.sums(self.w * log) - t * t / 2

    def mode(self, eta: Array, sigma: float) -> tuple[Array, Array]:
        """The mode of t given y, and the standard deviation that the curvature there implies."""
        sample, t = self.sample, np.zeros(len(self.sample.n))
        for _ in range(200):
            p = expit(eta + sigma * t[sample.codes])
            curvature = 1 + sigma**2 * sample.sums(self.w * p * (1 - p))
            step = (sigma * sample.sums(self.w * (self.y - p)) - t) / curvature
            # The third derivative never exceeds the second, so a step of log(1 + s) goes uphill.
            length = np.abs(sigma * step) + 1e-300
            t = t + step * np.log1p(length) / length
            if not (step * step * curvature > 1e-10).any():
                break
        return t, 1 / np.sqrt(curvature)

    def effects(self, coef: Array, sigma: float) -> Effects:
        eta = coef @ self.sample.basis
        mode, scale = self.mode(eta, sigma)
        x, w = (values[:, None] for values in hermite_rule(NODES))
        t = mode + scale * x
        log = self.log_density(eta, sigma, t) + x * x / 2 + np.log(w)
        top = log.max(axis=0)
        weight = np.exp(log - top)
        total = weight.sum(axis=0)
        return Effects(t, weight / total, float(np.sum(top + np.log(total * scale))))

    def evaluate(self, coef: Array, sigma: float) -> tuple[float, Array, Array]:
        """The log-likelihood, the score and the observed information."""
        sample, X, found = self.sample, self.sample.basis, self.effects(coef, sigma)
        t = found.t[:, sample.codes]
        p = expit(coef @ X + sigma * t)
        residual, bend = self.w * (self.y - p), found.weight[:, sample.codes] * self.w * p * (1 - p)
        s = np.array([sample.sums(residual * z) for z in (*X, t)])
        score = (s * found.weight).sum(axis=1)
        centred = ((s - score[:, None]) * np.sqrt(found.weight)).reshape(len(s), -1)
        cross = X @ (bend * t).sum(axis=0)[:, None]
        complete = np.block([[X * bend.sum(axis=0) @ X.T, cross], [cross.T, np.sum(bend * t * t)]])
        return found.loglik, score.sum(axis=1), complete - centred @ centred.T

    def maximise(self, coef: Array, sigma: float, *, hold_sigma: bool = False) -> Peak:
        """Newton's method from this start. A step that gains too little is halved."""
        point, free = np.append(coef, sigma), slice(-1 if hold_sigma else None)
        step, loglik, promise = np.zeros_like(point), -np.inf, np.inf
        slope = np.zeros_like(point)
        for _ in range(100):
            trial = point + step
            value, score, bend = self.evaluate(trial[:-1], trial[-1])
            if not value >= loglik + step @ slope / 10 - 1e-6 * len(self.sample.n):
                step /= 2
                continue
            point, loglik, slope, information = trial, value, score, bend
            step[free] = uphill(score[None, free], bend[None, free, free])[0]
            promise = float(step @ score)
            if promise < (1e-4 if hold_sigma else _SETTLED) or abs(point[-1]) > LARGEST:
                break
            longest = np.abs(step[:-1] @ self.sample.basis).mean() + abs(step[-1])
            step /= max(longest, 1)
        sign = np.append(np.ones(len(coef)), np.sign(point[-1]))
        sigma = abs(float(point[-1]))
        if not hold_sigma and sigma * np.sqrt(self.sample.sums(self.w).max() / 4) < _ZERO:
            sigma = 0.0
        converged = bool(promise < 1e-4 and sigma <= LARGEST)
        return Peak(point[:-1], sigma, loglik, information * np.outer(sign, sign), converged)

    def fit(self) -> Peak:
        share = np.average(self.y, weights=self.w)
        start = self.sample.hat @ np.full(len(self.y), np.log(share / (1 - share)))
        return self.maximise(start, 0.5)

    def working(self, coef: Array, sigma: float) -> tuple[Array, Array]:
        """Each unit's probability p at the mode of its area's effect, and its wp(1 − p)."""
        eta = coef @ self.sample.basis
        p = np.clip(
            expit(eta + sigma * self.mode(eta, sigma)[0][self.sample.codes]), 1e-12, 1 - 1e-12
        )
        return p, self.w * p * (1 - p)
