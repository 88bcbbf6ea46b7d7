"""Do the covariates mean the same in the survey and in the census?

A model that is fitted to one and applied to the other is biased if they do not, and no residual
shows it. Each sampled unit is compared with the census of its own area, so it does not matter
which areas were sampled, or how heavily. Standard errors treat the areas as independent, which
allows for clusters within them.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from saelib._errors import named
from saelib._numerics import Array, Mask
from saelib.analysis._diagnostics.checks import FEWEST, Check, skipped
from saelib.unit import Covariates

_SIZE = 0.05
_SHIFT = 0.05  # standard deviations. A large survey finds smaller differences, which do no harm.
_RATIO = 1.2
_OUTSIDE, _CHANCE = 0.02, 20  # a share of the census, and a number of units of the sample
_CHANCE_AREAS = 6  # the same, for a term that has only as many values as there are sampled areas
_NAMES = ("covariates: means", "covariates: spread", "covariates: range")


def compare_covariates(c: Covariates, coef: pd.Series) -> tuple[pd.DataFrame, dict[str, Check]]:
    """A row for each term, and the checks that sum them up."""
    share, deviation = c.weights / c.weights.sum(), c.values - c.mean
    survey, census, within = share @ c.values, share @ c.mean, share @ c.variance
    sd = np.sqrt(within + share @ (c.mean - census) ** 2)
    sd = np.where(sd > 0, sd, c.values.std(axis=0))
    # Where the census has one value in each area, the survey must repeat it.
    is_fixed = within <= 1e-10 * sd**2
    mismatch = is_fixed & (share @ deviation**2 > (_SHIFT * sd) ** 2)
    squares = (deviation - (survey - census)) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = (survey - census) / sd
        ratio = np.where(is_fixed, np.nan, np.sqrt(share @ squares / within))
        p_mean = np.where(is_fixed, ~mismatch, _p_values(c, deviation))
        # The sample of a skewed covariate often misses its tail, and then understates its own
        # error too. So spreads are tested on the log scale.
        relative = squares / (share @ squares) - c.variance / within
        p_spread = _p_values(c, relative, 2 * np.log(ratio))
    count = len(c.terms)
    means = mismatch | ((p_mean * count < _SIZE) & (np.abs(shift) > _SHIFT))
    spreads = (p_spread * count < _SIZE) & (np.abs(np.log(ratio + 1e-300)) > np.log(_RATIO))
    chance = np.where(is_fixed, _CHANCE_AREAS / len(np.unique(c.areas)), _CHANCE / len(share))
    ranges = c.outside > np.maximum(_OUTSIDE, chance)
    columns = {
        "sample": survey,
        "population": census,
        "whole_population": c.overall,
        "difference": shift,
        "p_value": p_mean,
        "effect": coef[c.terms].to_numpy() * (census - survey),
        "sd_ratio": ratio,
        "sd_p_value": p_spread,
        "outside": c.outside,
        "verdict": np.where(means | spreads | ranges, "look", "ok"),
    }
    table = pd.DataFrame(columns, index=pd.Index(c.terms, name="term"))
    if not count:
        return table, dict.fromkeys(_NAMES, skipped("The model has no covariates."))
    checks = _means(table, means, c.is_weighted), _spreads(table, spreads), _ranges(table, ranges)
    return table, dict(zip(_NAMES, checks, strict=True))


def _p_values(c: Covariates, values: Array, statistic: Array | None = None) -> Array:
    """Of a statistic that has the error of the weighted mean of `values`, or of that mean."""
    share = c.weights / c.weights.sum()
    groups = c.areas if len(np.unique(c.areas)) >= FEWEST else c.draws
    starts, mean = np.flatnonzero(np.diff(groups, prepend=-1)), share @ values
    totals = np.add.reduceat(share[:, None] * (values - mean), starts)
    # A few heavy groups are worth fewer degrees of freedom than their number.
    effective = 1 / np.sum(np.add.reduceat(share, starts) ** 2)
    se = np.sqrt((totals**2).sum(axis=0) * effective / (effective - 1))
    return 2 * stdtr(effective - 1, -np.abs(mean if statistic is None else statistic) / se)


def _least(p: pd.Series) -> float:
    """With Bonferroni's allowance for the number of terms."""
    return float(np.minimum(p.min() * len(p), 1))


def _means(table: pd.DataFrame, off: Mask, is_weighted: bool) -> Check:
    size, p = table["difference"].abs(), _least(table["p_value"])
    if not off.any():
        reading = (
            "No term has a mean that is clearly and materially different in the sample and in "
            "the population of the same areas."
        )
        return Check(size.max(), p, "ok", reading)
    worst = table.loc[size[off].idxmax()]
    reading = (
        f"The sample and the population of the same areas differ in the "
        f"{named('term', table.index[off])}. The means of {worst.name!r} are "
        f"{worst['sample']:.4g} and {worst['population']:.4g}, which moves the predictions by "
        f"{worst['effect']:+.2g} on the model's scale. Check that both tables use the same "
        "definition, unit and date, and otherwise leave the term out."
    )
    if not is_weighted:
        reading += " If units had unequal chances of being sampled, give their weights= first."
    return Check(size.max(), p, "look", reading)


def _spreads(table: pd.DataFrame, off: Mask) -> Check:
    distance = np.log(table["sd_ratio"] + 1e-300).abs()
    if distance.isna().all():
        return skipped("No term varies within the population's areas.")
    term = (distance[off] if off.any() else distance).idxmax()
    ratio, p = table.at[term, "sd_ratio"], _least(table["sd_p_value"])
    if not off.any():
        return Check(ratio, p, "ok", "No term has a clearly different spread in the two tables.")
    reading = (
        f"The spread within areas differs in the {named('term', table.index[off])}. The standard "
        f"deviation of {term!r} in the sample is {ratio:.2g} times that in the population, which "
        "affects poverty and inequality. Check its definition, and take the log if it is skewed."
    )
    return Check(ratio, p, "look", reading)


def _ranges(table: pd.DataFrame, off: Mask) -> Check:
    share = table["outside"].max()
    reading = f"Up to {share:.1%} of the population lies outside the sample's range"
    if not off.any():
        return Check(share, np.nan, "ok", f"{reading} of a term.")
    reading += f" of the {named('term', table.index[off])}, so the model extrapolates there."
    return Check(share, np.nan, "look", reading)
