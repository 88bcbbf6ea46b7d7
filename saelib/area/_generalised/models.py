"""`binomial_model`, `poisson_model` and `gamma_model`: from a table to a likelihood."""

import numbers
from collections.abc import Hashable

import numpy as np
import pandas as pd

from saelib._errors import InputError, warn
from saelib._frames import Table, area_table, parse, refittable, without_rounding
from saelib._numerics import Array, Mask, pooling_scale, power_of_mean
from saelib.area._generalised.estimates import Target
from saelib.area._generalised.fit import GeneralisedFit, Naming, fitted
from saelib.area._generalised.likelihoods import Binomial, Gamma, Poisson, Tweedie
from saelib.area._input import AreaData, area_data, chosen_error
from saelib.area._margin import USUAL_LEVEL, from_margin

_EXACT = 1e-4  # the CV that stands for a fully counted area in the likelihood


@refittable
def binomial_model(
    formula: str,
    data: pd.DataFrame,
    *,
    n: Hashable,
    area: Hashable | None = None,
    size: Hashable | None = None,
    method: str = "hb",
) -> GeneralisedFit:
    """Estimate each area's proportion p from cases ~ Binomial(n, p), with logit p = x′β + u.

    Parameters
    ----------
    formula
        Such as ``"cases ~ x"``. A missing count, or an `n` of zero, marks an unsampled area.
    data
        One row for each area. It is never changed.
    n
        The column of sample sizes. Both counts may be fractional effective counts.
    area
        The column of area ids. The default is the frame's index.
    size
        The column that holds the number of units in each area. The target is then the share of
        cases among those units, of which `n` have been seen, in place of the probability p.
    method
        ``"hb"`` for hierarchical Bayes, or ``"ml"`` for maximum likelihood.

    Examples
    --------
    >>> import saelib
    >>> early = saelib.datasets.load_covid("2020-03-19").dropna(subset="tested")
    >>> fit = saelib.binomial_model("positive ~ 1", early, area="prefecture", n="tested")
    >>> fit.predict().loc["Iwate", ["direct", "estimate"]].astype(float).round(2).tolist()
    [0.0, 0.01]
    """
    table = area_table(data, area)
    response, cases, trials = _counts(formula, table, n)
    advice = "The left of the formula is the number of cases, and n is the number of trials."
    table.refuse(cases > trials * (1 + 1e-9), response, f"exceeds column {n!r}", advice)
    direct, units = np.minimum(_ratio(cases, trials), 1), None
    if size is not None:
        units = table.numbers(size)
        table.refuse(~(units > 0), size, "is missing or not positive")
        table.refuse(units * (1 + 1e-9) < trials, size, f"is less than column {n!r}")
        trials = np.minimum(trials, units)
    large = cases[trials > 10]
    if len(large) > len(cases) / 2 and np.median(large) > 0 and np.nanmax(cases) < 1:
        warn(
            f"Every value of column {response!r} is below one. If these are proportions, multiply "
            f"them by column {n!r}: the left of the formula is the number of cases."
        )
    checked = _checked(formula, table, direct, trials == units)
    facts = {"Target": "the probability" if size is None else "the share in the finite population"}
    target = Target(Binomial(np.nan_to_num(direct), trials), units)
    return fitted(checked, target, method, Naming("binomial_model", "Binomial model", facts))


@refittable
def poisson_model(
    formula: str,
    data: pd.DataFrame,
    *,
    exposure: Hashable,
    area: Hashable | None = None,
    method: str = "hb",
) -> GeneralisedFit:
    """Estimate each area's rate from cases ~ Poisson(exposure × rate), with log rate = x′β + u.

    Parameters
    ----------
    formula
        Such as ``"cases ~ x"``. The counts may be fractional. A missing count, or an exposure of
        zero, marks an unsampled area.
    data
        One row for each area. It is never changed.
    exposure
        The column of exposures, such as births, person-years or expected cases.
    area, method
        As in `binomial_model`.

    Examples
    --------
    >>> import saelib
    >>> early = saelib.datasets.load_covid("2020-03-19")
    >>> early["millions"] = early["population_2015"] / 1e6
    >>> fit = saelib.poisson_model("positive ~ 1", early, area="prefecture", exposure="millions")
    >>> bool((fit.predict()["lower"] > 0).all())
    True
    """
    table = area_table(data, area)
    response, cases, size = _counts(formula, table, exposure)
    table.refuse((cases > 0) & (size == 0), exposure, f"is zero where {response!r} is not")
    direct = _ratio(cases, size)
    target = Target(Poisson(np.nan_to_num(direct), size), None)
    checked = _checked(formula, table, direct, np.zeros(len(size), dtype=bool))
    return fitted(checked, target, method, Naming("poisson_model", "Poisson model", {}))


@refittable
def gamma_model(
    formula: str,
    data: pd.DataFrame,
    *,
    area: Hashable | None = None,
    variance: Hashable | None = None,
    se: Hashable | None = None,
    moe: Hashable | None = None,
    moe_level: float = USUAL_LEVEL,
    sample_size: Hashable | None = None,
    dispersion: Hashable | None = None,
    power: float | None = None,
    method: str = "hb",
) -> GeneralisedFit:
    """Estimate the mean μ of a skewed outcome, with log μ = x′β + u.

    The direct estimate is taken as unbiased on its own scale, with a variance that is
    proportional to a power of μ. It is never logged, so there is no bias from the log of a noisy
    mean, and it may be zero.

    Parameters
    ----------
    formula
        Such as ``"y ~ np.log(x)"``. A missing y marks an unsampled area.
    data
        One row for each area. It is never changed.
    area, method
        As in `binomial_model`.
    variance, se, sample_size
        The estimated sampling variance, or standard error, and the sample size behind it. The
        variances are pooled over the areas, so single ones may be zero or missing.
    moe, moe_level
        In place of `se`, the column of margins of error and their level, as in `fay_herriot`.
    dispersion
        In place of those, the column of known factors d in Var(y) = d·μ^power. With a power of
        2 this is the squared CV. Zero marks an area that was fully counted.
    power
        2 gives the gamma distribution. A power between 1 and 2 gives the compound Poisson–gamma
        distribution, which allows zeros. The default is 2, unless a direct estimate is zero or
        has a pooled CV above one. It is then 1.5.

    Examples
    --------
    >>> import saelib
    >>> fit = saelib.gamma_model(
    ...     "direct_estimate ~ C(major_area)", saelib.datasets.load_milk(),
    ...     area="small_area", se="std_error", sample_size="sample_size",
    ... )
    >>> round(float(fit.predict().loc[1, "estimate"]), 1)
    1.0
    """
    errors = {"variance": variance, "se": se, "moe": moe, "dispersion": dispersion}
    table, errors, controlled = from_margin(formula, area_table(data, area), errors, moe_level)
    response = parse(formula, table).response
    direct = table.numbers(response, "Leave the cell empty for an unsampled area.")
    table.refuse(direct < 0, response, "is negative", "Use fay_herriot for such an outcome.")
    if not (direct > 0).any():
        raise InputError(f"Column {response!r} has no positive value, so it has no scale.")
    if power is not None and not (isinstance(power, numbers.Real) and 1 < float(power) <= 2):
        raise InputError(f"power must be above 1 and at most 2, not {power!r}.")
    option, name = chosen_error(errors)
    if (option == "dispersion") != (sample_size is None):
        raise InputError(
            "Give sample_size= with variance=, se= or moe=, so that the variances can be pooled. "
            "If the coefficients of variation are known, give their squares as dispersion= alone."
        )
    given, present = table.numbers(name), ~np.isnan(direct)
    scale = np.abs(direct) ** (1 - (power or 2) / 2) if option == "dispersion" else direct
    given = without_rounding(given, scale, squared=option != "se")
    table.refuse(given < 0, name, "is negative")
    if option == "dispersion":
        table.refuse(present & np.isnan(given), name, "is missing")
        power, d = power or 2, given
    else:
        n = table.numbers(sample_size)
        table.refuse(present & ~controlled & ~(n > 0), sample_size, "is missing or not positive")
        n = np.where(controlled, np.nan, n)
        power, d = _pooled(direct, given**2 if option == "se" else given, n, power, name)
        d = np.where(controlled, 0, d)
    advice = "Pass power=1.5, which allows zeros, with a dispersion for that power."
    table.refuse((direct == 0) & (power == 2), response, "is zero", advice)

    exact, y = present & (d == 0), np.nan_to_num(direct)
    floor = _EXACT**2 * np.where(y > 0, y, y.max()) ** (2 - power)
    size = np.where(present, 1 / np.where(exact, floor, np.where(present, d, 1)), 0)
    likelihood = Gamma(y, size) if power == 2 else Tweedie(y, size, power)
    facts = {"Sampling variance": f"proportional to the mean to the power {power:.3g}"}
    naming = Naming("gamma_model", "Gamma model", facts)
    return fitted(_checked(formula, table, direct, exact), Target(likelihood, None), method, naming)


def _pooled(
    y: Array, variance: Array, n: Array, power: float | None, name: Hashable
) -> tuple[float, Array]:
    """The power, and the dispersion of each area from a single dispersion of the units."""
    usable = (y > 0) & (n > 1) & ~np.isnan(variance)
    if not (variance[usable] > 0).any():
        raise InputError(f"Column {name!r} needs a positive value in an area with several units.")
    n = np.where(np.isnan(y), np.nan, n)

    def dispersions(p: float) -> Array:
        mean, size = y[usable], n[usable]
        scale = (size - 1) / pooling_scale(mean) ** p
        total, d = scale @ (size * variance[usable]), np.zeros(())
        for _ in range(4):
            d = total / (scale @ power_of_mean(mean, d / size, p))
        return d / n

    if power is None:
        power = 1.5 if (y == 0).any() or (dispersions(2) > 1).any() else 2
    return power, dispersions(power)


def _counts(formula: str, table: Table, denominator: Hashable) -> tuple[str, Array, Array]:
    """The name of the response, the cases, and their denominator, which is zero if unsampled."""
    response = parse(formula, table).response
    cases = table.numbers(response, "Leave the cell empty for an unsampled area.")
    size, present = table.numbers(denominator), ~np.isnan(cases)
    table.refuse(cases < 0, response, "is negative")
    table.refuse(size < 0, denominator, "is negative")
    advice = f"Leave column {response!r} empty too, if the area has no sample."
    table.refuse(present & np.isnan(size), denominator, "is missing", advice)
    return response, cases, np.where(present, size, 0)


def _ratio(cases: Array, size: Array) -> Array:
    return cases / np.where(size > 0, size, np.nan)


def _checked(formula: str, table: Table, direct: Array, exact: Mask) -> AreaData:
    return area_data(parse(formula, table), table, direct, exact, np.zeros_like(exact))
