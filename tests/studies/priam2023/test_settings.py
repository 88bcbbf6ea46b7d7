"""The design's settings reach the simulated data."""

import numpy as np

from saelib.studies import priam2023
from saelib.transforms import Log


def test_the_data_and_the_best_predictor_have_their_closed_forms():
    design = priam2023.Design(Log(), 1, 0.5, 3, slope=4, variance_ratios=(3,))
    y, best = design.draw(20_000, np.random.default_rng(1))
    z, eta = np.log(y), np.array([-1, 1, 3])
    np.testing.assert_allclose(z.mean(axis=0), eta, atol=0.04)
    np.testing.assert_allclose(z.var(axis=0), 2, rtol=0.04)
    np.testing.assert_allclose(best, np.exp(eta + (z - eta) / 4 + 1.5 / 8))
