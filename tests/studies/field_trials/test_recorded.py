from pathlib import Path

import pytest

from benchmarks.field_trials import tables
from benchmarks.unit_trials import table as unit_table
from saelib.studies.field_trials import (
    logistic_model,
    recommended,
    recorded_scores,
    run_trial,
    standard_trials,
    unit_model_with_design,
    unit_trials,
)


def test_the_manual_shows_the_recorded_scores():
    page = (Path(__file__).parents[3] / "docs/field_trials.md").read_text(encoding="utf-8")
    assert all(table in page for table in tables())


def test_the_record_covers_every_trial_and_agrees_with_a_new_run():
    recorded, trials = recorded_scores(), standard_trials()
    assert recorded.value.index.unique(0).tolist() == list(trials)
    name = "lucas/skewed/clustered"
    fresh = run_trial(trials[name], {"from_survey": recommended}, replicates=30, rng=3).scores()
    for score in ("bias", "MSE ratio", "coverage"):
        old, old_se = (t.loc[(name, "from_survey"), score] for t in (recorded.value, recorded.se))
        new, new_se = (t.loc["from_survey", score] for t in (fresh.value, fresh.se))
        assert abs(new - old) < 4 * (old_se**2 + new_se**2) ** 0.5


def test_the_manual_shows_the_unit_level_scores():
    page = (Path(__file__).parents[3] / "docs/field_trials.md").read_text(encoding="utf-8")
    assert unit_table() in page


@pytest.mark.parametrize(
    ("name", "estimator"), [("with design", unit_model_with_design), ("logistic", logistic_model)]
)
def test_the_unit_level_record_agrees_with_a_new_run(name, estimator):
    recorded, trial = recorded_scores(units=True), "us/headcount/favours_low"
    fresh = run_trial(unit_trials()[trial], {name: estimator}, replicates=10, rng=3).scores()
    for score in ("bias", "MSE ratio", "coverage"):
        old, old_se = (t.loc[(trial, name), score] for t in (recorded.value, recorded.se))
        new, new_se = (t.loc[name, score] for t in (fresh.value, fresh.se))
        assert abs(new - old) < 4 * (old_se**2 + new_se**2) ** 0.5
