"""Bias, MSE and coverage, against simulated populations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib.transforms import Identity, Log
from saelib.unit._indicators import Indicator
from saelib.unit._nested_error.area_effects import Areas
from saelib.unit._nested_error.averages import Average
from saelib.unit._nested_error.model import Model
from saelib.unit._nested_error.simulation import UnitRequest
from saelib.unit._population import Block, Population
from saelib.unit._sample import Sample


def simulate(h, sizes, samples, sd_x, sd_u, sd_e, replicates, restricted=True):
    """A task factory for all the replicates at once, and the populations' values."""
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    taken = np.concatenate([np.arange(N) < n for N, n in zip(sizes, samples, strict=True)])
    X = np.column_stack([np.ones(len(codes)), rng.normal(3.253, sd_x, len(codes))])
    effects = rng.normal(0, sd_u, (replicates, len(sizes)))[:, codes]
    y = h.inverse(X @ [-1.62, 0.9] + effects + rng.normal(0, sd_e, effects.shape))
    sample = Sample(X[taken], codes[taken])
    blocks = [Block(sample.to_coef.T @ X[~taken].T, codes[~taken])]
    place = np.arange(len(sample.n))
    population = Population(
        pd.RangeIndex(len(sizes)), np.array(sizes), place, sample.n, True, blocks
    )

    def predict(indicator=Indicator("mean"), rows=slice(None), **options):  # noqa: B008
        model = Model(sample, restricted, h, y[rows][:, taken])
        return Average(
            model, Areas(model.fit(), population), indicator, UnitRequest(**options)
        ).predict()

    def truth(indicator=Indicator("mean")):  # noqa: B008
        return np.add.reduceat(indicator.value(y), np.cumsum(sizes) - sizes, axis=1) / sizes

    return predict, truth


def coverage(result, truth):
    return np.mean((result.lower <= truth) & (truth <= result.upper))


@pytest.mark.parametrize(
    ("sd_x", "ratio", "sd_u"),
    [(1.58, 0.51, 0.55), (1.58, 0.16, 0.35), (1.24, 0.45, 0.71), (1.24, 0.15, 0.46)],
)
def test_lognormal_mse_in_the_papers_settings(sd_x, ratio, sd_u):
    sizes, samples = [133] * 15 + [533] * 15, [5] * 15 + [20] * 15
    predict, truth = simulate(Log(), sizes, samples, sd_x, sd_u, sd_u / ratio**0.5, 1500)
    result, truth = predict(), truth()
    error = (result.estimate - truth) ** 2
    for group in (slice(0, 15), slice(15, 30)):
        scale = result.mse[:, group].mean(axis=0)
        assert abs(1 / np.mean(error[:, group] / scale) - 1) < 0.11
    assert 0.935 < coverage(result, truth) < 0.965


@pytest.mark.parametrize("restricted", [True, False])
def test_the_bias_correction(restricted):
    sizes, samples = [12] * 25, [2] * 10 + [6] * 10 + [0] * 5
    predict, truth = simulate(Log(), sizes, samples, 0.5, 0.7, 0.9, 30_000, restricted)
    truth = truth()
    for group in (slice(0, 10), slice(10, 20), slice(20, 25)):
        plain, corrected = (
            ((predict(mse=None, correct_bias=c).estimate - truth) / truth.mean(axis=0))[
                :, group
            ].mean(axis=1)
            for c in (False, True)
        )
        assert abs(corrected.mean()) < 3.5 * corrected.std() / np.sqrt(len(truth))
        if restricted:
            assert abs(plain.mean()) > 3.5 * plain.std() / np.sqrt(len(truth))


@pytest.mark.parametrize("restricted", [True, False])
def test_linear_mse(restricted):
    predict, truth = simulate(
        Identity(), [30] * 40, [2, 5, 12] * 12 + [0] * 4, 1, 0.7, 1, 5000, restricted
    )
    result, truth = predict(), truth()
    for group in (slice(0, 36), slice(36, 40)):
        assert_allclose(
            result.mse[:, group].mean(),
            ((result.estimate - truth) ** 2)[:, group].mean(),
            rtol=0.03,
        )
    assert 0.94 < coverage(result, truth) < 0.96


@pytest.mark.parametrize(
    ("indicator", "predictor"),
    [(Indicator("mean"), p) for p in ("eb", "karlberg", "mbde")]
    + [(Indicator(name, 3.0), "eb") for name in ("headcount", "poverty_gap")],
    ids=str,
)
def test_bootstrap_mse(indicator, predictor):
    predict, truth = simulate(Log(), [40] * 50, [3, 8] * 24 + [0] * 2, 0.5, 0.35, 0.5, 600)
    truth = truth(indicator)
    error = np.mean((predict(indicator, predictor=predictor, mse=None).estimate - truth) ** 2)
    results = [
        predict(indicator, slice(r, r + 1), predictor=predictor, mse="bootstrap", n_boot=50, rng=r)
        for r in range(50)
    ]
    assert_allclose(np.mean([result.mse for result in results]), error, rtol=0.15)
    assert (
        0.92
        < np.mean([coverage(result, t) for result, t in zip(results, truth, strict=False)])
        < 0.97
    )


@pytest.mark.parametrize("unit", ["id", None])
def test_a_function_by_monte_carlo_agrees_with_the_closed_form(population, sample, unit):
    fit = saelib.nested_error("y ~ x", sample, area="area", transform="log")
    exact = fit.predict(
        population, unit=unit, indicator="headcount", poverty_line=7, n_boot=2000, rng=0
    )
    drawn = fit.predict(
        population, unit=unit, indicator=lambda y: (y < 7).sum() / len(y), n_mc=3000, rng=0
    )
    assert (
        np.abs(drawn["estimate"] - exact["estimate"]) <= 4 * np.sqrt(exact["mse"] / 3000) + 1e-15
    ).all()
    assert_allclose(drawn["mse"].mean(), exact["mse"].mean(), rtol=0.12)
    assert_allclose(drawn["direct"], exact["direct"])
