"""The Fay–Herriot model before it meets its data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from saelib._inference import Terms
from saelib._numerics import Array
from saelib.area._fay_herriot.analytic_mse import arcsine_terms, log_terms
from saelib.area._fay_herriot.bayes import PosteriorEstimates
from saelib.area._fay_herriot.estimates import Estimates, estimate
from saelib.area._fay_herriot.variance_estimators import BAYES, METHODS, Method
from saelib.area._hierarchical.posterior import check_enough_areas
from saelib.area._model import AreaModel
from saelib.area._sampling_error import Known
from saelib.transforms import Arcsine, Family, Identity, Log


@dataclass(frozen=True, eq=False)
class FayHerriot(AreaModel):
    method: Method

    def estimate(self, transform: Family, z: Array, D: Array) -> Estimates:
        method = METHODS["reml"] if self.method == BAYES else self.method  # the posterior mode
        return estimate(self.design, method, transform, z, D)

    def fit_at(self, transform: Family, y: Array) -> Estimates:
        found = super().fit_at(transform, y)
        return PosteriorEstimates.around(found) if self.method == BAYES else found

    def for_search(self) -> Self:
        """If D moves with λ, we fit A by ML during the search for λ, as the 2017 paper does.

        It does move unless it is given on the model's scale. REML and the moment estimators leave
        the sum of squared standardised residuals near m − p where the Jacobian counts m terms,
        which adds about p·γ·log y to the score: for y in the thousands that swamps the
        information in the data.
        """
        return self if isinstance(self.error, Known) else replace(self, method=METHODS["ml"])

    def check(self) -> None:
        if self.method == BAYES:
            check_enough_areas(self.design)
        self.method.check(self.design)
        super().check()

    def closed_form(self, h: Family, predictor: str | None) -> Callable[[Any], Terms] | None:
        if type(h) is Identity and predictor not in (None, "laplace"):
            return Estimates.eblup_terms
        if type(h) is Log and predictor in ("eb", "slud_maiti"):
            return log_terms
        if type(h) is Arcsine and predictor == "eb":
            return arcsine_terms
        return None
