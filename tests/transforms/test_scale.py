"""With scale="geometric", the unit of y changes nothing but the unit of the results."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.stats import gmean

import saelib
from saelib.area import fit_many
from saelib.transforms import BoxCox, DualPower, Power, SinhArcsinh

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")

MILK = saelib.datasets.load_milk()
FORMULA = "direct_estimate ~ C(major_area)"
G = {"scale": "geometric"}
UNITS = st.floats(-6, 9).map(lambda power: 10**power)
quick = settings(max_examples=2, deadline=None, derandomize=True)


def milk(unit):
    return MILK.assign(direct_estimate=unit * MILK.direct_estimate, std_error=unit * MILK.std_error)


def assert_rescaled(table, base, unit):
    for column, power in {"estimate": 1, "mse": 2, "lower": 1, "upper": 1}.items():
        assert_allclose(table[column] / unit**power, base[column], rtol=1e-4)


@pytest.mark.parametrize(
    "family",
    [
        lambda unit: "scaled_dual_power",
        lambda unit: "scaled_box_cox",
        lambda unit: Power(**G),
        lambda unit: SinhArcsinh(tail=0.8, **G),
        lambda unit: DualPower(shift=0.3 * unit, **G),
        lambda unit: DualPower(0.5, shift=None, **G),
        lambda unit: BoxCox(-0.5, **G),
    ],
)
@quick
@given(UNITS)
def test_area_estimates_do_not_depend_on_the_unit(family, unit):
    base, table = (
        saelib.fay_herriot(FORMULA, milk(u), se="std_error", transform=family(u)).predict(
            n_boot=4, rng=1
        )
        for u in (1, unit)
    )
    assert_rescaled(table, base, unit)


@pytest.mark.parametrize("name", ["scaled_dual_power", "scaled_box_cox"])
def test_unit_level_estimates_do_not_depend_on_the_unit(name):
    def table(unit):
        crops = saelib.datasets.load_crop_segments()
        crops["corn_ha"] *= unit
        fit = saelib.nested_error("corn_ha ~ corn_pixels", crops, area="county_id", transform=name)
        assert_allclose(fit.transform.scale, gmean(crops.corn_ha))
        return fit.predict(crops.drop(columns="corn_ha"), n_boot=4, rng=1)

    assert_rescaled(table(1e4), table(1), 1e4)


def test_the_link_model_does_not_depend_on_the_unit():
    base, table = (
        saelib.link_model(FORMULA, milk(u), se="std_error", link=DualPower(0.7, **G)).predict(
            n_boot=4, rng=1
        )
        for u in (1, 1000)
    )
    assert_rescaled(table, base, 1000)


@pytest.mark.parametrize("h", [DualPower(**G), BoxCox(0.5, **G)])
def test_each_of_many_data_sets_has_its_own_scale(h):
    y, v = MILK.direct_estimate.to_numpy(), MILK.std_error.to_numpy() ** 2
    units = np.array([[1], [1000]])
    fits = fit_many(units * y, np.ones((len(y), 1)), variance=units**2 * v, transform=h)
    one = saelib.fay_herriot("direct_estimate ~ 1", MILK, se="std_error", transform=h)
    assert_allclose(fits.estimate(), units * one.predict(mse=None).estimate.to_numpy(), rtol=1e-5)
    variance = fits.parameter_variance()
    assert_allclose(variance, units**2 * one.parameter_variance().to_numpy(), rtol=1e-3)
    assert np.isfinite(fits.predict(n_boot=4, rng=1).mse).all()


@pytest.mark.parametrize("h", [DualPower(0.4), BoxCox(-0.3), Power(0.4), SinhArcsinh(0.3, 0.7)])
def test_a_number_divides_y(h):
    scaled, y = replace(h, scale=50), np.array([3.0, 40, 900])
    z = h.forward(y / 50)
    assert_allclose(scaled.forward(y), z)
    assert_allclose(scaled.log_derivative(y), h.log_derivative(y / 50) - np.log(50))
    assert_allclose(scaled.derivatives(z, 3), 50 * h.derivatives(z, 3))
    assert "scale" not in repr(h)
    assert repr(scaled) == repr(h)[:-1] + ", scale=50)"


def test_the_fit_shows_the_geometric_mean_of_the_shifted_data():
    fit = saelib.fay_herriot(FORMULA, MILK, se="std_error", transform=BoxCox(shift=2, **G))
    scale = gmean(MILK.direct_estimate + 2)
    assert_allclose(fit.transform.scale, scale)
    assert f"scale={scale:.4g})" in fit.summary()


@pytest.mark.parametrize("scale", [0, -1, np.inf, np.nan, None, True, "mean", np.ones(2)])
def test_a_bad_scale_is_refused(scale):
    with pytest.raises(saelib.InputError, match="positive number or 'geometric'"):
        BoxCox(scale=scale)


def test_a_geometric_scale_needs_a_fit():
    with pytest.raises(saelib.InputError, match="takes its scale from the data"):
        DualPower(0.5, **G).forward(2.0)
