"""The arithmetic of the claims check. The book's page "What reproduces" sets out the rule."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from saelib._errors import InputError
from saelib._numerics import Array
from saelib.studies._simulated import Simulated, aligned, correlation

# The chance that the test of the cells, or the pooled test, contradicts a true claim.
LEVEL = 0.001
# The chance that noise confirms a claim that is wrong by just more than its precision.
_CONFIRM = 0.01
# The chance that noise gives a margin the wrong sign so clearly that the build stops.
_ALARM = 1e-6
# A figure stops the build at five standard errors beyond its tolerance. Whatever its true value,
# one run lies inside the tolerance and another that far outside with at most this chance squared.
_HALF_GAP = float(stats.norm.sf(2.5))
_DEFAULT_PRECISION = 0.2
_POWER = 0.9
# Keeps floating point from deciding a value that lies exactly half-way between two printed ones.
_SLACK = 1e-9


class Pooled(NamedTuple):
    """A weighted sum of the cells' differences, less all that rounding could explain.

    `z` is its size in standard errors, `own` is the share of that standard error that changes with
    our seed, and `sign` is its direction.
    """

    z: float
    own: float
    sign: float
    df: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """Our cells against printed figures or, where `printed` is None, our margins against zero."""

    labels: pd.Index
    printed: Array | None
    decimals: Array | None
    value: Array
    se: Array
    df: Array
    rounding: Array
    tolerance: Array
    detectable: Array
    precision: Array
    default_precision: bool
    pooled: Pooled | None

    @property
    def difference(self) -> Array:
        return self.value if self.printed is None else self.value - self.printed

    def _noise(self, level: float) -> Array:
        noise: Array = stats.t.isf(level, self.df) * self.se
        return noise

    def _pooled_beyond(self, level: float, *, gap: bool = False) -> bool:
        if self.pooled is None:
            return False
        z, own, _, df = self.pooled
        limit = stats.t.isf(level if self.printed is None else level / 2, df)
        return bool(z > limit + (2 * own * stats.t.isf(_HALF_GAP, df) if gap else 0))

    @property
    def contradicted(self) -> Any:
        """For each cell, whether it contradicts the paper."""
        if self.printed is None:
            return self.value <= -self.tolerance
        return np.abs(self.difference) > self.tolerance

    @property
    def confirmed(self) -> Any:
        """For each cell, whether it is shown to agree with the paper to the precision."""
        if self.printed is None:
            close = self.value - self._noise(_CONFIRM) > -self.precision
        else:
            close = (
                np.abs(self.difference) + self._noise(_CONFIRM) <= self.rounding + self.precision
            )
        return close & ~self.contradicted

    @property
    def pooled_contradicts(self) -> bool:
        return self._pooled_beyond(LEVEL)

    @property
    def pooled_doubts(self) -> bool:
        return self._pooled_beyond(_CONFIRM)

    @property
    def fails(self) -> bool:
        return bool(self.contradicted.any()) or self.pooled_contradicts

    @property
    def holds(self) -> bool:
        return bool(self.confirmed.all()) and not self.pooled_doubts

    def surely_fails(self, *, pooled: bool) -> bool:
        """Whether another seed cannot explain this run, if an earlier run found that it holds."""
        if self.printed is None:
            cells = self.value + self.precision <= -self._noise(_ALARM / len(self.value))
        else:
            cells = np.abs(self.difference) > self.tolerance + 2 * self._noise(_HALF_GAP)
        return bool(cells.any()) or (pooled and self._pooled_beyond(LEVEL, gap=True))

    def surely_holds(self, differs_by: float) -> bool:
        """Whether another seed cannot explain this run, if an earlier run found that it fails."""
        if self.printed is None:
            cells = self.value > self._noise(_ALARM)
        else:
            cells = np.abs(self.difference) + self._noise(_ALARM) <= self.rounding + differs_by
        return bool(cells.all()) and not self.fails

    def table(self) -> pd.DataFrame:
        if self.printed is None:
            columns = {"margin": self.value, "s.e.": self.se, "allowed": self.tolerance}
            positive = self.value > self._noise(_CONFIRM)
            last = {"sign": np.select([positive, self.contradicted], ["+", "−"], "unclear")}
        else:
            columns = {"printed": self.printed, "ours": self.value, "s.e.": self.se}
            columns["allowed"] = self.tolerance
            last = {"agrees": ~self.contradicted}
        decided = {"precision": self.precision, "decided": self.confirmed | self.contradicted}
        return pd.DataFrame(columns | last | decided, index=self.labels)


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


def _degrees_of_freedom(ours: Simulated, count: Array) -> Array:
    return np.minimum(count - 1, ours.df or np.inf)


def _limits(df: Array, sd: Array, tails: int) -> tuple[Array, Array]:
    """Bonferroni's allowance for Monte Carlo error, and the difference seen with `_POWER`."""
    critical = stats.t.isf(LEVEL / (tails * len(sd)), df)
    return critical * sd, (critical + stats.norm.ppf(_POWER)) * sd


def _precision(precision: Any, like: Any, default: Array) -> Array:
    if precision is None:
        return default
    stated = _cells(precision, like, "precision")
    if (stated < 0).any():
        raise InputError("precision must not be negative.")
    return stated


def _pool(
    ours: Simulated, like: Any, difference: Array, rounding: Array, sds: Array, df: Array
) -> Pooled | None:
    """Test for a shift that the simulated cells share.

    `sds` has two rows: our standard errors and the paper's. The paper ran the same design, so its
    errors are taken to be correlated as ours are.
    """
    sd = np.hypot(*sds)
    noisy = sd > 0
    if noisy.sum() < 2:
        return None
    weight = np.divide(1, sd + rounding, out=np.zeros_like(sd), where=noisy)
    known = correlation(ours, like)
    own, theirs = (known.sd_of_sum(weight * row) for row in sds)
    # Errors that cancel exactly, as those of shares that sum to one do, leave nothing to test.
    spread = float(np.hypot(own, theirs))
    if spread < 1e-6 * (weight @ sd):
        return None
    total = float(weight @ difference)
    z = (abs(total) - float(weight @ rounding)) / spread
    return Pooled(z, own / spread, float(np.sign(total)), min(float(df.min()), known.df))


def compare_figures(
    printed: Any,
    ours: Simulated,
    decimals: Any,
    paper_replicates: Any,
    paper_se: Any,
    precision: Any = None,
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
    df = _degrees_of_freedom(ours, count)
    noise, seen = _limits(df, np.hypot(se, theirs), tails=2)
    return Comparison(
        labels=_labels(printed),
        printed=figures,
        decimals=places,
        value=value,
        se=se,
        df=df,
        rounding=rounding,
        tolerance=rounding + noise,
        detectable=rounding + seen,
        precision=_precision(precision, printed, _DEFAULT_PRECISION * np.abs(figures)),
        default_precision=precision is None,
        pooled=_pool(ours, printed, value - figures, rounding, np.array([se, theirs]), df),
    )


def compare_margins(margin: Simulated, precision: Any = None) -> Comparison:
    like = getattr(margin, "value", margin)
    value, se, count = _unpack(margin, like)
    df, zero = _degrees_of_freedom(margin, count), np.zeros_like(value)
    tolerance, detectable = _limits(df, se, tails=1)
    pooled = _pool(margin, like, value, zero, np.array([se, zero]), df)
    return Comparison(
        labels=_labels(like),
        printed=None,
        decimals=None,
        value=value,
        se=se,
        df=df,
        rounding=zero,
        tolerance=tolerance,
        detectable=detectable,
        precision=_precision(precision, like, zero),
        default_precision=precision is None,
        pooled=pooled if pooled and pooled.sign < 0 else None,
    )
