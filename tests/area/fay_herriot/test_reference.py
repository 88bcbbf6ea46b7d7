"""The answers of R's sae, emdi and metafor. tests/reference/README.md says how they were made."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib

REFERENCE = Path(__file__).parents[2] / "reference"
INDEX = pd.read_csv(REFERENCE / "index.csv", index_col="file").fillna("")
METHODS = {
    "pm": "fh",
    "he": "pr",
    "amrl": "reml_ll",
    "ampl": "ml_ll",
    "amrl_yl": "reml_yl",
    "ampl_yl": "ml_yl",
}


def load(file):
    case = json.loads((REFERENCE / file).read_text())
    data = pd.read_csv(REFERENCE / case["input"])
    formula = "y ~ C(major_area)" if "major_area" in data else "y ~ x1 + x2"
    return case["values"], data, formula, float(INDEX.loc[file, "suggested_rtol"])


def check_parameters(fit, values, rtol):
    assert_allclose(fit.area_variance, values["A"], rtol=rtol)
    assert_allclose(fit.coef, values["beta"], rtol=rtol)
    assert_allclose(fit.coef_se, values["se"], rtol=rtol)


def check_where_given(ours, theirs, rtol, keep=True):
    theirs = np.array(theirs, dtype=float)
    given = ~np.isnan(theirs) & keep
    assert given.sum() > 30
    assert_allclose(ours[given], theirs[given], rtol=rtol)


@pytest.mark.parametrize(
    "file", [f for f in INDEX.index if f.startswith(("milk", "fh_")) and "_log_" not in f]
)
def test_linear_model(file):
    values, data, formula, rtol = load(file)
    method = file.removesuffix(".json").split("__")[1].split("_", 1)[1]
    fit = saelib.fay_herriot(
        formula, data, area="area", variance="D", method=METHODS.get(method, method)
    )
    check_parameters(fit, values, rtol)
    for name in ("loglik", "AIC", "BIC"):
        if name in values:
            assert_allclose(getattr(fit, name.lower()), values[name], rtol=rtol)

    table = fit.predict().loc[values["area"]]
    assert_allclose(table["estimate"], values["estimate"], rtol=rtol)
    if "var_blup" in values:
        parts = fit.mse_components().loc[values["area"]]
        assert_allclose(parts["g1"] + parts["g2"], values["var_blup"], rtol=rtol)
    else:
        sampled_only = "sampled areas only" in INDEX.loc[file, "caveat"]
        check_where_given(table["mse"], values["mse"], rtol, table["sampled"] | (not sampled_only))


@pytest.mark.parametrize("file", [f for f in INDEX.index if "_log_" in f])
def test_log_model(file):
    values, data, formula, rtol = load(file)
    method = file.removesuffix(".json").rsplit("_", 1)[1]
    fit = saelib.fay_herriot(
        formula, data, area="area", variance="D", transform="log", method=method
    )
    check_parameters(fit, values, rtol)
    # emdi reports the likelihood of log y; ours is that of y.
    assert_allclose(fit.loglik + np.log(data["y"]).sum(), values["loglik"], rtol=rtol)
    if "bc_sm" in file:
        check_where_given(fit.predict(mse=None)["estimate"], values["estimate"], rtol)


@pytest.mark.parametrize("file", [f for f in INDEX.index if "_arcsin_" in f])
def test_arcsine_model(file):
    values, data, formula, rtol = load(file)
    method = file.removesuffix(".json").rsplit("_", 1)[1]
    fit = saelib.fay_herriot(
        formula, data, area="area", n="n_eff", transform="arcsine", method=method
    )
    check_parameters(fit, values, rtol)
    # emdi leaves unsampled areas uncorrected.
    corrected = data["y"].notna().to_numpy() & ("_bc_" in file)
    ours = np.where(
        corrected, fit.predict()["estimate"], fit.predict("naive", mse=None)["estimate"]
    )
    assert_allclose(ours, values["estimate"], rtol=rtol)
