"""Regional estimates, and benchmarks at several levels or with an uncertain target."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib

MILK = saelib.datasets.load_milk().set_index("small_area")
REGION = MILK["major_area"]
HALF = (REGION > 2).map({False: "north", True: "south"})
W = pd.Series(np.arange(10.0, 53.0), MILK.index)
TARGETS = pd.Series({1: 1.0, 2: 1.1, 3: 1.25, 4: 0.7})
METHODS = ["ratio", "difference", "mse"]


@pytest.fixture(scope="module")
def fit():
    return saelib.fay_herriot("direct_estimate ~ C(major_area)", MILK, se="std_error", method="hb")


@pytest.fixture(scope="module")
def draws(fit):
    return fit.draws(10_000, rng=1)


def means(values, by):
    return (W * values).groupby(by).sum() / W.groupby(by).sum()


def test_a_region_is_the_weighted_mean_with_the_correlated_error(fit, draws):
    table = fit.predict()
    found = saelib.aggregate(fit, weights=W[::-1], by=REGION[::-1], n=10_000, rng=2)
    assert found.dtypes.equals(table.dtypes) and found.index.name == "major_area"
    for column in ("estimate", "direct", "shrinkage"):
        assert_allclose(found[column], means(table[column], REGION))
    share = W / W.groupby(REGION).transform("sum")
    assert_allclose(
        found["direct_se"] ** 2, (share**2 * MILK["std_error"] ** 2).groupby(REGION).sum()
    )
    regional = (draws * share).T.groupby(REGION).sum().T
    assert_allclose(found["mse"], regional.var(), rtol=0.08)
    assert (found["mse"] > 1.25 * (share**2 * table["mse"]).groupby(REGION).sum()).all()
    from_draws = saelib.aggregate(draws, weights=W, by=REGION, level=0.8)
    assert_allclose(from_draws[["lower", "upper"]].T, regional.quantile([0.1, 0.9]))
    whole, total = (saelib.aggregate(fit, weights=W, rng=1, total=t) for t in (False, True))
    columns = ["direct", "direct_se", "estimate", "lower", "upper"]
    assert_allclose(total.loc[["all"], columns], W.sum() * whole[columns])


def test_regions_keep_further_levels_of_the_index(draws):
    years = pd.concat({1: draws[:200], 2: 2 * draws[:200]}, axis=1, names=["year"]).swaplevel(
        axis=1
    )
    found = saelib.aggregate(years, weights=W, by=REGION)["estimate"]
    assert found.index.names == ["major_area", "year"]
    assert_allclose(found.xs(2, level="year"), 2 * means(draws[:200].mean(), REGION))


def test_a_region_passes_on_its_areas_notes_and_missing_direct_estimates():
    data = MILK.assign(std_error=MILK["std_error"].mask(MILK.index == 1, 0))
    data.loc[43, "direct_estimate"] = np.nan
    fit = saelib.fay_herriot("direct_estimate ~ 1", data, se="std_error", zero_variance="exact")
    found = saelib.aggregate(fit, weights=W, by=REGION, n=200, rng=1)
    assert found["note"].str.contains("taken as exact").tolist() == [True, False, False, False]
    assert found["direct"].isna().tolist() == [False, False, False, True] and found["sampled"].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": W[1:]}, "weights has no value for area 1"),
        ({"weights": pd.concat([W, pd.Series({99: 1})])}, "no estimate for area 99"),
        ({"weights": W * (REGION > 1), "by": REGION}, "sum to zero"),
        ({"weights": W, "by": REGION[1:]}, "by has no value"),
        ({"weights": W, "population": MILK}, "do not apply to an area-level fit"),
    ],
)
def test_aggregate_explains_bad_input(fit, options, message):
    with pytest.raises(saelib.InputError, match=message):
        saelib.aggregate(fit, n=200, **options)


@pytest.mark.parametrize("method", METHODS)
def test_nested_levels_meet_the_top_target_and_keep_the_pattern_of_the_others(fit, method):
    halves = {"north": 1.06, "south": 0.9}
    new = saelib.benchmark(
        fit.predict(),
        weights=W,
        by=[REGION, None, HALF],
        target=[TARGETS, 0.95, halves],
        method=method,
    )
    assert W @ new["estimate"] / W.sum() == pytest.approx(0.95)
    found = means(new["estimate"], REGION)
    if method == "mse":  # each region moves in proportion to its weight times its MSE
        moved = (found - TARGETS) / means(W * fit.predict()["mse"], REGION)
    else:
        moved = found / TARGETS if method == "ratio" else found - TARGETS
    assert_allclose(moved[[1, 3]], moved[[2, 4]])
    assert moved[1] != pytest.approx(moved[3])


def test_nested_totals_add_up(fit):
    totals = TARGETS * W.groupby(REGION).sum()
    new = saelib.benchmark(
        fit.predict(), weights=W, by=[None, REGION], target=[1300, totals], total=True
    )
    assert_allclose((W * new["estimate"]).groupby(REGION).sum(), totals * 1300 / totals.sum())


def test_uncertain_targets_give_the_best_linear_update(fit, draws):
    table, sd = fit.predict(), np.sqrt(fit.predict()["mse"].to_numpy())
    C = draws.corr().to_numpy() * np.outer(sd, sd)
    H = np.array([W * (k == REGION) for k in TARGETS.index] + [W])
    H /= H.sum(axis=1, keepdims=True)
    gain = C @ H.T @ np.linalg.inv(H @ C @ H.T + np.diag([0.04**2] * 4 + [0.02**2]))
    options = {"by": [REGION, None], "target": [TARGETS, 0.95], "target_se": [0.04, 0.02]}
    new = saelib.benchmark(table, weights=W, method="mse", draws=draws.iloc[:, ::-1], **options)
    # The update leaves out the small correlations between regions.
    change = gain @ ([*TARGETS, 0.95] - H @ table["estimate"])
    assert_allclose(new["estimate"] - table["estimate"], change, atol=0.004)
    assert_allclose(new["mse"], np.diag(C - gain @ H @ C), rtol=0.02)
    widths = (new["upper"] - new["lower"]) / (table["upper"] - table["lower"])
    assert_allclose(widths**2, new["mse"] / table["mse"])


@pytest.mark.parametrize("method", METHODS)
def test_the_error_of_a_target_decides_how_far_the_estimates_move(fit, draws, method):
    table, V = fit.predict(), saelib.aggregate(draws, weights=W)["mse"].iloc[0]
    start = W @ table["estimate"] / W.sum()
    for se, share in [(0, 1), (V**0.5, 0.5), (1e3, 0)]:
        new = saelib.benchmark(table, weights=W, target=1, target_se=se, draws=draws, method=method)
        assert (W @ new["estimate"] / W.sum() - start) / (1 - start) == pytest.approx(
            share, abs=0.01
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": [REGION, W > 30], "target": [TARGETS, {False: 1, True: 1}]}, "not nested"),
        ({"by": [REGION, None], "target": [TARGETS]}, "lists of one length"),
        ({"by": [REGION, None], "target": [TARGETS, 1], "target_se": [1, None]}, "every level"),
        ({"target": 1, "target_se": 0.1}, "go together"),
        ({"target": 1, "target_se": -0.1}, "negative"),
        ({"target": TARGETS}, "give by="),
    ],
)
def test_benchmark_explains_bad_levels(fit, options, message):
    with pytest.raises(saelib.InputError, match=message):
        saelib.benchmark(fit.predict(), weights=W, **options)
