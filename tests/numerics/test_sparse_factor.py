"""Sparse elimination and the bounded climb, against dense algebra and known peaks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial import KDTree

from saelib._numerics import Dissection, SparseFactor, climb


@pytest.mark.parametrize(("size", "reach"), [(20, 0.3), (400, 0.09), (400, 0.04), (90, 2)])
def test_it_agrees_with_dense_algebra_on_one_front_a_map_many_islands_and_a_clique(size, reach):
    rng = np.random.default_rng(size)
    tree = KDTree(rng.random((size, 2)))
    linked = tree.sparse_distance_matrix(tree, reach).toarray() > 0
    half = rng.uniform(-1, 1, (2, size, size)) * linked
    dense = half + half.transpose(0, 2, 1)
    dense += np.eye(size) * (np.abs(dense).sum(axis=2, keepdims=True) + 0.01)
    plan = Dissection(sparse.csr_array(dense[0]))
    assert (len(plan.fronts) > 1) == (size == 400)
    values, b = dense[:, plan.rows, plan.columns], rng.normal(size=(2, size, 3))
    factor, inverse = SparseFactor(plan, values), np.linalg.inv(dense)
    assert_allclose(factor.logdet, np.linalg.slogdet(dense)[1])
    assert_allclose(factor.inverse_entries(), inverse[:, plan.rows, plan.columns], atol=1e-12)
    assert_allclose(factor.solve(b), inverse @ b, atol=1e-10)
    assert_allclose(factor.solve(b[:1]), inverse @ b[:1], atol=1e-10)
    assert_allclose(SparseFactor(plan, values[:1]).solve(b), inverse[0] @ b, atol=1e-10)
    assert np.isnan(SparseFactor(plan, values * [[1], [-1]]).logdet).tolist() == [False, True]


def test_the_climb_finds_peaks_inside_on_an_edge_and_in_a_corner():
    centres, H = np.array([[0.5, 1.0], [-1.0, 1.0], [9.0, 9.0]]), np.array([[2, 1.0], [1, 2]])

    def f(x, rows):
        slope = (centres[rows] - x) @ H
        return -(slope * (centres[rows] - x)).sum(axis=1) / 2, slope

    guess, bounds = np.tile(np.eye(2) / 50, (3, 1, 1)), (np.zeros(2), np.full(2, 3.0))
    x, _ = climb(f, np.full((3, 2), 2.0), guess, bounds, 1e-16)
    assert_allclose(x, [[0.5, 1], [0, 0.5], [3, 3]], atol=1e-7)
