"""Searches, quadrature and linear algebra on plain arrays. Nothing here knows of pandas."""

from saelib._numerics.arrays import BLOCK_CELLS, Array, Mask, Rows, chunks, row_dot, row_sum, take
from saelib._numerics.ascent import climb
from saelib._numerics.dispersion import pooling_scale, power_of_mean
from saelib._numerics.dissection import Dissection
from saelib._numerics.exponentials import exponential_sum_mean
from saelib._numerics.interpolation import Span, interpolate
from saelib._numerics.linear import invert, orthonormaliser, trace_of_product
from saelib._numerics.quadrature import (
    Kappa,
    derivative_means,
    expectation,
    hermite_rule,
    unexplained_variance,
)
from saelib._numerics.search import even_grid, find_root, highest_peak, in_chunks, uphill
from saelib._numerics.series import Series, floats
from saelib._numerics.sparse_factor import SparseFactor

__all__ = [
    "BLOCK_CELLS",
    "Array",
    "Dissection",
    "Kappa",
    "Mask",
    "Rows",
    "Series",
    "Span",
    "SparseFactor",
    "chunks",
    "climb",
    "derivative_means",
    "even_grid",
    "expectation",
    "exponential_sum_mean",
    "find_root",
    "floats",
    "hermite_rule",
    "highest_peak",
    "in_chunks",
    "interpolate",
    "invert",
    "orthonormaliser",
    "pooling_scale",
    "power_of_mean",
    "row_dot",
    "row_sum",
    "take",
    "trace_of_product",
    "unexplained_variance",
    "uphill",
]
