"""The variance of each kind of outcome, from the pooled components and an area's own design."""

from dataclasses import dataclass, replace

import numpy as np

from saelib._errors import InputError
from saelib._numerics import Array, pooling_scale, power_of_mean
from saelib.survey._components import Shares
from saelib.survey._known_sizes import weight_slope

_PRIOR_UNITS = 50  # an area's own design effect of weighting counts for half at this sample size


@dataclass(eq=False)
class Pool:
    """`unseen` and `between` are the finite-population corrections of the two variances."""

    shares: Shares
    y: Array
    unseen: Array
    between: Array
    r: Array | None
    absolute: bool
    choices: list[str]
    correlation: float = 0.0

    def continuous(self) -> dict[str, Array]:
        shares, one = self.shares, np.ones_like(self.unseen)
        variance = self._factor(shares, *shares.components(shares.squares(self.y), one, one))
        return {"estimate": shares.mean(self.y), "variance": variance / self._exposure(1)}

    def proportion(self, units: Array | None) -> dict[str, Array]:
        shares, n = self.shares, np.bincount(self.shares.area)
        p, a = shares.mean(self.y), shares.a
        spread = p * (1 - p)
        variance = spread / np.maximum(1 - a, 1e-9)
        within, between = shares.components(shares.squares(self.y), np.ones_like(p), variance)
        rho = between / (within + between) if between else 0.0
        k = self._factor(shares, 1 - rho, rho)
        if within + between:
            # The variance is above the binomial one if the rarer outcome has the heavier weights.
            expected = variance * (1 - (1 - rho) * a - rho * shares.b)
            k *= max((within + between) * (expected / a).sum() / (spread / a).sum(), 1)
        if self.r is not None:
            # One heavy weight lowers an area's own effective size just when it raises r, so in a
            # small sample we take the effect of weighting from all areas.
            own = np.log(n * a)
            k *= np.exp((np.average(own, weights=n) - own) * _PRIOR_UNITS / (n + _PRIOR_UNITS))
            flipped = p.mean() > 0.5
            rarer = 1 - self.y if flipped else self.y
            slope = min(self._slope(rarer), 1)
            exposure = self._exposure(slope)
            if slope < 1:
                share = np.minimum(self._adjusted(shares.mean(rarer), exposure), 1)
                p = 1 - share if flipped else share
            k /= exposure
        n_eff = 1 / k if units is None else units / (1 + k * units)
        self.choices.append(
            f"The median effective sample size is {np.median(n_eff):.1f}, where the median sample "
            f"has {np.median(n):g} units. It comes from the design, and not from an area's own "
            "cases."
        )
        return {"estimate": p, "cases": p * n_eff, "n_eff": n_eff}

    def positive(self) -> tuple[dict[str, Array], float]:
        """Also gives the power of the mean in the variance."""
        shares, y, r = self.shares, self.y, self.r
        estimate = shares.mean(y)
        if not estimate.any():
            raise InputError("The outcome is zero in the whole sample, so it has no scale.")
        slope = self._slope(y)
        exposure = self._exposure(slope)
        if r is not None and slope != 1:
            estimate = self._adjusted(estimate, exposure)
            n, area = np.bincount(shares.area), shares.area
            relative = shares.s * (n * r)[area]
            y = relative * y - slope * (relative - 1) * estimate[area]
            shares = replace(shares, s=1 / n[area])
        squares = shares.squares(y)

        def components(power: float) -> tuple[float, float]:
            scale, within, between = pooling_scale(estimate) ** power, 0.0, 0.0
            for _ in range(4):
                variance = power_of_mean(estimate, within * shares.a + between * shares.b, power)
                within, between = shares.components(squares, scale, variance)
            return within, between

        # The more an area's mean depends on how many of its units are not zero, the nearer the
        # variance is to that of a count, whose power is one.
        zeros = float(np.mean(self.y == 0))
        within, between = components(2)
        noisy = (self.unseen * (within * shares.a + between * shares.b)).max() > 1
        power = round(1.5 - zeros / 2, 2) if zeros > 0.05 or noisy or not estimate.all() else 2
        power = max(power, 1.01)
        why = (
            f"{zeros:.0%} of the values are zero"
            if zeros > 0.05 or not estimate.all()
            else "some direct estimates have a CV above 100%"
        )
        self.choices.append(
            "The units of all areas share one coefficient of variation."
            if power == 2
            else f"The variance is proportional to the mean to the power {power:g}, since {why}."
        )
        dispersion = self._factor(shares, *components(power)) / exposure
        return {"estimate": estimate, "dispersion": dispersion}, power

    def _factor(self, shares: Shares, within: float, between: float) -> Array:
        self.correlation = between / (within + between) if between else 0.0
        self.choices.append(
            "The sampling variances are pooled over all areas, so that an area whose estimate is "
            "low by chance does not also get a low variance."
        )
        if shares.clustered:
            self.choices.append(
                f"The correlation within clusters, also pooled, is {self.correlation:.2f}."
            )
        return within * shares.a * self.unseen + between * shares.b * self.between

    def _slope(self, y: Array) -> float:
        known = self.r is not None and self.absolute and y.any()
        return weight_slope(self.shares, y, np.asarray(self.r)) if known else 1.0

    def _adjusted(self, mean: Array, exposure: Array | float) -> Array:
        return np.where(self.unseen > 0, mean * np.asarray(self.r) / exposure, mean)

    def _exposure(self, slope: float) -> Array | float:
        """1 + b(r − 1), to which an estimate's precision is proportional."""
        if self.r is None:
            return 1.0
        self.choices.append(
            "An area whose weights add up to less than its size counts for less, which removes "
            "most of the bias of weighted means in small samples."
            if slope == 1
            else "The weights are related to the outcome, so the usual weighted mean would be "
            "biased. Each direct estimate is the weighted total divided by N + b(W − N), where N "
            f"is the area's size, W is the sum of its weights, and b is estimated as {slope:.2f}."
        )
        return np.maximum(1 + slope * (self.r - 1), 0.2)
