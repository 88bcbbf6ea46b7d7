from pathlib import Path

from benchmarks.field_trials import tables
from saelib.studies.field_trials import recommended, recorded_scores, run_trial, standard_trials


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
