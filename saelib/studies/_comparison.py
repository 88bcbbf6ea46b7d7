"""The arithmetic of the claims check: how far a cell may lie from what the paper says."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from saelib._errors import InputError
from saelib._numerics import Array
from saelib.studies._simulated import Simulated, aligned

LEVEL = 0.001
_POWER = 0.9
# Keeps floating point from deciding a value that lies exactly half-way between two printed ones.
_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Comparison:
    """Our cells against printed figures or, where `printed` is None, our margins against zero."""

    labels: pd.Index
    printed: Array | None
    decimals: Array | None
    value: Array
    se: Array
    tolerance: Array
    detectable: Array

    @property
    def contradicted(self) -> Any:
        if self.printed is None:
            return self.value <= -self.tolerance
        return np.abs(self.value - self.printed) > self.tolerance

    @property
    def confirmed(self) -> Any:
        return self.value > self.tolerance if self.printed is None else ~self.contradicted

    def table(self) -> pd.DataFrame:
        if self.printed is None:
            columns = {"margin": self.value, "s.e.": self.se, "allowed": self.tolerance}
            last = {"sign": np.select([self.confirmed, self.contradicted], ["+", "−"], "unclear")}
        else:
            columns = {"printed": self.printed, "ours": self.value, "s.e.": self.se}
            columns["allowed"] = self.tolerance
            last = {"agrees": self.confirmed}
        return pd.DataFrame(columns | last, index=self.labels)

    def summary(self) -> str:
        """How many cells agree, the worst of them, and what the run could have detected."""
        cells, bad = len(self.value), int(self.contradicted.sum())
        if self.printed is None:
            text = f"Margins clearly positive: {self.confirmed.sum()} of {cells}"
            text += f"; clearly not: {bad}." if bad else "."
            worst = int(np.argmin(self.value + self.tolerance))
        else:
            text = f"Figures that agree: {cells - bad} of {cells}."
            worst = int(np.argmax(np.abs(self.value - self.printed) / self.tolerance))
        if bad or cells == 1:
            label = self.labels[worst]
            where = ", ".join(map(str, label)) if isinstance(label, tuple) else label
            text += f" Furthest off ({where}):" if cells > 1 else ""
            text += f" {'we' if cells > 1 else 'We'} get {self._cell(worst)}."
        low, high = (_short(f(self.detectable)) for f in (np.min, np.max))
        if self.detectable.any():
            size = low if low == high else f"{low} to {high}, depending on the cell,"
            kind = "shortfall" if self.printed is None else "difference"
            text += f" A {kind} of {size} would have been detected."
        return text

    def _cell(self, i: int) -> str:
        error = f" (s.e. {_short(self.se[i])})" if self.se[i] else ""
        if self.printed is None or self.decimals is None:
            return _short(self.value[i], 3) + error
        places = int(np.clip(self.decimals[i], 0, None))
        return f"{self.value[i]:.{places + 1}f}{error} against {self.printed[i]:.{places}f}"


def _short(number: float, digits: int = 2) -> str:
    return f"{float(f'{number:.{digits}g}'):g}"


def _labels(like: Any) -> pd.Index:
    if isinstance(like, pd.Series):
        return like.index
    if isinstance(like, pd.DataFrame):
        rows, columns = ([k if isinstance(k, tuple) else (k,) for k in a] for a in like.axes)
        cells = [row + column for row in rows for column in columns]
        return pd.MultiIndex.from_tuples(cells, names=[*like.index.names, *like.columns.names])
    if np.ndim(like) > 1:
        return pd.MultiIndex.from_product([range(n) for n in np.shape(like)])
    return pd.RangeIndex(np.size(like))


def _cells(values: Any, like: Any, name: str, *, spread: bool = True) -> Array:
    array = aligned(values, like, name, spread=spread).ravel()
    if array.size == 0:
        raise InputError("A claim needs at least one cell.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} is not finite at {list(_labels(like)[~np.isfinite(array)])}.")
    return array


def _unpack(ours: Simulated, like: Any) -> tuple[Array, Array, Array]:
    """Values, standard errors and counts of replicates, the last infinite where not given."""
    if not isinstance(ours, Simulated):
        raise InputError("Give our values as Simulated(value, se, replicates); se=0 if exact.")
    value, se = _cells(ours.value, like, "Our value", spread=False), _cells(ours.se, like, "se")
    count = np.nan if ours.replicates is None else ours.replicates
    count = aligned(count, like, "replicates").ravel()
    if ((se > 0) & ~(count >= 2)).any():
        raise InputError("A value with a standard error needs its number of replicates, 2 or more.")
    return value, se, np.where(se > 0, count, np.inf)


def _limits(ours: Simulated, count: Array, sd: Array, tails: int) -> tuple[Array, Array]:
    """Bonferroni's allowance for Monte Carlo error, and the difference seen with `_POWER`."""
    df = np.minimum(count - 1, ours.df or np.inf)
    critical = stats.t.isf(LEVEL / (tails * len(sd)), df)
    return critical * sd, (critical + stats.norm.ppf(_POWER)) * sd


def compare_figures(
    printed: Any, ours: Simulated, decimals: Any, paper_replicates: Any, paper_se: Any
) -> Comparison:
    figures, places = _cells(printed, printed, "printed"), _cells(decimals, printed, "decimals")
    value, se, count = _unpack(ours, printed)
    if paper_se is not None:
        theirs = _cells(paper_se, printed, "paper_se")
    elif paper_replicates is not None:
        runs = _cells(paper_replicates, printed, "paper_replicates")
        if (runs < 1).any():
            raise InputError("paper_replicates must be at least 1.")
        theirs = se * np.sqrt(np.where(se > 0, count, 0) / runs)
    else:
        theirs = np.zeros_like(se)
    rounding = 0.5 * 10.0**-places * (1 + _SLACK)
    noise, seen = _limits(ours, count, np.hypot(se, theirs), tails=2)
    labels = _labels(printed)
    return Comparison(labels, figures, places, value, se, rounding + noise, rounding + seen)


def compare_margins(margin: Simulated) -> Comparison:
    like = getattr(margin, "value", margin)
    value, se, count = _unpack(margin, like)
    labels = _labels(like)
    return Comparison(labels, None, None, value, se, *_limits(margin, count, se, tails=1))
