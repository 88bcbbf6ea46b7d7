"""The original scale, estimated transformations, the bootstrap and joint draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import saelib
from saelib.transforms import TRANSFORMS, BoxCox
from tests.area.time.dense import EDGES, contrast, dense, dense_g3, fit, panel, parameters

pytestmark = pytest.mark.filterwarnings("ignore:.*no neighbour")


class CubeRoot:
    def forward(self, y):
        return np.cbrt(y)

    def inverse(self, z):
        return z**3


def shrunk(factor=0.3):
    data = panel()
    return data.assign(y=(data["y"] - 10) * factor + 2, D=data["D"] * factor**2)


@pytest.mark.parametrize("transform", [*TRANSFORMS, CubeRoot()], ids=lambda t: type(t).__name__)
@pytest.mark.filterwarnings("ignore:The estimate of")
def test_every_transformation_gives_levels_and_changes(transform):
    data = panel().eval("y = y / 25").eval("D = D / 625")
    found, options = fit(data, transform=transform), {"n_boot": 10, "rng": 1}
    plain = fit(data)
    for ours, usual in [
        (found.predict(**options), plain.predict()),
        (found.change(2010, 2015, **options), plain.change(2010, 2015)),
    ]:
        assert ours["estimate"].between(ours["lower"], ours["upper"], "neither").all()
        assert ours["estimate"].between(usual["lower"], usual["upper"]).all()
        assert 0.7 < (ours["mse"] / usual["mse"]).median() < 1.4


@pytest.mark.parametrize("transform, inverse", [("log", np.exp), (CubeRoot(), lambda z: z**3)])
def test_the_change_on_the_original_scale_matches_simulation(transform, inverse):
    data = shrunk()
    found = fit(data.assign(y=inverse(data["y"])), transformed_variance="D", transform=transform)
    exact, C = dense(data, parameters(found)), contrast(data, 2015, 2016).to_numpy()
    mse = exact.g1 + exact.g2 + 2 * dense_g3(data, parameters(found), 3)
    rows = abs(C).any(axis=0)
    rng = np.random.default_rng(0)
    theta = rng.multivariate_normal(exact.eblup[rows], mse[rows][:, rows], 100_000)
    draws, change = inverse(theta) @ C[:, rows].T, found.change(2015, 2016, level=0.9)
    assert_allclose(change["estimate"], C @ found.predict(mse=None)["estimate"])
    assert_allclose(change["mse"], draws.var(axis=0), rtol=0.05)
    # The standard error of these shares is 0.0007.
    assert_allclose((draws < change["lower"].to_numpy()).mean(axis=0), 0.05, atol=0.003)
    assert_allclose((draws > change["upper"].to_numpy()).mean(axis=0), 0.05, atol=0.003)
    on_scale = found.change(2015, 2016, scale="transformed")
    assert_allclose(on_scale["mse"], np.diag(C @ mse @ C.T), rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{}, {"sampling_correlation": 0.4}, {"neighbours": EDGES}],
    ids=["plain", "rotating", "spatial"],
)
def test_lambda_is_at_the_peak_when_the_variances_move_with_it(options):
    data = shrunk(0.2)
    data = data.assign(y=data["y"] ** 3, D=data["D"] * 9 * data["y"] ** 4, n=30)
    options = options | {"sample_size": "n", "method": "ml"}
    best = optimize.minimize_scalar(
        lambda lam: -fit(data, transform=BoxCox(lam), **options).loglik,
        bounds=(-0.5, 1.2),
        options={"xatol": 1e-4},
    )
    assert fit(data, transform="box_cox", **options).transform.lam == pytest.approx(
        best.x, abs=1e-3
    )


def test_an_estimated_lambda_adds_to_the_error_of_a_change():
    data = shrunk().eval("y = y ** 2")
    free = fit(data, transform="scaled_box_cox", method="ml")
    fixed = fit(data, transform=free.transform, method="ml").change(2010, 2015)
    change = free.change(2010, 2015, n_boot=30, rng=1)
    assert_allclose(change["estimate"], fixed["estimate"], rtol=1e-5)
    assert (change["mse"] > fixed["mse"]).all() and (change["upper"] > fixed["upper"]).all()


@pytest.mark.parametrize(
    "options", [{}, {"sampling_correlation": 0.5}, {"neighbours": EDGES}], ids=lambda o: str(*o)
)
def test_the_bootstrap_agrees_with_the_formula(options):
    data = shrunk().eval("y = exp(y)")
    found = fit(data, transformed_variance="D", transform="log", **options)
    ratio = found.predict(mse="multiplicative", n_boot=300, rng=1)["mse"] / found.predict()["mse"]
    assert ratio[data["y"].notna().to_numpy()].mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("options", [{"sampling_correlation": 0.3}, {"neighbours": EDGES}])
def test_draws_agree_with_the_table_and_keep_the_correlations(options):
    data = panel()
    found = fit(data, **options)
    draws, table = found.draws(1000, rng=1), found.predict()
    assert draws.columns.equals(table.index)
    assert_allclose(draws.mean(), table["estimate"], atol=0.01)
    assert_allclose(draws.var(), table["mse"], rtol=0.12)
    change = draws.xs(2016, axis=1, level=1) - draws.xs(2015, axis=1, level=1)
    assert_allclose(change.var(), found.change(2015, 2016)["mse"], rtol=0.25)
    exact = dense(data, parameters(found), options.get("sampling_correlation", 0.0))
    sd = np.sqrt(np.diag(exact.g1 + exact.g2))
    # A correlation from 1,000 draws has a standard error of at most 0.032.
    assert_allclose(draws.corr(), (exact.g1 + exact.g2) / np.outer(sd, sd), atol=0.16)


def test_shuffled_rows_change_nothing():
    data = shrunk()
    fits = [
        fit(rows, transform="log", neighbours=EDGES, sampling_correlation=0.2)
        for rows in (data, data.sample(frac=1, random_state=1))
    ]
    for make in (
        lambda f: f.predict(),
        lambda f: f.predict(mse="bootstrap", n_boot=20, rng=1),
        lambda f: f.change(2010, 2016),
    ):
        one, other = (make(f).sort_index()[["estimate", "mse", "lower"]] for f in fits)
        assert_allclose(one, other, rtol=1e-5)


def test_the_unit_changes_nothing():
    data = panel()
    one, other = fit(data), fit(data.assign(y=data["y"] * 1e6 + 1e9, D=data["D"] * 1e12))
    assert_allclose(other.predict()["mse"], 1e12 * one.predict()["mse"], rtol=1e-5)
    assert isinstance(other, saelib.TimeFit)
