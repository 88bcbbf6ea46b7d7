"""The indicators of `direct`, and their standard errors, against their definitions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from saelib import InputError, SaeWarning, direct

REFERENCE = Path(__file__).parents[1] / "reference"
SAMPLE = pd.read_csv(REFERENCE / "svy_n700.csv").assign(line=lambda d: 700 + 50 * d["size"])
DESIGN = {"weights": "weight", "strata": "stratum", "cluster": "psu"}
BRR = pd.read_csv(REFERENCE / "rep_brr.csv")
REPLICATED = {"weights": "weight", "replicate_weights": "rep", "replicate_method": "brr"}


def gini(y, weights):
    return weights @ np.abs(y[:, None] - y) @ weights / (2 * weights.sum() * (weights @ y))


def theil(y, weights):
    relative = y / np.average(y, weights=weights)
    return np.average(relative * np.log(relative), weights=weights)


def severity(y, weights):
    return np.average(np.maximum(1 - y / 900, 0) ** 2, weights=weights)


def total(y, weights):
    return y @ weights


@pytest.mark.parametrize("function", [gini, theil, severity])
def test_linearisation_is_the_derivative_by_the_weights(function):
    sample = SAMPLE.iloc[::6].assign(y=lambda d: d["y"].round(-2), half=lambda d: d["area"] % 2)
    slope = np.zeros(len(sample))
    for rows in sample.groupby("half").indices.values():
        y, w = sample["y"].to_numpy()[rows], sample["weight"].to_numpy()[rows]
        steps = 1e-4 * np.eye(len(y))
        slope[rows] = [(function(y, w + h) - function(y, w - h)) / 2e-4 for h in steps]
    design = DESIGN | {"area": "half"}
    line = 900 if function is severity else None
    found = direct(sample, "y", indicator=function.__name__, poverty_line=line, **design)
    expected = direct(sample.assign(u=slope), "u", indicator="total", **design)
    np.testing.assert_allclose(found["se"], expected["se"], rtol=1e-6)
    own = direct(sample, "y", indicator=function, n_boot=2, **design)
    np.testing.assert_allclose(found["estimate"], own["estimate"])


def test_rough_indicators_against_repeated_samples():
    """Many small independent surveys, and a line that is estimated from each of them."""
    rng, names = np.random.default_rng(3), ["headcount", "gap", "quintile_share", "median"]
    tables = []
    for _ in range(150):
        sample = pd.DataFrame({"y": rng.lognormal(0, 0.7, 1000), "a": rng.random(1000) < 0.8})
        tables.append(direct(sample, "y", area="a", indicator=names, poverty_line="90% of median"))
    runs = pd.concat(tables).loc[True].groupby("indicator")
    ratio = runs["se"].mean() / runs["estimate"].std()
    np.testing.assert_allclose(ratio, 1, atol=3 / np.sqrt(2 * 150))
    fixed = direct(sample, "y", area="a", indicator="headcount", poverty_line=0.9)
    assert fixed.at[True, "se"] > 1.4 * runs["se"].mean()["headcount"]


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("svy_n700", DESIGN),
        ("svy_n700", DESIGN | {"stratum_size": "few", "cluster_size": "psu_units"}),
        ("svy_lonely", DESIGN | {"lonely_stratum": "adjust"}),
        ("svy_lonely", DESIGN | {"lonely_stratum": "average"}),
    ],
)
def test_the_bootstrap_of_a_function_has_the_variance_of_the_design(name, design):
    sample = pd.read_csv(REFERENCE / f"{name}.csv")
    sample["few"] = sample.groupby("stratum")["psu"].transform("nunique") + 1
    found = direct(sample, "y", indicator=total, n_boot=2000, rng=1, **design)
    expected = direct(sample, "y", indicator="total", **design)
    np.testing.assert_allclose(found["se"], expected["se"], rtol=3 / np.sqrt(2 * 2000))


def test_a_function_under_replicate_weights_is_exact():
    found = direct(BRR, "y", area="area", indicator=gini, **REPLICATED)
    expected = direct(BRR, "y", area="area", indicator="gini", **REPLICATED)
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]])


@pytest.mark.filterwarnings("ignore:The sample cannot show")  # one area has no poor unit
def test_the_order_of_the_rows_changes_nothing():
    names = ["mean", "gap", "theil", "q30", total]
    options = DESIGN | {"indicator": names, "poverty_line": ["line", "50% of median"]}
    one, other = (
        direct(rows, "y", area="area", n_boot=20, rng=1, **options)
        for rows in (SAMPLE, SAMPLE.sample(frac=1, random_state=1))
    )
    pd.testing.assert_frame_equal(one, other)


def test_several_lines_and_a_column_of_lines():
    table = direct(SAMPLE, "y", indicator="headcount", poverty_line=[800, "line"], **DESIGN)
    for row, line in zip(table.to_numpy(), (800, SAMPLE["line"]), strict=True):
        expected = direct(SAMPLE.assign(poor=SAMPLE["y"] < line), "poor", **DESIGN)
        assert list(row) == pytest.approx(list(expected.iloc[0]))
    assert table.index.names == ["area", "indicator"]


def test_domains_of_several_columns():
    sample = SAMPLE.assign(home=np.where(SAMPLE["size"] > 2, "large", "small"))
    table = direct(sample, "y", area=["home", "area"], indicator=["mean", "gini"], **DESIGN)
    assert table.index.names == ["home", "area", "indicator"]
    joined = sample.assign(both=sample["home"] + sample["area"].map("{:02}".format))
    expected = direct(joined, "y", area="both", indicator=["mean", "gini"], **DESIGN)
    np.testing.assert_array_equal(table[["estimate", "se", "n"]], expected[["estimate", "se", "n"]])
    assert table.index[2] == ("large", 2, "mean")


def test_an_area_inside_one_cluster_gets_no_false_error_from_rounded_replicates():
    sample = pd.read_csv(REFERENCE / "rep_fay.csv")
    pattern = (sample.filter(like="rep").gt(sample["weight"], axis=0)).astype(str).sum(axis=1)
    sample["inside"] = pattern == pattern[0]
    options = REPLICATED | {"replicate_method": "fay", "fay_rho": 0.5}
    with pytest.warns(SaeWarning, match="sampling error of area True"):
        table = direct(sample.round(0), "y", area="inside", **options)
    assert table.at[True, "note"].startswith("no se: one cluster")


def test_an_area_that_some_replicates_lose_has_no_se_except_for_its_total():
    sample = BRR.assign(few=BRR.index.isin([0, 100]))
    with pytest.warns(SaeWarning, match="indicator 'mean' in area True"):
        table = direct(sample, "y", area="few", indicator=["mean", "total"], **REPLICATED)
    assert table["se"].isna().tolist() == [False, False, True, False]


def test_missing_values_leave_the_replicates_too():
    gaps = BRR.assign(size=BRR["size"].mask(BRR.index % 7 == 0))
    options = REPLICATED | {"indicator": "ratio", "denominator": "size"}
    with pytest.warns(SaeWarning, match="'y' or 'size' is missing"):
        found = direct(gaps, "y", missing="drop", **options)
    expected = direct(gaps.dropna(), "y", **options)
    np.testing.assert_allclose(found[["estimate", "se", "n"]], expected[["estimate", "se", "n"]])


def test_small_and_constant_areas():
    sample = pd.DataFrame({"a": list("abbbccc"), "y": [3, 0.1, 0.1, 0.1, 0, 0, 0]})
    with pytest.warns(SaeWarning) as caught:
        table = direct(
            sample, "y", area="a", indicator=["gini", "theil", "median", "quintile_share"]
        )
    assert "'gini' is not defined in area 'c'" in str(caught[0].message)
    np.testing.assert_array_equal(table.loc["b", "estimate"], [0, 0, 0.1, np.nan])
    assert table["se"].isna().all()
    assert (table["note"] != "").all()
    assert table.loc["b", "note"].str.contains("understates").tolist() == [True, True, False, False]


def test_the_wrong_method_for_the_replicates_is_noticed():
    with pytest.warns(SaeWarning, match="4 times its variance"):
        direct(BRR, "y", **REPLICATED | {"replicate_method": "sdr"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"indicator": "ginni"}, "Did you mean 'gini'"),
        ({"indicator": "q0"}, "not known"),
        ({"indicator": []}, "empty list"),
        ({"indicator": ["mean", "mean"]}, "Several indicators"),
        ({"indicator": "ratio"}, "needs denominator="),
        ({"denominator": "size"}, "applies only to indicator='ratio'"),
        ({"indicator": "gap"}, "needs poverty_line="),
        ({"indicator": "gap", "poverty_line": 0}, "must be positive"),
        ({"poverty_line": 3}, "applies only to the headcount"),
        ({"indicator": lambda y: y.mean()}, r"\(y, weights\)"),
        ({"indicator": lambda y, weights: y}, "one number"),
        ({"area": ["area", "area"]}, "twice"),
        ({"cluster_size": "size"}, "only with cluster="),
        ({"fay_rho": 0.5}, "only with replicate_weights="),
        (REPLICATED | {"replicate_method": None}, "needs replicate_method="),
        (REPLICATED | {"replicate_method": "fay"}, "needs fay_rho="),
        (REPLICATED | {"replicate_weights": "rep1x"}, "two or more columns"),
        (REPLICATED | {"weights": None}, "multiply each"),
        (REPLICATED | {"strata": "area"}, "already describe the design"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        direct(BRR, "y", **options)
