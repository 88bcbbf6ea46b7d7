"""`spatial_model`, and the immutable fit that it returns."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import check_choice
from saelib._frames import Notes, area_table, refittable
from saelib._inference import (
    Description,
    NormalRequest,
    NormalTask,
    Prediction,
    Residuals,
    announced,
)
from saelib.area._fit import ZERO_VARIANCE, NormalAreaFit
from saelib.area._margin import USUAL_LEVEL, prepare_stated
from saelib.area._neighbours import Autoregression, islands, neighbour_matrix
from saelib.area._spatial.model import SpatialEstimates, SpatialModel
from saelib.area._spatial.residuals import spatial_residuals
from saelib.area._spatial.search import BOUND
from saelib.resampling import rank_ids
from saelib.transforms import Transform

_METHODS = {"reml": "restricted maximum likelihood", "ml": "maximum likelihood"}
_CAPPED = "the data say little about the spatial correlation: the MSE's correction is capped"


@refittable
def spatial_model(
    formula: str,
    data: pd.DataFrame,
    *,
    neighbours: Any,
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
    method: str = "reml",
    zero_variance: str = "raise",
) -> "SpatialFit":
    """Fit h(y) = x′β + u + e, where each area's effect follows the mean of its neighbours'.

    The effects are a simultaneous autoregression, u = ρWu + v, and each row of W averages over
    one area's neighbours. An unsampled area borrows from its neighbours, and an island has an
    effect of its own. The arguments that are not listed here are those of `fay_herriot`.

    Parameters
    ----------
    neighbours
        A table with two columns of area ids, in which each pair is listed once or twice; a dict
        from each id to a list of ids; a libpysal object; the outlines of the areas; or the path
        of a file with such a table or outlines. See :ref:`spatial` for the details.
    method
        ``"reml"`` or ``"ml"``.

    Examples
    --------
    >>> import saelib
    >>> counties = saelib.datasets.load_nc_sids().eval("rate = sids_74 / births_74")
    >>> fit = saelib.spatial_model(
    ...     "rate ~ 1", counties.eval("variance = 0.002 / births_74"), area="fips",
    ...     variance="variance", neighbours=saelib.datasets.load_nc_neighbours(),
    ... )
    >>> round(fit.rho_space, 2)
    0.74
    """
    errors = {
        "variance": variance,
        "se": se,
        "moe": moe,
        "n": n,
        "replicates": replicates,
        "transformed_variance": transformed_variance,
        "sample_size": sample_size,
    }
    check_choice("method", method, _METHODS)
    table = area_table(data, area)
    checked = prepare_stated(formula, table, errors, transform, moe_level, zero_variance)
    space = Autoregression(neighbour_matrix(neighbours, checked.areas), rank_ids(checked.areas))
    model = SpatialModel(checked.design, checked.transform, checked.error, space, method == "reml")
    model.check()
    return announced(SpatialFit(checked, model, model.fit(checked.y)))


@dataclass(frozen=True, eq=False, repr=False)
class SpatialFit(NormalAreaFit):
    """A fitted spatial Fay–Herriot model, made by `saelib.spatial_model`. It never changes.

    `area_variance` is the variance of the innovations v, which is less than that of the effects u.
    `coef_se` takes it, `rho_space` and the transformation as known. In the table from `predict`,
    `shrinkage` is one minus the weight of the area's own direct estimate.
    """

    _model: SpatialModel
    _estimates: SpatialEstimates

    @property
    def method(self) -> str:
        """``"reml"`` or ``"ml"``."""
        return "reml" if self._model.restricted else "ml"

    @property
    def rho_space(self) -> float:
        """The estimate of ρ, between −0.999 and 0.999. It is zero if `area_variance` is."""
        return float(self._estimates.system.rho[0])

    @property
    def rho_space_se(self) -> float:
        """Its standard error, from the REML information. It is NaN if `area_variance` is zero."""
        return float(np.sqrt(self._estimates.parameter_error.covariance[0, 1, 1]) or np.nan)

    def residuals(self) -> pd.Series:
        """The residuals with their spatial correlation removed: nearly independent N(0, 1)."""
        return pd.Series(self._residuals().whitened, self._sampled_areas.copy(), name="residual")

    def mse_components(self) -> pd.DataFrame:
        """The parts of the MSE on the model's scale, which is g1 + g2 + 2·g3 − g4 − bias.

        `g1` would remain with known parameters, `g2` comes from estimating β, and `g3` from
        estimating A and ρ. `g4` allows for the covariance not being linear in them, and `bias`
        for the bias of ML. They are shown here without the caps that `predict` may put on them.
        """
        e = self._estimates
        error = e.parameter_error
        parts = {"g1": e.g1, "g2": e.g2, "g3": error.g3, "g4": error.g4, "bias": error.bias}
        return pd.DataFrame({k: v[0] for k, v in parts.items()}, index=self._data.areas.copy())

    def _table(
        self, request: NormalRequest, predict: Callable[[NormalTask], Prediction]
    ) -> pd.DataFrame:
        def noted(task: NormalTask) -> Prediction:
            capped = {_CAPPED: self._estimates.correction_capped} if request.mse else {}
            found = predict(task)
            return replace(found, notes=found.notes | capped)

        shrinkage = np.where(self._data.exact, 0, 1 - self._estimates.own_weight[0])
        return super()._table(request, noted).assign(shrinkage=shrinkage)

    def _names(self) -> tuple[str, str, str]:
        return "spatial_model", "Spatial Fay–Herriot model", self.method

    def _describe(self) -> Description:
        own, W = super()._describe(), self._model.space.W
        facts = own.facts | self._area_facts(" (of the innovations)")
        facts["Method"] = f"{_METHODS[self.method]} ({self.method})"
        facts["Spatial correlation"] = f"{self.rho_space:.4g}"
        alone = np.count_nonzero(islands(W))
        facts["Neighbours"] = f"{W.nnz / W.shape[0]:.1f} per area; areas with none: {alone:,}"
        return replace(own, facts=facts, variances=2)

    def _residuals(self) -> Residuals:
        return spatial_residuals(self._estimates, self._sampled_areas)

    @property
    def _zero_remark(self) -> str:
        return (
            f"{ZERO_VARIANCE} The spatial correlation cannot be estimated then, and is set to "
            "zero. fay_herriot with method='hb' averages over the variances that the data allow."
        )

    def _remarks(self) -> list[str]:
        remarks = super()._remarks()
        if abs(self.rho_space) == BOUND:
            cause = (
                "A trend across the map may be missing from the covariates, or there may be too "
                "few areas to estimate it."
                if self.rho_space > 0
                else "Neighbours seldom differ so much, so this is usually chance."
            )
            remarks.append(
                f"The spatial correlation is at its bound of {self.rho_space}, where the MSE is "
                f"less reliable. {cause} Use saelib.compare to set this fit against fay_herriot."
            )
        return remarks

    def _cautions(self) -> Notes:
        return {"no neighbours": islands(self._model.space.W)} | super()._cautions()

    def __repr__(self) -> str:
        return self._repr(self._transform_text, self.method, f"rho {self.rho_space:.3g}")
