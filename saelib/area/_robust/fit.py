"""`robust_model`, and the immutable fit that it returns."""

import math
import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice
from saelib._frames import Notes, area_table, refittable
from saelib._inference import (
    Bootstrap,
    Description,
    Draws,
    NormalRequest,
    NormalTask,
    Prediction,
    Sampler,
    announced,
    carried_back,
    conditional_mean,
    standardised,
    values_around,
)
from saelib._numerics import Array
from saelib.area._fit import NormalAreaFit
from saelib.area._margin import USUAL_LEVEL, prepare_stated
from saelib.area._robust.equations import Huber
from saelib.area._robust.model import Robust, RobustEstimates
from saelib.area._robust.outliers import Components, posterior
from saelib.area._robust.resurvey import inflation, surveyed_again
from saelib.resampling import Seed, rank_ids
from saelib.transforms import Identity, Transform


@refittable
def robust_model(
    formula: str,
    data: pd.DataFrame,
    *,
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
    method: str = "ml",
    k: float = 1.345,
    zero_variance: str = "raise",
) -> "RobustFit":
    """Fit h(y) = x′β + u + e so that a few outlying areas cannot move β or the area variance far.

    The estimating equations follow Sinha and Rao (2009). The arguments that are not listed here
    are those of `fay_herriot`.

    Parameters
    ----------
    method
        ``"ml"`` for the robust form of the ML equation for the area variance, or ``"reml"`` for
        the form that allows for the estimation of β.
    k
        Standardised residuals are clipped at ±k. A smaller k resists outliers more, and loses
        more precision when there are none.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> fit = saelib.robust_model(
    ...     "direct_estimate ~ C(major_area)", milk, area="small_area", se="std_error"
    ... )
    >>> int(fit.outlier_probability.idxmax())
    11
    """
    check_choice("method", method, ("ml", "reml"))
    _check_positive("k", k, 1.345)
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
    model = Robust(checked.design, checked.transform, checked.error, Huber(float(k)), method)
    model.check()
    return announced(RobustFit(checked, model, model.fit(checked.y)))


def _check_positive(option: str, value: Any, usual: float) -> None:
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and 0 < float(value) < math.inf
    ):
        raise InputError(f"{option} must be a positive number, such as {usual}, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class _Request(NormalRequest):
    """`limit` is infinite for the plain predictor."""

    rule: str
    limit: float

    forms: ClassVar[tuple[str, ...]] = ("analytic", "bootstrap")


@dataclass(frozen=True, eq=False, repr=False)
class RobustFit(NormalAreaFit):
    """A fit made by `saelib.robust_model`. It never changes.

    `area_variance` describes the ordinary areas. `coef_se` takes it and the transformation as
    known, and includes the precision that clipping loses under normality.
    """

    _model: Robust
    _estimates: RobustEstimates

    @property
    def method(self) -> str:
        """``"ml"`` or ``"reml"``."""
        return self._model.equation

    @property
    def k(self) -> float:
        """The size at which standardised residuals are clipped."""
        return self._model.huber.k

    @cached_property
    def loglik(self) -> float:
        """The highest log-likelihood of y when the residuals have Huber's density.

        That density is normal within ±k and has exponential tails. The Jacobian of h is included,
        so the value can be compared with that of `fay_herriot`.
        """
        y = self._data.y
        return float(self._model.for_search().fit_at(self._estimates.transform, y).loglik(y)[0])

    @property
    def outlier_probability(self) -> pd.Series:
        """The probability, given the data, that each area's effect is an outlier."""
        values = self._posterior.probability[1:].sum(axis=0)
        return pd.Series(values, index=self._data.areas.copy(), name="outlier_probability")

    def predict(
        self,
        predictor: str = "corrected",
        *,
        mse: str | None = "auto",
        level: float = 0.95,
        scale: str = "original",
        n_boot: int = 1000,
        rng: Seed = None,
        n_jobs: int = 1,
        limit: float | None = None,
    ) -> pd.DataFrame:
        """Estimate every area, with an MSE and an interval that allow for outlying areas.

        Parameters
        ----------
        predictor
            ``"plain"`` is the robust EBLUP. It pulls an outlier back to the regression if its
            sampling variance exceeds the area variance. ``"corrected"`` keeps it within `limit`
            standard errors of the direct estimate. ``"mixture"`` is the mean given the data
            when the area effects are a mixture of ordinary ones and outliers.
        mse
            ``"analytic"``, which ``"auto"`` also chooses, is the expected squared error given the
            data, under that mixture. If the transformation was estimated, it is enlarged by a
            factor from 200 simulated surveys with a fixed seed. ``"bootstrap"`` draws
            true values from the same distribution, adds new sampling errors, and fits again.
            None leaves the MSE and the interval empty.
        level
            The coverage of the interval. Its ends are quantiles of the area's value given the
            data. If the estimate lies outside them, the interval is extended to reach it.
        scale, n_boot, rng, n_jobs
            As in `FayHerriotFit.predict`.
        limit
            The number of standard errors for ``"corrected"``. The default is 1.

        Returns
        -------
        pandas.DataFrame
            The columns of `FayHerriotFit.predict`. `shrinkage` is the share of the way from the
            direct estimate to the regression that the estimate has moved, on the model's scale.
        """
        check_choice("predictor", predictor, ("corrected", "plain", "mixture"))
        if limit is None:
            limit = 1 if predictor == "corrected" else math.inf
        elif predictor == "corrected":
            _check_positive("limit", limit, 1)
        else:
            raise InputError(f"limit does not apply to predictor={predictor!r}. Leave it out.")
        if predictor == "mixture" and mse == "bootstrap":
            raise InputError("predictor='mixture' has no bootstrap MSE. Use mse='auto'.")
        options: dict[str, Any] = {"level": level, "n_boot": n_boot, "rng": rng, "n_jobs": n_jobs}
        request = _Request(rule=predictor, limit=limit, mse=mse, scale=scale, **options)
        table = self._table(request, self._prediction)
        table["shrinkage"] = self._shrinkage(request)
        return table

    @cached_property
    def _posterior(self) -> Components:
        return posterior(self._estimates)

    @cached_property
    def _spread(self) -> Components:
        """The posterior, widened for the error in the transformation."""
        if not self._model.transform.free:
            return self._posterior
        rank = rank_ids(self._data.areas)
        factor = inflation(self._model, self._estimates, self._posterior, rank)
        return self._posterior.widened(factor)

    def _prediction(self, task: NormalTask) -> Prediction:
        request = task.request
        assert isinstance(request, _Request)
        e = request.view(self._estimates.replaced(limit=request.limit))
        h, found = e.transform, self._posterior
        mean, variance = found.moments(h)
        raw = mean if request.rule == "mixture" else conditional_mean(e)
        estimate = np.clip(raw, h.domain.lower, h.domain.upper)
        held = abs(h.clip(e.eblup) - e.eblup) > 0
        notes = {"the model left the transformation's range: held at its end": held}
        if request.mse is None:
            empty = np.full_like(estimate, np.nan)
            return Prediction(estimate, empty, empty, empty, notes)
        mean, variance = (mean, variance) if self._spread is found else self._spread.moments(h)
        mse, failed = variance + (estimate - mean) ** 2, None
        if request.mse == "bootstrap":
            simulate = partial(_squared_errors, self._model, self._estimates, found, request)
            bootstrap = Bootstrap(simulate, rank_ids(self._data.areas), request)
            means, failed = bootstrap.means(lambda errors: {"mse": errors})
            mse = means["mse"]
        lower, upper = carried_back(h, self._spread.interval(request.level))
        ends = np.minimum(lower, estimate), np.maximum(upper, estimate)
        return Prediction(estimate, mse, *ends, notes, failed)

    def _draws(self, sampler: Sampler) -> Array:
        """The posterior's shape and dependence, with the default table's centre and MSE."""
        e, found = self._estimates.replaced(limit=1), self._spread
        mean, variance = found.moments(Identity())
        errors = standardised(sampler.stack(found.draw))[0]
        theta = e.eblup + errors * np.sqrt(variance + (e.eblup - mean) ** 2)
        h = e.transform.reported() if self._model.transform.free else e.transform
        return values_around(h, theta, conditional_mean(e)[0])

    def _shrinkage(self, request: _Request) -> Array:
        e, design, found = self._estimates, self._data.design, self._posterior
        if request.rule == "mixture":
            return (found.probability * found.slope).sum(axis=0)
        left = e.residual - e.replaced(limit=request.limit).effects
        share = np.divide(left, e.residual, out=e.D / e.V, where=e.residual != 0)
        return design.expand(share, 1.0)[0]

    def _cautions(self) -> Notes:
        likely = self.outlier_probability.to_numpy() > 0.5
        return {"probably an outlier": likely} | super()._cautions()

    def _moving_variance_remarks(self) -> list[str]:
        """That test uses the ordinary regression, in which outliers alone can look like a bias."""
        return []

    def _names(self) -> tuple[str, str, str]:
        return "robust_model", "Robust Fay–Herriot model", self.method

    def _describe(self) -> Description:
        own, e = super()._describe(), self._estimates
        clipped = np.sum(np.abs(e.residual) > self.k * np.sqrt(e.V))
        facts = {
            "Method": f"robust {self.method.upper()} equations ({self.method})",
            "Clipped residuals": f"{clipped:,} of {self.n_sampled:,}, at k = {self.k:g}",
        }
        return replace(own, facts=own.facts | facts)

    @property
    def _zero_remark(self) -> str:
        return (
            "The area variance is estimated as zero, so the plain predictor is the regression "
            "alone. predict('mixture') averages over the values that the data allow, as the MSE "
            "and the intervals do."
        )


def _squared_errors(
    model: Robust, fitted: RobustEstimates, found: Components, request: _Request, draws: Draws
) -> Array:
    h, free = fitted.transform, bool(model.transform.free)
    theta, _, refit = surveyed_again(model, fitted, found, draws)
    truth = h.inverse(theta)
    if request.scale == "transformed":
        truth = refit.transform.forward(truth) if free else theta
    return (conditional_mean(request.view(refit.replaced(limit=request.limit))) - truth) ** 2
