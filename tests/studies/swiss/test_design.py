import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

from saelib import InputError, SaeWarning
from saelib.datasets import load_swiss
from saelib.studies.swiss import _design as swiss

POPULATION = load_swiss()
CANTONS = POPULATION.groupby("canton")["building_area"]
DIRECT = {"Direct": swiss.direct}


def test_the_design_takes_a_tenth_but_at_least_two():
    sample = swiss.draw_sample(POPULATION, 1)
    assert sample["municipality_id"].is_unique
    assert sample.groupby("canton").size()[[1, 2, 12]].tolist() == [17, 40, 2]


def test_the_direct_scores_match_sampling_theory():
    scores = swiss.repeated_samples(DIRECT, replicates=300, rng=1).by_area("Direct")
    n = swiss.draw_sample(POPULATION, 1).groupby("canton").size()
    exact = 100 * np.sqrt((1 / n - 1 / CANTONS.size()) * CANTONS.var()) / CANTONS.mean()
    assert (scores.value["bias"].abs() < 4 * scores.se["bias"]).all()
    assert ((scores.value["RMSE"] - exact).abs() < 4 * scores.se["RMSE"]).all()


@pytest.mark.parametrize("name", ["Direct", "Linear", "Lognormal"])
def test_a_census_gives_the_truth(name):
    census = partial(swiss.draw_sample, fraction=1)
    study = swiss.repeated_samples({name: swiss.ESTIMATORS[name]}, replicates=2, design=census)
    np.testing.assert_allclose(study.error(name), 0, atol=1e-8)


def test_scores_of_a_known_error_and_counted_warnings():
    def high(sample, frame):
        assert "building_area" not in frame
        for _ in range(2):
            warnings.warn("Too high.", SaeWarning, stacklevel=1)
        truth = CANTONS.mean()[::-1]
        lower = truth * np.where(truth.index <= 13, 0.9, 1.05)
        return pd.DataFrame({"estimate": 1.1 * truth, "lower": lower, "upper": 1.2 * truth})

    study = swiss.repeated_samples({"High": high}, replicates=3, rng=1)
    np.testing.assert_allclose(study.summary().value.loc["High"], [10, 10, 50, 22.5])
    assert study.warned == {("High", "Too high."): 3}


def test_other_warnings_are_passed_on():
    def noisy(sample, frame):
        warnings.warn("Overflow.", RuntimeWarning, stacklevel=1)
        return swiss.direct(sample, frame)

    with pytest.warns(RuntimeWarning, match="Overflow"):
        swiss.repeated_samples({"Noisy": noisy}, replicates=2, rng=1)


def test_no_interval_is_not_scored_as_a_miss():
    bare = {"Bare": lambda sample, frame: swiss.direct(sample, frame)[["estimate"]]}
    study = swiss.repeated_samples(bare, replicates=3, rng=1)
    assert study.summary().value.loc["Bare"].isna().tolist() == [False, False, True, True]
    assert study.by_area("Bare").value["coverage"].isna().all()


def test_samples_do_not_depend_on_the_estimators_or_workers():
    alone = swiss.repeated_samples(DIRECT, replicates=3, rng=5)
    together = swiss.repeated_samples(replicates=3, rng=5, n_jobs=2)
    pd.testing.assert_frame_equal(alone.estimate["Direct"], together.estimate["Direct"])


def test_a_new_outcome_moves_the_truth_and_the_sample():
    def level(frame, rng):
        return np.full(len(frame), rng.uniform(1, 2))

    study = swiss.repeated_samples(DIRECT, replicates=3, outcome=level, rng=1)
    assert study.truth[1].nunique() == 3
    np.testing.assert_allclose(study.error("Direct"), 0, atol=1e-8)


def test_bad_input():
    short = {"Short": lambda sample, frame: swiss.direct(sample, frame).drop(12)}
    with pytest.raises(InputError, match=r"'Short'.* area 12"):
        swiss.repeated_samples(short, replicates=2, rng=1)
    with pytest.raises(InputError, match="at least one"):
        swiss.repeated_samples({}, replicates=2)
    with pytest.raises(InputError, match="fraction"):
        swiss.draw_sample(POPULATION, 1, fraction=10)
