import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.stats import sem

from saelib import InputError, SaeWarning, pooled_direct
from saelib.survey._components import Shares
from saelib.survey._design import pairs

KINDS = {"continuous": "variance", "positive": "dispersion", "proportion": "n_eff"}


def records(seed=0, m=30):
    """Clustered units. `continuous` has the variances 4 within clusters and 1 between them."""
    rng, fixed = np.random.default_rng(seed), np.random.default_rng(99)
    cell_area = np.repeat(np.arange(m), fixed.integers(1, 6, m))
    cell = np.repeat(np.arange(len(cell_area)), fixed.integers(1, 6, len(cell_area)))
    z = rng.normal(size=len(cell_area))[cell] + rng.normal(0, 2, len(cell))
    outcomes = {"continuous": z, "positive": np.exp(z / 3), "proportion": (z > 1) * 1}
    design = {"area": cell_area[cell], "cell": cell, "w": fixed.uniform(1, 4, len(cell))}
    return pd.DataFrame(design | outcomes)


def test_the_moment_equations_hold_in_simulation():
    frame = records()
    area, cell = frame["area"].to_numpy(), frame["cell"].to_numpy()
    s = (frame["w"] / frame.groupby("area")["w"].transform("sum")).to_numpy()
    shares, one = Shares(area, s, *pairs(area, cell)[:2]), np.ones(30)
    samples = [records(seed)["continuous"].to_numpy() for seed in range(600)]
    squares = np.array([shares.squares(y) for y in samples])
    expected = 4 * shares.expectations[:, 0] + shares.expectations[:, 1]
    assert (abs(squares.mean(axis=0) - expected) <= 4 * sem(squares) + 1e-12).all()
    assert_allclose(shares.components(expected, one, one), [4, 1])
    means = np.array([shares.mean(y) for y in samples]) ** 2
    assert (abs(means.mean(axis=0) - 4 * shares.a - shares.b) < 4 * sem(means)).all()


def test_simple_random_sampling_gives_the_closed_forms():
    frame = records()
    groups = frame.groupby("area")["continuous"]
    n, size = groups.size(), groups.size() + 7
    pooled = (groups.var() * (n - 1)).sum() / (n - 1).sum()
    plain = pooled_direct(frame, "continuous", area="area")
    assert_allclose(plain["estimate"], groups.mean())
    assert_allclose(plain["variance"], pooled / n)
    frame["N"] = frame["area"].map(size)
    for options in {"size": size}, {"strata": "area", "stratum_size": "N"}:
        corrected = pooled_direct(frame, "continuous", area="area", **options)
        assert_allclose(corrected["variance"], pooled / n * (1 - n / size))
        assert_allclose(pooled_direct(frame, "proportion", area="area", **options)["n_eff"], n)
    shares = pooled_direct(frame, "proportion", area="area")
    assert_allclose(shares["n_eff"], n)
    assert_allclose(shares["cases"], frame.groupby("area")["proportion"].sum())


def test_a_common_coefficient_of_variation_is_recovered():
    rng, area = np.random.default_rng(0), np.repeat(np.arange(4000), 4)
    y = rng.lognormal(size=4000)[area] * rng.gamma(2, size=len(area))
    table = pooled_direct(pd.DataFrame({"area": area, "y": y}), "y", area="area")
    assert table.attrs["power"] == 2
    assert_allclose(table["dispersion"], 1 / 8, 0.05)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sized", [False, True])
@given(power=st.integers(-9, 9))
def test_units_scale_of_weights_and_row_order_do_not_matter(kind, sized, power):
    frame, c = records(), 10.0**power
    size = frame.groupby("area").size() * 25 if sized else None
    options = {"area": "area", "weights": "w", "cluster": "cell", "outcome": kind, "size": size}
    before, unit = pooled_direct(frame, kind, **options), 1 if kind == "proportion" else c
    changed = frame.assign(**{kind: frame[kind] * unit, "w": frame["w"] * (1 if sized else c)})
    after = pooled_direct(changed.sample(frac=1, random_state=0), kind, **options)
    assert_allclose(after["estimate"], unit * before["estimate"])
    factor = unit ** (2 - (before.attrs["power"] or 0))
    assert_allclose(after[KINDS[kind]], factor * before[KINDS[kind]])


def test_weights_related_to_the_outcome_are_reported_and_sizes_remove_the_bias():
    rng = np.random.default_rng(0)
    y = rng.lognormal(0, 0.7, 500)
    drawn = rng.choice(y, 6000, p=y / y.sum())
    frame = pd.DataFrame({"area": np.arange(6000) // 3, "y": drawn, "w": y.sum() / drawn / 3})
    with pytest.warns(SaeWarning, match=r"'w'.*bias.*size="):
        plain = pooled_direct(frame, "y", area="area", weights="w")
    sized = pooled_direct(frame, "y", area="area", weights="w", size=pd.Series(500, plain.index))
    assert plain["estimate"].mean() > 1.1 * y.mean()
    assert sized["estimate"].mean() == pytest.approx(y.mean(), rel=0.02)


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        ("positive", {"outcome": "proportion"}, "'positive' is not 0 or 1"),
        ("continuous", {"outcome": "positive"}, "'continuous' is negative"),
        ("continuous", {"cluster": "area"}, "more than one cluster"),
        ("continuous", {"size": dict.fromkeys(range(30), 2)}, "less than the sample size"),
        ("area", {}, "does not vary within any area"),
    ],
)
def test_bad_input(y, options, words):
    with pytest.raises(InputError, match=words):
        pooled_direct(records(), y, area="area", **options)
