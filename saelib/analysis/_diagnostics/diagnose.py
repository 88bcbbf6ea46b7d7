"""`diagnose`, and the result that it returns."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_level
from saelib._files import Source
from saelib._frames import refuse_areas, table_column
from saelib._inference import Fit, Observations, description_of, remarks_on, residuals_of
from saelib.analysis._diagnostics import checks as _checks
from saelib.analysis._diagnostics.covariates import compare_covariates
from saelib.analysis._diagnostics.informative import informative_weights
from saelib.analysis._diagnostics.moran import spatial_correlation
from saelib.analysis._diagnostics.overall_bias import overall_bias
from saelib.area import AreaFit
from saelib.resampling import Seed
from saelib.unit import read_covariates


def diagnose(
    fit: Fit,
    table: pd.DataFrame | None = None,
    *,
    population: Source | None = None,
    level: float = 0.95,
    rng: Seed = 0,
    neighbours: Any = None,
) -> "Diagnostics":
    """Check a fitted model, and say in words what each check shows.

    Parameters
    ----------
    fit
        From any model of saelib.
    table
        The table from ``fit.predict``, to set against the direct estimates. An area-level fit
        makes its own by default. Without one, a unit-level fit leaves those checks out.
    population
        For a unit-level fit, the census as `predict` takes it. Each term of the model is then
        compared between the sample and the census, in its mean, its spread and its range.
    level
        The level of the intervals in the check of coverage. Tests are all read at 5%.
    rng
        The seed for the default table's MSE, where that needs a bootstrap (200 replicates).
    neighbours
        Which areas are neighbours, in any form that `spatial_model` takes. This adds the check
        "spatial correlation", which is Moran's I of the residuals.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> fit = saelib.fay_herriot(
    ...     "direct_estimate ~ C(major_area)", milk, area="small_area", se="std_error"
    ... )
    >>> saelib.diagnose(fit).table.loc["gain in CV", "verdict"]
    'ok'
    """
    check_level(level)
    own, r = description_of(fit), residuals_of(fit)
    seen, chosen = own.observations, bool(own.estimated)
    if population is not None and seen.units is None:
        raise InputError(
            f"population= applies only to a unit-level model, and this fit is from {own.function}. "
            "Leave it out."
        )
    caveat = "The scale was chosen on these data, which makes a pass easier." if chosen else ""
    checks = {
        "residual normality": _checks.residual_normality(r, caveat),
        "area-effect normality": _checks.effect_normality(r, fit.area_variance == 0, caveat),
        "outlying areas": _checks.outliers(r),
        "influential areas": _checks.influence(r),
        "bias: curvature": _checks.curvature(r),
    }
    if seen.counts and seen.starts is not None:
        checks["residual normality"] = _checks.skipped("An outcome of 0 or 1 is never normal.")
    if r.log_weights is not None and seen.starts is not None:
        checks["informative weights"] = informative_weights(r, seen.starts, binary=seen.counts)
    covariates = None
    if population is not None:
        covariates, compared = compare_covariates(read_covariates(seen.units, population), fit.coef)
        checks |= compared
    if neighbours is not None:
        areas = fit.areas if isinstance(fit, AreaFit) else None
        fitted = own.function == "spatial_model" or getattr(fit, "rho_space", 0) != 0
        checks["spatial correlation"] = spatial_correlation(
            r, neighbours, areas, own.function, fitted
        )
    if table is not None:
        _check_table(seen, table)
    elif isinstance(fit, AreaFit):
        table = fit.predict(n_boot=200, rng=rng)
    if table is None:
        advice = "Pass the table too: diagnose(fit, fit.predict(...))."
        checks["bias: overall"] = _checks.skipped(advice)
        checks |= _checks.not_compared(advice)
    else:
        checks["bias: overall"] = overall_bias(table, seen, r)
        checks |= _checks.against_direct(table, level)
    found = pd.DataFrame(list(checks.values()), index=pd.Index(list(checks), name="check"))
    return Diagnostics(fit.formula, found, r.areas, tuple(remarks_on(fit)), covariates)


def _check_table(seen: Observations, table: pd.DataFrame) -> None:
    sampled = seen.areas
    values = table_column(table, "direct")
    if seen.starts is not None and table.index.nlevels > 1:
        raise InputError(
            "Pass a table with one row for each area. To take one indicator out of several, use "
            "table.xs('headcount', level='indicator'), with the name of that indicator."
        )
    if seen.starts is not None and sampled.isin(table.index).any():
        return  # a census may cover only some of the sampled areas
    refuse_areas(~sampled.isin(table.index), sampled, "The table of estimates has no row")
    direct = pd.Series(values, table.index).reindex(sampled).to_numpy()
    scales = [seen.y] if seen.z is None else [seen.y, seen.z]
    if not any(np.allclose(direct, y, rtol=1e-6, atol=0) for y in scales):
        raise InputError("The table's direct estimates are not those that the model was fitted to.")


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """What `saelib.diagnose` found: text in a terminal, and a table in Jupyter.

    Attributes
    ----------
    table
        A row for each check, with `statistic`, `p_value`, `reading`, and a `verdict` of
        ``"ok"``, ``"look"``, ``"note"`` (a description) or ``"not checked"``.
    areas
        A row for each sampled area, with `fitted` (x′β̂), the standardised `residual`,
        `leverage` and `cooks_distance`.
    remarks
        The warnings of the fit itself.
    covariates
        With ``population=``, a row for each term. `sample` and `population` are its means in the
        sampled areas, and `difference` is their distance in standard deviations. `effect` is how
        far that moves the predictions on the model's scale. See :ref:`census-checks`.
    """

    formula: str
    table: pd.DataFrame
    areas: pd.DataFrame
    remarks: tuple[str, ...]
    covariates: pd.DataFrame | None = None

    def __repr__(self) -> str:
        lines = [f"Checks of {self.formula}", ""]
        for name, verdict, figures, reading in self._rows():
            lines.append(f"{verdict:<12}{name}" + (f" ({figures})" if figures else ""))
            lines += [" " * 12 + line for line in textwrap.wrap(reading, 68)]
        return "\n".join(lines + [f"\n{textwrap.fill(f'Note: {r}', 80)}" for r in self.remarks])

    def _repr_html_(self) -> str:
        def row(tag: str, cells: tuple[str, ...]) -> str:
            start = f'<{tag} style="text-align: left; vertical-align: top">'
            return f"<tr>{''.join(f'{start}{html.escape(c)}</{tag}>' for c in cells)}</tr>"

        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>Checks of {html.escape(self.formula)}</strong></p>"
            '<table class="dataframe">'
            f"<thead>{row('th', ('check', 'verdict', 'statistic', 'reading'))}</thead>"
            f"<tbody>{''.join(row('td', cells) for cells in self._rows())}</tbody></table>"
            + "".join(f"<p>Note: {html.escape(remark)}</p>" for remark in self.remarks)
            + "</div>"
        )

    def _rows(self) -> list[tuple[str, str, str, str]]:
        rows = []
        for name, statistic, p, verdict, reading in self.table.itertuples():
            figures = "" if np.isnan(statistic) else f"{statistic:.3g}"
            if not np.isnan(p):
                figures += ", p < 0.001" if p < 0.001 else f", p = {p:.3f}"
            rows.append((name, verdict, figures, reading))
        return rows
