"""Moran's I and its moments, against simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import saelib
from saelib.analysis._diagnostics.moran import _among, moran


def test_the_moments_are_those_of_simulated_residuals():
    rng, m = np.random.default_rng(1), 25
    W = (np.eye(m, k=1) + np.eye(m, k=-2)) / 2
    B = np.linalg.qr(np.vander(np.linspace(-1, 1, m), 3))[0]
    e = rng.normal(size=(100_000, m)) @ (np.eye(m) - B @ B.T)
    simulated = m / W.sum() * (e @ W * e).sum(axis=1) / (e * e).sum(axis=1)
    statistic, mean, variance = moran(e[0], B, sparse.csr_array(W))
    assert statistic == pytest.approx(simulated[0])
    assert mean == pytest.approx(simulated.mean(), abs=4 * np.sqrt(variance / len(e)))
    assert variance == pytest.approx(simulated.var(), rel=4 * np.sqrt(2 / len(e)))


def test_a_panel_links_neighbours_within_a_period():
    rows = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 2), ("c", 1), ("b", 1)])
    W = _among(rows, [("a", "b"), ("b", "c")], rows).toarray()
    assert np.argwhere(W).tolist() == [[0, 4], [1, 2], [2, 1], [3, 4], [4, 0], [4, 3]]


def test_a_unit_level_fit_accepts_neighbours_that_have_no_sample():
    rng, area = np.random.default_rng(2), np.repeat(np.arange(40), 5)
    sample = pd.DataFrame({"area": area, "y": np.sin(area / 4) + rng.normal(0, 0.5, len(area))})
    fit = saelib.nested_error("y ~ 1", sample, area="area")
    checks = saelib.diagnose(fit, neighbours=[(i, i + 1) for i in range(45)]).table
    assert checks.loc["spatial correlation", "verdict"] == "look"
