"""`measurement_error_model`, and the immutable fit that it returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice
from saelib._frames import area_table, refittable
from saelib._inference import (
    Description,
    NormalRequest,
    NormalTask,
    Prediction,
    Predictor,
    announced,
    carried_back,
    normal_interval,
)
from saelib.area._fit import NormalAreaFit
from saelib.area._margin import USUAL_LEVEL, prepare_stated
from saelib.area._measurement_error.equations import MOST_NOISE
from saelib.area._measurement_error.jackknife import jackknife_terms, refits
from saelib.area._measurement_error.model import MeasurementError, NoisyEstimates
from saelib.area._measurement_error.noise import error_loadings
from saelib.area._measurement_error.spread import averaged_spread
from saelib.resampling import Seed, rank_ids
from saelib.transforms import Transform

_MUCH_NOISE = 0.6


@refittable
def measurement_error_model(
    formula: str,
    data: pd.DataFrame,
    *,
    covariate_variances: Mapping[Any, Hashable],
    area: Hashable | None = None,
    variance: Hashable | None = None,
    se: Hashable | None = None,
    moe: Hashable | None = None,
    moe_level: float = USUAL_LEVEL,
    n: Hashable | None = None,
    replicates: Sequence[Hashable] | None = None,
    transformed_variance: Hashable | None = None,
    sample_size: Hashable | None = None,
    transform: str | Transform = "identity",
    method: str = "moments",
    zero_variance: str = "raise",
) -> "MeasurementErrorFit":
    """Fit h(y) = x′β + u + e when some covariates are estimates from another survey.

    The method follows Ybarra and Lohr (2008). An area whose covariates are noisy gives more weight
    to its direct estimate. The arguments that are not listed here are those of `fay_herriot`.

    Parameters
    ----------
    covariate_variances
        For each noisy column of the formula, the column that holds its sampling variance, such as
        ``{"x1": "x1_var"}``. Its errors must be independent of those of y and of the other
        covariates. For a term such as ``np.log(x1)``, the delta method carries the variance over.
    method
        The equation for the area variance. ``"moments"`` gives all areas the same weight.
        ``"reml"`` and ``"ml"`` weight them as those methods do, which is more precise when the
        variances differ much.

    Examples
    --------
    >>> import saelib
    >>> rng = np.random.default_rng(1)
    >>> x, x_var = rng.normal(0, 2, 40), np.tile([0.0, 1.0], 20)
    >>> data = pd.DataFrame({"y": rng.normal(2 * x, 1.4), "x": rng.normal(x, x_var**0.5)})
    >>> fit = saelib.measurement_error_model(
    ...     "y ~ x", data.assign(D=1, x_var=x_var), variance="D",
    ...     covariate_variances={"x": "x_var"}, method="reml",
    ... )
    >>> exact, noisy = fit.predict()["shrinkage"][:2]
    >>> noisy < exact
    True
    """
    check_choice("method", method, ("moments", "reml", "ml"))
    errors = {
        "variance": variance,
        "se": se,
        "moe": moe,
        "n": n,
        "replicates": replicates,
        "transformed_variance": transformed_variance,
        "sample_size": sample_size,
    }
    table = area_table(data, area)
    checked = prepare_stated(formula, table, errors, transform, moe_level, zero_variance)
    design = checked.design
    if design.m < design.p + 2:
        raise InputError(
            f"{design.m} sampled areas are too few for {design.p} coefficients, because the "
            "jackknife leaves one area out. Use fewer terms."
        )
    loadings = design.to_coef.T @ error_loadings(formula, table, covariate_variances)
    model = MeasurementError(design, checked.transform, checked.error, loadings, method)
    model.check()
    noisy = tuple(map(str, covariate_variances))
    return announced(MeasurementErrorFit(checked, model, model.fit(checked.y), noisy))


@dataclass(frozen=True, kw_only=True)
class _Request(NormalRequest):
    forms: ClassVar[tuple[str, ...]] = ("jackknife", "bootstrap", "additive", "multiplicative")


@dataclass(frozen=True, eq=False, repr=False)
class MeasurementErrorFit(NormalAreaFit):
    """A fit made by `saelib.measurement_error_model`. It never changes.

    `coef` and `area_variance` refer to the true covariates. `coef_se` includes the errors in the
    covariates, and takes the transformation as known. The model has no likelihood, so `loglik`,
    `aic` and `bic` are NaN.
    """

    _model: MeasurementError
    _estimates: NoisyEstimates
    _noisy: tuple[str, ...]

    @property
    def method(self) -> str:
        """``"moments"``, ``"reml"`` or ``"ml"``."""
        return self._model.method

    @property
    def added_variance(self) -> pd.Series:
        """β′Cβ: the variance that each area's covariates add to the regression's error."""
        values = self._estimates.added[0].copy()
        return pd.Series(values, index=self._data.areas.copy(), name="added_variance")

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
        """Estimate every area, with its MSE and an interval.

        Parameters
        ----------
        mse
            ``"jackknife"`` leaves out each sampled area in turn, or 500 groups of areas if there
            are more. It takes the transformation as known. ``"bootstrap"``, ``"additive"`` and
            ``"multiplicative"`` are as in `FayHerriotFit.predict`, with new errors in the
            covariates too. ``"auto"`` is the jackknife, or ``"bootstrap"`` if the transformation
            was estimated. None leaves the MSE and the interval empty.
        level
            The coverage of the interval. Its width averages over the values of the area variance
            that the data allow, so it can be well above what the MSE suggests.
        predictor, scale, n_boot, rng, n_jobs
            As in `FayHerriotFit.predict`.
        """
        if mse == "auto":
            mse = "bootstrap" if self._model.transform.free else "jackknife"
        options: dict[str, Any] = {"level": level, "n_boot": n_boot, "rng": rng, "n_jobs": n_jobs}
        request = _Request(predictor=Predictor(predictor), mse=mse, scale=scale, **options)
        return self._table(request, self._prediction)

    def _prediction(self, task: NormalTask) -> Prediction:
        request, e = task.request, task.request.view(self._estimates)
        if request.mse is None:
            return task.predict()
        ends = normal_interval(e.transform.clip(e.eblup), averaged_spread(e), request.level)
        lower, upper = carried_back(e.transform, ends)
        if request.mse != "jackknife":  # the bootstrap's own interval allows for an estimated h
            found = task.predict()
            return replace(
                found, lower=np.fmin(lower, found.lower), upper=np.fmax(upper, found.upper)
            )
        plain = replace(task, request=replace(request, mse=None)).predict()
        blocks = refits(self._model, self._estimates, rank_ids(self._sampled_areas))
        mse, dropped = jackknife_terms(e, blocks, request.predictor).total()
        notes = {"second-order MSE not positive: its bias correction was left out": dropped}
        return Prediction(plain.estimate, mse, lower, upper, plain.notes | notes)

    def _names(self) -> tuple[str, str, str]:
        return "measurement_error_model", "Measurement error model", self.method

    def _describe(self) -> Description:
        own, share = super()._describe(), self._estimates.solution.noise[0]
        noisy = f"{', '.join(self._noisy)} (errors are up to {share:.0%} of the spread)"
        return replace(own, facts=own.facts | {"Noisy covariates": noisy})

    @property
    def _zero_remark(self) -> str:
        other = " method='reml' estimates it more precisely." * (self.method != "reml")
        return (
            "The area variance is estimated as zero, so an area with exact covariates gives no "
            "weight to its own data, and its MSE may be far too small. Use the intervals, which "
            f"allow for this.{other}"
        )

    def _remarks(self) -> list[str]:
        remarks, solution = super()._remarks(), self._estimates.solution
        if solution.noise[0] > _MUCH_NOISE:
            limited = f" We corrected for {MOST_NOISE:.0%}." * bool(solution.noise[0] > MOST_NOISE)
            remarks.append(
                f"The errors in {', '.join(self._noisy)} account for {solution.noise[0]:.0%} of "
                f"the variation that the other covariates leave, so the coefficients are unstable."
                f"{limited} Check that the columns hold variances, or leave that covariate out."
            )
        if not solution.converged[0]:
            remarks.append(
                "The equations for the coefficients and the area variance did not converge. Try "
                "another method=, or leave out the noisiest covariate."
            )
        return remarks
