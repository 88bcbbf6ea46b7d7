import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import saelib

N = 20_000
MEANS = pd.Series({"a": 0.0, "b": 1.0, "c": 1.5, "d": 9.0})


@pytest.fixture(scope="module")
def draws():
    """Independent errors of variance 1, plus a large error that all the areas share."""
    rng = np.random.default_rng(1)
    values = MEANS.to_numpy() + rng.normal(size=(N, 4)) + 2 * rng.normal(size=(N, 1))
    return pd.DataFrame(values, columns=MEANS.index)


def test_ranks_follow_the_closed_form(draws):
    ranks = saelib.rank(draws, top=3)
    expected = 0.5 + stats.norm.cdf(np.subtract.outer(*[MEANS.to_numpy()] * 2) / 2**0.5).sum(axis=1)
    assert_allclose(ranks["mean_rank"], expected, atol=0.02)
    assert ranks[["rank", "lower", "upper"]].to_numpy().tolist() == [
        [1, 1, 3],
        [2, 1, 3],
        [3, 1, 3],
        [4, 4, 4],
    ]
    assert ranks["probability"].tolist() == [1, 1, 1, 0]
    assert saelib.rank(draws, level=0.5).loc["a", "upper"] == 2
    assert saelib.rank(draws, ascending=False)["rank"].tolist() == [4, 3, 2, 1]
    assert saelib.rank(draws[list("dbca")], top=3).sort_index().equals(ranks)


def test_tied_areas_share_their_places():
    ranks = saelib.rank(pd.DataFrame({"a": [0] * 100, "b": 0, "c": 1}), top=1)
    assert ranks.loc["a"].tolist() == ranks.loc["b"].tolist() == [1, 1, 2, 1.5, 0.5]


def test_each_year_is_ranked_and_compared_on_its_own(draws):
    years = pd.concat({2020: draws, 2021: 100 - draws}, axis=1, names=["year", "area"])
    years = years.swaplevel(axis=1)
    assert saelib.rank(years)["rank"].tolist() == [1, 2, 3, 4, 4, 3, 2, 1]
    assert saelib.exceedance(years, MEANS).round(1).tolist() == [0.5] * 4 + [1] * 4
    change = saelib.differences(*(years.xs(year, axis=1, level=1) for year in (2021, 2020)))
    assert_allclose(change["estimate"], 100 - 2 * MEANS, atol=0.15)


def test_thresholds_and_differences_follow_the_closed_form(draws):
    assert_allclose(saelib.exceedance(draws, 1), stats.norm.sf(1, MEANS, 5**0.5), atol=0.015)
    gap = saelib.differences(draws, "a", level=0.9).loc["b"]
    ends = stats.norm.interval(0.9, 1, 2**0.5)
    assert_allclose(gap, [1, 2**0.5, *ends, stats.norm.cdf(0.5**0.5)], atol=0.06)
    assert_allclose(saelib.differences(draws, draws.mean(axis=1))["se"], 0.75**0.5, atol=0.02)
    assert (saelib.differences(draws, draws[list("dcba")])["se"] == 0).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: saelib.rank(d.to_numpy()), "result of fit.draws"),
        (lambda d: saelib.rank(d.assign(estimate=1, mse=1)), "not a table of estimates"),
        (lambda d: saelib.rank(d[:20]), "at least 80"),
        (lambda d: saelib.rank(d.assign(b=np.nan)), "not finite numbers for area 'b'"),
        (lambda d: saelib.rank(d.assign(b="x")), "not finite numbers for area 'b'"),
        (lambda d: saelib.rank(d, top=5), "more than the 4 areas"),
        (lambda d: saelib.exceedance(d, {"a": 1}), "no value for areas 'b'"),
        (lambda d: saelib.exceedance(d, np.nan), "not a finite number"),
        (lambda d: saelib.differences(d, "e"), "not a column"),
        (lambda d: saelib.differences(d, MEANS), "same rows"),
        (lambda d: saelib.differences(d, d[["a"]]), "no column for areas 'b'"),
    ],
)
def test_bad_input_is_explained(draws, call, message):
    with pytest.raises(saelib.InputError, match=message):
        call(draws[:100])
