"""From a formula, a table of areas and its sampling errors to checked arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice
from saelib._frames import (
    Doubt,
    Formula,
    Notes,
    Table,
    area_reach,
    check_rank,
    column_doubts,
    design_matrix,
    notes_of,
    parse,
    total_doubts,
    without_rounding,
)
from saelib._inference import check_outcome
from saelib._numerics import Array, Mask
from saelib.area._gls import Design
from saelib.area._sampling_error import Delta, Known, Pooled, Replicated, SamplingError
from saelib.transforms import Arcsine, Family

_EDGE_ADVICE = (
    "For proportions of 0 or 1, use fay_herriot with transform='arcsine', and give the sampling "
    "error with n= alone."
)
_ZERO_ADVICE = (
    "A variance that is zero, or zero but for rounding, would give an area infinite weight. "
    "Pass zero_variance='exact' if these areas "
    "were fully counted, or zero_variance='unsampled' to set their direct estimates aside."
)
_NEGATIVE_ADVICE = "If that is a code for a missing value, leave it and the direct estimate empty."
_POOL_ADVICE = (
    "If the variances were estimated from small samples, name the column of sample sizes with "
    "sample_size= to pool them."
)


@dataclass(frozen=True, eq=False)
class AreaData:
    """`direct` covers all areas, and `y` is the row of those that enter the fit."""

    formula: str
    terms: tuple[str, ...]
    areas: pd.Index
    direct: Array
    y: Array
    exact: Mask
    set_aside: Mask
    design: Design
    doubts: tuple[Doubt, ...]

    def notes(self, at_zero: bool) -> Notes:
        return {
            "area variance estimated as zero": at_zero & ~self.exact,
            "zero sampling variance: taken as exact": self.exact,
            "zero sampling variance: treated as unsampled": self.set_aside,
        } | notes_of(self.doubts)


@dataclass(frozen=True, eq=False)
class TransformedData(AreaData):
    """For a model of h(y). `arcsine_n` holds the sample sizes behind a proportion's arcsine."""

    arcsine_n: Array | None
    transform: Family
    error: SamplingError


def prepare(
    formula: str,
    table: Table,
    errors: dict[str, Any],
    transform: Family,
    zero_variance: str,
) -> TransformedData:
    """`errors` holds the model's options for the sampling error, with any `sample_size`."""
    check_choice("zero_variance", zero_variance, ("raise", "exact", "unsampled"))
    option, name = chosen_error({k: v for k, v in errors.items() if k != "sample_size"})
    sizes = errors.get("sample_size")
    if sizes is not None and option not in ("variance", "se"):
        raise InputError(
            f"sample_size= pools the variances given by se= or variance=, so it cannot go with "
            f"{option}=. Leave it out, or give the sampling error in one of those two ways."
        )
    parsed = parse(formula, table)
    direct = table.numbers(parsed.response, "Leave the cell empty for an unsampled area.")
    present = ~np.isnan(direct)
    if option == "n":
        check_outcome(table, Arcsine(), parsed.response, direct)
        n = _sample_sizes(table, name, present)
        kind, values = binomial_error(transform, direct, n)
        zero, blamed = values == 0, parsed.response
    else:
        kind, values, zero = _read_error(table, option, name, direct, sizes is not None)
        blamed = name
    if zero_variance == "raise" and kind is Pooled:
        zero = np.zeros_like(zero)  # an estimate of the variance like any other
    elif zero_variance == "raise":
        proportions = option == "n" or isinstance(transform, Arcsine)
        advice = (_EDGE_ADVICE + " " if proportions else "") + _ZERO_ADVICE
        if "sample_size" in errors and option in ("variance", "se"):
            advice += " " + _POOL_ADVICE
        table.refuse(zero, blamed, "gives a sampling variance of zero", advice)
    set_aside = zero & (zero_variance == "unsampled")
    sampled = present & ~set_aside
    outcomes = {parsed.response: direct}
    if kind is Replicated:
        outcomes |= dict(zip(name, values.T, strict=True))
    for column, outcome in outcomes.items():
        check_outcome(table, transform, column, np.where(sampled, outcome, np.nan))
    if kind is Delta:
        edge = np.isin(direct, [transform.domain.lower, transform.domain.upper])
        fault = "is at the end of its range, where the delta method fails,"
        table.refuse(sampled & edge & ~zero, parsed.response, fault, _EDGE_ADVICE)

    data = area_data(parsed, table, direct, zero, set_aside)
    y = data.y
    error: SamplingError
    if kind is Pooled:
        n = np.where(zero, np.inf, _sample_sizes(table, sizes, present & ~zero))
        error = _pool(transform, y, values[sampled][None], n[sampled][None], name, sizes)
    else:
        error = kind(values[sampled][None])
    if transform.free and np.ptp(y) == 0:
        raise InputError(
            f"Column {parsed.response!r} is constant, so it cannot choose a transformation."
        )
    counted = n[sampled][None] if option == "n" and isinstance(transform, Arcsine) else None
    if kind is Pooled and isinstance(transform, Arcsine):
        counted = transform.stretch**2 / (4 * np.maximum(error.variance(transform, y), 1e-100))
    h = transform.prepared(error.outcomes(y))
    return TransformedData(**vars(data), arcsine_n=counted, transform=h, error=error)


def area_data(
    formula: Formula, table: Table, direct: Array, exact: Mask, set_aside: Mask
) -> AreaData:
    """Evaluate the covariates, and check that the sampled areas determine their coefficients."""
    sampled = ~np.isnan(direct) & ~set_aside
    matrix = design_matrix(formula, table)
    check_rank(matrix, table, sampled)
    design, y = Design(matrix.values, sampled), direct[sampled][None]
    doubts = (
        *total_doubts(table.labels, table.frame),
        *column_doubts(formula, matrix, table),
        *area_reach(matrix, table.labels, sampled, design.full_basis),
    )
    exact = exact & sampled
    return AreaData(
        formula.text, matrix.names, table.labels, direct, y, exact, set_aside, design, doubts
    )


def chosen_error(errors: dict[str, Any]) -> tuple[str, Any]:
    """The one option by which the sampling error was given, and its value."""
    given = [option for option, value in errors.items() if value is not None]
    if len(given) != 1:
        raise InputError(
            f"Give the sampling error by exactly one of {'=, '.join(errors)}=. "
            f"You gave {' and '.join(f'{option}=' for option in given) or 'none'}."
        )
    return given[0], errors[given[0]]


def _read_error(
    table: Table, option: str, name: Any, direct: Array, pooled: bool
) -> tuple[type[SamplingError], Array, Mask]:
    """The kind of sampling error, its values in all areas, and where it means no variance."""
    present = ~np.isnan(direct)
    if option == "replicates":
        names = list(name) if pd.api.types.is_list_like(name) else []
        if len(names) < 2 or not pd.Index(names).is_unique:
            raise InputError(f"replicates must list two or more different columns, not {name!r}.")
        values = np.column_stack([_error_column(table, one, present) for one in names])
        zero = present & (without_rounding(np.ptp(values, axis=1), direct) == 0)
        return Replicated, np.where(zero[:, None], values[:, :1], values), zero
    values = table.numbers(name) if pooled else _error_column(table, name, present)
    size = np.zeros(len(direct)) if option == "transformed_variance" else direct
    values = without_rounding(values, size, squared=option != "se")
    table.refuse(values < 0, name, "is negative", _NEGATIVE_ADVICE)
    zero = present & (values == 0)
    if option == "transformed_variance":
        return Known, values, zero
    return Pooled if pooled else Delta, values**2 if option == "se" else values, zero


def _pool(transform: Family, y: Array, variance: Array, n: Array, name: Any, sizes: Any) -> Pooled:
    """Decide which areas say something about the variance of a unit.

    A variance of zero from several units does: leaving it out would bias the pool upwards. At an
    end of the domain, such as a proportion of 0 under the arcsine, h′(y)² var has no value.
    """
    edge = np.isin(y, [transform.domain.lower, transform.domain.upper])
    informative = (n > 1) & np.isfinite(n) & ~np.isnan(variance) & ~edge
    if not (variance[informative] > 0).any():
        raise InputError(
            f"There are no variances to pool. At least one area needs a value above 0 in column "
            f"{name!r}, a value above 1 in column {sizes!r}, and an estimate that is not at the "
            "end of its range."
        )
    return Pooled(variance, n, np.where(informative, n - 1, 0))


def binomial_error(transform: Family, y: Array, n: Array) -> tuple[type[SamplingError], Array]:
    """The variance y(1 − y)/n of a proportion. The arcsine cancels the y in it."""
    if isinstance(transform, Arcsine):
        return Known, transform.stretch**2 / (4 * n)
    return Delta, y * (1 - y) / n


def _sample_sizes(table: Table, name: Any, present: Mask) -> Array:
    n = _error_column(table, name, present)
    advice = "Leave the direct estimate empty for an area with no sample."
    table.refuse((n < 0) | (present & (n == 0)), name, "is not a positive sample size", advice)
    return np.where(present, n, np.nan)


def _error_column(table: Table, name: Any, present: Mask) -> Array:
    values = table.numbers(name)
    advice = "An area with a direct estimate needs this value. Give it, or leave both empty."
    table.refuse(present & np.isnan(values), name, "is missing", advice)
    return values
