"""The spatial model as a user meets it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import saelib
from saelib import InputError, SaeWarning, cli
from saelib.transforms import BoxCox, DualPower, as_transform


class CubeRoot:
    def forward(self, y):
        return np.cbrt(y)

    def inverse(self, z):
        return z**3


def test_shuffled_rows_and_another_unit_change_nothing(country):
    c = country(90)
    other = c.data.assign(y=1e6 * c.data["y"], D=1e12 * c.data["D"]).sample(frac=1, random_state=1)
    one, two = c.fit(), c.fit(other, neighbours=c.edges[::-1])
    for options in {}, {"mse": "bootstrap", "n_boot": 10, "rng": 1}:
        a, b = one.predict(**options), two.predict(**options).sort_index()
        assert_allclose(b[["estimate", "mse"]] / [1e6, 1e12], a[["estimate", "mse"]], rtol=1e-5)


def test_an_unsampled_area_borrows_from_its_neighbours_and_an_island_cannot(country):
    c = country(unsampled=(3, 39))
    fit = c.fit()
    table, synthetic = fit.predict(), fit.coef.iloc[0] + fit.coef["x"] * c.data["x"]
    assert abs(table.loc[3, "estimate"] - synthetic[3]) > 0.01
    assert table.loc[39, "estimate"] == pytest.approx(synthetic[39])
    assert table.index[table["note"] == "no neighbours"].tolist() == [39]


@pytest.mark.parametrize("transform", ["arcsine", "logit", BoxCox(0.3), CubeRoot()])
def test_it_works_under_every_transformation(country, transform):
    c, h = country(), as_transform(transform)
    data = c.data.assign(y=0.8 + (c.data["y"] - 0.8) / 2, D=c.data["D"] / 4)
    fit = c.fit(data.assign(y=h.inverse(data["y"])), transform=transform)
    plain, table = c.fit(data).predict(), fit.predict()
    x, w = np.polynomial.hermite_e.hermegauss(30)

    def moments(variance):
        values = h.inverse(
            plain[["estimate"]].to_numpy() + np.sqrt(variance.to_numpy())[:, None] * x
        )
        mean = values @ w / w.sum()
        return mean, values**2 @ w / w.sum() - mean**2

    assert_allclose(table["estimate"], moments(fit.mse_components()["g1"])[0], rtol=1e-5)
    assert_allclose(table["mse"], moments(plain["mse"])[1], rtol=1e-3)


def test_it_estimates_lambda(country):
    c = country(30)
    data = c.data.assign(y=DualPower(0.5).inverse(c.data["y"] + 2))
    fit = c.fit(data, transform="dual_power", method="ml")

    def fixed(lam):
        return c.fit(data, transform=DualPower(lam), method="ml")

    best = optimize.minimize_scalar(lambda lam: -fixed(lam).loglik, bounds=(0.1, 1.5))
    assert fit.transform.lam == pytest.approx(best.x, abs=1e-4)
    table = fit.predict(n_boot=20, rng=1)
    assert table["mse"].mean() > fixed(best.x).predict()["mse"].mean()
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert saelib.compare([fit]).loc[0, "parameters"] == 5


@pytest.mark.parametrize("form", ["multiplicative", "five_term"])
def test_the_corrected_bootstrap_agrees_with_the_formula(country, form):
    fit = country(70).fit()
    found = fit.predict(mse=form, scale="transformed", n_boot=300, rng=1)["mse"]
    ratio = found / fit.predict()["mse"]
    assert ratio.mean() == pytest.approx(1, abs=0.06) and ratio.between(0.8, 1.25).all()


def test_a_correlation_at_its_bound_warns_and_keeps_a_sensible_mse(country):
    c = country(30, 1, A=0.01, rho=0.97, unsampled=())
    data, edges = c.data[:-1].assign(y=np.exp(np.arange(29) / 20)), [(i, i + 1) for i in range(28)]
    with pytest.warns(SaeWarning, match="at its bound of 0.999"):
        fit = c.fit(data, transform="log", neighbours=edges)
    formula = fit.predict()["mse"].mean()
    for form in "bootstrap", "multiplicative":
        assert 0.4 < fit.predict(mse=form, n_boot=100, rng=1)["mse"].mean() / formula < 2.5


def test_without_area_effects_it_is_the_plain_model(country):
    c = country()
    data = c.data.assign(D=100 * c.data["D"])
    with pytest.warns(SaeWarning, match="estimated as zero"):
        fit, plain = c.fit(data), saelib.fay_herriot("y ~ x", data, variance="D")
    assert fit.area_variance == fit.rho_space == 0 and np.isnan(fit.rho_space_se)
    ours, theirs = fit.predict()[c.sampled], plain.predict()[c.sampled]
    assert_allclose(ours["estimate"], theirs["estimate"])
    assert_allclose(ours["mse"], theirs["mse"], rtol=0.2)  # sae's REML information is smaller


def test_the_draws_have_the_mse_and_the_correlations_of_the_errors(country):
    c = country(70, A=0.01, rho=0.8)
    fit = c.fit()
    draws, table = fit.draws(1000, rng=1), fit.predict()
    assert_allclose(draws.var(), table["mse"], rtol=0.15)
    exact = c.dense(fit.area_variance, fit.rho_space)
    covariance = exact.posterior + exact.from_beta
    expected = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    assert expected[c.W > 0].mean() > 0.1
    assert (draws.corr().to_numpy() - expected)[c.W > 0].mean() == pytest.approx(0, abs=0.015)
    assert draws.sum(axis=1).var() == pytest.approx(covariance.sum(), rel=0.15)


def test_diagnose_and_compare_see_the_correlation(country):
    c = country(150, rho=0.8)
    fits = {"plain": saelib.fay_herriot("y ~ x", c.data, variance="D"), "spatial": c.fit()}
    assert saelib.compare(fits)["parameters"].to_dict() == {"spatial": 4, "plain": 3}
    assert saelib.compare(fits).index[0] == "spatial"
    checks = [saelib.diagnose(fit, neighbours=c.edges).table for fit in fits.values()]
    assert [table.loc["spatial correlation", "verdict"] for table in checks] == ["look", "ok"]
    assert "spatial correlation" not in saelib.diagnose(fits["plain"]).table.index
    with pytest.raises(InputError, match="'999'"):
        saelib.diagnose(fits["plain"], neighbours=[(1, 999)])


def test_bad_options_are_refused(country):
    c = country()
    with pytest.raises(InputError, match="method='hb'"):
        c.fit(method="hb")
    with pytest.raises(InputError, match="3 sampled areas are too few"):
        c.fit(c.data.assign(y=c.data["y"][:3]))


def test_the_command_fits_it_and_protects_the_file_of_neighbours(country, tmp_path, capsys):
    c = country()
    data, edges, out, page = (str(tmp_path / n) for n in ("d.csv", "e.csv", "out.csv", "r.html"))
    c.data.rename_axis("id").to_csv(data)
    c.edges.to_csv(edges, index=False)
    words = ["fit", data, "--formula", "y ~ x", "--area", "id", "--variance", "D"]
    assert cli.main([*words, "--neighbours", edges, "--output", out, "--report", page]) == 0
    assert_allclose(pd.read_csv(out)["mse"], c.fit().predict()["mse"], rtol=1e-5)
    assert "Moran" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert cli.main([*words, "--neighbours", edges, "--output", edges]) != 0
    assert cli.main([*words, "--model", "spatial"]) != 0
    assert "add --neighbours" in capsys.readouterr().err


def test_select_drops_a_useless_term_and_keeps_the_neighbours(country):
    c = country()
    data = c.data.assign(noise=np.random.default_rng(1).normal(size=40))
    pairs = zip(c.edges["a"], c.edges["b"], strict=True)
    best = saelib.select(
        saelib.spatial_model("y ~ x + noise", data, variance="D", neighbours=pairs)
    )
    assert best.formula == "y ~ x" and best.rho_space == pytest.approx(c.fit().rho_space)


def test_cross_validation_predicts_an_area_from_its_neighbours(country):
    c = country(20, rho=0.8, unsampled=())
    misses = [
        c.fit(c.data.assign(y=c.data["y"].drop(i))).predict(mse=None)["estimate"][i] - y
        for i, y in c.data["y"].items()
    ]
    found = saelib.compare([c.fit()], cross_validate=True)
    assert found.loc[0, "loo_mse"] == pytest.approx(np.mean(np.square(misses)))
