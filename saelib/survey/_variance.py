"""A direct estimate of one indicator with its variance, by linearisation or by replication."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtrit

from saelib._frames import Notes
from saelib._numerics import Array, Mask, Rows
from saelib.survey._design import Design
from saelib.survey._indicators import Statistic
from saelib.survey._replicates import ReplicateWeights
from saelib.survey._statistics import Weighted

_ROUNDING = 1e-20  # a variance below this share of Σz² is what cancellation left of zero
_STILL = 1e-3  # shares that move this little, against simple random sampling, move by rounding
_LOST = "no value in some bootstrap samples"


@dataclass(frozen=True, eq=False)
class Estimate:
    """`variance` is NaN where the sample cannot show it, and `single` areas lie in one cluster."""

    value: Array
    variance: Array
    z: Array | None
    single: Mask
    notes: Notes = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Sampling:
    """The stages of a design, and what is done about strata with one cluster."""

    stages: list[Design]
    lonely: str
    rng: np.random.Generator
    n_boot: int

    def counted(self, area: Rows) -> Mask:
        return np.sum([s.touches(area, s.unsampled > 0) for s in self.stages], axis=0) == 0

    def notes(self, area: Rows) -> Notes:
        lonely = np.any([stage.touches(area, stage.lonely) for stage in self.stages], axis=0)
        return {f"lonely stratum: {self.lonely}": np.asarray(lonely)}

    def estimate(self, statistic: Statistic, rows: Weighted) -> Estimate:
        value, z = statistic.evaluate(rows)
        single = self.stages[0].clusters(rows.area, rows.w > 0) == 1
        if statistic.p is not None:
            return self._woodruff(statistic.p, rows, value, single)
        if z is None:
            found = _replicated(statistic, rows, self._bootstrap(rows.w), 1 / self.n_boot, False)
            return replace(found, single=single, variance=found.variance * self._factor(rows.area))
        z = np.nan_to_num(z, posinf=0, neginf=0)
        variance = self._variance(rows.area, z)
        unknown = variance <= _ROUNDING * rows.sum(z * z)
        if statistic.median_share is not None:
            variance = self._with_line(variance, rows.area, z, *statistic.line_error(rows))
        return Estimate(value, np.where(unknown, np.nan, variance), z, single)

    def _factor(self, area: Rows, stage: int = 0) -> Array | float:
        return self.stages[stage].averaging(area) if self.lonely == "average" else 1.0

    def _variance(self, area: Rows, z: Array) -> Array:
        parts = [stage.variance(area, z, self.lonely == "adjust") for stage in self.stages]
        return np.sum([self._factor(area, k) * part for k, part in enumerate(parts)], axis=0)

    def _with_line(self, own: Array, area: Rows, z: Array, slope: Array, line: Array) -> Array:
        """The variance of Σz + slope·Σ`line`, where the second sum runs over the whole sample."""
        whole, total = np.zeros_like(area), own
        for k, stage in enumerate(self.stages):
            factor = np.sqrt(self._factor(area, k) * self._factor(whole, k))
            shared = stage.covariance(area, z, line, self.lonely == "adjust")
            total = total + 2 * slope * factor * shared
        return np.maximum(total + slope**2 * self._variance(whole, line), 0)

    def _woodruff(self, p: float, rows: Weighted, value: Array, single: Mask) -> Estimate:
        """Turn a 95% interval for the share at or below the quantile into one for the quantile."""
        share, z = rows.mean((rows.y <= value[rows.area]).astype(float))
        first = self.stages[0]
        t = stdtrit(max(len(first.stratum) - len(first.size), 1), 0.975)
        margin = t * np.sqrt(self._variance(rows.area, np.nan_to_num(z)))
        width = rows.quantile(share + margin) - rows.quantile(share - margin)
        notes = {"no se: too few units for this quantile": np.isnan(width) & np.isfinite(value)}
        variance = np.where(width > 0, (width / (2 * t)) ** 2, np.nan)
        return Estimate(value, variance, None, single, notes)

    def _bootstrap(self, w: Array) -> Iterator[Array]:
        first, adjust = self.stages[0], self.lonely == "adjust"
        # The first stage's factor has this mean square, by which it would inflate the second's.
        inflation = 1 + first.unsampled[first.stratum[first.cluster]]
        for _ in range(self.n_boot):
            weights = w * (1 + first.resample(self.rng, adjust))
            for stage in self.stages[1:]:
                weights *= 1 + stage.resample(self.rng, adjust) / np.sqrt(inflation)
            yield weights


@dataclass(frozen=True, eq=False)
class Replication:
    """Replicate weights, for the rows taken in `order`. Rows that are `absent` get no weight."""

    weights: ReplicateWeights
    order: Rows
    absent: Mask
    method: str
    about_mean: bool

    def counted(self, area: Rows) -> Mask:
        return np.zeros(area.max() + 1, dtype=bool)

    def notes(self, area: Rows) -> Notes:
        return {}

    def estimate(self, statistic: Statistic, rows: Weighted) -> Estimate:
        weights = (np.where(self.absent, 0, w[self.order]) for w in self.weights)
        found = _replicated(statistic, rows, weights, self.weights.scale, self.about_mean)
        # A mean of the replicates in which an area remains says nothing of those that lose it.
        variance = np.where(found.notes[_LOST], np.nan, found.variance)
        notes = {"no se: no value in some replicates": found.notes[_LOST]}
        if self.method == "jk1" and statistic.is_rough:
            notes["the jackknife is unreliable for this indicator"] = np.isfinite(variance)
        return replace(found, variance=variance, notes=notes)


def _replicated(
    statistic: Statistic, rows: Weighted, weights: Iterable[Array], scale: float, about_mean: bool
) -> Estimate:
    value, z = statistic.evaluate(rows)
    distances, movement = [], np.zeros_like(value)
    for w in weights:
        replicate = replace(rows, w=w)
        distances.append(statistic.evaluate(replicate)[0] - value)
        movement += scale * rows.sum(np.nan_to_num(replicate.share - rows.share) ** 2)
    found = np.isfinite(distances)
    distance, count = np.where(found, distances, 0), found.sum(axis=0)
    if about_mean:
        distance -= found * distance.sum(axis=0) / count
    variance = scale * (distance**2).sum(axis=0) * len(found) / count
    single = movement < _STILL * rows.sum(rows.share**2)
    unknown = (variance <= 1e-26 * value**2) | (single & (statistic.kind != "total"))
    lost = (count < len(found)) & np.isfinite(value) & ~single
    return Estimate(value, np.where(unknown, np.nan, variance), z, single, {_LOST: lost & ~unknown})
