"""The claims check: it seldom rejects the truth, and it does reject a wrong formula."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from saelib import InputError
from saelib.area import fit_many
from saelib.studies import ClaimError, Claims, Simulated
from saelib.studies._comparison import compare_figures

CLAIMS = Claims("paper")
WRONG = {"expect": "not reproduced", "evidence": "Why."}


def figures(printed, ours, decimals=2, claims=CLAIMS, **options):
    return claims.figures(
        "Table 1", "Text.", printed=printed, ours=ours, decimals=decimals, **options
    )


@pytest.mark.parametrize(("cells", "n"), [(1, 400), (20, 400), (5, 8)])
def test_false_alarms_come_once_in_a_thousand(cells, n):
    # The allowance is a multiple of our standard error, so one call serves every run.
    rng, runs, paper_n = np.random.default_rng(cells), 200_000, 100
    unit = Simulated(np.zeros(cells), 1.0, n)
    multiple = compare_figures(np.zeros(cells), unit, 12, paper_n, None).tolerance
    ours, theirs = (rng.normal(0, k**-0.5, (runs, cells)) for k in (n, paper_n))
    se = np.sqrt(rng.chisquare(n - 1, (runs, cells)) / (n - 1) / n)
    alarms = (abs(ours - theirs) > multiple * se).any(axis=1).sum()
    assert abs(alarms - runs / 1000) < 4 * np.sqrt(runs / 1000)


def test_true_rounded_tables_pass_and_the_detectable_difference_is_detected():
    rng, runs, alarms, caught = np.random.default_rng(1), 600, 0, 0
    for _ in range(runs):
        truth = rng.uniform(size=4)
        ours = Simulated.mean(rng.normal(truth, 1, (500, 4)))
        printed = rng.normal(truth, 1000**-0.5).round(2)
        result = compare_figures(printed, ours, 2, 1000, None)
        alarms += result.contradicted.any()
        shifted = compare_figures(printed + result.detectable, ours, 2, 1000, None)
        caught += shifted.contradicted.mean()
    assert alarms <= 4
    assert caught / runs == pytest.approx(0.9, abs=0.025)


def test_the_g2_and_g3_printed_in_2015_fail_where_the_standard_ones_pass():
    rng, m, A = np.random.default_rng(2015), 200, 1.0
    D = np.repeat([0.3, 0.5], m // 2)
    z, X = rng.normal(0, np.sqrt(A + D), (2000, m)), np.ones((m, 1))
    V, B = A + D, D / (A + D)
    # Beyond g1, the MSE of the EBLUP is its mean squared distance from the best predictor.
    excess = (fit_many(z, X, D).estimate() - (1 - B) * z) ** 2
    ours = Simulated.mean(m * excess.reshape(-1, 2, m // 2).mean(axis=2))
    Q, v_A = 1 / (1 / V).sum(), 2 / (V**-2).sum()
    g2, g3 = B**2 * Q, B**2 * v_A / V
    g2_printed, g3_printed = D / V**2 * Q, D / V**2 * v_A / 2
    assert figures(m * (g2 + g3)[[0, -1]], ours, 3).verdict == "reproduced"
    for wrong in (g2_printed + g3_printed, g2_printed + g3, g2 + g3_printed):
        with pytest.raises(ClaimError, match="Expected 'reproduced', but found: Not reproduced"):
            figures(m * wrong[[0, -1]], ours, 3)


def test_exact_values_are_allowed_the_rounding_and_no_more():
    assert figures([0.12, 0.13], Simulated([0.125, 0.125])).verdict == "reproduced"
    assert figures(0.12, Simulated(0.1251), **WRONG).verdict == "not reproduced"
    allowed = figures(0.12, Simulated(0.1251), paper_se=0.01).table()["allowed"]
    assert allowed.item() == pytest.approx(0.005 + 0.01 * stats.norm.isf(0.0005))


def test_an_unexpected_verdict_raises_in_either_direction():
    with pytest.raises(ClaimError, match="but found: Reproduced"):
        figures(1.0, Simulated(1.0), **WRONG)
    expect = {"quick": "reproduced", "full": "not reproduced"}
    assert "full profile" in figures(1.0, Simulated(1.0), expect=expect).evidence
    with pytest.raises(ClaimError):
        figures(1.0, Simulated(1.0), claims=Claims("paper", "full"), expect=expect, evidence="Why.")


def test_another_reading_counts_only_if_the_first_fails_and_it_passes():
    right, wrong = Simulated(1.0), Simulated(2.0)
    claim = figures(1.0, wrong, reading=("Half.", right), expect="other reading")
    assert (claim.table()["ours"].item(), claim.table(reading=True)["ours"].item()) == (2, 1)
    assert figures(1.0, right, reading=("Half.", right)).verdict == "reproduced"
    assert figures(1.0, wrong, reading=("Half.", wrong), **WRONG).verdict == "not reproduced"


def test_cells_are_matched_by_label():
    printed = pd.DataFrame([[1.0, 2.0], [3.0, 4.0]], ["ML", "REML"], ["a", "b"])
    table = figures(printed, Simulated(printed.iloc[::-1, ::-1])).table()
    assert table.loc[("REML", "a"), "ours"] == 3
    with pytest.raises(InputError, match="labels"):
        figures(printed, Simulated(printed.rename({"ML": "FH"})))


@pytest.mark.parametrize(
    ("printed", "ours", "message"),
    [
        (np.nan, Simulated(1.0), "printed is not finite"),
        (1.0, Simulated(np.nan), "value is not finite"),
        (1.0, Simulated(9.0, np.inf, 100), "se is not finite"),
        (1.0, Simulated(1.0, 0.1), "number of replicates"),
        ([1.0, 1.0], Simulated(1.0), "shape"),
        ([], Simulated([]), "at least one cell"),
        (1.0, 1.0, "Simulated"),
    ],
)
def test_what_cannot_be_compared_gets_no_verdict(printed, ours, message):
    for options in ({}, WRONG):
        with pytest.raises(InputError, match=message):
            figures(printed, ours, **options)


def test_a_statement_needs_support_and_no_contradiction():
    def verdict(values, se=0.1, **options):
        margin = Simulated(values, se, 1000)
        return CLAIMS.statement("§4", "Text.", margin=margin, **options).verdict

    assert verdict([1.0, 0.3]) == "reproduced"
    assert verdict([1.0, -0.4], **WRONG) == verdict([1.0, 0.0], se=0, **WRONG) == "not reproduced"
    assert verdict([1.0, -0.1]) == verdict([0.1, -0.1]) == verdict([1.0, 0.2]) == "inconclusive"
    assert verdict([1.0, -0.1], precision=0.4) == "reproduced"


def test_the_jackknife_agrees_with_the_delta_method():
    rng, n = np.random.default_rng(3), 4000
    b = rng.gamma(4, size=(n, 3))
    a = b + rng.normal(1, 1, (n, 3))
    ratio = Simulated.of_means(lambda a, b: a / b, a, b, groups=n)
    np.testing.assert_allclose(ratio.value, a.mean(axis=0) / b.mean(axis=0))
    linear = Simulated.mean(((a - ratio.value * b) / b.mean(axis=0)).T, axis=1)
    np.testing.assert_allclose(ratio.se, linear.se, rtol=0.005)
    grouped = Simulated.of_means(lambda a, b: a / b, a, b)
    np.testing.assert_allclose(grouped.se, linear.se, rtol=0.2)


def test_an_event_never_seen_may_still_be_rare():
    never = Simulated.proportion(np.zeros(200, dtype=bool))
    assert figures(0.01, never).verdict == "inconclusive"
    assert figures(0.1, never, **WRONG).verdict == "not reproduced"


def test_stacking_selecting_and_scaling_keep_each_error_with_its_value():
    short, long = (pd.DataFrame({"a": [0, 2] * k, "b": [0, 4] * k}) for k in (1, 5))
    table = Simulated.stack({"short": Simulated.mean(short), "long": Simulated.mean(long)})
    cell = -3 * table.select(lambda t: t.loc["long", "b"])
    assert (cell.value, cell.se, cell.replicates) == pytest.approx((-6, 2, 10))
