"""The scores agree with closed forms, and the standard trials show the textbook path's faults."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from saelib import SaeWarning
from saelib.studies.field_trials import (
    Population,
    SimpleRandom,
    Trial,
    direct,
    run_trial,
    run_trials,
    standard_population,
    standard_trials,
)

M, REPLICATES = 20, 300
UNITS = pd.DataFrame({"area": np.repeat(np.arange(M), 4), "y": np.tile([7, 9, 11, 13], M)})
TRIAL = Trial(Population(UNITS, area="area", outcomes="y"), "y ~ 1", SimpleRandom(2))
DIRECT_MSE = (1 - 2 / 4) * (20 / 3) / 2


def noisy(survey, shift=0.0, cv=0.1):
    """The truth, which is 10, with a standard normal error and an interval of ±1."""
    estimate = 10 + shift + np.random.default_rng(survey.seed).standard_normal(M)
    return pd.DataFrame(
        {"estimate": estimate, "lower": estimate - 1, "upper": estimate + 1, "cv": cv}
    ).iloc[::-1]


def covers(shift):
    return 100 * (stats.norm.cdf(1 - shift) - stats.norm.cdf(-1 - shift))


def test_scores_match_their_closed_forms():
    shift, cv = np.repeat([0.0, 2.0], [18, 2]), np.repeat([0.5, 0.1], [15, 5])
    rivals = {"even": noisy, "uneven": lambda s: noisy(s, shift, cv)}
    scores = run_trial(TRIAL, rivals, replicates=REPLICATES, rng=1).scores()
    expected = {
        "bias": [0, 2],
        "MSE ratio": [1 / DIRECT_MSE, 1.4 / DIRECT_MSE],
        "coverage": [covers(0), covers(shift).mean()],
        "worst tenth": [covers(0), covers(2)],
        "coverage if reliable": [covers(0), covers(shift[15:]).mean()],
        "reliable": [100, 25],
        "warned": [0, 0],
        "failed": [0, 0],
    }
    assert scores.near(pd.DataFrame(expected, index=list(rivals)))
    assert scores.se.loc["even", "bias"] == pytest.approx(10 / np.sqrt(M * REPLICATES), rel=0.15)


def test_bad_luck_does_not_pass_for_a_bad_tenth():
    results = [run_trial(TRIAL, {"even": noisy}, replicates=6, rng=seed) for seed in range(25)]
    worst = [result.scores().value.loc["even", "worst tenth"] for result in results]
    naive = [100 * result.study.covered("even").mean().nsmallest(2).mean() for result in results]
    assert abs(np.mean(worst) - covers(0)) < 4 * stats.sem(worst)
    assert np.mean(naive) < covers(0) - 20


def test_failures_and_warnings_are_counted():
    seen = []

    def moody(survey):
        seen.append(len(seen))
        if seen[-1] < 3:
            warnings.warn("mind the bias", SaeWarning, stacklevel=1)
        if seen[-1] == 4:
            raise ZeroDivisionError("oops")
        return noisy(survey).iloc[int(seen[-1] == 5) :]

    with pytest.warns(SaeWarning, match="failed in 2 of 10 samples.*oops"):
        result = run_trial(TRIAL, {"moody": moody}, replicates=10, rng=1)
    assert result.scores().value.loc["moody", ["warned", "failed"]].tolist() == [30, 20]
    assert (result.warned("moody", "bias").value, result.warned("moody", "zero").value) == (30, 0)
    assert "area 19" in result.failures["moody"][5]
    with pytest.warns(SaeWarning, match="failed in 2 of 2.*data frame"):
        row = run_trial(TRIAL, {"none": lambda s: None}, replicates=2).scores().value.loc["none"]
    assert row["failed"] == 100 and row["bias":"reliable"].isna().all()


def test_a_missing_interval_is_a_miss_unless_there_are_none():
    half = pd.DataFrame({"estimate": 10, "lower": np.tile([9, np.nan], M // 2), "upper": 11})
    rivals = {"half": lambda s: half, "none": lambda s: half[["estimate"]]}
    coverage = run_trial(TRIAL, rivals, replicates=2, rng=1).scores().value["coverage"]
    assert coverage["half"] == 50 and np.isnan(coverage["none"])


def test_one_estimator_cannot_disturb_another():
    def vandal(survey):
        survey.sample["y"] = 0
        survey.design.clear()
        return noisy(survey)

    alone = run_trial(TRIAL, {"direct": direct}, replicates=3, rng=1)
    both = run_trial(TRIAL, {"vandal": vandal, "direct": direct}, replicates=3, rng=1)
    pd.testing.assert_frame_equal(both.study.estimate["direct"], alone.study.estimate["direct"])
    pd.testing.assert_frame_equal(both.direct, alone.study.estimate["direct"])


@pytest.mark.parametrize(
    ("name", "units", "areas"), [("swiss", 2896, 26), ("lucas", 23828, 88), ("us", 3107, 48)]
)
def test_the_standard_populations_are_as_described(name, units, areas):
    population = standard_population(name)
    table = population.units
    assert (len(table), len(population.areas)) == (units, areas)
    assert table.groupby("area")["cluster"].nunique().min() >= 2
    assert table.groupby("cluster")["area"].nunique().max() == 1
    assert table.filter(like="share").mean().tolist() == pytest.approx(
        [0.02, 0.07, 0.17, 0.4, 0.7], rel=0.05
    )
    assert (table["zeros"] == 0).mean() > 0.3 and "assessed_value" not in table


def test_the_quick_trials_show_where_the_textbook_path_fails():
    trials = standard_trials(quick=True)
    assert set(trials) < set(standard_trials()) and len(standard_trials()) == 72
    scores = run_trials(trials, replicates=20, rng=1).value
    textbook = scores.xs("textbook", level="estimator")
    assert (scores["failed"] == 0).all()
    assert (textbook.loc[["swiss/skewed/simple", "us/share_07/clustered"], "bias"] < -20).all()
    assert textbook.loc["swiss/share_17/simple", "coverage if reliable"] < 80
    assert textbook.loc["lucas/skewed/clustered", "coverage"] < 90
    sound = textbook.loc["us/symmetric/pps"]
    assert abs(sound["bias"]) < 1 and sound["coverage"] > 90
