"""What the fits of area-level models share."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from saelib._errors import InputError, named
from saelib._frames import Doubt, Notes, as_pandas
from saelib._inference import (
    Coefficients,
    Context,
    Description,
    Fit,
    NormalRequest,
    NormalTask,
    Observations,
    Prediction,
    Predictor,
    Residuals,
    Sampler,
    area_residuals,
    limit_remarks,
    prediction_table,
)
from saelib._numerics import Array
from saelib.area._draws import LEVEL, refitted_draws
from saelib.area._input import AreaData, TransformedData
from saelib.area._model import AreaModel
from saelib.area._moving_variances import moving_variance_remarks
from saelib.area._sampling_error import Pooled
from saelib.area._small_counts import NOTABLE, relative_bias, small_count_remarks
from saelib.resampling import Seed, generator, rank_ids
from saelib.transforms import describe, has_edge, mass_beyond

_ADVICE = "Check their covariates, and that the sampling error is given on the right scale."
ZERO_VARIANCE = (
    "The area variance is estimated as zero, so the estimates are the regression alone and give "
    "no weight to an area's own data."
)


def _without_new_data(predict: Callable[..., pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    """Users of other libraries pass new data to `predict`. Tell them what to do instead."""

    @wraps(predict)
    def checked(self: Any, *args: Any, **options: Any) -> pd.DataFrame:
        given_table = any(isinstance(as_pandas(a), pd.DataFrame | np.ndarray | dict) for a in args)
        if given_table or options.keys() & {"data", "newdata", "new_data", "exog", "population"}:
            raise InputError(
                "predict() of an area-level model takes no table, because it estimates every area "
                "of the table that was fitted. To predict new areas, add their rows to that table "
                "with the direct estimate empty, fit again, and call predict() without a table."
            )
        return predict(self, *args, **options)

    return checked


@dataclass(frozen=True, eq=False, repr=False)
class AreaFit(Fit):
    """A fit to one row per area."""

    _data: AreaData

    predict: ClassVar[Callable[..., pd.DataFrame]]

    def __init_subclass__(cls) -> None:
        if "predict" in vars(cls):
            cls.predict = _without_new_data(cls.predict)

    def draws(
        self, n: int = 1000, *, rng: Seed = None, n_boot: int = 1000, n_jobs: int = 1
    ) -> pd.DataFrame:
        """Draw plausible values of all the areas together, on the original scale.

        The draws include the error in the parameters, which makes the areas correlated. Their
        mean is the estimate of `predict`, and their quantiles are close to its interval. Their
        variance is its MSE. Under a transformation or in `link_model`, that holds only on average
        over the areas, unless ``method="hb"``: see :ref:`draws`.

        Parameters
        ----------
        n
            The number of draws.
        rng, n_jobs
            The seed or generator, and the number of workers.
        n_boot
            The number of bootstrap replicates, if the table's MSE needs any.

        Returns
        -------
        pandas.DataFrame
            One row per draw, and one column for each row of the table from `predict`.
        """
        data = self._data
        sampler = Sampler(n, rank_ids(data.areas), generator(rng), n_boot, n_jobs)
        values = self._draws(sampler)
        values[:, data.exact] = data.direct[data.exact]
        return sampler.frame(values, data.areas)

    @abstractmethod
    def _draws(self, sampler: Sampler) -> Array:
        """At least `sampler.n` rows of values, with a column for each area."""

    def _doubts(self) -> Sequence[Doubt]:
        return self._data.doubts

    @property
    def areas(self) -> pd.Index:
        """The ids of all areas, sampled or not, in the order of the data."""
        return self._data.areas.copy()

    @property
    def n_sampled(self) -> int:
        """The number of areas that entered the fit."""
        return self._data.design.m

    @property
    def _sampled_areas(self) -> pd.Index:
        design = self._data.design
        return self._data.areas if design.complete else self._data.areas[design.sampled]

    def _area_facts(self, about_variance: str = "") -> dict[str, str]:
        unsampled = len(self._data.areas) - self.n_sampled
        return {
            "Areas": f"{self.n_sampled:,} sampled, {unsampled:,} unsampled",
            "Area variance": f"{self.area_variance:.5g}{about_variance}",
        }

    def _repr(self, *settings: str) -> str:
        return (
            f"<{type(self).__name__} {self.formula!r}, {', '.join(settings)}, "
            f"{self.n_sampled} sampled areas, area variance {self.area_variance:.4g}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class NormalAreaFit(AreaFit):
    """The fit of an `AreaModel`. A model names itself in `_names`, and needs nothing more."""

    _data: TransformedData
    _model: AreaModel
    _estimates: Any

    @abstractmethod
    def _names(self) -> tuple[str, str, str]:
        """The function that makes this fit, the model's title, and the method."""

    @property
    def area_variance(self) -> float:
        """Â, on the model's scale."""
        return float(self._estimates.area_variance[0])

    @property
    def loglik(self) -> float:
        """The full log-likelihood of y at the estimates, with the Jacobian of h."""
        return float(self._estimates.loglik(self._data.y)[0])

    def predict(
        self,
        predictor: str = "eb",
        *,
        mse: str | None = "auto",
        level: float = 0.95,
        scale: str = "original",
        n_boot: int = 1000,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate every area, with its MSE and an interval, as `FayHerriotFit.predict` does."""
        options: dict[str, Any] = {"level": level, "n_boot": n_boot, "rng": rng, "n_jobs": n_jobs}
        request = NormalRequest(predictor=Predictor(predictor), mse=mse, scale=scale, **options)
        return self._table(request, NormalTask.predict)

    def _draws(self, sampler: Sampler) -> Array:
        table = self.predict(
            level=LEVEL, n_boot=sampler.n_boot, rng=sampler.rng, n_jobs=sampler.n_jobs
        )
        return refitted_draws(self._model, self._estimates, table.loc[self._data.areas], sampler)

    def _task(self, request: NormalRequest) -> NormalTask:
        return NormalTask(self._model, self._estimates, self._data.y, request, self._data.areas)

    def _table(
        self, request: NormalRequest, predict: Callable[[NormalTask], Prediction]
    ) -> pd.DataFrame:
        data, e, design = self._data, self._estimates, self._data.design
        original = request.scale == "original"
        with np.errstate(over="ignore", invalid="ignore"):  # reported by the table, with the areas
            if request.predictor.name == "laplace":
                self._check_laplace()
            result = predict(self._task(request))
            cautions = self._cautions()
        if original:
            direct, variance = data.direct, data.error.direct_variance(e.transform, data.y)
        else:
            direct, variance = design.expand(e.z, np.nan)[0], e.D
        edge = original and has_edge(e.transform)
        context = Context(
            areas=data.areas,
            direct=direct,
            direct_se=np.where(data.set_aside, 0.0, design.expand(np.sqrt(variance), np.nan)[0]),
            shrinkage=e.B[0],
            sampled=design.sampled,
            notes=data.notes(self._without_effects),
            advice=_ADVICE,
            # An exact area is known on the original scale, but h(y) is as uncertain as λ.
            exact=data.exact & (original or not self._model.transform.free),
            beyond=mass_beyond(e.transform, e.eblup, e.g1)[0] if edge else None,
            cautions=cautions,
        )
        return prediction_table(result, context, request)

    def _cautions(self) -> Notes:
        """Notes on the estimates. A model adds those that are particular to it."""
        if self._data.arcsine_n is None:
            return {}
        biased = relative_bias(self._estimates, self._data.arcsine_n)[0] > NOTABLE
        return {f"small expected counts: bias likely above {NOTABLE:.0%}": biased}

    def _check_laplace(self) -> None:
        fails = np.isnan(Predictor("laplace")(self._estimates)[0])
        if fails.any():
            raise InputError(
                "predictor='laplace' needs κ > 0 and variance × (log κ)″ < 1, which fails in "
                f"{named('area', self._data.areas[fails])}. Use predictor='eb'."
            )

    def _describe(self) -> Description:
        e, (function, title, method) = self._estimates, self._names()
        facts = {"Transformation": self._transform_text, "Method": method, **self._area_facts()}
        if isinstance(error := self._data.error, Pooled):
            facts["Sampling variances"] = (
                f"pooled from {np.count_nonzero(error.df):,} areas, as "
                f"{error.unit_variance(e.transform, self._data.y)[0, 0]:.5g}/n on the model's scale"
            )
        return Description(
            function=function,
            title=title,
            formula=self._data.formula,
            method=method,
            transform=e.transform,
            estimated=self._model.transform.free,
            variances=1,
            observations=Observations(self._sampled_areas, self._data.y[0], z=e.z[0], D=e.D[0]),
            facts=facts,
            estimates=e,
        )

    def _coefficients(self) -> Coefficients:
        e = self._estimates
        return Coefficients(self._data.terms, e.coef[0], e.coef_covariance[0])

    def _residuals(self) -> Residuals:
        """Each area's own residual, which is all there is to it if the areas are independent."""
        e, design = self._estimates, self._data.design
        fitted, A = design.observed(e.synthetic)[0], design.observed(e.A)[0]
        w = 1 / (A + e.D[0])
        r = (e.z[0] - fitted) * np.sqrt(w)
        return area_residuals(self._sampled_areas, design.basis, fitted, r, w, A * w)

    def _remarks(self) -> list[str]:
        profile, free = self._model.profile(self._data.y), self._model.transform.free
        at_zero = [self._zero_remark] if self._without_effects else []
        e, n = self._estimates, self._data.arcsine_n
        moving = [] if isinstance(self._data.error, Pooled) else self._moving_variance_remarks()
        small = [] if n is None else small_count_remarks(e, n)
        return at_zero + limit_remarks(profile, e.transform, free) + moving + small

    def _moving_variance_remarks(self) -> list[str]:
        e = self._estimates
        return moving_variance_remarks(e, self._data.y) if e.D.all() else []

    @property
    def _without_effects(self) -> bool:
        """Whether the estimates are the regression alone."""
        return self.area_variance == 0

    @property
    def _zero_remark(self) -> str:
        return ZERO_VARIANCE

    @property
    def _transform_text(self) -> str:
        return describe(self._estimates.transform, self._model.transform.free)

    def __repr__(self) -> str:
        return self._repr(self._transform_text, self._names()[2])
