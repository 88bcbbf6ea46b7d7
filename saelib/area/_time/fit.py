"""`time_model`, and the immutable fit that it returns."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice
from saelib._frames import Notes, notes_of, refittable
from saelib._inference import (
    Context,
    Description,
    NormalRequest,
    Residuals,
    announced,
    area_residuals,
    centred_square,
    prediction_table,
)
from saelib._numerics import Array
from saelib.area._fit import NormalAreaFit
from saelib.area._margin import USUAL_LEVEL, prepare_stated
from saelib.area._moving_variances import moving_variance_remarks
from saelib.area._neighbours import Autoregression, islands, neighbour_matrix
from saelib.area._time.change import Pairs, difference_variance, pair_up, predict_change
from saelib.area._time.covariance import AREA, RHO_SPACE, RHO_TIME, TIME, Structure
from saelib.area._time.effects import Independent, Spatial
from saelib.area._time.model import TimeEstimates, TimeModel
from saelib.area._time.panel import Panel, lay_out, panel_table
from saelib.area._time.remarks import parameter_remarks, period_remarks
from saelib.area._time.search import BOUND, Search
from saelib.resampling import Seed
from saelib.transforms import Transform

_METHODS = {"reml": "restricted maximum likelihood", "ml": "maximum likelihood"}


@refittable
def time_model(
    formula: str,
    data: pd.DataFrame,
    *,
    time: Hashable,
    area: Hashable | None = None,
    neighbours: Any = None,
    variance: Hashable | None = None,
    se: Hashable | None = None,
    moe: Hashable | None = None,
    moe_level: float = USUAL_LEVEL,
    n: Hashable | None = None,
    replicates: Sequence[Hashable] | None = None,
    transformed_variance: Hashable | None = None,
    sample_size: Hashable | None = None,
    sampling_correlation: float | Sequence[float] | pd.DataFrame | None = None,
    rho_time: float | None = None,
    transform: str | Transform = "identity",
    method: str = "reml",
    zero_variance: str = "raise",
) -> "TimeFit":
    """Fit the Rao–Yu model h(y) = x′β + u + v + e to direct estimates for several periods.

    An area's effect u lasts, and its effect v follows an AR(1) process. The options that are not
    described here are those of `fay_herriot`. See :ref:`time`.

    Parameters
    ----------
    data
        At most one row for each area and period. A row with a missing y is predicted, even in a
        period that has no survey.
    time
        The column of periods: numbers, dates, pandas Periods, text such as ``"2019Q3"``, or an
        ordered Categorical. One step is the shortest gap between two periods with a survey.
    area
        The column of area ids. The default is the frame's index, less any level for `time`.
    neighbours
        Which areas are neighbours, in any form that `spatial_model` takes. The effects u are
        then simultaneously autoregressive.
    sampling_correlation
        The correlation between an area's sampling errors in different periods, which a rotating
        panel causes: a number r for r**lag, a list for the lags 1, 2, …, or a DataFrame labelled
        by period. By default the errors are independent.
    rho_time
        A fixed value for the correlation of v one step apart. By default it is estimated.
    method
        ``"reml"`` or ``"ml"``.

    Examples
    --------
    >>> import saelib
    >>> sfie = saelib.datasets.load_sfie().assign(D=0.03)
    >>> fit = saelib.time_model(
    ...     "education ~ year", sfie, area="prefecture", time="year",
    ...     transformed_variance="D", transform="log",
    ... )
    >>> fit.predict().loc[("Saitama", 2014), ["direct", "estimate"]].astype(int).to_dict()
    {'direct': 21754, 'estimate': 17887}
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
    table = panel_table(data, area, time)
    checked = prepare_stated(formula, table, errors, transform, moe_level, zero_variance)
    panel = lay_out(checked.areas, checked.design, sampling_correlation)
    structure = _structure(neighbours, panel.areas)
    search = Search(panel, structure, method == "reml", _fixed_rho(rho_time, panel))
    model = TimeModel(checked.design, checked.transform, checked.error, search)
    model.check()
    return announced(TimeFit(checked, model, model.fit(checked.y), rho_time is not None))


def _structure(neighbours: Any, areas: pd.Index) -> Structure:
    if neighbours is None:
        return Independent
    space = Autoregression(neighbour_matrix(neighbours, areas), np.arange(len(areas)))
    return partial(Spatial, space=space)


def _fixed_rho(given: Any, panel: Panel) -> float | None:
    """Covariances at two lags cannot determine three parameters, so ρ is then held at zero."""
    lowest = -BOUND if panel.regular else 0
    if given is None:
        return None if len(panel.seen_lags) > 2 else 0.0
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise InputError(f"rho_time must be a number, or None to estimate it, not {given!r}.")
    if not lowest <= float(given) <= BOUND:
        raise InputError(f"rho_time must lie between {lowest} and {BOUND}, not {given}.")
    return float(given)


@dataclass(frozen=True, eq=False, repr=False)
class TimeFit(NormalAreaFit):
    """A fitted model for a panel, made by `saelib.time_model`. It never changes.

    `predict` returns a row for each row of the data, indexed by area and period. `area_variance`
    belongs to the lasting effects u, and `coef_se` takes the other parameters as known.
    """

    _model: TimeModel
    _estimates: TimeEstimates
    _rho_given: bool

    @property
    def method(self) -> str:
        """``"reml"`` or ``"ml"``."""
        return "reml" if self._model.search.restricted else "ml"

    @property
    def time_variance(self) -> float:
        """The variance of the innovations of v. That of v itself is this over 1 − ρ²."""
        return self._parameter(TIME) * (1 - self.rho_time**2)

    @property
    def rho_time(self) -> float:
        """The correlation of an area's effects v one step apart."""
        return self._parameter(RHO_TIME)

    @property
    def rho_space(self) -> float:
        """The spatial autoregression of the effects u. It is zero without `neighbours`."""
        return self._parameter(RHO_SPACE)

    def change(
        self,
        start: Any,
        end: Any,
        *,
        mse: str | None = "auto",
        level: float = 0.95,
        scale: str = "original",
        n_boot: int = 1000,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate each area's value in the period `end` minus its value in the period `start`.

        The MSE and the interval allow for the correlation between the two estimates. The table
        has the columns of `predict`, and a row for each area that has rows for both periods.
        `mse` is ``"auto"`` or None. The bootstrap runs only if the transformation was estimated.
        """
        check_choice("mse", mse, ("auto", None))
        options: dict[str, Any] = {"level": level, "n_boot": n_boot, "rng": rng, "n_jobs": n_jobs}
        request = NormalRequest(mse=mse, scale=scale, **options)
        pairs = pair_up(self._estimates.panel, start, end)
        with np.errstate(over="ignore", invalid="ignore"):  # reported by the table, with the areas
            result = predict_change(self._task(request), pairs)
        return prediction_table(result, self._change_context(pairs, scale == "original"), request)

    def mse_components(self) -> pd.DataFrame:
        """The parts of the EBLUP's MSE, g1 + g2 + 2·g3 − bias, as in `FayHerriotFit`."""
        e = self._estimates
        bias = e.eblup_terms().bias + e.g3
        parts = {"g1": e.g1, "g2": e.g2, "g3": e.g3, "bias": bias * (self.method == "ml")}
        return pd.DataFrame({k: v[0] for k, v in parts.items()}, index=self._data.areas.copy())

    def _parameter(self, place: int) -> float:
        return float(self._estimates.parameters[0, place])

    def _change_context(self, pairs: Pairs, original: bool) -> Context:
        data, e, own = self._data, self._estimates, self._estimates.covariance
        variance = data.error.direct_variance(e.transform, data.y) if original else e.D
        se = np.sqrt(data.design.expand(variance, np.nan))[0, pairs.rows]
        direct = data.design.expand(data.y if original else e.z, np.nan)
        correlation = 0 if e.panel.correlation is None else e.panel.correlation[*pairs.periods]
        before = difference_variance(own.time_part[:, pairs.periods[:, None], pairs.periods])
        after = difference_variance(pairs.blocks(own.conditional))
        by_row = notes_of(data.doubts) | self._cautions()
        notes = {note: ~pairs.both(~rows) for note, rows in by_row.items()}
        notes["time variance estimated as zero"] = np.full(len(se), self._parameter(TIME) == 0)
        return Context(
            areas=e.panel.areas[pairs.areas],
            direct=pairs.difference(direct)[0],
            direct_se=np.sqrt((se**2).sum(axis=1) - 2 * correlation * se.prod(axis=1)),
            shrinkage=np.divide(after, before, out=np.ones_like(after), where=before > 0),
            sampled=pairs.both(data.design.sampled),
            notes=notes,
            advice="Check their covariates and their sampling errors.",
            exact=pairs.both(data.exact) & (original or not self._model.transform.free),
        )

    @property
    def _without_effects(self) -> bool:
        return self._parameter(AREA) == self._parameter(TIME) == 0

    def _names(self) -> tuple[str, str, str]:
        title = "Spatio-temporal model" if self._model.search.spatial else "Rao–Yu model"
        return "time_model", title, self.method

    def _describe(self) -> Description:
        own, search, panel = super()._describe(), self._model.search, self._estimates.panel
        surveyed, sampled = panel.seen.any(axis=0).sum(), panel.seen.any(axis=1).sum()
        fixed = search.rho_time is not None
        facts = own.facts | {
            "Method": f"{_METHODS[self.method]} ({self.method})",
            "Areas": f"{sampled:,} sampled, {len(panel.areas) - sampled:,} unsampled",
            "Time variance": f"{self.time_variance:.5g} (of the innovations)",
            "Correlation over time": f"{self.rho_time:.4g}{' (fixed)' if fixed else ''}",
            **({"Correlation over space": f"{self.rho_space:.4g}"} if search.spatial else {}),
            "Periods": f"{panel.periods[0]} to {panel.periods[-1]}, {surveyed} with a survey",
            "Rows": f"{self.n_sampled:,} sampled, {len(panel.cells) - self.n_sampled:,} unsampled",
            "Sampling errors": f"{'independent' if panel.correlation is None else 'correlated'} "
            "over time",
        }
        return replace(own, facts=facts, variances=3 - fixed + search.spatial)

    def _residuals(self) -> Residuals:
        """Whitened over time and space, so that the rows' residuals are independent."""
        e, design, panel = self._estimates, self._data.design, self._estimates.panel
        own, fitted = e.covariance, design.observed(e.synthetic)[0]

        def whitened(rows: Array) -> Array:
            white = own.whiten(np.moveaxis(panel.spread(rows), 0, 2)[None])
            return panel.sampled(np.moveaxis(white[0], 2, 0))

        def loading(se: Array) -> Array:
            slope = panel.spread(se / np.sqrt(panel.sampled(own.D)))
            return whitened(panel.sampled(own.sampling() @ slope[..., None]))[0]

        columns = np.vstack([e.z[0] - fitted, centred_square(fitted), design.basis])
        white, A = whitened(columns), design.observed(e.A)[0]
        ones, gamma = np.ones(design.m), A / (A + panel.sampled(own.D)[0])
        found = area_residuals(self._sampled_areas, white[2:], fitted, white[0], ones, gamma)
        groups = np.unique(panel.sampled_cells // panel.shape[1], return_inverse=True)[1]
        return replace(found, square=white[1], groups=groups, loading=loading)

    def _remarks(self) -> list[str]:
        e, data = self._estimates, self._data
        remarks = super()._remarks() + parameter_remarks(e, self._rho_given)
        return remarks + period_remarks(e, data.areas.names[1])

    def _moving_variance_remarks(self) -> list[str]:
        e = self._estimates
        return moving_variance_remarks(e, self._data.y, e.project) if e.D.all() else []

    def _cautions(self) -> Notes:
        e, notes = self._estimates, {}
        if isinstance(effects := e.covariance.effects, Spatial):
            notes["no neighbours"] = islands(effects.space.W)[e.panel.cells // e.panel.shape[1]]
        return notes | super()._cautions()

    @property
    def _zero_remark(self) -> str:
        return (
            "The area variance and the time variance are both estimated as zero, so the estimates "
            "are the regression alone and give no weight to an area's own data."
        )

    def __repr__(self) -> str:
        m, T = self._estimates.panel.shape
        return (
            f"<TimeFit {self.formula!r}, {self._transform_text}, {self.method}, {m} areas, "
            f"{T} periods, correlation over time {self.rho_time:.3g}>"
        )
