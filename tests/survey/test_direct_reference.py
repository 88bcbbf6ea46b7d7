"""`direct` against R's survey, laeken and emdi. tests/reference/README.md gives the methods."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from saelib import SaeWarning, direct

REFERENCE = Path(__file__).parents[1] / "reference"
CLUSTERS = {"strata": "stratum", "cluster": "psu"}
REPLICATES = {
    f"rep_{method}__survey_{case}": {
        "replicate_weights": "rep",
        "replicate_method": method,
        "replicate_centre": centre,
        "fay_rho": 0.5 if method == "fay" else None,
    }
    for method in ("brr", "fay", "jk1", "sdr")
    for case, centre in (("mse", "estimate"), ("centred", "mean"))
}
DESIGNS = {
    "svy_n700__survey_weights": {},
    "svy_n700__survey_strata": {"strata": "stratum"},
    "svy_n700__survey_strata_fpc": {"strata": "stratum", "stratum_size": "stratum_units"},
    "svy_n700__survey_cluster": CLUSTERS,
    "svy_n700__survey_cluster_fpc": CLUSTERS | {"stratum_size": "stratum_psus"},
    "svy_n700__survey_twostage_fpc": CLUSTERS
    | {"stratum_size": "stratum_psus", "cluster_size": "psu_units"},
    **{
        f"svy_lonely__survey_{policy}": CLUSTERS | {"lonely_stratum": policy}
        for policy in ("adjust", "average", "certainty")
    },
    **REPLICATES,
}
no_se = pytest.mark.filterwarnings("ignore:The sample cannot show the sampling error")


def load(case):
    sample = pd.read_csv(REFERENCE / f"{case.partition('__')[0]}.csv")
    values = json.loads((REFERENCE / f"{case}.json").read_text())["values"]
    return sample.sample(frac=1, random_state=0), values


def agree(found, expected):
    np.testing.assert_allclose(found, np.array(expected, dtype=float), rtol=1e-9, atol=1e-14)


@no_se
@pytest.mark.parametrize(("area", "prefix"), [("area", ""), (None, "overall_")])
@pytest.mark.parametrize("case", DESIGNS)
def test_means_totals_and_ratios(case, area, prefix):
    sample, r = load(case)
    design = {"area": area, "weights": "weight", **DESIGNS[case]}
    table = direct(sample, "y", indicator=["mean", "total", "ratio"], denominator="size", **design)
    tables = {name: table.xs(name, level="indicator") for name in ("mean", "total", "ratio")}
    tables["proportion"] = direct(sample, "poor", **design)
    for name, found in tables.items():
        agree(found["estimate"], r[prefix + name])
        se = np.array(r[f"{prefix}{name}_se"])
        agree(found["se"], np.where(se < 1e-12, np.nan, se))  # we never report a false zero


@no_se
@pytest.mark.parametrize("case", [case for case in REPLICATES if case.endswith("mse")])
def test_medians_from_replicate_weights(case):
    sample, r = load(case)
    table = direct(sample, "y", area="area", weights="weight", indicator="median", **DESIGNS[case])
    agree(table["estimate"], r["median"])
    agree(table["se"].fillna(0), r["median_se"])
    assert table["note"].str.contains("jackknife is unreliable").any() == ("jk1" in case)


def test_quantiles_with_woodruff_errors():
    sample, r = load("svy_n700__survey_quantiles")
    names = ["q10", "q25", "q50", "q90"]
    with pytest.warns(SaeWarning, match="sampling error of indicators? .*'q90' in area"):
        table = direct(sample, "y", area="area", weights="weight", indicator=names, **CLUSTERS)
    whole = direct(sample, "y", weights="weight", indicator=names, **CLUSTERS).loc["all"]
    for name in names:
        agree(table.xs(name, level="indicator")[["estimate", "se"]].T, [r[name], r[f"{name}_se"]])
        agree(whole.loc[name, "estimate"], r[f"overall_{name}"])
        agree(whole.loc[name, "se"], r[f"overall_{name}_se"])
    assert table.loc[(3, "q90"), "note"].startswith("no se: too few units")


@no_se
@pytest.mark.parametrize(
    ("peer", "names"),
    [
        ("laeken", ["gini", "quintile_share", "headcount", "median"]),
        ("emdi", ["mean", "gini", "headcount", "gap", "q10", "q25", "median", "q75", "q90"]),
    ],
)
def test_poverty_and_inequality(peer, names):
    sample, r = load(f"svy_n700__{peer}_indicators")
    options = {"weights": "weight", "indicator": names, "poverty_line": "60% of median"}
    table = direct(sample, "y", area="area", **options)["estimate"].unstack()
    whole = direct(sample, "y", **options)["estimate"]["all"]
    for name in names:
        key = {"headcount": "poverty_rate", "gap": "poverty_gap"}.get(name, name)
        agree(table[name], r[key])
        if peer == "laeken":
            agree(whole[name], r[f"overall_{key}"])
