"""The single checks of `diagnose`. Each gives a statistic, a verdict and a reading in words."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc, ndtr, ndtri, stdtr

from saelib._errors import named
from saelib._frames import direct_cv, table_column
from saelib._inference import Residuals
from saelib._numerics import Array

_SIZE = 0.05
FEWEST = 8
_MOST_SHAPIRO = 5000
_MOST_SIMULATED, _DRAWS = 1000, 999
_INFLUENTIAL = 0.5


class Check(NamedTuple):
    statistic: float
    p_value: float
    verdict: str
    reading: str


def skipped(reason: str) -> Check:
    return Check(np.nan, np.nan, "not checked", reason)


def tested(statistic: float, p: float, passed: str, failed: str, caveat: str = "") -> Check:
    verdict, reading = ("look", failed) if p < _SIZE else ("ok", passed)
    return Check(float(statistic), float(p), verdict, f"{reading} {caveat}".strip())


def residual_normality(r: Residuals, caveat: str) -> Check:
    from scipy.stats import normaltest, shapiro  # slow to import

    left = 1 - (r.basis**2).sum(axis=1)
    values = r.whitened[left > 1e-8] / np.sqrt(left[left > 1e-8])
    if len(values) < FEWEST or np.ptp(values) < 1e-8:
        return skipped(f"It needs at least {FEWEST} residuals that vary.")
    small = len(values) <= _MOST_SHAPIRO
    test, name = (shapiro, "Shapiro–Wilk") if small else (normaltest, "D'Agostino–Pearson")
    statistic, p = test(values)
    skew = np.mean(((values - values.mean()) / values.std()) ** 3)
    facts = f"({name} test; skewness {skew:.2f})"
    failed = f"The residuals are not normal {facts}. Look for outliers, or try another scale."
    return tested(statistic, p, f"The residuals look normal {facts}.", failed, caveat)


def effect_normality(r: Residuals, at_zero: bool, caveat: str) -> Check:
    """The score test for skewness and kurtosis of u, which reach a residual as γ^(3/2) and γ²."""
    values = r.areas["residual"].to_numpy()
    keep = ~np.isnan(values)
    if at_zero:
        return skipped("The area variance is estimated as zero, so there are no area effects.")
    if keep.sum() < FEWEST:
        return skipped(f"It needs at least {FEWEST} areas with a residual.")
    gamma, X = r.gamma[keep] / r.gamma.max(), r.area_basis[keep]

    def score(x: Array) -> Array:
        x = x / np.sqrt(np.mean(x * x, axis=-1, keepdims=True))
        s = x * x
        third, fourth = (x * (s - 3)) @ gamma**1.5, (s * (s - 6) + 3) @ gamma**2
        return third**2 / (6 * np.sum(gamma**3)) + fourth**2 / (24 * np.sum(gamma**4))

    statistic = float(score(values[keep]))
    if len(gamma) > _MOST_SIMULATED:
        p = chdtrc(2, statistic)
    else:  # χ² is a poor guide here; draw residuals with the covariance I − XX′ instead
        leverage, U = np.linalg.eigh(X.T @ X)
        root = U / (1 + np.sqrt(np.maximum(1 - leverage, 0))) @ U.T
        noise = np.random.default_rng(0).standard_normal((_DRAWS, len(gamma)))
        null = (noise - noise @ X @ root @ X.T) / np.sqrt(1 - (X**2).sum(axis=1))
        p = (1 + np.sum(score(null) >= statistic)) / (_DRAWS + 1)
    passed = "The area effects show no skewness or heavy tails."
    failed = "The area effects are skewed or heavy-tailed, so unusual areas may be shrunk too far."
    return tested(statistic, p, passed, failed, caveat)


def curvature(r: Residuals) -> Check:
    """The t test for adding (x′β̂)² to the regression."""
    new, left = (v - r.basis @ (v @ r.basis) for v in (r.square, r.whitened))
    degrees = len(new) - r.basis.shape[1] - 1
    if degrees < 2 or new @ new <= 1e-12 * (r.square @ r.square) or left @ left < 1e-16:
        return skipped("The regression has no slope that could bend, or too few residuals.")
    along = left @ new / np.sqrt(new @ new)
    t = along / np.sqrt(max(left @ left - along**2, 1e-300) / degrees)
    failed = (
        f"The regression runs too {'low' if t > 0 else 'high'} at both ends of its range, which "
        "biases the estimates there. Try a curved term or another scale."
    )
    passed = "The residuals do not bend with the fitted values."
    return tested(t, 2 * stdtr(degrees, -abs(t)), passed, failed)


def outliers(r: Residuals) -> Check:
    size = r.areas["residual"].abs().dropna().sort_values(ascending=False)
    if size.empty:
        return skipped("No area has a residual.")
    p = np.minimum(2 * len(size) * ndtr(-size), 1)
    passed = f"No area is further from the regression than chance allows among {len(size):,}."
    failed = f"Check the data of {named('area', size.index[p < _SIZE])}: far from the regression."
    return tested(size.iloc[0], p.iloc[0], passed, failed)


def influence(r: Residuals) -> Check:
    cook = r.areas["cooks_distance"].sort_values(ascending=False)
    high, alone = cook.index[cook > _INFLUENTIAL], cook.index[cook.isna()]
    reading = []
    if len(high):
        reading.append(
            f"The coefficients lean on {named('area', high)} (Cook's distance above "
            f"{_INFLUENTIAL}). Refit without each, and see what changes."
        )
    if len(alone):
        reading.append(f"A coefficient rests on a single area: {named('area', alone)}.")
    passed = f"No area steers the coefficients; {named('area', cook.index[:1])} comes nearest."
    return Check(cook.max(), np.nan, "look" if reading else "ok", " ".join(reading) or passed)


def against_direct(table: pd.DataFrame, level: float) -> dict[str, Check]:
    """The checks of Brown, Chambers, Heady and Heasman (2001), and the gain in CV."""
    columns = [table_column(table, name) for name in ("direct", "estimate")]
    columns += [table_column(table, name, needed=False) for name in ("direct_se", "mse")]
    keep = np.isfinite(columns).all(axis=0) & (columns[2] > 0)
    direct, estimate, se, mse = (column[keep] for column in columns)
    m = len(direct)
    if m < 3:
        return not_compared("It needs three areas with a direct standard error and an MSE.")
    z = (direct - estimate) / np.sqrt(se**2 + mse)
    W, misses = float(z @ z), int(np.sum(np.abs(z) > ndtri((1 + level) / 2)))
    fit = tested(
        W,
        chdtrc(m, W),
        f"The estimates agree with the direct ones in {m:,} areas, within their errors.",
        "The estimates are further from the direct ones than their errors allow.",
        "Brown's test is very conservative: a pass is weak evidence.",
    )
    overlap = f"The {100 * level:g}% intervals, narrowed as Brown does, overlap in {m - misses:,}"
    coverage = tested(
        1 - misses / m,
        bdtrc(misses - 1, m, 1 - level) if misses else 1.0,
        f"{overlap} of {m:,} areas.",
        f"{overlap} of {m:,} areas, which is too few.",
        "Both use the same sample, so they overlap more often than that level suggests.",
    )
    checks = fit, _slope(direct, estimate, mse), coverage, _gain(table)
    return dict(zip(_COMPARISONS, checks, strict=True))


_COMPARISONS = ("goodness of fit", "bias: slope", "coverage", "gain in CV")


def not_compared(reason: str) -> dict[str, Check]:
    return dict.fromkeys(_COMPARISONS, skipped(reason))


def _slope(direct: Array, estimate: Array, mse: Array) -> Check:
    """With known parameters Cov(y − θ̂, θ̂) is the MSE, so the slope is not one."""
    if np.ptp(estimate) <= 1e-10 * np.abs(estimate).max():
        return skipped("The estimates are all equal.")
    x = estimate - estimate.mean()
    slope, usual = x @ direct / (x @ x), 1 + mse.sum() / (x @ x)
    reading = (
        f"The direct estimates rise by {slope:.2f} for each unit of the model's, and differ from "
        f"them by {np.mean(direct - estimate):+.3g} on average. Shrinkage alone gives a slope "
        f"between 1 and roughly {usual:.2f}, so the textbook test of slope 1 is not made."
    )
    return Check(slope, np.nan, "note", reading)


def _gain(table: pd.DataFrame) -> Check:
    before, after = direct_cv(table), table_column(table, "cv", needed=False)
    keep = np.isfinite(before + after)
    if not keep.any():
        return skipped("No area has both a direct and a model CV.")
    before, after = before[keep], after[keep]
    gain = float(np.median(1 - after / before))
    reading = (
        f"The median CV is {np.median(before):.1%} direct and {np.median(after):.1%} with the "
        f"model, which is the more precise in {np.sum(after < before):,} of {len(after):,} areas. "
        "Its CVs hold only if the model does."
    )
    return Check(gain, np.nan, "ok" if gain > 0 else "look", reading)
