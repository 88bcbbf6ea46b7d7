"""From `indicator=`, `poverty_line=` and `denominator=` to the statistics that they ask for."""

import inspect
import numbers
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from saelib._errors import InputError, as_list, is_list, listing, suggestion
from saelib._frames import Table
from saelib._numerics import Array, Rows
from saelib.survey._statistics import Linearised, Weighted

_POWERS = {"headcount": 0, "gap": 1, "poverty_gap": 1, "severity": 2}
_NAMES = ("mean", "total", "ratio", *_POWERS, "median", "gini", "quintile_share", "theil")
_QUANTILE = re.compile(r"q(\d{1,2}(?:\.\d+)?)")
_SHARE = re.compile(r"(\d+(?:\.\d+)?) ?% of (?:the )?median")


@dataclass(frozen=True, eq=False)
class Statistic:
    """One indicator. `kind` is its name, or "poverty", "quantile" or "own".

    `values` are the units' denominators or poverty lines, in the sorted order of the rows. A line
    that is a `median_share` is found from the whole sample, whose rows `by_y` puts in order.
    """

    label: str
    kind: str
    p: float | None = None
    power: int = 0
    values: Array | None = None
    median_share: float | None = None
    by_y: Rows | None = None
    function: Callable[[Array, Array], float] | None = None

    @property
    def is_rough(self) -> bool:
        """Whether it jumps as the weights change."""
        moving_count = self.median_share is not None
        return self.kind in ("quantile", "quintile_share") or moving_count

    def evaluate(self, rows: Weighted) -> tuple[Array, Array | None]:
        """Each area's value, and the linearised values at a fixed line if there are any."""
        if self.p is not None:
            return rows.quantile(self.p), None
        if self.function is not None:
            return rows.own(self.function), None
        if self.kind == "poverty":
            return rows.mean(self._shortfall(rows, self.power))
        if self.kind == "mean":
            return rows.mean(rows.y)
        if self.values is not None:
            return rows.ratio(self.values)
        return getattr(rows, self.kind)()

    def line(self, rows: Weighted) -> Any:
        if self.median_share is None:
            return self.values
        return self.median_share * self._whole(rows).quantile(0.5)[0]

    def line_error(self, rows: Weighted) -> Linearised:
        """The derivative of each area's value by the line, and the line's linearised values."""
        assert self.median_share is not None
        whole, line = self._whole(rows), self.line(rows)
        median = line / self.median_share
        z, density = np.zeros_like(rows.y), whole.density(median)[0]
        if density > 0:
            z[self.by_y] = -self.median_share * whole.mean((whole.y <= median) * 1.0)[1] / density
        if self.power == 0:
            return rows.density(line), z
        change = self.power * self._shortfall(rows, self.power - 1) * rows.y / line**2
        return rows.mean(change)[0], z

    def _shortfall(self, rows: Weighted, power: int) -> Array:
        line = self.line(rows)
        return np.where(rows.y < line, (1 - rows.y / line) ** power, 0.0)

    def _whole(self, rows: Weighted) -> Weighted:
        area = np.zeros_like(rows.area)
        return Weighted(area, area[:1], rows.y[self.by_y], rows.w[self.by_y])


def read_indicators(
    indicator: Any, line: Any, x: Array | None, table: Table, rows: Weighted, order: Rows
) -> tuple[list[Statistic], bool]:
    """The statistics, and whether a list was given. `x` holds the sorted rows' denominators."""
    plain = [_statistic(one, x) for one in as_list(indicator, "indicator")]
    kinds = {statistic.kind for statistic in plain}
    if x is not None and "ratio" not in kinds:
        raise InputError("denominator= applies only to indicator='ratio'.")
    if line is not None and "poverty" not in kinds:
        raise InputError("poverty_line= applies only to the headcount, the gap and the severity.")
    found = []
    for statistic in plain:
        if statistic.kind != "poverty":
            found.append(statistic)
            continue
        for one in as_list(line, "poverty_line"):
            label = f"{statistic.label} ({_text(one)})" if is_list(line) else statistic.label
            found.append(replace(_with_line(statistic, one, table, rows, order), label=label))
    labels = [statistic.label for statistic in found]
    if repeated := {label for label in labels if labels.count(label) > 1}:
        raise InputError(
            f"Several indicators are called {listing(repeated)}. List each indicator and each line "
            "once, and define functions with def so that each has a name."
        )
    return found, is_list(indicator) or is_list(line)


def _text(line: Hashable) -> str:
    return f"{line:.12g}" if isinstance(line, numbers.Real) else str(line)


def _statistic(name: Any, x: Array | None) -> Statistic:
    if callable(name):
        label = getattr(name, "__name__", type(name).__name__)
        return Statistic(label, "own", function=_Own(name, label, _takes_weights(name)))
    if not isinstance(name, str):
        raise InputError(f"indicator= takes names and functions, not {name!r}.")
    if name == "median":
        return Statistic(name, "quantile", p=0.5)
    if (match := _QUANTILE.fullmatch(name)) and float(match[1]) > 0:
        return Statistic(name, "quantile", p=float(match[1]) / 100)
    if name not in _NAMES:
        raise InputError(
            f"indicator={name!r} is not known. {suggestion(name, _NAMES)} A quantile is written "
            "with its percentage, as in 'q25'."
        )
    if name in _POWERS:
        return Statistic(name, "poverty", power=_POWERS[name])
    if name == "ratio" and x is None:
        raise InputError("indicator='ratio' needs denominator=, which names a column.")
    return Statistic(name, name, values=x if name == "ratio" else None)


def _with_line(
    statistic: Statistic, line: Any, table: Table, rows: Weighted, order: Rows
) -> Statistic:
    if isinstance(line, str) and (match := _SHARE.fullmatch(line)):
        by_y = np.argsort(rows.y, kind="stable")
        statistic = replace(statistic, median_share=float(match[1]) / 100, by_y=by_y)
    elif isinstance(line, str):
        values = table.numbers(line)
        table.refuse(np.isnan(values), line, "is missing")
        statistic = replace(statistic, values=values[order])
    elif isinstance(line, numbers.Real) and np.isfinite(float(line)):
        statistic = replace(statistic, values=np.array(float(line)))
    else:
        raise InputError(
            f"indicator={statistic.label!r} needs poverty_line=, which is a number, the name of a "
            f"column, or a share such as '60% of median'. It was {line!r}."
        )
    if (statistic.power or statistic.median_share is not None) and np.any(
        statistic.line(rows) <= 0
    ):
        raise InputError(f"The poverty line {line!r} must be positive for the {statistic.label}.")
    return statistic


def _takes_weights(function: Callable[..., Any]) -> bool:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return False
    return any(p.name == "weights" for p in parameters)


@dataclass(frozen=True)
class _Own:
    """A user's function, which must return one number."""

    function: Callable[..., Any]
    label: str
    weighted: bool

    def __call__(self, y: Array, w: Array) -> float:
        if not self.weighted:
            raise InputError(
                f"The function {self.label!r} must accept the units' weights, since its standard "
                "error comes from changing them. Define it with the arguments (y, weights)."
            )
        value = self.function(y.copy(), weights=w.copy())
        if np.ndim(value) or not isinstance(np.asarray(value).item(), numbers.Real):
            raise InputError(f"The function {self.label!r} must return one number for an area.")
        return float(value)
