"""The warning that the sampling variances move with the residuals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import saelib
from saelib._inference import remarks_on
from saelib.area._moving_variances import implied_bias, variance_correlation
from saelib.studies.field_trials import run_trial, standard_trials, textbook

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def skewed(m=60):
    """Means of six lognormal units, with their estimated variances."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=m)
    units = np.exp(0.2 * x + rng.normal(0, 0.3, m) + rng.normal(size=(6, m)))
    return pd.DataFrame({"x": x, "y": units.mean(axis=0), "v": units.var(axis=0, ddof=1) / 6})


def fit(data, **options):
    return saelib.fay_herriot("y ~ x", data, variance="v", **options)


def said(model):
    return [remark for remark in remarks_on(model) if "bias" in remark]


def test_the_warning_gives_the_size_the_direction_and_the_remedies():
    data = skewed()
    with pytest.warns(
        saelib.SaeWarning, match=r"bias of about -.*below.*sample_size=.*from_survey"
    ):
        model = fit(data)
    gap = model.predict()["estimate"].mean() / data["y"].mean() - 1
    assert implied_bias(model._estimates, model._data.y) == pytest.approx(gap)
    assert f"{gap:+.0%}" in model.summary()
    assert "Areas above" in said(fit(data.assign(y=-data["y"])))[0]


def test_the_correlation_is_that_of_a_weighted_regression():
    data = skewed().round({"v": 2})
    model = fit(data)
    root = (model.area_variance + data["v"].to_numpy()) ** -0.5
    X = np.c_[root, root * data["x"]]
    both = np.c_[root * data["y"], stats.rankdata(data["v"]) - 30.5]
    r, rank = (both - X @ np.linalg.lstsq(X, both, rcond=None)[0]).T
    expected = r @ rank / np.sqrt((r @ r) * (rank @ rank))
    assert variance_correlation(model._estimates) == pytest.approx(expected)


@given(st.integers(-8, 8), st.integers(0, 100))
def test_the_unit_the_order_and_unsampled_areas_change_nothing(power, seed):
    data, unit = skewed(), 10.0**power
    other = data.assign(y=unit * data["y"], v=unit**2 * data["v"]).reindex(range(62))
    other = other.fillna({"x": 0}).sample(frac=1, random_state=seed)
    assert said(fit(other)) == said(fit(data)) != []


def test_a_small_bias_and_equal_variances_give_no_warning():
    data = skewed()
    assert not said(fit(data.assign(y=data["y"] + 100)))
    constant_cv = fit(data.assign(v=0.1 * data["y"] ** 2), transform="log")
    assert variance_correlation(constant_cv._estimates) == 0


def test_known_variances_seldom_give_a_warning():
    rng, warned = np.random.default_rng(2), []
    for _ in range(1500):
        x = rng.normal(size=30)
        v = np.exp(0.6 * x + rng.normal(size=30))
        data = pd.DataFrame({"x": x, "v": v, "y": x + rng.normal(0, np.sqrt(1 + v))})
        warned.append(bool(said(fit(data))))
    assert np.mean(warned) <= 0.1


def test_the_warning_separates_biased_from_sound_field_trials():
    trials = standard_trials(quick=True)
    biased, sound = (
        run_trial(trials[name], {"t": textbook}, replicates=20, rng=1).warned("t", "bias").value
        for name in ("swiss/skewed/simple", "us/symmetric/pps")
    )
    assert biased >= 70 and sound <= 10
