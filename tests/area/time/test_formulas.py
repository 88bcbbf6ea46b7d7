"""The estimates against R's, and against dense algebra on an untidy panel."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import saelib
from saelib._inference import residuals_of
from tests.area.time.dense import EDGES, contrast, dense, dense_g3, fit, panel, parameters

REFERENCE = Path(__file__).parents[2] / "reference"
KINDS = pytest.mark.parametrize(
    "neighbours, correlation",
    [(None, 0.0), (None, 0.4), (EDGES, 0.0), (EDGES, 0.4)],
    ids=["plain", "rotating", "spatial", "spatial rotating"],
)
pytestmark = pytest.mark.filterwarnings("ignore:.*no neighbour")


@pytest.mark.parametrize(
    "case, options, rtol",
    [
        ("ry_m30__metafor_reml", {}, 1e-5),
        ("ry_m30__metafor_ml", {"method": "ml"}, 1e-5),
        ("ry_m30__sae2_reml", {}, 1e-6),
        ("stfh_m30__sae_stfh_st", {}, 1e-6),
        ("stfh_m30__sae_stfh_s", {"rho_time": 0}, 1e-6),
    ],
)
def test_it_matches_r(case, options, rtol):
    stored = json.loads((REFERENCE / f"{case}.json").read_text())
    data = pd.read_csv(REFERENCE / stored["input"])
    if case.startswith("stfh"):
        options = options | {"neighbours": pd.read_csv(REFERENCE / "stfh_m30_edges.csv")}
    found = saelib.time_model(
        "y ~ x1 + x2", data, area="area", time="time", variance="D", **options
    )
    table, parts, theirs = found.predict(), found.mse_components(), stored["values"]
    assert table.index.tolist() == list(zip(theirs["area"], theirs["time"], strict=True))
    ours = {
        "sigma2_area": found.area_variance,
        "sigma2_time_innovation": found.time_variance,
        "rho_time": found.rho_time,
        "rho_space": found.rho_space,
        "beta": found.coef,
        "se": found.coef_se,
        "loglik": found.loglik,
        "var_blup": parts["g1"] + parts["g2"],
        **table[["estimate", "mse"]],
        **parts,
    }
    if found.method == "ml":
        ours["loglik_as_metafor_prints"] = found.loglik
    shared = ours.keys() & theirs.keys()
    assert len(shared) >= 7
    for name in shared:
        assert_allclose(ours[name], theirs[name], rtol=rtol, err_msg=name)


@KINDS
@pytest.mark.parametrize("method", ["reml", "ml"])
def test_the_estimates_are_at_the_peak(neighbours, correlation, method):
    data = panel()
    found = fit(data, neighbours=neighbours, sampling_correlation=correlation, method=method)
    values = parameters(found)
    for step in 1e-5 * np.eye(4)[: 3 if neighbours is None else 4]:
        up, down = (getattr(dense(data, values + s * step, correlation), method) for s in (1, -1))
        assert abs(up - down) / 2e-5 < 1e-5
    exact = dense(data, values, correlation)
    assert found.loglik == pytest.approx(exact.ml)
    assert_allclose(found.predict(mse=None)["estimate"], exact.eblup, rtol=1e-9)
    r = residuals_of(found)
    assert r.whitened @ r.whitened == pytest.approx(exact.squares, rel=1e-5)
    assert_allclose(r.whitened @ r.basis, 0, atol=1e-4)


@KINDS
def test_the_mse_of_levels_and_changes(neighbours, correlation):
    data = panel()
    found = fit(data, neighbours=neighbours, sampling_correlation=correlation)
    exact = dense(data, parameters(found), correlation)
    g3 = dense_g3(data, parameters(found), 3 if neighbours is None else 4, correlation)
    parts = found.mse_components()
    assert_allclose(parts["g1"], np.diag(exact.g1), rtol=1e-8)
    assert_allclose(parts["g2"], np.diag(exact.g2), rtol=1e-8)
    # With neighbours g3 is a mean of 200 squares, whose standard error is at most 10%.
    assert_allclose(parts["g3"], np.diag(g3), rtol=1e-5 if neighbours is None else 0.35, atol=1e-12)
    assert parts["g3"].sum() == pytest.approx(np.trace(g3), rel=0.1)
    mse, rtol = exact.g1 + exact.g2 + 2 * g3, 1e-6 if neighbours is None else 0.03
    assert_allclose(found.predict()["mse"], np.diag(mse), rtol=rtol)
    C, change = contrast(data, 2010, 2016), found.change(2010, 2016)
    assert change.index.tolist() == C.index.tolist()
    assert_allclose(change["estimate"], C @ exact.eblup, rtol=1e-8)
    assert_allclose(change["mse"], np.diag(C @ mse @ C.to_numpy().T), rtol=rtol)


def test_the_mse_under_ml_takes_g1_from_reml():
    data = panel()
    ml, reml = (fit(data, method=method) for method in ("ml", "reml"))
    parts = ml.mse_components()
    assert_allclose(parts["g1"] - parts["bias"], reml.mse_components()["g1"], rtol=1e-6)
    assert_allclose(ml.predict()["mse"], parts @ [1, 1, 2, -1])


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
@pytest.mark.parametrize("seed", range(6))
def test_no_other_start_finds_a_higher_peak_when_the_time_effects_are_faint(seed):
    data = panel(seed, innovation=0.01)
    ours = dense(data, parameters(fit(data))).reml
    seen = data.dropna()
    for rho in (-0.8, 0.8):
        other = optimize.minimize(
            lambda v: -dense(seen, [v[0], v[1] * (1 - v[2] ** 2), v[2]]).reml,
            [1, 0.05, rho],
            bounds=[(0, None), (0, None), (-0.999, 0.999)],
            options={"maxiter": 12},
        )
        assert ours > -other.fun - 1e-6


def test_exact_rows_keep_their_values_and_inform_their_area():
    data = panel()
    data.loc[[0, 1, 12], "D"] = 0
    found = fit(data, zero_variance="exact")
    table, exact = found.predict(), dense(data, parameters(found))
    assert_allclose(table["estimate"], exact.eblup, rtol=1e-7)
    assert (table["mse"].iloc[[0, 1, 12]] == 0).all() and table["mse"].iloc[2] > 0
    assert found.change(2010, 2015).loc["a0", "mse"] > 0
    with pytest.warns(saelib.SaeWarning, match="left out for area 'a8'"):
        assert found.change(2010, 2012).loc["a0", "mse"] == 0
