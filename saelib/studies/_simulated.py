"""A result of a simulation together with its Monte Carlo standard error."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_count
from saelib._numerics import Array
from saelib.studies._correlation import Correlation

_LABELLED = (pd.Series, pd.DataFrame)
_Result = TypeVar("_Result", bound="Simulated")


def aligned(values: Any, like: Any, name: str, *, spread: bool = True) -> Array:
    """`values` in the shape and order of `like`. With `spread`, one number serves every cell."""
    if isinstance(values, _LABELLED) and isinstance(like, _LABELLED) and values.ndim == like.ndim:
        for axis, (have, want) in enumerate(zip(values.axes, like.axes, strict=True)):
            if have.equals(want):
                continue
            if set(have) != set(want) or not (have.is_unique and want.is_unique):
                raise InputError(f"{name} has the labels {list(have)}, not {list(want)}.")
            values = values.take([have.get_loc(label) for label in want], axis=1 if axis else 0)
    array = np.asarray(values, dtype=float)
    if array.shape != np.shape(like) and not (spread and array.ndim == 0):
        raise InputError(f"{name} has shape {array.shape}, not {np.shape(like)}.")
    return np.broadcast_to(array, np.shape(like))


def _shaped(values: Any, like: Any) -> Any:
    """Give an array the labels of `like`, if that has any."""
    if isinstance(like, pd.DataFrame):
        return pd.DataFrame(values, like.index, like.columns, copy=True)
    if isinstance(like, pd.Series):
        return pd.Series(values, like.index, name=like.name, copy=True)
    return np.array(values, dtype=float)[()]


def _positions(like: Any, start: int = 0) -> Any:
    """The number of each cell, in the shape of `like` and with its labels."""
    return _shaped(start + np.arange(np.size(like), dtype=float).reshape(np.shape(like)), like)


def _correlated(result: _Result, known: Correlation | None) -> _Result:
    """Attach the correlations to a new result. ``replace`` drops them, as it may change cells."""
    object.__setattr__(result, "_correlation", known)
    return result


def correlation(result: "Simulated", like: Any) -> Correlation:
    """What is known of the correlations of the cells, in the order of `like`."""
    known = result._correlation  # noqa: SLF001
    known = known or Correlation.unknown(np.size(result.value))
    return known.take(aligned(_positions(result.value), like, "Our value"))


def _replicates(samples: Any, axis: int) -> tuple[Array, Any]:
    """The samples with the replicates first, and one replicate to take labels from."""
    array = np.moveaxis(np.atleast_1d(np.asarray(samples, dtype=float)), axis, 0)
    check_count("The number of replicates", len(array), 2)
    if not np.isfinite(array).all():
        raise InputError(f"{(~np.isfinite(array)).sum():,} of the samples are not finite.")
    if isinstance(samples, pd.DataFrame):
        return array, pd.Series(0.0, samples.axes[1 - axis % 2])
    return array, array[0]


@dataclass(frozen=True, eq=False)
class Simulated:
    """Values with their Monte Carlo standard errors. Multiply by a number to change the unit.

    Parameters
    ----------
    value
        A number, array, Series or DataFrame.
    se
        Its standard error: shaped like `value`, or one number. Zero for an exact value.
    replicates
        How many replicates it rests on: one number, or one for each cell.
    df
        The degrees of freedom of `se`, if fewer than ``replicates - 1``.

    Examples
    --------
    >>> import numpy as np
    >>> error = np.random.default_rng(1).normal(0, 2, size=10_000)
    >>> rmse = Simulated.of_means(np.sqrt, error**2)
    >>> print(f"{rmse.value:.2f} ± {rmse.se:.2f}")
    2.00 ± 0.01
    """

    value: Any
    se: Any = 0.0
    replicates: Any = None
    df: float | None = None
    _correlation: Correlation | None = field(default=None, init=False, repr=False)

    __array_ufunc__ = None

    def __post_init__(self) -> None:
        se = aligned(self.se, self.value, "se")
        if (se < 0).any():
            raise InputError("se must not be negative.")
        object.__setattr__(self, "value", _shaped(self.value, self.value))
        object.__setattr__(self, "se", _shaped(se, self.value))

    @classmethod
    def mean(cls, samples: Any, axis: int = 0) -> Self:
        """The mean of independent replicates, which lie along `axis`."""
        array, like = _replicates(samples, axis)
        se = array.std(axis=0, ddof=1) / np.sqrt(len(array))
        return _correlated(
            cls(_shaped(array.mean(axis=0), like), se, len(array)), Correlation.of(array)
        )

    @classmethod
    def proportion(cls, events: Any, axis: int = 0) -> Self:
        """The share of replicates in which an event happened.

        The standard error is computed with eight successes and eight failures added, as in an
        Agresti–Coull interval of four standard errors, so an event never seen is not ruled out.
        """
        array, like = _replicates(events, axis)
        if not np.isin(array, (0, 1)).all():
            raise InputError("events must be true or false. Use Simulated.mean for other values.")
        padded = (array.sum(axis=0) + 8) / (len(array) + 16)
        se = np.sqrt(padded * (1 - padded) / len(array))
        return _correlated(
            cls(_shaped(array.mean(axis=0), like), se, len(array)), Correlation.of(array)
        )

    @classmethod
    def of_means(cls, function: Callable[..., Any], *samples: Any, groups: int = 200) -> Self:
        """A smooth function of means over replicates, with a grouped jackknife's standard error.

        Each of `samples` has the same replicates along its first axis. `function` receives their
        means, and returns a number, array, Series or DataFrame. A relative bias, for example, is
        ``Simulated.of_means(lambda a, b: a / b - 1, estimated_mse, squared_error)``.
        """
        check_count("groups", groups, 2)
        parts = [_replicates(sample, 0) for sample in samples]
        counts = {len(array) for array, _ in parts}
        if len(counts) != 1:
            raise InputError(f"The samples need one number of replicates, not {sorted(counts)}.")
        count = counts.pop()
        groups = min(groups, count)
        totals = [array.sum(axis=0) for array, _ in parts]

        def without(start: int, stop: int) -> Any:
            means = (
                _shaped((total - array[start:stop].sum(axis=0)) / (count - stop + start), like)
                for total, (array, like) in zip(totals, parts, strict=True)
            )
            return function(*means)

        edges = np.arange(groups + 1) * count // groups
        left = np.array([np.asarray(without(*edges[g : g + 2]), float) for g in range(groups)])
        se = np.sqrt((groups - 1) * left.var(axis=0))
        return _correlated(cls(without(0, 0), se, count, groups - 1), Correlation.of(left))

    @classmethod
    def stack(cls, rows: Mapping[Any, "Simulated"]) -> Self:
        """One row for each key: numbers make a Series, and anything larger a DataFrame."""

        def table(cells: list[Any]) -> Any:
            if isinstance(cells[0], pd.DataFrame):
                return pd.concat(cells, keys=list(rows))
            kind = pd.DataFrame if np.ndim(cells[0]) else pd.Series
            return kind(cells, index=pd.Index(list(rows)))

        parts = list(rows.values())
        counts = [np.nan if p.replicates is None else p.replicates for p in parts]
        spread = [
            _shaped(aligned(count, p.value, "replicates"), p.value)
            for count, p in zip(counts, parts, strict=True)
        ]
        same = all(np.ndim(count) == 0 for count in counts) and len(set(counts)) == 1
        stacked = cls(
            table([p.value for p in parts]),
            table([p.se for p in parts]),
            parts[0].replicates if same else table(spread),
            min((p.df for p in parts if p.df is not None), default=None),
        )
        starts = np.cumsum([0, *(np.size(p.value) for p in parts[:-1])])
        positions = table([_positions(p.value, at) for p, at in zip(parts, starts, strict=True)])
        if np.isnan(np.asarray(positions, dtype=float)).any():
            return stacked
        joined = Correlation.join([correlation(p, p.value) for p in parts])
        return _correlated(stacked, joined.take(positions))

    def select(self, pick: Callable[[Any], Any]) -> Self:
        """Select or rearrange cells, as in ``result.select(lambda t: t.loc["ML"])``."""
        count = self.replicates
        if np.ndim(count):
            count = pick(_shaped(aligned(count, self.value, "replicates"), self.value))
        picked = replace(self, value=pick(self.value), se=pick(self.se), replicates=count)
        if self._correlation is None:
            return picked
        # The correlations carry over only if `pick` moved cells and did not compute new ones.
        values = np.ravel(self.value)
        cells = np.asarray(pick(_positions(self.value)), dtype=float).ravel()
        moved = np.isin(cells, np.arange(len(values))).all() and np.array_equal(
            values[cells.astype(int)], np.ravel(picked.value), equal_nan=True
        )
        return _correlated(picked, self._correlation.take(cells) if moved else None)

    def table(self, decimals: int = 1) -> pd.DataFrame:
        """The values as text, each followed by its standard error in brackets, if it has one.

        >>> Simulated(pd.Series({"simulated": 2.04, "exact": 2.0}), [0.13, 0]).table()
                       value
        simulated  2.0 (0.1)
        exact            2.0
        """

        def text(value: float, se: float) -> str:
            error = f" ({se:.{decimals}f})" if se else ""
            return "–" if np.isnan(value) else f"{value:z.{decimals}f}{error}"

        value = self.value
        if not isinstance(value, pd.DataFrame):
            value = (
                pd.DataFrame(value) if np.ndim(value) > 1 else pd.Series(value).to_frame("value")
            )
        cells = np.vectorize(text)(value, np.reshape(np.asarray(self.se), value.shape))
        return pd.DataFrame(cells, value.index, value.columns)

    def near(self, quoted: Any, within: Any = 0) -> bool:
        """Whether each value is as close to `quoted` as `within` and four standard errors allow.

        >>> Simulated(94.3, se=0.2).near(95, within=0.5), Simulated(93.3, se=0.2).near(95, 0.5)
        (True, False)
        """
        distance = np.abs(np.asarray(self.value) - aligned(quoted, self.value, "quoted"))
        return bool(np.all(distance <= aligned(within, self.value, "within") + 4 * self.se))

    def __mul__(self, factor: float) -> Self:
        scaled = replace(self, value=self.value * factor, se=self.se * abs(factor))
        return _correlated(scaled, self._correlation if np.ndim(factor) == 0 else None)

    __rmul__ = __mul__
