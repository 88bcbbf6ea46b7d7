"""The nested error model as a regression with independent errors."""

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from saelib._inference import Residuals, centred_square, cooks_distances, residual_table
from saelib._numerics import Array
from saelib.unit._nested_error.general.effects import Fitted

_LEVEL, _FEWEST = 0.005, 4


def unit_residuals(fitted: Fitted, unweighted: Fitted, ids: pd.Index) -> Residuals:
    """The areas' residuals are those of the fit. The units' are from generalised least squares."""
    s, design = unweighted.s, unweighted.s.design
    sample, of = design.sample, design.clusters
    # A cluster's mean is spread over its units, and an area's over its clusters, with unit length.
    in_cluster, in_area = np.sqrt(s.a / s.A[:, of]), np.sqrt(s.share)

    def whiten(values: Array) -> Array:
        clusters, areas = s.means(values)
        between = (clusters - areas[:, design.cluster_areas]) / np.sqrt(s.cluster_noise)
        areas = areas / np.sqrt(s.area_variance + s.area_noise)
        between = between + in_area * areas[:, design.cluster_areas]
        within = (values - clusters[:, of]) * np.sqrt(s.a / s.unit_variance)
        return within + in_cluster * between[:, of]

    basis, r = np.linalg.qr(whiten(sample.basis).T)[0], whiten(unweighted.residual)[0]
    area_basis = sample.sums(basis.T * in_cluster * in_area[:, of]).T
    own, regression = fitted.s, fitted.coef @ sample.basis
    mean = own.means(fitted.residual)[1] / np.sqrt(own.area_variance + own.area_noise)
    areas = residual_table(ids, own.means(regression)[1][0], mean[0], area_basis)
    areas["cooks_distance"] = cooks_distances(basis, r, sample.starts)
    square, weights = whiten(centred_square(regression[0])[None])[0], None
    if design.is_weighted:
        logs = np.log(design.survey_weights)
        logs -= logs.mean()
        weights = np.array([logs, whiten(logs[None])[0]])
    return Residuals(basis, r, square, areas, own.gamma[0], area_basis, log_weights=weights)


def spreads_differ(fitted: Fitted) -> bool:
    """Levene's test that the unit errors have the same spread in all areas, about their medians.

    It is an analysis of variance of the absolute deviations, so it does not need normal errors.
    """
    sample = fitted.s.design.sample
    errors = pd.Series((fitted.errors / np.sqrt(fitted.s.k))[0])
    sizes = (errors - errors.groupby(sample.codes).transform("median")).abs()
    used = sample.n[sample.codes] >= _FEWEST
    sizes, codes = sizes[used], sample.codes[used]
    areas, means = len(np.unique(codes)), sizes.groupby(codes).transform("mean")
    between, within = ((means - sizes.mean()) ** 2).sum(), ((sizes - means) ** 2).sum()
    if areas < 2 or within == 0:
        return False
    degrees = areas - 1, len(sizes) - areas
    return bool(fdtrc(*degrees, between / degrees[0] / (within / degrees[1])) < _LEVEL)
