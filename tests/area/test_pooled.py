"""sample_size=, which pools estimated variances on the model's scale."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import saelib
from saelib.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")

COLUMNS = ["estimate", "mse", "lower", "upper"]


@pytest.fixture(scope="module")
def data():
    """Areas 0 to 2 have one unit, a variance of zero, and a missing variance."""
    rng = np.random.default_rng(4)
    n, x = rng.integers(2, 20, 30), rng.normal(size=30)
    y = np.exp(-2 + 0.3 * x + rng.normal(0, np.sqrt(0.1 + 0.3 / n)))
    v = y**2 * 0.3 / n * rng.chisquare(n - 1) / (n - 1)
    n[0], v[:3] = 1, [0.5, 0, np.nan]
    return pd.DataFrame({"y": y, "x": x, "n": n, "v": v})


def pooled(data, **options):
    return saelib.fay_herriot("y ~ x", data, variance="v", sample_size="n", **options)


def by_formula(data, slope, left_out, exact=(), **options):
    used = data.assign(unit=data.n * slope**2 * data.v).drop(left_out)
    D = np.average(used.unit, weights=used.n - 1) / data.n
    known = data.assign(D=D.mask(D.index.isin(exact), 0))
    return saelib.fay_herriot("y ~ x", known, transformed_variance="D", **options)


@pytest.mark.parametrize(("name", "power"), [("identity", 0), ("log", -1)])
def test_it_is_the_fit_with_the_pooled_variances(data, name, power):
    fit = pooled(data, transform=name)
    expected = by_formula(data, data.y**power, [0, 2], transform=name).predict()
    assert_allclose(fit.predict()[COLUMNS], expected[COLUMNS], rtol=1e-7)
    assert_allclose(fit.predict().direct_se, np.sqrt(data.v))
    assert "pooled from 28 areas" in fit.summary()


def test_proportions_of_0_and_1_are_fitted_but_not_pooled(data):
    data = data.copy()
    data.loc[[3, 4], ["y", "v"]] = [[0, 0], [1, 0.01]]
    slope = 0.5 / np.sqrt(data.y * (1 - data.y))
    expected = by_formula(data, slope, [0, 2, 3, 4], transform="arcsine").predict()
    with pytest.warns(saelib.SaeWarning, match="expected counts"):
        pooled(data.assign(v=data.v * 10), transform="arcsine")
    table = pooled(data, transform="arcsine").predict()
    assert_allclose(table[COLUMNS], expected[COLUMNS], rtol=1e-7)


def test_zero_variance_keeps_its_meanings(data):
    table = pooled(data, zero_variance="exact").predict()
    expected = by_formula(data, 1, [0, 1, 2], exact=[1], zero_variance="exact").predict()
    assert_allclose(table[COLUMNS], expected[COLUMNS], rtol=1e-7)
    assert table.index[table.mse == 0].tolist() == [1]
    table = pooled(data, zero_variance="unsampled").predict()
    assert table.index[~table.sampled].tolist() == [1]


def test_lambda_maximises_the_likelihood_and_the_bootstrap_runs(data):
    fit = pooled(data, transform="scaled_box_cox", method="ml")
    for step in (-0.01, 0.01):
        h = saelib.transforms.BoxCox(fit.transform.lam + step, scale="geometric")
        assert pooled(data, transform=h, method="ml").loglik < fit.loglik
    table = fit.predict(n_boot=20, rng=1)
    assert (table.mse > 0).all()
    assert not table.note.str.contains("failed").any()


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.permutations(range(30)), st.floats(1e-3, 1e6))
def test_the_order_of_rows_and_the_unit_do_not_matter(data, order, unit):
    other = data.assign(y=unit * data.y, v=unit**2 * data.v).iloc[order]
    found = pooled(other).predict().estimate.sort_index()
    assert_allclose(found / unit, pooled(data).predict().estimate, rtol=1e-6)


@pytest.mark.parametrize("way", [{"n": "n"}, {"replicates": "xy"}, {"transformed_variance": "v"}])
def test_other_forms_of_the_error_are_refused(data, way):
    with pytest.raises(saelib.InputError, match=f"cannot go with {next(iter(way))}="):
        saelib.fay_herriot("y ~ x", data, sample_size="n", **way)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 1}, "no variances to pool"),
        ({"v": 0}, "no variances to pool"),
        ({"n": 0}, "'n' is not a positive sample size"),
        ({"n": np.nan}, "'n' is missing"),
        ({"v": -1}, "'v' is negative"),
    ],
)
def test_bad_input_is_refused(data, change, message):
    with pytest.raises(saelib.InputError, match=message):
        pooled(data.assign(**change))


def test_the_command_pools_and_reports(data, tmp_path):
    source, output, report = (str(tmp_path / name) for name in ("in.csv", "out.csv", "r.html"))
    data.to_csv(source, index_label="id")
    model = ["--formula", "y ~ x", "--area", "id", "--variance", "v", "--sample-size", "n"]
    assert main(["fit", source, *model, "-o", output, "--report", report]) == 0
    assert_allclose(pd.read_csv(output).estimate, pooled(data).predict().estimate)
    assert "pooled from 28 areas" in (tmp_path / "r.html").read_text(encoding="utf-8")
