"""The designs give their stated inclusion probabilities, and a population refuses bad input."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from saelib import InputError
from saelib.studies.field_trials import (
    Population,
    ProportionalToSize,
    SimpleRandom,
    Trial,
    TwoStage,
)

UNITS = pd.DataFrame(
    {
        "town": list("aaaaabbbbbbbb"),
        "block": [1, 1, 2, 2, 3, 1, 1, 1, 1, 1, 2, 2, 3],
        "x": [1, 1, 2, 10, 100, 1, 2, 3, 4, 5, 6, 7, 8],
        "y": np.arange(13.0) ** 2,
    }
)
EXPECTED = [
    (SimpleRandom(2), [2 / 5] * 5 + [2 / 8] * 8),
    (SimpleRandom(pd.Series({"b": 1, "a": 9})), [1] * 5 + [1 / 8] * 8),
    (ProportionalToSize(3), [1 / 4, 1 / 4, 1 / 2, 1, 1, *(np.arange(1, 9) / 12)]),
    (TwoStage(2, 2), [0.8] * 4 + [0.4] + [2 / 5] * 5 + [2 / 3, 2 / 3, 1 / 3]),
]


def population(units=UNITS, **options):
    columns = {"area": "town", "outcomes": "y", "cluster": "block", "measure": "x"}
    return Population(units, **columns | options)


@pytest.mark.parametrize(("design", "expected"), EXPECTED)
def test_units_come_as_often_as_stated_and_totals_are_unbiased(design, expected):
    trial = Trial(population(UNITS.sample(frac=1, random_state=1)), "y ~ x", design)
    assert trial.inclusion_probabilities.sort_index().tolist() == pytest.approx(expected)
    rng, draws = np.random.default_rng(1), 600
    samples = [trial.draw(rng).sample for _ in range(draws)]
    seen = np.bincount(np.concatenate([s.index for s in samples]), minlength=13) / draws
    p = np.array(expected)
    assert (np.abs(seen - p) <= 4 * np.sqrt(p * (1 - p) / draws)).all()
    totals = [s["weight"] @ s["y"] for s in samples]
    assert abs(np.mean(totals) - UNITS["y"].sum()) < 4 * stats.sem(totals)


def test_every_simple_random_sample_is_equally_likely():
    plan, rng = SimpleRandom(2).plan(population()), np.random.default_rng(2)
    pairs = Counter(tuple(plan.draw(rng)[2:]) for _ in range(3000))
    assert len(pairs) == 28
    assert stats.chisquare(list(pairs.values())).pvalue > 0.001


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 3), st.floats(1e-3, 1e6)), min_size=1, max_size=30),
    st.integers(1, 8),
)
def test_a_sample_has_its_size_and_every_certain_unit_once(rows, n):
    units = pd.DataFrame(rows, columns=["town", "x"]).assign(y=1.0)
    trial = Trial(population(units, cluster=None), "y ~ 1", ProportionalToSize(n))
    sample, p = trial.draw(1).sample, trial.inclusion_probabilities
    sizes = units.groupby("town").size().clip(upper=n)
    assert sample.groupby("town").size().equals(sizes)
    assert p.groupby(units["town"]).sum().tolist() == pytest.approx(sizes.tolist())
    assert sample.index.is_unique and p.max() <= 1 and p.index[p == 1].isin(sample.index).all()


def test_a_range_of_sizes_is_spread_over_the_areas_and_stays_fixed():
    units = pd.DataFrame({"town": np.repeat(np.arange(19), 40), "y": 1.0})
    trial = Trial(Population(units, area="town", outcomes="y"), "y ~ 1", SimpleRandom((2, 20)))
    first, second = (trial.draw(seed).sample.groupby("town").size() for seed in (1, 2))
    assert sorted(first) == list(range(2, 21)) and first.equals(second)


def test_a_survey_names_its_design_and_hides_the_outcome():
    survey = Trial(population(), "y ~ x", TwoStage(2, 2)).draw(1)
    assert survey.sample.groupby("stratum")[survey.design["cluster"]].nunique().tolist() == [2, 2]
    assert survey.covariates.to_dict("list") == {
        "town": ["a", "b"],
        "x": [22.8, 4.5],
        "size": [5, 8],
    }
    assert survey.frame.equals(UNITS.drop(columns="y"))
    assert Trial(population(), "y ~ x", SimpleRandom(2)).draw(1).design["cluster"] is None


def test_given_covariates_get_their_sizes_by_key():
    covariates = pd.DataFrame({"town": ["b", "a"], "z": [1, 2]})
    assert population(covariates=covariates).covariates["size"].tolist() == [8, 5]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: population(UNITS.assign(y=UNITS["y"].shift())), "'y' is missing.*area 'a'"),
        (lambda: population(UNITS.assign(x=0)), "'x' is missing or not positive"),
        (lambda: population(UNITS.assign(weight=1)), "'weight'"),
        (lambda: population(UNITS.assign(size=1)), "Pass another name as size="),
        (lambda: population(covariates=pd.DataFrame({"town": ["a"]})), "no row for area 'b'"),
        (lambda: population(covariates=pd.DataFrame({"town": list("abc")})), "area 'c'"),
        (lambda: Trial(population(), "x ~ 1", SimpleRandom()), "outcomes"),
        (lambda: Trial(population(cluster=None), "y ~ 1", TwoStage()), "cluster="),
        (lambda: Trial(population(measure=None), "y ~ 1", ProportionalToSize()), "measure="),
        (lambda: Trial(population(), "y ~ 1", SimpleRandom(pd.Series({"a": 2}))), "area 'b'"),
        (lambda: Trial(population(), "y ~ 1", SimpleRandom((5, 2))), "at least 5"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
