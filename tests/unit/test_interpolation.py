"""A large population gets from a grid what it would get from one integral for each unit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import saelib
from saelib._numerics.interpolation import Span, interpolate
from saelib.transforms import BoxCox, DualPower, Logit, SinhArcsinh
from saelib.unit import _expected


def span(lower, upper):
    return Span(np.reshape(lower, (-1, 1)), np.reshape(upper, (-1, 1)))


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.floats(-5, 5), st.floats(0, 12), st.floats(0.05, 2), st.floats(0, 1))
def test_the_surface_matches_a_closed_form(start, width, variance, extra):
    def f(x, v):  # E(2 cosh θ) − 3 for θ ~ N(x, v)
        return 2 * np.cosh(x) * np.exp(v / 2) - 3

    x, v = span(start, start + width), span(variance, variance + extra)
    surface = interpolate(f, x, v, floor=-3, rtol=1e-8, budget=5000)
    share = np.random.default_rng(0).random((2, 1, 50))
    at = start + width * share[0], variance + extra * share[1]
    assert_allclose(surface(*at) + 3, f(*at) + 3, rtol=2e-8)


@pytest.mark.parametrize(
    ("f", "floor", "budget"),
    [(np.abs, -np.inf, 1e9), (np.sin, 0, 1e9), (np.exp, 0, 10)],
    ids=["a corner", "below the floor", "too few units"],
)
def test_there_is_no_surface_where_it_would_not_serve(f, floor, budget):
    box = span(-1, 2), span(1, 1)
    assert interpolate(lambda x, v: f(x), *box, floor=floor, rtol=1e-8, budget=budget) is None


def test_a_failed_replicate_stays_missing_and_spoils_no_other():
    x, v = span([0, np.nan], [1, np.nan]), span([1, 1], [2, 2])
    surface = interpolate(np.add, x, v, floor=-np.inf, rtol=1e-8, budget=500)
    assert_allclose(surface(np.full((2, 1), 0.25), np.full((2, 1), 1.5)), [[1.75], [np.nan]])


@pytest.mark.parametrize(
    "h",
    [DualPower(), DualPower(0.3, shift=2), BoxCox(), Logit(0, 5000), SinhArcsinh(0.5, 0.4)],
    ids=repr,
)
def test_interpolation_changes_no_estimate(h, monkeypatch):
    rng = np.random.default_rng(8)
    area, x = np.repeat(np.arange(15), 300), rng.normal(size=4500)
    y = np.exp(2 + 0.7 * x + rng.normal(0, 0.3, 15)[area] + rng.normal(0, 0.5, 4500))
    population = pd.DataFrame({"area": area, "id": range(4500), "x": x, "y": y})
    sample = population[population["id"] % 300 < area]
    fit = saelib.nested_error("y ~ x", sample, area="area", transform=h)
    surfaces = []

    def recorded(*box, **options):
        surfaces.append(interpolate(*box, **options))
        return surfaces[-1]

    monkeypatch.setattr(_expected, "interpolate", recorded)
    quick = fit.predict(population, unit="id", n_boot=4, rng=1)
    shuffled = fit.predict(population.sample(frac=1, random_state=0), unit="id", n_boot=4, rng=1)
    assert surfaces and None not in surfaces
    monkeypatch.setattr(_expected, "interpolate", lambda *box, **options: None)
    slow = fit.predict(population, unit="id", n_boot=4, rng=1)
    assert_allclose(quick["estimate"], slow["estimate"], rtol=1e-8)
    assert_allclose(quick["mse"], slow["mse"], rtol=1e-3)
    pd.testing.assert_frame_equal(shuffled.loc[quick.index], quick, rtol=1e-7)
