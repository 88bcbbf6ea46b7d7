import numpy as np
import pytest
from numpy.testing import assert_allclose

from saelib._numerics.search import even_grid, find_root, highest_peak


@pytest.mark.parametrize(
    "shape", [lambda d: d, lambda d: d**3, lambda d: np.expm1(60 * d), np.sign, np.cbrt]
)
def test_roots_of_awkward_functions(shape):
    truth, rows = np.linspace(0.03, 0.97, 20), np.arange(20)
    a, b = np.zeros(20), np.ones(20)

    def f(x, rows):
        return shape(x - truth[rows])

    root = find_root(f, rows, a, b, f(a, rows), f(b, rows), 1e-11, np.zeros(20))
    assert_allclose(root, truth, rtol=1e-8)


def test_the_highest_of_several_peaks_and_the_ends():
    tilt = np.array([0.1, -0.1, 2, -2, np.nan])
    grid, rows = even_grid(np.full(5, -2.0), np.full(5, 8.0), 0.5)
    best = highest_peak(
        lambda x, r: tilt[r] - np.sin(x),
        lambda x, r: tilt[r] * x + np.cos(x),
        grid,
        rows,
        1e-11,
        np.zeros(5),
    )
    assert_allclose(best, [2 * np.pi + np.arcsin(0.1), -np.arcsin(0.1), 8, -2, np.nan])
