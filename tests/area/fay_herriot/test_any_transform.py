"""Fitting under every family, and under a user's own transformation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import saelib
from saelib import transforms as t


def world(h, centre, spread, m=120, seed=0):
    rng = np.random.default_rng(seed)
    x, D = rng.uniform(-1, 1, m), spread**2 * rng.uniform(0.002, 0.01, m)
    y = h.inverse(centre + spread * x + rng.normal(size=m) * np.sqrt(0.05 * spread**2 + D))
    return pd.DataFrame({"y": y, "x": x, "D": D, "v": D * np.exp(-2 * h.log_derivative(y))})


def fit(data, transform, **options):
    options = options or {"transformed_variance": "D"}
    return saelib.fay_herriot("y ~ x", data, transform=transform, method="ml", **options)


each_family = pytest.mark.parametrize(
    ("truth", "free", "centre", "spread"),
    [
        (t.Log(shift=4), ["shift"], 2, 1.5),
        (t.BoxCox(0.4), ["lam"], 5, 2),
        (t.BoxCox(-0.3), ["lam"], 0, 1),
        (t.BoxCox(0.3, 5), ["lam", "shift"], 6, 3),
        (t.Power(0.5), ["lam"], 5, 2),
        (t.DualPower(0.3, 2), ["lam", "shift"], 2, 2),
        (t.LogitBoxCox(0.3, 0, 10), ["lam"], 1, 1.5),
        (t.ArcsinePower(3), ["lam"], 0.75, 0.35),
        (t.SinhArcsinh(0.7, 0.6), ["skew", "tail"], 0, 6),
    ],
    ids=repr,
)


@each_family
def test_the_search_does_at_least_as_well_as_the_truth(truth, free, centre, spread):
    data = world(truth, centre, spread, m=40)
    mean = centre + spread * data["x"].to_numpy()
    y = truth.inverse(mean + 0.2 * spread * np.random.default_rng(1).normal(size=(60, 40)))
    y = y[~truth.domain.excludes(y).any(axis=1)]
    X = np.column_stack([np.ones(40), data["x"]])
    ours, true = (
        saelib.area.fit_many(y, X, data["D"], transform=h, method="ml")._estimates.loglik(y)
        for h in (truth.at(dict.fromkeys(free)), truth)
    )
    assert (ours >= true - 1e-6).all()


@each_family
def test_estimated_parameters_maximise_the_likelihood(truth, free, centre, spread):
    data = world(truth, centre, spread)
    model = fit(data, truth.at(dict.fromkeys(free)))

    def minus_loglik(v):
        h = truth.at(dict(zip(free, v[3:], strict=True)))
        with np.errstate(all="ignore"):
            density = stats.norm.logpdf(
                h.forward(data.y), v[0] + v[1] * data.x, np.hypot(v[2], data.D**0.5)
            )
            return np.nan_to_num(-np.sum(density + h.log_derivative(data.y)), nan=np.inf)

    start = [*model.coef, model.area_variance**0.5, *(getattr(model.transform, n) for n in free)]
    best = optimize.minimize(minus_loglik, start, method="Nelder-Mead")
    assert_allclose(model.loglik, -best.fun, atol=1e-4)
    assert_allclose(
        [getattr(model.transform, name) for name in free], best.x[3:], rtol=0.02, atol=1e-3
    )
    assert_allclose(model.aic, 2 * (3 + len(free)) - 2 * model.loglik)
    for name in free:
        value = getattr(model.transform, name)
        assert_allclose(model.profile_likelihood([value], parameter=name), model.loglik)
    table = model.predict(n_boot=20, rng=0)
    assert (table["mse"] > 0).all()
    assert (np.diff(table[["lower", "estimate", "upper"]]) > 0).all()


def test_the_spike_of_a_shift_loses_to_a_proper_peak():
    y = stats.lognorm.ppf((np.arange(12) + 0.5) / 12, 0.8)
    data = pd.DataFrame({"y": y, "x": np.arange(12) % 2, "D": 0.01})
    model = fit(data, t.Log(shift=None))
    assert model.transform.shift + data["y"].min() > 0.01
    spike = model.profile_likelihood([1e-15 - data["y"].min()])
    assert spike.iloc[0] > model.loglik


def test_a_shift_with_no_peak_warns():
    data = pd.DataFrame({"y": [0, 0, 0, 0, 1, 5, 30, 200, 3000], "x": np.arange(9) % 2, "D": 0.1})
    with pytest.warns(saelib.SaeWarning, match="shift.*bottom of its range"):
        model = fit(data, t.Log(shift=None))
    assert model.transform.shift > 0
    assert np.isfinite(model.predict(mse=None)["estimate"]).all()


class Root:
    def forward(self, y):
        return 2 * (np.sqrt(np.asarray(y)) - 1)

    def inverse(self, z):
        return (1 + np.asarray(z) / 2) ** 2


class Reciprocal(t.Transform):
    def forward(self, y):
        return 1 / y - 1

    def inverse(self, z):
        return 1 / (1 + z)


@pytest.mark.parametrize(
    ("own", "built_in"), [(Root(), t.BoxCox(0.5)), (Reciprocal(), t.BoxCox(-1))]
)
@pytest.mark.filterwarnings("ignore:The estimates may have a bias")  # here D follows y
def test_a_users_own_transformation_gets_the_same_policies(own, built_in):
    data = world(t.Log(), 0, 1.5, m=30)
    data.loc[0, ["y", "x"]] = np.nan, -2 if built_in.lam > 0 else 0.8
    tables = []
    for h in (own, built_in):
        model = fit(data, h, variance="v")
        with pytest.warns(saelib.SaeWarning, match="no inverse"):
            tables.append(model.predict(mse="first_order").assign(loglik=model.loglik))
    assert fit(data, own, variance="v").transform is own
    assert (tables[0]["note"] == tables[1]["note"]).all()
    assert_allclose(*(table.select_dtypes(float) for table in tables), rtol=1e-4, atol=1e-9)


def test_a_users_probit_has_the_known_mean():
    class Probit(t.Transform):
        def forward(self, y):
            return special.ndtri(y)

        def inverse(self, z):
            return special.ndtr(z)

    data = world(t.Logit(), 0, 2, m=30)
    model = fit(data, Probit(), variance="v")
    inner = model.predict(scale="transformed")
    expected = special.ndtr(inner["estimate"] / np.sqrt(1 + model.mse_components()["g1"]))
    assert_allclose(model.predict(n_boot=20, rng=0)["estimate"], expected, rtol=1e-8)
    assert_allclose(model.predict("taylor", order=14, mse=None)["estimate"], expected, rtol=1e-7)
    density = stats.norm.pdf(special.ndtri(data["y"]))
    assert_allclose(inner["direct_se"], data["v"] ** 0.5 / density, rtol=1e-7)
    assert "Probit()" in model.summary()


@pytest.mark.parametrize("lam", [1, -1])
@pytest.mark.filterwarnings("ignore:The estimates may have a bias")  # here D follows y
def test_box_cox_beyond_its_range(lam):
    data = world(t.Log(), 0, 1.5, m=30)
    data.loc[0, ["y", "x"]] = np.nan, -4 * lam
    model = fit(data, t.BoxCox(lam), variance="v")
    with pytest.warns(saelib.SaeWarning, match="area 0.*no inverse"):
        table = model.predict(n_boot=30, rng=0)
    assert "no inverse" in table.loc[0, "note"]
    values = table[["lower", "estimate", "upper"]]
    if lam < 0:  # every replicate lands on the ceiling, and an MSE of zero would be false
        assert "MSE came out as zero" in table.loc[0, "note"]
        assert table.loc[0, ["mse", "lower", "upper"]].isna().all()
        values = values.fillna({"lower": {0: 0}, "upper": {0: 0}})
    assert ((values >= 0) & (values <= model.transform.ceiling * (1 + 1e-9))).all(axis=None)


@pytest.mark.parametrize(
    ("h", "value", "part"),
    [
        ("logit", 0.0, "outside (0, 1)"),
        ("logit", 1.0, "arcsine"),
        (t.LogitBoxCox(0.5, 0, 2), 2.0, "outside (0, 2)"),
        (t.ArcsinePower(2), 30.0, "percentages"),
        ("box_cox", 0.0, "shift"),
        (t.Power(1), -1.0, "at or below 0"),
        (t.BoxCox(-3), 1e7, "digits are lost"),
        (Root(), -1.0, "domain"),
    ],
)
def test_values_that_a_transformation_cannot_take(h, value, part):
    data = world(t.Logit(), 0, 1, m=10)
    data.loc[6, "y"] = value
    with pytest.raises(saelib.InputError, match=r"'y'.*area 6") as caught:
        fit(data, h)
    assert part in str(caught.value)


@pytest.mark.parametrize(
    ("h", "part"), [(t.Log, r"write Log\(\)"), (np.log, "forward and inverse")]
)
def test_what_is_not_a_transformation(h, part):
    with pytest.raises(saelib.InputError, match=part):
        fit(world(t.Log(), 0, 1), h)


def test_a_series_needs_an_inverse_that_can_be_differentiated():
    with pytest.raises(saelib.InputError, match="cannot be differentiated"):
        fit(world(t.BoxCox(0.5), 9, 2), Root()).predict("taylor")
