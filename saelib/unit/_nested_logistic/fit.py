"""The immutable fit that `nested_logistic` returns."""

from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError
from saelib._files import Source
from saelib._frames import Doubt
from saelib._inference import Coefficients, Description, Fit, Observations, Residuals, Sampler
from saelib._numerics import Array
from saelib.resampling import Seed, generator
from saelib.transforms import as_transform
from saelib.unit._census import (
    Census,
    CensusOptions,
    Results,
    Targets,
    census_table,
    population_for_draws,
    read_census,
    read_targets,
    row_labels,
)
from saelib.unit._input import UnitData
from saelib.unit._matching import scan_population
from saelib.unit._nested_logistic.likelihood import Likelihood, Peak
from saelib.unit._nested_logistic.posterior import Posterior, posterior
from saelib.unit._nested_logistic.prediction import LogisticRequest, Predictor
from saelib.unit._nested_logistic.residuals import logistic_residuals

_LINK = as_transform("logit")
_CASES_PER_TERM = 5


@dataclass(frozen=True, eq=False, repr=False)
class NestedLogisticFit(Fit):
    """A fitted nested logistic model, made by `saelib.nested_logistic`. It never changes.

    `coef` is on the logit scale. `coef_se` comes from the observed information of the
    coefficients and the area variance together.
    """

    _data: UnitData
    _likelihood: Likelihood
    _peak: Peak
    _correlation: float

    @property
    def method(self) -> str:
        """``"ml"``."""
        return "ml"

    @property
    def area_variance(self) -> float:
        """The variance of the area effects u, on the logit scale."""
        return self._peak.sigma**2

    @property
    def cluster_correlation(self) -> float:
        """The correlation of two residuals in one cluster. It is 0 without ``cluster=``."""
        return self._correlation

    @property
    def area_effects(self) -> pd.Series:
        """The conditional mean of each sampled area's u, in order of first appearance."""
        peak, seen = self._peak, pd.unique(self._data.codes)
        found = self._likelihood.effects(peak.coef, peak.sigma)
        effects = peak.sigma * found.mean(found.t)
        return pd.Series(effects[seen], self._data.areas[seen], name="effect")

    @cached_property
    def _unweighted(self) -> Peak:
        if self._data.design.is_plain:
            return self._peak
        return replace(self._likelihood, w=np.ones(len(self._likelihood.y))).fit()

    @property
    def loglik(self) -> float:
        """The greatest marginal log-likelihood, without the survey weights and the clusters.

        The effective sample size changes with the formula, so a likelihood that used it could
        not compare formulas.
        """
        return self._unweighted.loglik

    def residuals(self) -> pd.Series:
        """Pearson's residuals at the modes of the area effects, for each row of the sample."""
        data, p = self._data, self._likelihood.working(self._peak.coef, self._peak.sigma)[0]
        values = np.empty(len(p))
        values[data.order] = (data.y[0] - p) / np.sqrt(p * (1 - p))
        return pd.Series(values, index=data.frame.index.copy(), name="residual")

    def predict(
        self,
        population: Source,
        *,
        unit: Hashable | None = None,
        indicator: str | Sequence[str] = "mean",
        weights: Hashable | None = None,
        by: Hashable | Sequence[Hashable] | None = None,
        areas: Any = None,
        mse: str | None = "auto",
        level: float = 0.95,
        n_boot: int = 1000,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate the proportion of ones in every area of a population, with its MSE.

        The estimate is the conditional mean at the fitted parameters, found by integration.

        Parameters
        ----------
        population, unit, weights, by, areas
            As in `NestedErrorFit.predict`. With `unit`, sampled units keep their outcomes.
        indicator
            ``"mean"`` is the proportion and ``"total"`` the number of ones. A list adds the index
            level ``indicator``.
        mse
            ``"posterior"``, which is also ``"auto"``, is the mean squared error given the sample,
            with flat priors on β and on the standard deviation of u. ``"bootstrap"`` refits the
            model to simulated samples. None leaves out the MSE and the interval.
        level
            The coverage of the interval, which always holds quantiles of the posterior.
        n_boot, rng, n_jobs
            The number of draws or replicates, a seed or generator, and the number of workers.

        Returns
        -------
        pandas.DataFrame
            The table of `NestedErrorFit.predict`.
        """
        request = LogisticRequest(mse=mse, level=level, n_boot=n_boot, rng=rng, n_jobs=n_jobs)
        if mse == "bootstrap" and self._data.design.is_clustered:
            raise InputError(
                "The bootstrap does not simulate clusters, so it would understate the error. "
                "Use mse='posterior'."
            )
        targets, options = _targets(indicator), CensusOptions(unit, weights, by, areas, False)
        with self._census(population, options, targets) as census:
            given = self._posterior if mse else None
            predictor = Predictor.of(self._likelihood, self._peak, given, census)
            empty, scale = np.full(len(census.index), np.nan), _scale(census, targets)
            error, lower, upper, failed = (
                predictor.errors(request) if mse else (empty, empty, empty, None)
            )
            estimate = predictor.estimate[:, None] * scale
            results = Results(
                estimate=estimate,
                mse=error[:, None] * scale**2,
                size=estimate**2,
                failed=None if failed is None else failed[:, None] * np.ones_like(scale),
                shrinkage=predictor.shrinkage,
                beyond=np.zeros(len(empty)),
                ends=(lower[:, None] * scale, upper[:, None] * scale),
            )
            notes = {"area variance estimated as zero": np.full(len(empty), self._peak.sigma == 0)}
            return census_table(results, census, targets, self._data, _LINK, request, notes)

    def draws(
        self,
        n: int = 1000,
        population: Source | None = None,
        *,
        unit: Hashable | None = None,
        indicator: str | Sequence[str] = "mean",
        weights: Hashable | None = None,
        by: Hashable | Sequence[Hashable] | None = None,
        areas: Any = None,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Draw plausible values of all the areas together, with the error in the parameters.

        The draws come from the posterior behind the MSE and the interval of `predict`, whose
        options these are. Their mean is near its estimate, which takes the parameters as known.
        The result has one row per draw, and one column for each row of the table.
        """
        population = population_for_draws(n, population)
        targets, options = _targets(indicator), CensusOptions(unit, weights, by, areas, False)
        with self._census(population, options, targets) as census:
            sampler = Sampler(n, census.layout.area_rank, generator(rng), n_jobs=n_jobs)
            predictor = Predictor.of(self._likelihood, self._peak, self._posterior, census)
            values = sampler.stack(predictor.draw)[:, :, None] * _scale(census, targets)
            census.warn()
            return sampler.frame(values.reshape(len(values), -1), row_labels(census, targets))

    def _census(
        self, population: Source, options: CensusOptions, targets: Targets
    ) -> AbstractContextManager[Census]:
        scan = scan_population(population, self._data, options.unit, options.areas)
        return read_census(scan, options, targets)

    @cached_property
    def _posterior(self) -> Posterior:
        return posterior(self._likelihood, self._peak)

    def _describe(self) -> Description:
        data, design, sample = self._data, self._data.design, self._data.sample
        clusters = f"{len(design.starts):,} clusters in " if design.is_clustered else ""
        facts = {
            "Link": "logit",
            "Method": self.method,
            "Sample": f"{sample.size:,} units in {clusters}{len(sample.n):,} areas",
            "Ones": f"{data.y.sum():,.0f}",
            "Weights": design.is_weighted and str(design.options.weights),
            "Cluster correlation": clusters and f"{self._correlation:.3f}",
            "Effective size": not design.is_plain and f"{self._likelihood.w.sum():,.0f} units",
            "Area variance": f"{self.area_variance:.5g}",
        }
        return Description(
            function="nested_logistic",
            title="Nested logistic model",
            formula=data.formula.text,
            method=self.method,
            transform=_LINK,
            estimated=(),
            variances=1,
            observations=Observations(
                data.areas, data.y[0], sample.starts, counts=True, units=data
            ),
            facts={name: str(text) for name, text in facts.items() if text},
            estimates=self._peak,
        )

    def _coefficients(self) -> Coefficients:
        peak, T, free = self._peak, self._data.sample.to_coef, slice(self._data.sample.p)
        information = peak.information if peak.sigma else peak.information[free, free]
        covariance = T @ np.linalg.inv(information)[free, free] @ T.T
        return Coefficients(self._data.matrix.names, T @ peak.coef, covariance)

    def _residuals(self) -> Residuals:
        return logistic_residuals(self._likelihood, self._peak, self._data)

    def _doubts(self) -> tuple[Doubt, ...]:
        return self._data.doubts

    def _remarks(self) -> list[str]:
        remarks, y, terms = [], self._data.y[0], self._data.sample.p
        if self.area_variance == 0:
            remarks.append(
                "The area variance is estimated as zero, so unobserved units are predicted by the "
                "regression alone. The default MSE and the intervals still allow for area effects."
            )
        if (rarer := min(y.sum(), len(y) - y.sum())) < _CASES_PER_TERM * terms:
            remarks.append(
                f"Only {rarer:.0f} sampled units have the rarer outcome, which is few for {terms} "
                "coefficients. They may be too far from zero, and the intervals are rough."
            )
        return remarks

    def __repr__(self) -> str:
        return f"<NestedLogisticFit {self.formula!r}, ml, area variance {self.area_variance:.4g}>"


def _targets(indicator: Any) -> Targets:
    for name in indicator if isinstance(indicator, list | tuple) else [indicator]:
        if not (isinstance(name, str) and name in ("mean", "total")):
            raise InputError(
                f"indicator={name!r} does not apply to an outcome that is 0 or 1. Use 'mean' for "
                "the proportion of ones, such as the headcount, or 'total' for their number."
            )
    return read_targets(indicator, None)


def _scale(census: Census, targets: Targets) -> Array:
    """What turns each group's share into each indicator."""
    return np.where([t.kind == "total" for t in targets.all], census.total_weight[:, None], 1.0)
