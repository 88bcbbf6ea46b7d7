"""`nested_error`, and the immutable fit that it returns."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice
from saelib._files import Source
from saelib._frames import Doubt, refittable
from saelib._inference import (
    Coefficients,
    Description,
    Fit,
    Observations,
    Residuals,
    announced,
    limit_remarks,
)
from saelib.resampling import Seed
from saelib.transforms import Identity, Transform, as_transform, describe
from saelib.unit._indicators import Indicator
from saelib.unit._input import UnitData, prepare
from saelib.unit._matching import read_means, read_population
from saelib.unit._nested_error.area_effects import Areas
from saelib.unit._nested_error.averages import Average
from saelib.unit._nested_error.functions import Function
from saelib.unit._nested_error.model import Model
from saelib.unit._nested_error.reml import Estimates
from saelib.unit._nested_error.residuals import unit_residuals
from saelib.unit._nested_error.simulation import UnitRequest
from saelib.unit._nested_error.table import unit_table


@refittable
def nested_error(
    formula: str,
    sample: pd.DataFrame,
    *,
    area: Hashable,
    transform: str | Transform = "identity",
    method: str = "reml",
) -> "NestedErrorFit":
    """Fit the nested error model h(y) = x′β + u + e to a sample of units.

    Parameters
    ----------
    formula
        Such as ``"y ~ x1 + C(kind)"``.
    sample
        One row for each observed unit. It is never changed.
    area
        The column of area ids.
    transform
        A name or an object from `saelib.transforms`. Parameters that are None are estimated.
    method
        ``"reml"`` or ``"ml"``.

    Examples
    --------
    >>> import saelib
    >>> segments = saelib.datasets.load_crop_segments()
    >>> formula = "corn_ha ~ corn_pixels + soybeans_pixels"
    >>> fit = saelib.nested_error(formula, segments, area="county_id")
    >>> round(fit.area_variance, 1), round(fit.unit_variance, 1)
    (63.3, 297.7)
    >>> counties = saelib.datasets.load_crop_counties()
    >>> means = counties.rename(columns=lambda name: name.removeprefix("mean_"))
    >>> table = fit.predict_from_means(means, size="n_population_segments")
    >>> round(float(table.loc[1, "estimate"]), 1)
    122.6
    """
    h = as_transform(transform)
    check_choice("method", method, ("reml", "ml"))
    data = prepare(formula, sample, area, h)
    model = Model(data.sample, method == "reml", data.transform, data.y)
    return announced(NestedErrorFit(model, data, model.fit()))


@dataclass(frozen=True, eq=False, repr=False)
class NestedErrorFit(Fit):
    """A fitted nested error model, made by `saelib.nested_error`. It never changes.

    `coef` is by generalised least squares, and `coef_se` takes the variances and the
    transformation as known.
    """

    _model: Model
    _data: UnitData
    _estimates: Estimates

    @property
    def method(self) -> str:
        """``"reml"`` or ``"ml"``."""
        return "reml" if self._model.restricted else "ml"

    @property
    def area_variance(self) -> float:
        """The variance of the area effects u, on the model's scale."""
        return float(self._estimates.area_variance[0, 0])

    @property
    def unit_variance(self) -> float:
        """The variance of the unit errors e, on the model's scale."""
        return float(self._estimates.unit_variance[0, 0])

    @property
    def area_effects(self) -> pd.Series:
        """The predicted u of each sampled area, in order of first appearance."""
        seen = pd.unique(self._data.codes)
        return pd.Series(self._estimates.effects[0, seen], self._data.areas[seen], name="effect")

    @property
    def loglik(self) -> float:
        """The full log-likelihood of y at the estimates, with the Jacobian of h."""
        e = self._estimates
        return float(e.loglik()[0] + e.transform.log_derivative(self._model.y).sum())

    def residuals(self) -> pd.Series:
        """(h(y) − x′β̂ − û)/σ̂e for each row of the sample."""
        e, data = self._estimates, self._data
        values = np.empty(len(data.frame))
        values[data.order] = (e.whitened * np.sqrt(e.unit_variance))[0]
        return pd.Series(values, index=data.frame.index.copy(), name="residual")

    def predict(
        self,
        population: Source,
        *,
        unit: Hashable | None = None,
        predictor: str = "eb",
        indicator: str | Callable[[Any], Any] = "mean",
        poverty_line: float | None = None,
        correct_bias: bool = False,
        mse: str | None = "auto",
        level: float = 0.95,
        n_boot: int = 200,
        n_mc: int | None = None,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate an indicator in every area of a population, with its MSE and an interval.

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
            ``"mean"``, ``"headcount"``, ``"poverty_gap"``, or a function that takes the array of
            an area's values and returns a number. A function needs the covariates in memory.
        poverty_line
            For the headcount and the poverty gap: a unit below it is poor.
        correct_bias
            Remove from the lognormal EB predictor the bias of its estimated parameters.
        mse
            ``"analytic"``, ``"bootstrap"``, None, or ``"auto"``: the closed form where there is
            one, which is for the mean under the identity and for its EB predictor under the log.
        level
            The coverage of the interval.
        n_boot, n_mc, rng, n_jobs
            The number of bootstrap replicates; the number of populations drawn for a function
            (default 500); a seed or generator; the number of workers.

        Returns
        -------
        pandas.DataFrame
            The table of `FayHerriotFit.predict`, with the areas in order of first appearance.
            `direct` is the indicator in the sample, without weights.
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
        if callable(indicator) and poverty_line is not None:
            raise InputError("poverty_line does not apply when the indicator is a function.")
        if not callable(indicator) and n_mc is not None:
            raise InputError("n_mc applies only when the indicator is a function.")
        average = None if callable(indicator) else Indicator(indicator, poverty_line)
        model = self._model
        areas = Areas(self._estimates, read_population(population, self._data, model.sample, unit))
        if average is not None:
            return unit_table(Average(model, areas, average, request))
        assert callable(indicator)
        draws = 500 if n_mc is None else n_mc
        return unit_table(Function(model, areas, indicator, request, draws))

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
        model = self._model
        if type(model.transform) is not Identity:
            raise InputError(
                "Under a transformation an area's mean depends on every unit's covariates, not "
                "only on their means. Use predict() with the population."
            )
        request = UnitRequest(
            predictor=predictor, mse=mse, level=level, n_boot=n_boot, rng=rng, n_jobs=n_jobs
        )
        areas = Areas(self._estimates, read_means(means, self._data, model.sample, size))
        return unit_table(Average(model, areas, Indicator("mean"), request))

    def _describe(self) -> Description:
        model, sample, h = self._model, self._model.sample, self._estimates.transform
        return Description(
            function="nested_error",
            title="Nested error model",
            formula=self._data.formula.text,
            method=self.method,
            transform=h,
            estimated=model.transform.free,
            variances=2,
            observations=Observations(self._data.areas, model.y[0], sample.starts),
            facts={
                "Transformation": describe(h, model.transform.free),
                "Method": self.method,
                "Sample": f"{sample.size:,} units in {len(sample.n):,} areas",
                "Area variance": f"{self.area_variance:.5g}",
                "Unit variance": f"{self.unit_variance:.5g}",
            },
            estimates=self._estimates,
        )

    def _coefficients(self) -> Coefficients:
        e, T = self._estimates, self._model.sample.to_coef
        return Coefficients(self._data.matrix.names, T @ e.coef[0], T @ e.coef_covariance[0] @ T.T)

    def _residuals(self) -> Residuals:
        return unit_residuals(self._estimates, self._data.areas)

    def __repr__(self) -> str:
        return (
            f"<NestedErrorFit {self.formula!r}, {self.transform!r}, {self.method}, "
            f"variances {self.area_variance:.4g} (area) and {self.unit_variance:.4g} (unit)>"
        )

    def _doubts(self) -> tuple[Doubt, ...]:
        return self._data.doubts

    def _remarks(self) -> list[str]:
        remarks = limit_remarks(self._model, self._estimates.transform, self._model.transform.free)
        if self.area_variance == 0:
            remarks.append(
                "The area variance is estimated as zero, so unobserved units are predicted by the "
                "regression alone, and the MSE may be too small."
            )
        return remarks
