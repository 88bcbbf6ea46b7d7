"""Residuals of the spatial model that are independent, and still belong to one area each.

With T = D^½ V⁻¹ D^½, we multiply the data by T^½ D^−½. The symmetric root mixes an area mostly with
its neighbours, and does not depend on the order of the rows. It is an average of sparse solves,
because (1 + a)^−½ is the mean of 1/(1 + a/(1 + e²ˢ)) over s with the density sech(s)/π.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from saelib._inference import Residuals, area_residuals, centred_square
from saelib._numerics import Array
from saelib.area._spatial.model import SpatialEstimates
from saelib.area._spatial.system import System

_STEP, _TAIL = 1.0, 8.0  # of the trapezoidal rule in s, whose relative error is then under 0.001


def spatial_residuals(e: SpatialEstimates, areas: pd.Index) -> Residuals:
    design = e.design
    fitted, gamma = design.observed(e.synthetic)[0], design.observed(e.own_weight)[0]
    rows = whitened(e.system, np.vstack([e.residual, centred_square(fitted), design.basis]))
    found = area_residuals(areas, rows[2:], fitted, rows[0], np.ones(design.m), gamma)
    return replace(found, square=rows[1])


def whitened(system: System, rows: Array) -> Array:
    """Each row has a value for each sampled area. The system has one replicate."""
    design = system.design
    largest = (design.observed(system.effect_variance) / system.D).sum()
    nodes = np.arange(-_TAIL, _TAIL + np.log1p(largest) / 2, _STEP)
    weights = 1 / np.cosh(nodes)
    columns, total = design.expand(rows, 0.0).T[None], np.zeros_like(rows)
    for s, weight in zip(nodes, weights / weights.sum(), strict=True):
        scaled = replace(system, variance=system.variance / (1 + np.exp(2 * s)))
        total += weight * design.observed(scaled.precision_times(columns)[0].T)
    return total * np.sqrt(system.D)
