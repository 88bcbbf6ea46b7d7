"""The immutable fit that the binomial, Poisson and gamma models return."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from saelib._errors import InputError, check_choice, named, warn
from saelib._inference import (
    Coefficients,
    Context,
    Description,
    Observations,
    Request,
    Residuals,
    Sampler,
    announced,
    area_residuals,
    prediction_table,
)
from saelib._numerics import Array, Mask
from saelib.area._fit import ZERO_VARIANCE, AreaFit
from saelib.area._generalised.draws import joint_draws
from saelib.area._generalised.estimates import SKEWED, Bayes, EmpiricalBayes, Fitted, Target
from saelib.area._generalised.likelihoods import Binomial, Likelihood, Poisson
from saelib.area._generalised.maximum import Peak, maximise
from saelib.area._gls import Design
from saelib.area._input import AreaData
from saelib.resampling import Seed, rank_ids

_METHODS = {"hb": "hierarchical Bayes", "ml": "maximum likelihood, by adaptive quadrature"}
_FAR = 3  # times the largest direct estimate
_VAGUE = 2  # a standard error of x′β above which the data do not determine it
_ADRIFT = 100  # and one that shows that the likelihood has no maximum


@dataclass(frozen=True)
class Naming:
    """The public function, the model's title, and any lines that it adds to the summary."""

    function: str
    title: str
    facts: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class _Request(Request):
    forms: ClassVar[tuple[str, ...]] = ("analytic", "bootstrap")


def fitted(data: AreaData, target: Target, method: str, naming: Naming) -> "GeneralisedFit":
    check_choice("method", method, _METHODS)
    design = data.design
    if method == "hb":
        return announced(GeneralisedFit(data, Bayes.fit(design, target), naming))
    peak = _peak(target.likelihood, design)
    estimates = EmpiricalBayes.fit(design, target, peak)
    adrift = ~(design.quadratic(estimates.covariance[None])[0] < _ADRIFT**2) & design.sampled
    if adrift.any() or not peak.converged[0]:
        where = named("area", data.areas[adrift if adrift.any() else design.sampled])
        raise InputError(
            f"The likelihood has no maximum, because the regression can reproduce the extreme "
            f"values in {where} exactly. This happens when a group of areas has no cases. "
            "Use method='hb', or merge the group with another."
        )
    return announced(GeneralisedFit(data, estimates, naming))


def _peak(likelihood: Likelihood, design: Design) -> Peak:
    seen = likelihood.areas(design.sampled)
    return maximise(replace(seen, y=seen.y[None]), design)


@dataclass(frozen=True, eq=False, repr=False)
class GeneralisedFit(AreaFit):
    """A fit made by `binomial_model`, `poisson_model` or `gamma_model`. It never changes.

    Under ``"hb"``, `coef`, `coef_se` and `area_variance` are posterior moments. Under ``"ml"``,
    `coef_se` comes from the observed information of β and √A together.
    """

    _estimates: Fitted
    _naming: Naming

    @property
    def method(self) -> str:
        """``"hb"`` or ``"ml"``."""
        return "hb" if isinstance(self._estimates, Bayes) else "ml"

    @property
    def area_variance(self) -> float:
        """The variance A of the area effects, on the scale of the link."""
        return self._estimates.A

    @cached_property
    def loglik(self) -> float:
        """The full log-likelihood at its maximum, whichever method was used."""
        design, likelihood = self._data.design, self._estimates.target.likelihood
        constant = likelihood.areas(design.sampled).constant().sum()
        return float(_peak(likelihood, design).loglik[0] + constant)

    def predict(
        self,
        *,
        mse: str | None = "auto",
        level: float = 0.95,
        n_boot: int = 1000,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate every area by its mean given the data, with its MSE and an interval.

        Parameters
        ----------
        mse
            ``"analytic"``, which ``"auto"`` also chooses, is the posterior variance under
            ``"hb"``. Under ``"ml"`` it is the conditional variance plus the error in the
            parameters, by the delta method, and there is also the parametric ``"bootstrap"``.
            None leaves the MSE and the interval empty.
        level
            The coverage of the interval.
        n_boot, rng, n_jobs
            The bootstrap's number of replicates, seed or generator, and number of workers.

        Returns
        -------
        pandas.DataFrame
            The columns of `FayHerriotFit.predict`. `direct_se` is the model's standard error of
            the direct estimate at the estimated value, so it is positive where no case was seen.
            `shrinkage` is the share of θ's variance that the area's own data leave.
            With few areas and the log link, an unsampled area's posterior can be too skewed to
            have a usable mean. We then use the lognormal distribution with the same mean and
            variance of θ for the estimate and the MSE, and say so in `note`.
        """
        request = _Request(mse=mse, level=level, n_boot=n_boot, rng=rng, n_jobs=n_jobs)
        if mse == "bootstrap" and self.method == "hb":
            raise InputError(
                "The posterior variance of method='hb' already includes the error in the "
                "parameters. Use mse='auto', or fit with method='ml' for a bootstrap."
            )
        data, target = self._data, self._estimates.target
        rank = rank_ids(data.areas) if mse == "bootstrap" else np.arange(len(data.areas))
        with np.errstate(over="ignore", invalid="ignore"):  # reported by the table, with the areas
            result, shrinkage = self._estimates.predict(request, rank)
            size = np.where(data.design.sampled, target.likelihood.size, np.nan)
            variance = target.likelihood.variance(result.estimate[0]) * target.unseen / size
        largest = np.nanmax(data.direct)
        far = result.notes[SKEWED] & (result.estimate[0] > _FAR * largest)
        if far.any() and largest > 0:
            warn(
                f"The estimate is over {_FAR} times the largest direct estimate in "
                f"{named('area', data.areas[far])}, because so few areas leave its posterior very "
                "wide and skewed. Report the interval there, and not the estimate."
            )
        context = Context(
            areas=data.areas,
            direct=data.direct,
            direct_se=np.where(data.exact, 0, np.sqrt(variance)),
            shrinkage=np.where(data.exact, 0, shrinkage),
            sampled=data.design.sampled,
            notes=data.notes(self.area_variance == 0),
            advice="Check their covariates.",
            exact=data.exact,
            cautions={"the data hardly determine the regression here": self._vague},
        )
        return prediction_table(result, context, request)

    def _draws(self, sampler: Sampler) -> Array:
        return joint_draws(self._estimates, sampler)

    @property
    def _vague(self) -> Mask:
        """Where the error in x′β is large, and wide enough to reach the overall level of μ."""
        e, design, likelihood = (
            self._estimates,
            self._data.design,
            self._estimates.target.likelihood,
        )
        se = np.sqrt(np.maximum(design.quadratic(e.covariance[None])[0], 0))
        eta, level = e.coef @ design.full_basis, likelihood.pooled()
        reaches = eta + 2 * se > level
        if isinstance(likelihood, Binomial):
            reaches = np.abs(eta) - 2 * se < abs(level)
        return (se > _VAGUE) & reaches & ~self._data.exact

    def _describe(self) -> Description:
        likelihood = self._estimates.target.likelihood
        counts = isinstance(likelihood, Binomial | Poisson)
        return Description(
            function=self._naming.function,
            title=self._naming.title,
            formula=self._data.formula,
            method=self.method,
            transform=likelihood.link,
            estimated=(),
            variances=1,
            observations=Observations(self._sampled_areas, self._data.y[0], counts=counts),
            facts={
                "Link": type(likelihood.link).__name__.lower(),
                "Method": f"{_METHODS[self.method]} ({self.method})",
                **self._naming.facts,
                **self._area_facts(),
            },
            estimates=self._estimates,
        )

    def _coefficients(self) -> Coefficients:
        e, T = self._estimates, self._data.design.to_coef
        return Coefficients(self._data.terms, T @ e.coef, T @ e.covariance @ T.T)

    def _residuals(self) -> Residuals:
        """Φ⁻¹ of the fitted distribution function at y, with half of y's own probability."""
        design, e = self._data.design, self._estimates
        likelihood, eta = e.target.likelihood.areas(design.sampled), e.coef @ design.basis
        t = np.linspace(-6, 6, 241)
        mass, balance = np.exp(-t * t / 2), np.zeros(design.m)
        for node, weight in zip(t, mass / mass.sum(), strict=True):
            below, above = likelihood.tails(likelihood.link.inverse(eta + math.sqrt(e.A) * node))
            balance += weight * (below - above)
        r = ndtri(np.clip((1 + balance) / 2, 1e-15, 1 - 1e-15))
        information = replace(likelihood, y=likelihood.link.inverse(eta)).terms(eta)[2]
        w = information / (1 + e.A * information)
        return area_residuals(self._sampled_areas, design.basis, eta, r, w, e.A * w)

    def _remarks(self) -> list[str]:
        remarks = []
        if self.area_variance == 0:
            remarks.append(f"{ZERO_VARIANCE} The intervals are then too short. Use method='hb'.")
        if not self._data.y.any():
            remarks.append(
                "The outcome is zero in every sampled area. The data give only an upper limit, "
                "and the estimates depend on the prior."
            )
        elif isinstance(self._estimates.target.likelihood, Binomial) and (self._data.y == 1).all():
            remarks.append(
                "Every sampled unit is a case. The data give only a lower limit, and the "
                "estimates depend on the prior."
            )
        elif self._vague.any():
            remarks.append(
                f"The data hardly determine the regression in "
                f"{named('area', self._data.areas[self._vague])}. Check whether their covariates "
                "are extreme or their group has no cases, and consider using fewer terms."
            )
        return remarks

    def __repr__(self) -> str:
        return self._repr(self._naming.function, self.method)
