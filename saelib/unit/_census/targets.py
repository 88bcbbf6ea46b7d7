"""From `indicator=` and `poverty_line=` to the list of quantities that they ask for."""

import inspect
import numbers
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from saelib._errors import InputError, as_list, is_list, listing, suggestion
from saelib._numerics import Array
from saelib.transforms import Family
from saelib.unit._indicators import Indicator

POVERTY = ("headcount", "poverty_gap", "severity")
_NAMES = ("mean", "total", *POVERTY, "gap", "median", "gini", "quintile_share", "theil")
_QUANTILE = re.compile(r"q(\d{1,2}(?:\.\d+)?)")
_SHARE = re.compile(r"(\d+(?:\.\d+)?) ?% of (?:the )?median")


@dataclass(frozen=True)
class Function:
    """A user's function of a group's values, and of their `weights` if it has that argument."""

    function: Callable[..., Any]

    @property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        try:
            return inspect.signature(self.function).parameters
        except ValueError:
            return {}

    @cached_property
    def takes_weights(self) -> bool:
        """NumPy's quantile has such an argument too, but it needs other options to go with it."""
        return "weights" in self._parameters and "method" not in self._parameters

    @property
    def needs_weights(self) -> bool:
        return self.takes_weights and self._parameters["weights"].default is inspect.Parameter.empty

    def __call__(self, y: Array, w: Array) -> float:
        result = self.function(y.copy(), **({"weights": w.copy()} if self.takes_weights else {}))
        if np.ndim(result) or result is None or isinstance(result, str):
            raise InputError("The indicator must take an area's values and return one number.")
        return float(result)


@dataclass(frozen=True)
class Target:
    """One indicator with one line. `kind` is its name, or "quantile" or "function".

    The line is a `number`, a `share` of the median, or the `column` with that place among the
    columns of lines. `given` is the line as the user wrote it.
    """

    label: str
    kind: str
    p: float = 0.5
    function: Function | None = None
    given: Any = None
    number: float | None = None
    share: float | None = None
    column: int | None = None

    @property
    def is_average(self) -> bool:
        return self.kind in ("mean", "total", *POVERTY)

    def average(self, lines: Array, median: Array) -> Indicator:
        """What is averaged, given the units' own lines and each replicate's median."""
        if self.kind not in POVERTY:
            return Indicator("mean")
        if self.column is not None:
            return Indicator(self.kind, lines[self.column])
        return Indicator(self.kind, self.number if self.share is None else self.share * median)

    def bounds(self, h: Family) -> tuple[float, float]:
        """The least and the greatest value that it can have."""
        lower, upper = h.domain.lower, h.domain.upper
        if self.kind in ("mean", "quantile"):
            return lower, upper
        if self.kind == "headcount":
            return 0.0, 1.0
        if self.kind in (*POVERTY, "gini"):
            return 0.0, 1.0 if lower >= 0 else np.inf
        if self.kind == "theil" or (self.kind != "function" and lower >= 0):
            return 0.0, np.inf
        return -np.inf, np.inf


@dataclass(frozen=True)
class Targets:
    """`several` says that the table has the level "indicator". `columns` hold poverty lines."""

    all: list[Target]
    several: bool
    columns: list[Hashable]

    @property
    def needs_median(self) -> bool:
        return any(target.share is not None for target in self.all)

    def floors(self, h: Family) -> Array:
        return np.nan_to_num([target.bounds(h)[0] for target in self.all], neginf=0)

    def check(self, h: Family, weights: Hashable | None) -> None:
        for target in self.all:
            if target.number is not None and h.domain.excludes(np.asarray(target.number)).any():
                raise InputError(f"poverty_line {h.domain.fault}, where the model has no values.")
            if target.function and weights is not None and not target.function.takes_weights:
                raise InputError(
                    f"The function {target.label!r} cannot use the weights of column {weights!r}. "
                    "Define it with the arguments (y, weights)."
                )


def read_targets(indicator: Any, line: Any) -> Targets:
    if isinstance(indicator, Mapping):
        plain = [
            replace(_target(indicator[k]), label=k) for k in as_list([*indicator], "indicator")
        ]
    else:
        plain = [_target(one) for one in as_list(indicator, "indicator")]
    if line is not None and not any(target.kind in POVERTY for target in plain):
        raise InputError("poverty_line applies only to the headcount, the gap and the severity.")
    found, columns = [], list[Hashable]()
    for target in plain:
        if target.kind not in POVERTY:
            found.append(target)
            continue
        for one in as_list(line, "poverty_line"):
            text = f"{one:.12g}" if isinstance(one, numbers.Real) else one
            label = f"{target.label} ({text})" if is_list(line) else target.label
            found.append(replace(_with_line(target, one, columns), label=label, given=one))
    labels = [target.label for target in found]
    if repeated := {label for label in labels if labels.count(label) > 1}:
        raise InputError(
            f"Several indicators are called {listing(repeated)}. List each indicator and each line "
            "once, or name them in a dictionary, as in indicator={'top': f, 'bottom': g}."
        )
    several = is_list(indicator) or is_list(line) or isinstance(indicator, Mapping)
    return Targets(found, several, columns)


def _target(name: Any) -> Target:
    if callable(name):
        label = getattr(name, "__name__", type(name).__name__)
        return Target(label, "function", function=Function(name))
    if not isinstance(name, str):
        raise InputError(f"indicator= takes names and functions, not {name!r}.")
    if name == "median":
        return Target(name, "quantile")
    if (match := _QUANTILE.fullmatch(name)) and float(match[1]) > 0:
        return Target(name, "quantile", p=float(match[1]) / 100)
    if name not in _NAMES:
        raise InputError(
            f"indicator={name!r} is not known. {suggestion(name, _NAMES)} A quantile is written "
            "with its percentage, as in 'q25'."
        )
    return Target(name, "poverty_gap" if name == "gap" else name)


def _with_line(target: Target, line: Any, columns: list[Hashable]) -> Target:
    if isinstance(line, str) and (match := _SHARE.fullmatch(line)) and float(match[1]) > 0:
        return replace(target, share=float(match[1]) / 100)
    if isinstance(line, str):
        if line not in columns:
            columns.append(line)
        return replace(target, column=columns.index(line))
    if not (isinstance(line, numbers.Real) and np.isfinite(float(line))):
        raise InputError(
            f"indicator={target.label!r} needs poverty_line=, which is a number, the name of a "
            f"column, or a share such as '60% of median'. It was {line!r}."
        )
    if target.kind != "headcount" and float(line) <= 0:
        raise InputError("The poverty gap is a share of poverty_line, which must be positive.")
    return replace(target, number=float(line))
