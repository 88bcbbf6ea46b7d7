"""Noise is not agreement, another seed does not stop the build, and a regression does."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from saelib import InputError
from saelib.studies import ClaimError, Claims, Simulated
from saelib.studies._comparison import compare_figures
from saelib.studies._simulated import correlation

STRICT, RELEASED = Claims("paper", strict=True), Claims("paper")
WRONG = {"expect": "not reproduced", "evidence": "Why."}


def figures(printed, ours, claims=STRICT, decimals=6, **options):
    return claims.figures(
        "Table", "Text.", printed=printed, ours=ours, decimals=decimals, **options
    )


def statement(margin, claims=STRICT, **options):
    return claims.statement("Section", "Text.", margin=margin, **options)


def raises(check, *arguments, **options):
    try:
        check(*arguments, **options)
    except ClaimError:
        return True
    return False


def noise(rng, cells, rho, n=200):
    """Replicates whose means have a standard error of one, and the correlation `rho`."""
    own, shared = rng.normal(size=(n, cells)), rng.normal(size=(n, 1))
    return np.sqrt(n) * (np.sqrt(1 - rho) * own + np.sqrt(rho) * shared)


@pytest.mark.parametrize("claims", [STRICT, RELEASED])
def test_noise_is_not_agreement(claims):
    assert figures(0.39, Simulated(3.9, 1, 20), claims, 2).verdict == "inconclusive"
    assert figures(0.39, Simulated(0.39, 1, 1000), claims, 2).verdict == "inconclusive"
    thirty = figures(np.full(30, 100), Simulated(np.full(30, 104), 1, 1000), claims, 2)
    assert thirty.table()["agrees"].all()
    assert thirty.verdict == "not reproduced"
    assert statement(Simulated([5] + [-3] * 19, 1, 1000), claims).verdict == "inconclusive"


def test_the_precision_is_a_fifth_of_the_figure_unless_it_is_stated():
    assert figures(10, Simulated(10, 0.8, 1000)).verdict == "reproduced"
    assert figures(10, Simulated(10, 0.9, 1000)).verdict == "inconclusive"
    assert figures(10, Simulated(10, 0.8, 1000), precision=1).verdict == "inconclusive"
    printed = pd.Series({"bias": 0.0, "mean": 50.0})
    ours = Simulated(printed, [0.1, 2], 1000)
    assert figures(printed, ours).table()["decided"].tolist() == [False, True]
    assert (
        figures(printed, ours, precision=pd.Series({"mean": 5, "bias": 1})).verdict == "reproduced"
    )
    with pytest.raises(InputError, match="precision must not be negative"):
        figures(printed, ours, precision=-1)


def test_an_undecided_other_reading_is_inconclusive():
    reading = ("Half.", Simulated(1, 1, 100))
    assert (
        figures(1, Simulated(2), reading=reading, expect="other reading").verdict == "inconclusive"
    )


@pytest.mark.parametrize("rho", [0, 0.5, 1])
def test_the_pooled_statistic_is_standard_normal_at_any_correlation(rho):
    rng = np.random.default_rng(4)
    runs = (Simulated.mean(noise(rng, 30, rho)) for _ in range(500))
    z = np.array([compare_figures(np.zeros(30), run, 9, None, None).pooled.z for run in runs])
    assert np.mean(z**2) == pytest.approx(1, abs=4 * np.sqrt(2 / len(z)))


def test_a_shared_shift_counts_for_more_in_independent_cells():
    rng, printed = np.random.default_rng(5), np.full(30, 100.0)
    apart, together = (noise(rng, 30, rho) for rho in (0, 0.95))
    apart, together = (Simulated.mean(102 + e - e.mean(axis=0)) for e in (apart, together))
    assert figures(printed, together).verdict == "reproduced"
    assert raises(figures, printed, apart)
    # A call written before the pooled test existed shows the new verdict, and keeps running.
    assert figures(printed, apart, RELEASED).verdict == "not reproduced"


def test_correlations_follow_their_cells():
    e = np.random.default_rng(6).normal(size=400)
    samples = pd.DataFrame({"a": e, "b": e + 1, "c": 2 - e})

    def spread(result, like=None):
        like = result.value if like is None else like
        return correlation(result, like).sd_of_sum(np.eye(np.size(like))[:2].sum(axis=0))

    for result in (Simulated.mean(samples), Simulated.of_means(lambda t: 3 * t, samples)):
        assert spread(result) == pytest.approx(2)
        assert spread(-2 * result.select(lambda t: t[["c", "a"]])) == pytest.approx(0, abs=1e-9)
        assert spread(result, result.value[::-1]) == pytest.approx(0, abs=1e-9)
        table = Simulated.stack({"x": result, "y": result.select(lambda t: t[::-1])})
        assert spread(table.select(lambda t: t.loc["y", ["a", "c"]])) == pytest.approx(0, abs=1e-9)
        # Where nothing is known, the errors are taken to move together.
        across = table.select(lambda t: pd.Series([t.loc["x", "a"], t.loc["y", "c"]]))
        assert spread(across) == pytest.approx(2)
        assert spread(replace(result, value=abs(result.value)), result.value[::-1]) == 2


@pytest.mark.parametrize(("cells", "shift"), [(1, 0), (1, 3.3), (30, 0), (30, 0.8)])
def test_another_seed_does_not_stop_the_build_even_for_a_borderline_claim(cells, shift):
    rng, verdicts = np.random.default_rng(7), set()
    printed = np.full(cells, 100.0)
    recorded_figures = recorded_statement = "inconclusive"
    for _ in range(80):
        e = noise(rng, cells, 0.03)
        ours, margin = Simulated.mean(100 + shift + e), Simulated.mean(e - shift)
        recorded_figures = figures(printed, ours, expect=recorded_figures, evidence=".").verdict
        recorded_statement = statement(margin, expect=recorded_statement, evidence=".").verdict
        verdicts.add(recorded_figures)
    assert not shift or {"reproduced", "not reproduced"} <= verdicts


def test_a_regression_stops_the_build():
    rng, printed = np.random.default_rng(8), np.full(30, 100.0)
    one = np.eye(30)[0]
    for _ in range(5):
        e = noise(rng, 30, 0)
        assert raises(figures, printed, Simulated.mean(100 + 14 * one + e))
        assert raises(figures, printed, Simulated.mean(102.5 + e))
        assert raises(figures, printed, Simulated.mean(100 + e), differs_by=10, **WRONG)
        assert raises(statement, Simulated.mean(10 - 20 * one + e))
        assert raises(statement, Simulated.mean(10 + e), **WRONG)


def test_a_drift_is_shown_and_is_not_an_error():
    lost = statement(Simulated(1, 1, 100))
    gained = statement(Simulated(9, 1, 100), expect="inconclusive")
    assert "differs from the recorded one, which is “reproduced”" in repr(lost)
    assert "differs from the recorded one, which is “inconclusive”" in repr(gained)
    assert "recorded" not in repr(statement(Simulated(9, 1, 100)))


def test_a_claim_left_to_the_full_profile_says_so_and_is_still_guarded():
    expect, full = {"quick": "inconclusive", "full": "reproduced"}, Claims("paper", "full")
    box = statement(Simulated(1, 1, 100), expect=expect)._repr_mimebundle_()[0]["text/markdown"]
    assert "Only the full profile" in box
    assert "Only the full profile" not in repr(statement(Simulated(1, 1, 100), full, expect=expect))
    assert raises(statement, Simulated(-9, 1, 100), expect=expect)


def test_the_result_is_told_in_sentences_with_its_numbers():
    assert statement(Simulated(0.42, 0.01, 100), measure="the gain").record()["result"] == (
        "The gain is 0.42 (standard error 0.01), and it should be positive."
    )
    printed = pd.Series([2.0, 3.0], pd.Index([15, 30], name="m"))
    ours = Simulated(printed + np.array([0, 0.3]), 0.2, 100)
    assert figures(printed, ours, decimals=1, precision=1).record()["result"] == (
        "Both values agree to within 1. The agreement is weakest in the case “m = 30”, "
        "where we get 3.30 (standard error 0.2), and the paper gives 3.0."
    )
