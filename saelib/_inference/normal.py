"""Put a predictor, an MSE and an interval together, for any model that keeps the contract."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from saelib._errors import InputError, check_choice
from saelib._frames import Notes
from saelib._inference.bootstrap import Bootstrap
from saelib._inference.contract import Conditional, Replicates, SecondOrder
from saelib._inference.intervals import carried_back, normal_interval
from saelib._inference.prediction import Prediction
from saelib._inference.predictors import Predictor
from saelib._inference.request import Request
from saelib._inference.resampled_mse import FORMS, Resampled, best_mse, resampled_mse
from saelib._numerics import Array, take
from saelib.resampling import generator, rank_ids
from saelib.transforms import Identity

_FALLBACK = "second-order MSE not positive: "
_STAND_IN = {"additive": "multiplicative", "five_term": "bootstrap"}


@dataclass(frozen=True, kw_only=True)
class NormalRequest(Request):
    predictor: Predictor = field(default_factory=Predictor)
    scale: str = "original"

    forms: ClassVar[tuple[str, ...]] = ("analytic", "first_order", *FORMS)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("scale", self.scale, ("original", "transformed"))
        if self.scale == "transformed" and self.predictor.plain != "eb":
            raise InputError("The choice of predictor applies only to scale='original'.")
        if self.mse == "five_term" and self.scale != "transformed":
            raise InputError("mse='five_term' applies only to scale='transformed'.")

    def view(self, e: Any) -> Any:
        """On the model's own scale, κ is the identity."""
        return e.replaced(transform=Identity()) if self.scale == "transformed" else e


@dataclass(frozen=True, eq=False)
class NormalTask:
    """A request to a model that was fitted to the rows of y. `ids` name the areas."""

    model: Any
    fitted: Any
    y: Array
    request: NormalRequest
    ids: Sequence[Any] | None = None

    def predict(self) -> Prediction:
        e = self.request.view(self.fitted)
        mse, spread, notes, failed = self._errors(e)
        # Intervals are made on the model's scale, where errors are normal, and carried back by κ.
        centre = e.transform.clip(e.eblup)
        lower, upper = carried_back(
            e.transform, normal_interval(centre, spread, self.request.level)
        )
        estimate, domain = self.request.predictor(e), e.transform.domain
        inside = np.clip(estimate, domain.lower, domain.upper)
        notes |= {
            "the model left the transformation's range: held at its end": abs(centre - e.eblup) > 0,
            "the estimate left the outcome's range: held at its end": abs(inside - estimate) > 0,
        }
        return Prediction(inside, mse, lower, upper, notes, failed)

    def resample(self, forms: set[str]) -> Resampled:
        """Run a bootstrap for each data set."""
        runs = [
            resampled_mse(
                t.model, t.fitted, t.y, t.bootstrap, t.request.predictor, t.request.view, forms
            )
            for t in self.each()
        ]
        return Resampled(
            {form: np.vstack([run.mse[form] for run in runs]) for form in forms},
            np.vstack([run.spread for run in runs]),
            np.vstack([run.failed for run in runs]),
        )

    def each(self) -> Iterator["NormalTask"]:
        """The task of each data set in turn. They draw from one generator."""
        rng = generator(self.request.rng)
        for row in np.arange(len(self.fitted.eblup))[:, None]:
            request = replace(self.request, rng=rng, predictor=self.request.predictor.select(row))
            model, fitted = self.model.select(row), self.fitted.select(row)
            yield NormalTask(model, fitted, take(self.y, row), request, self.ids)

    @property
    def bootstrap(self) -> Bootstrap[Replicates]:
        """For a task with one data set."""
        rank = np.arange(self.fitted.eblup.shape[1]) if self.ids is None else rank_ids(self.ids)
        return Bootstrap(partial(self.model.simulate, self.fitted), rank, self.request)

    def _errors(self, e: Conditional) -> tuple[Array, Array, Notes, Array | None]:
        """The MSE, the variance for the interval on the model's scale, notes, and failures."""
        form = self._choose_mse(e)
        if form is None:
            empty = np.full_like(e.eblup, np.nan)
            return empty, empty, {}, None
        if form in FORMS:
            stand_in = _STAND_IN.get(form, form)
            found = self.resample({form, stand_in})
            fell_back = (found.mse[form] <= 0) & (form != stand_in)
            mse = np.where(fell_back, found.mse[stand_in], found.mse[form])
            notes = {_FALLBACK + f"mse='{stand_in}' used instead": fell_back}
            return mse, mse if type(e.transform) is Identity else found.spread, notes, found.failed
        on_scale = e.eblup_terms().total() if isinstance(e, SecondOrder) else None
        spread = on_scale[0] if on_scale else e.g1
        if form == "analytic":
            terms = self.model.closed_form(e.transform, self.request.predictor.plain)
            linear = type(e.transform) is Identity
            mse, dropped = on_scale if on_scale and linear else terms(e).total()
            return mse, spread, {_FALLBACK + "its bias correction was left out": dropped}, None
        mse, failed = best_mse(e), None
        zero = mse == 0
        if zero.any():
            fuller = replace(self, request=replace(self.request, mse="auto")).predict()
            mse, failed = np.where(zero, fuller.mse, mse), fuller.failed
        return mse, spread, {"first-order MSE is zero: mse='auto' used instead": zero}, failed

    def _choose_mse(self, e: Conditional) -> str | None:
        model, request, free = self.model, self.request, self.model.transform.free
        has_formula = not free and model.closed_form(e.transform, request.predictor.plain)
        if request.mse == "analytic" and not has_formula:
            why = f"when {' and '.join(free)} is estimated" if free else "here"
            raise InputError(
                f"predictor={request.predictor.name!r} with {model.transform!r} has no closed-form "
                f"MSE {why}. Use mse='auto' or mse='bootstrap'."
            )
        if request.mse == "five_term" and not isinstance(e, SecondOrder):
            raise InputError("This model has no five-term MSE. Use mse='auto' or mse='bootstrap'.")
        if request.mse != "auto":
            return request.mse
        if has_formula:
            return "analytic"
        if "shift" in free and request.scale == "original":
            return "bootstrap"  # the corrected forms apply each refitted h to the observed y
        # In the book's simulations the plain bootstrap runs low, and the additive form can be
        # negative.
        five_term = request.scale == "transformed" and isinstance(e, SecondOrder)
        return "five_term" if five_term else "multiplicative"
