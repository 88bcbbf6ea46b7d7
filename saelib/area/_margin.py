"""A margin of error as a way to state the sampling error."""

import numbers
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from saelib._errors import InputError, warn
from saelib._files import CODED, CONTROLLED, CONTROLLED_CODE, MISSING_CODES, OPEN_ENDED, is_mark
from saelib._frames import Table, column, parse
from saelib._numerics import Array, Mask
from saelib.area._input import TransformedData, chosen_error, prepare
from saelib.transforms import Transform, as_transform

USUAL_LEVEL = 0.9


class Stated(NamedTuple):
    """A table and its options, with any margins of error turned into standard errors."""

    table: Table
    errors: dict[str, Any]
    controlled: Mask  # the areas whose source says that they have no sampling error

    def zero_variance(self, given: str) -> str:
        """A controlled estimate is exact. Any other zero still needs the user's decision."""
        if given != "raise" or not self.controlled.any():
            return given
        others = (self.table.numbers(self.errors["se"]) == 0) & ~self.controlled
        return given if others.any() else "exact"


def from_margin(formula: str, table: Table, errors: dict[str, Any], level: float) -> Stated:
    """The standard error is the margin over the normal quantile of its level."""
    option, name = chosen_error({k: v for k, v in errors.items() if k != "sample_size"})
    errors = {key: value for key, value in errors.items() if key != "moe"}
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise InputError(f"moe_level= must lie between 0 and 1, such as 0.95, not {level!r}.")
    if option != "moe":
        if level != USUAL_LEVEL:
            raise InputError(f"moe_level= goes with moe=, and not with {option}=. Leave it out.")
        return Stated(table, errors, np.zeros(len(table.frame), dtype=bool))

    response = parse(formula, table).response
    direct, no_estimate, _ = _decoded(table, response)
    margin, no_margin, controlled = _decoded(table, name)
    zeros, gaps = table.frame.attrs.get(CODED, {}).get(name, (0, 0))
    if zeros == (margin == 0).sum():
        controlled = controlled | (margin == 0)
    if gaps and gaps >= (np.isnan(margin) & ~np.isnan(direct)).sum():
        no_margin = no_margin | np.isnan(margin)
    if (lost := no_estimate | (no_margin & ~np.isnan(direct))).any():
        warn(
            f"Column {response!r} or {name!r} holds a code for a value that is not available in "
            f"{table.where(lost)}. Such an area is treated as unsampled."
        )
    frame = table.frame.copy(deep=False)
    frame[response] = np.where(lost, np.nan, direct)
    frame[name] = np.where(controlled, 0, margin) / ndtri((1 + level) / 2)
    return Stated(replace(table, frame=frame), errors | {"se": name}, controlled & ~lost)


def prepare_stated(
    formula: str,
    table: Table,
    errors: dict[str, Any],
    transform: str | Transform,
    level: float,
    zero_variance: str,
) -> TransformedData:
    """`prepare`, for a model that also takes margins of error."""
    h, stated = as_transform(transform), from_margin(formula, table, errors, level)
    return prepare(formula, stated.table, stated.errors, h, stated.zero_variance(zero_variance))


def _decoded(table: Table, name: Hashable) -> tuple[Array, Mask, Mask]:
    """A column's numbers, and where the codes of the US Census Bureau mean none, or controlled."""
    cells = column(table.frame, name).astype(object)
    value = pd.to_numeric(cells, errors="coerce")
    text = [cell.strip() if isinstance(cell, str) else "" for cell in cells]
    controlled = (np.array(text) == CONTROLLED) | (value == CONTROLLED_CODE).to_numpy()
    marked = np.array([is_mark(cell) or bool(OPEN_ENDED.fullmatch(cell)) for cell in text])
    coded = marked | controlled | value.isin(MISSING_CODES).to_numpy()
    rest = replace(table, frame=pd.DataFrame({name: cells.mask(coded)})) if coded.any() else table
    return rest.numbers(name), coded & ~controlled, controlled
