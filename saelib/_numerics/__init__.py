"""Searches, quadrature and linear algebra on plain arrays. Nothing here knows of pandas."""

from saelib._numerics.arrays import BLOCK_CELLS, Array, Mask, Rows, chunks, row_dot, row_sum, take
from saelib._numerics.dispersion import pooling_scale, power_of_mean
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

__all__ = [
    "BLOCK_CELLS",
    "Array",
    "Kappa",
    "Mask",
    "Rows",
    "Series",
    "Span",
    "chunks",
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
