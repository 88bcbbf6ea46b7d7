"""The scores of a trial. Areas share a fit, so Monte Carlo errors come from whole samples."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib._numerics import Array, Mask
from saelib.analysis import flag_reliability
from saelib.studies._repeated import Study
from saelib.studies._simulated import Simulated

_ROUNDING = 1e-12  # a fully counted area's estimate may differ from its truth by this share


@dataclass(frozen=True, eq=False, repr=False)
class TrialResult:
    """What `run_trial` found. Its tables have a row for each sample and a column for each area.

    Attributes
    ----------
    study
        The estimates, the intervals and the truth. A failed sample is a row of missing values.
    cv
        For each estimator, the coefficients of variation that it reported.
    direct
        The weighted sample means.
    warnings
        For each estimator, the list of its warnings in each sample.
    failures
        For each estimator, the error message by the number of the sample.
    """

    study: Study
    cv: dict[str, pd.DataFrame]
    direct: pd.DataFrame
    warnings: dict[str, list[list[str]]]
    failures: dict[str, dict[int, str]]

    def scores(self) -> Simulated:
        """A row of scores for each estimator, in per cent except for the MSE ratio.

        - ``bias``: the mean estimate over the mean truth, minus one. Both are means over areas,
          because the true share in a single area can be zero.
        - ``MSE ratio``: the mean squared error over that of the direct estimate.
        - ``coverage``: the share of intervals that hold the truth. A missing interval counts as
          a miss, unless the estimator never gives one.
        - ``worst tenth``: the coverage in the tenth of areas where it is lowest. Each half of
          the samples chooses the areas on which the other half is scored, so that bad luck does
          not pass for bad coverage. With few samples the choice is imperfect, and the figure is
          then too high. Its standard error takes the choice as given.
        - ``coverage if reliable``: the coverage where `flag_reliability` says "reliable".
        - ``reliable``: the share of estimates that have that flag.
        - ``warned``, ``failed``: the shares of all samples with a warning and with a failure.

        The other scores leave out the samples in which the estimator failed.
        """
        return Simulated.stack({name: self._row(name) for name in self.study.estimate})

    def warned(self, name: str, containing: str = "") -> Simulated:
        """The percentage of samples in which an estimator gave a warning that holds some text."""
        found = [any(containing in text for text in texts) for texts in self.warnings[name]]
        return 100 * Simulated.mean(found)

    def _row(self, name: str) -> Simulated:
        study = self.study
        worked = study.estimate[name].notna().all(axis=1).to_numpy()
        tables = (study.estimate[name], study.lower[name], study.upper[name], study.truth)
        estimate, lower, upper, truth = (table.to_numpy()[worked] for table in tables)
        error, direct_error = estimate - truth, self.direct.to_numpy()[worked] - truth

        slack = _ROUNDING * np.abs(truth)
        covered = ((lower <= truth + slack) & (truth - slack <= upper)).astype(float)
        if np.isnan(lower).all() or np.isnan(upper).all():
            covered[:] = np.nan
        reliable, everywhere = _reliable(self.cv[name].to_numpy()[worked]), np.ones(truth.shape)
        worst = _worst_tenth(covered)
        return Simulated.stack(
            {
                "bias": 100 * ratio(error, truth),
                "MSE ratio": ratio(error**2, direct_error**2),
                "coverage": 100 * ratio(covered, everywhere),
                "worst tenth": 100 * ratio(covered * worst, worst),
                "coverage if reliable": 100 * ratio(covered * reliable, reliable),
                "reliable": 100 * ratio(reliable, everywhere),
                "warned": self.warned(name),
                "failed": 100 * Simulated.mean(~worked),
            }
        )


def ratio(top: Array | Mask, bottom: Array | Mask) -> Simulated:
    """One total over another, with the delta method's error. It needs two samples that count."""
    a, b = top.sum(axis=1), bottom.sum(axis=1)
    if np.isnan(a).any() or np.count_nonzero(b) < 2 or b.sum() == 0:
        return Simulated(np.nan, np.nan, len(a))
    value = a.sum() / b.sum()
    return Simulated(value, Simulated.mean((a - value * b) / b.mean()).se, len(a))


def _reliable(cv: Array) -> Mask:
    flagged = np.isfinite(cv)
    if flagged.any():
        grades = flag_reliability(pd.DataFrame({"cv": cv[flagged]}))["reliability"]
        flagged[flagged.copy()] = grades == "reliable"
    return flagged


def _worst_tenth(covered: Array) -> Mask:
    """For each sample, the tenth of areas that were covered least in the other half of them."""
    count, chosen = math.ceil(covered.shape[1] / 10), np.zeros(covered.shape, dtype=bool)
    for half in (0, 1):
        hits = covered[1 - half :: 2].sum(axis=0)
        chosen[half::2, np.argsort(hits, kind="stable")[:count]] = True
    return chosen
