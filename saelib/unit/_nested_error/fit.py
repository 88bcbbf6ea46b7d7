"""The immutable fit that `nested_error` returns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from saelib._files import Source
from saelib._frames import Doubt
from saelib._inference import Coefficients, Description, Fit, Observations, Residuals, limit_remarks
from saelib.resampling import Seed
from saelib.transforms import describe
from saelib.unit._census import CensusOptions, read_targets
from saelib.unit._input import UnitData
from saelib.unit._nested_error.dispatch import Predictor
from saelib.unit._nested_error.general.effects import Fitted
from saelib.unit._nested_error.general.model import GeneralModel
from saelib.unit._nested_error.residuals import unit_residuals
from saelib.unit._nested_error.simulation import UnitRequest


@dataclass(frozen=True, eq=False, repr=False)
class NestedErrorFit(Fit):
    """A fitted nested error model, made by `saelib.nested_error`. It never changes.

    `coef` is by generalised least squares, with the survey weights if there are any. `coef_se`
    takes the variances and the transformation as known.
    """

    _model: GeneralModel
    _data: UnitData
    _fitted: Fitted

    @property
    def method(self) -> str:
        """``"reml"`` or ``"ml"``."""
        return "reml" if self._model.restricted else "ml"

    @property
    def area_variance(self) -> float:
        """The variance of the area effects u, on the model's scale."""
        return float(self._fitted.s.area_variance[0, 0])

    @property
    def cluster_variance(self) -> float:
        """The variance of the cluster effects. It is 0 without ``cluster=``."""
        return float(self._fitted.s.cluster_variance[0, 0])

    @property
    def unit_variance(self) -> float:
        """The variance of the unit errors e; if it varies, its geometric mean in the sample."""
        return float(self._fitted.s.unit_variance[0, 0])

    @property
    def variance_coef(self) -> pd.Series:
        """The coefficients of the log of the unit variance."""
        terms, level = self._data.design.terms, np.log(self.unit_variance)
        if terms is None:
            return pd.Series({"Intercept": level}, name="variance_coef")
        slopes = terms.to_coef @ self._fitted.s.slopes[0]
        values = [level - terms.centre @ slopes, *slopes]
        return pd.Series(values, list(terms.matrix.names), name="variance_coef")

    @property
    def area_effects(self) -> pd.Series:
        """The predicted u of each sampled area, in order of first appearance."""
        seen = pd.unique(self._data.codes)
        return pd.Series(self._fitted.effects[0][0, seen], self._data.areas[seen], name="effect")

    @property
    def cluster_effects(self) -> pd.Series:
        """The predicted effect of each sampled cluster, by area and cluster. It may be empty."""
        data, d = self._data, self._data.design
        seen = pd.unique(d.clusters[np.argsort(data.order)])[: None if d.is_clustered else 0]
        levels = data.areas[d.cluster_areas[seen]], d.labels[seen].rename(d.options.cluster)
        index = pd.MultiIndex.from_arrays(levels)
        return pd.Series(self._fitted.effects[1][0, seen], index, name="effect")

    @cached_property
    def _unweighted(self) -> Fitted:
        f = self._fitted
        return self._model.unweighted(f.transform, f.z) if self._data.design.is_weighted else f

    @property
    def loglik(self) -> float:
        """The full log-likelihood of y, with the Jacobian of h and without the survey weights."""
        f = self._unweighted
        return float(f.loglik()[0] + f.transform.log_derivative(self._model.y).sum())

    def residuals(self) -> pd.Series:
        """h(y) less x′β̂ and the predicted effects, over σ̂e, for each row of the sample."""
        f, data = self._fitted, self._data
        values = np.empty(len(data.frame))
        values[data.order] = (f.errors / np.sqrt(f.s.unit_variance * f.s.k))[0]
        return pd.Series(values, index=data.frame.index.copy(), name="residual")

    def predict(
        self,
        population: Source,
        *,
        unit: Hashable | None = None,
        predictor: str = "eb",
        indicator: Any = "mean",
        poverty_line: Any = None,
        weights: Hashable | None = None,
        by: Hashable | Sequence[Hashable] | None = None,
        areas: Any = None,
        clusters: bool | None = None,
        correct_bias: bool = False,
        mse: str | None = "auto",
        level: float = 0.95,
        n_boot: int = 200,
        n_mc: int | None = None,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate indicators in every area of a population, with their MSE and intervals.

        Parameters
        ----------
        population
            Every unit, sampled or not, with its area and covariates: a data frame, or the path
            of a CSV or Parquet file, which is read in chunks. The rows may be in any order.
        unit
            The column, in sample and population, of ids that are unique within an area. Sampled
            units then keep their observed values. Without it every unit is predicted (census EB).
        predictor
            ``"eb"`` is the conditional mean. For the mean under the identity or the log there
            are also ``"synthetic"`` (or ``"karlberg"``), which ignores the area effect, and
            ``"mbde"``, the model-based direct estimator.
        indicator
            ``"mean"``, ``"total"``, ``"headcount"``, ``"gap"`` (or ``"poverty_gap"``),
            ``"severity"``, ``"median"``, a quantile such as ``"q25"``, ``"gini"``,
            ``"quintile_share"``, ``"theil"``, or a function ``f(y)`` or ``f(y, weights)`` of an
            area's values. A list, or a dictionary by name, adds the index level ``indicator``.
        poverty_line
            A unit below it is poor. It is a number, a column of the population, a share of the
            sample's weighted median such as ``"60% of median"``, or a list of these.
        weights
            A column of the population that says how much each unit counts, such as its persons.
        by
            A column of the population, or a list of them, whose groups replace the areas in the
            table. An empty list gives one row for the whole population.
        areas
            Use only the units of these areas.
        clusters
            Whether the population identifies the sample's clusters. By default it does if it
            has their column.
        correct_bias
            Remove from the lognormal EB predictor the bias of its estimated parameters.
        mse
            ``"analytic"``, ``"bootstrap"``, None, or ``"auto"``: the closed form where there is
            one, which is for the mean under the identity and for its EB predictor under the log,
            in the basic model.
        level
            The coverage of the interval.
        n_boot, n_mc, rng, n_jobs
            The number of bootstrap replicates; the number of populations drawn for a function or
            a small area (default 500); a seed or generator; the number of workers.

        Returns
        -------
        pandas.DataFrame
            The table of `FayHerriotFit.predict`, with the areas in order of first appearance.
            `direct` is the indicator in the sample, with the fit's survey weights.
        """
        request = UnitRequest(
            predictor=predictor,
            mse=mse,
            level=level,
            correct_bias=correct_bias,
            n_boot=n_boot,
            rng=rng,
            n_jobs=n_jobs,
        )
        options = CensusOptions(unit, weights, by, areas, clusters)
        targets = read_targets(indicator, poverty_line)
        return self._predictor.table(population, options, targets, request, n_mc)

    def draws(
        self,
        n: int = 1000,
        population: Source | None = None,
        *,
        unit: Hashable | None = None,
        indicator: Any = "mean",
        poverty_line: Any = None,
        weights: Hashable | None = None,
        by: Hashable | Sequence[Hashable] | None = None,
        areas: Any = None,
        clusters: bool | None = None,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Draw plausible values of all the areas together, with the error in the parameters.

        Each of the `n` draws simulates the whole `population` given the sample, under the
        parameters of one bootstrap refit. The options are those of `predict`, and the result has
        one row per draw and one column for each row of its table.
        """
        options = CensusOptions(unit, weights, by, areas, clusters)
        targets = read_targets(indicator, poverty_line)
        return self._predictor.draws(n, population, options, targets, rng, n_jobs)

    def predict_from_means(
        self,
        means: pd.DataFrame,
        *,
        size: Hashable = "N",
        predictor: str = "eb",
        mse: str | None = "auto",
        level: float = 0.95,
        n_boot: int = 200,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate each area's mean under the linear model, from the means of its covariates.

        `means` has a row for each area, with its id, its number of units in the column `size`,
        and the population mean of each term in a column named as in `coef`. The other options
        are those of `predict`.
        """
        request = UnitRequest(
            predictor=predictor, mse=mse, level=level, n_boot=n_boot, rng=rng, n_jobs=n_jobs
        )
        return self._predictor.from_means(means, size, request)

    @property
    def _predictor(self) -> Predictor:
        return Predictor(self._model, self._data, self._fitted)

    def _describe(self) -> Description:
        model, design, h = self._model, self._data.design, self._fitted.transform
        sample = design.sample
        clusters = f"{len(design.starts):,} clusters in " if design.is_clustered else ""
        facts = {
            "Transformation": describe(h, model.transform.free),
            "Method": self.method,
            "Sample": f"{sample.size:,} units in {clusters}{len(sample.n):,} areas",
            "Weights": design.describe_weights(),
            "Area variance": f"{self.area_variance:.5g}",
            "Cluster variance": clusters and f"{self.cluster_variance:.5g}",
            "Unit variance": f"{self.unit_variance:.5g}",
        }
        if design.terms:
            slopes = self.variance_coef.iloc[1:].items()
            facts["Slopes of its log"] = ", ".join(f"{name} {value:.4g}" for name, value in slopes)
        return Description(
            function="nested_error",
            title="Twofold nested error model" if clusters else "Nested error model",
            formula=self._data.formula.text,
            method=self.method,
            transform=h,
            estimated=model.transform.free,
            variances=2 + design.is_clustered + len(design.spread),
            observations=Observations(self._data.areas, model.y[0], sample.starts),
            facts={name: text for name, text in facts.items() if text},
            estimates=self._fitted,
        )

    def _coefficients(self) -> Coefficients:
        f, T = self._fitted, self._data.sample.to_coef
        return Coefficients(self._data.matrix.names, T @ f.coef[0], T @ f.s.coef_covariance() @ T.T)

    def _residuals(self) -> Residuals:
        return unit_residuals(self._fitted, self._unweighted, self._data.areas)

    def __repr__(self) -> str:
        middle = f", {self.cluster_variance:.4g} (cluster)" * self._data.design.is_clustered
        return (
            f"<NestedErrorFit {self.formula!r}, {self.transform!r}, {self.method}, variances "
            f"{self.area_variance:.4g} (area){middle} and {self.unit_variance:.4g} (unit)>"
        )

    def _doubts(self) -> tuple[Doubt, ...]:
        return self._data.doubts

    def _remarks(self) -> list[str]:
        remarks = limit_remarks(self._model, self._fitted.transform, self._model.transform.free)
        if self.area_variance == 0:
            remarks.append(
                "The area variance is estimated as zero, so unobserved units are predicted by the "
                "regression alone, and the MSE may be too small."
            )
        return remarks
