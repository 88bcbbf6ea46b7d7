"""Fit many data sets at once, on plain arrays: the entry for simulation studies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from saelib._errors import InputError, warn
from saelib._frames import Matrix, Table, check_rank
from saelib._inference import NormalTask, Prediction, check_outcome, report_failures
from saelib._numerics import Array, floats
from saelib.area._fay_herriot.bayes import refuse_under_bayes
from saelib.area._fay_herriot.corrections import (
    RefinedPredictor,
    parse_request,
    refined_prediction,
    with_moments,
)
from saelib.area._fay_herriot.estimates import Estimates
from saelib.area._fay_herriot.linearised_variance import parameter_variance
from saelib.area._fay_herriot.model import FayHerriot
from saelib.area._fay_herriot.parameter_intervals import free_parameter
from saelib.area._fay_herriot.variance_estimators import Method, as_method
from saelib.area._gls import Design
from saelib.area._input import chosen_error
from saelib.area._sampling_error import Delta, Known, Replicated, SamplingError
from saelib.transforms import Transform, as_transform


@dataclass(frozen=True, eq=False, repr=False)
class ManyFits:
    """The result of `fit_many`. The first axis of every array counts the data sets.

    The options of its methods are those of `FayHerriotFit.predict`.
    """

    _model: FayHerriot
    _y: Array
    _estimates: Estimates

    @property
    def area_variance(self) -> Array:
        """Â for each data set."""
        return self._estimates.area_variance

    @property
    def area_variance_by_area(self) -> Array:
        """The Â behind each area's estimate. Only ``reml_hl`` makes them differ."""
        e = self._estimates
        return np.where(e.at_zero[:, None], 0.0, e.A) * np.ones(len(e.design.sampled))

    @property
    def coef(self) -> Array:
        """β̂, with one column per coefficient."""
        return self._estimates.coef

    @property
    def transformed(self) -> Array:
        """h(y), under each data set's own estimate of the transformation."""
        return self._model.design.expand(self._estimates.z, np.nan).copy()

    def parameter(self, name: str | None = None) -> Array:
        """An estimated parameter of the transformation, such as ``"lam"``."""
        return self._estimates.transform.value(free_parameter(self._model, name))[:, 0].copy()

    def estimate(self, predictor: str = "eb", **options: Any) -> Array:
        """The prediction for each area."""
        return self.predict(predictor, mse=None, **options).estimate

    def mse(self, predictor: str = "eb", **options: Any) -> Array:
        """The closed-form second-order estimate of each area's MSE."""
        return self.predict(predictor, mse="analytic", **options).mse

    def predict(self, predictor: str = "eb", **options: Any) -> Prediction:
        """An object with the arrays `estimate`, `mse`, `lower` and `upper`.

        An MSE that has no closed form costs a bootstrap for each data set.
        """
        request = parse_request(predictor, **options)
        result = refined_prediction(NormalTask(self._model, self._estimates, self._y, request))
        if not np.isfinite(result.estimate).all():
            broken = np.count_nonzero(~np.isfinite(result.estimate))
            warn(f"predictor={predictor!r} has no finite value in {broken:,} cases.")
        if result.failed is not None:
            report_failures(result.failed, request.n_boot)
        return result

    def parameter_variance(self, predictor: str = "eb", **options: Any) -> Array:
        """As `FayHerriotFit.parameter_variance`, for each data set in turn."""
        refuse_under_bayes(self._estimates, "parameter_variance")
        chosen = RefinedPredictor(predictor, **options)
        return np.array(
            [
                parameter_variance(
                    self._model.select(r), self._estimates.select(r), self._y[r], chosen
                )
                for r in np.arange(len(self._y))[:, None]
            ]
        )

    def bootstrap_mse(self, predictor: str = "eb", **options: Any) -> dict[str, Array]:
        """The ``bootstrap``, ``additive`` and ``multiplicative`` MSE, from the same replicates.

        No fallback is applied, so the additive form may be negative.
        """
        refuse_under_bayes(self._estimates, "bootstrap_mse")
        request = parse_request(predictor, **options)
        forms = {"bootstrap", "additive", "multiplicative"}
        task = with_moments(NormalTask(self._model, self._estimates, self._y, request))[0]
        result = task.resample(forms)
        report_failures(result.failed, request.n_boot)
        return {form: result.mse[form] for form in sorted(forms)}


def fit_many(
    y: ArrayLike,
    X: ArrayLike,
    D: ArrayLike | None = None,
    *,
    variance: ArrayLike | None = None,
    replicates: ArrayLike | None = None,
    transform: str | Transform = "identity",
    method: str | Method = "reml",
) -> ManyFits:
    """Fit the Fay–Herriot model to each row of `y`, with no loop in Python.

    Unlike `saelib.fay_herriot`, it does not warn of estimates on a boundary. With
    ``method="hb"`` it does loop, as each data set has its own quadrature.

    Parameters
    ----------
    y
        Direct estimates, of shape (data sets, areas). An unsampled area is a column of NaN.
    X
        The design matrix, of shape (areas, coefficients), with its own column of ones.
    D, variance
        Sampling variances on the model's scale, or on the original scale: one number, one for
        each area, or an array shaped like `y`. Give the sampling error in exactly one way.
    replicates
        Repeated estimates, of shape (areas, repeats) or (data sets, areas, repeats).
    transform, method
        As in `saelib.fay_herriot`.

    Examples
    --------
    >>> import numpy as np
    >>> from saelib.area import fit_many
    >>> y = np.random.default_rng(1).normal(0, np.sqrt(2 + 1), size=(5000, 30))
    >>> fits = fit_many(y, np.ones((30, 1)), D=1.0)
    >>> print(fits.area_variance.mean().round(1), fits.estimate().shape)
    2.0 (5000, 30)
    """
    y, X, transform = np.atleast_2d(floats(y)), floats(X), as_transform(transform)
    if y.ndim != 2 or X.ndim != 2 or y.shape[1] != len(X):
        raise InputError(f"y has shape {y.shape} and X {X.shape}: both must cover the same areas.")
    sampled = ~np.isnan(y).all(axis=0)
    table = Table(pd.DataFrame(), pd.RangeIndex(len(X)))
    table.refuse(sampled & ~np.isfinite(y).all(axis=0), "y", "is not finite")
    check_outcome(table, transform, "y", y)
    table.refuse(~np.isfinite(X.sum(axis=1)), "X", "is not finite")
    check_rank(Matrix(X, tuple(f"X[:, {j}]" for j in range(X.shape[1])), None), table, sampled)

    option, given = chosen_error({"D": D, "variance": variance, "replicates": replicates})
    values = floats(given)
    repeats = values.shape[-1:] if option == "replicates" else ()
    lead = values.shape[: values.ndim - len(repeats)]
    if lead not in {(), (len(X),), (1, len(X)), y.shape} or repeats == (1,):
        raise InputError(f"{option} has shape {values.shape}, which does not match y's {y.shape}.")
    values = np.broadcast_to(values, (len(y) if lead == y.shape else 1, len(X), *repeats))
    kinds: dict[str, type[SamplingError]] = {
        "D": Known,
        "variance": Delta,
        "replicates": Replicated,
    }
    if repeats:
        check_outcome(
            table, transform, option, np.where(sampled, values.transpose(0, 2, 1), np.nan)
        )
    spread = np.ptp(values, axis=2) if repeats else values
    good = (np.isfinite(spread) & (spread > 0)).all(axis=0)
    table.refuse(sampled & ~good, option, "gives a variance that is not positive")

    error = kinds[option](values[:, sampled])
    transform = transform.prepared(error.outcomes(y[:, sampled]))
    model = FayHerriot(Design(X, sampled), transform, error, as_method(method))
    model.check()
    return ManyFits(model, y[:, sampled], model.fit(y[:, sampled]))
