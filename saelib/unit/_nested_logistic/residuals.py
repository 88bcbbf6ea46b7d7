"""The nested logistic model, linearised at its fit, as a regression with independent errors.

A unit's working residual u + (y − p) / p(1 − p) follows a nested error model, in which its own
error has the precision v = wp(1 − p).
"""

import numpy as np

from saelib._inference import Residuals, centred_square, cooks_distances, residual_table
from saelib._numerics import Array
from saelib.unit._input import UnitData
from saelib.unit._nested_logistic.likelihood import Likelihood, Peak


def logistic_residuals(likelihood: Likelihood, peak: Peak, data: UnitData) -> Residuals:
    sample, A = likelihood.sample, peak.sigma**2
    p, v = likelihood.working(peak.coef, peak.sigma)
    eta, precision = peak.coef @ sample.basis, sample.sums(v)
    gamma = A * precision / (1 + A * precision)
    residual = np.log(p / (1 - p)) - eta + (likelihood.y - p) / (p * (1 - p))

    def mean(values: Array) -> Array:
        return sample.sums(v * values) / precision

    def whiten(values: Array) -> Array:
        return np.sqrt(v) * (values - ((1 - np.sqrt(1 - gamma)) * mean(values))[..., sample.codes])

    basis, r = np.linalg.qr(whiten(sample.basis).T)[0], whiten(residual)
    along = np.sqrt(v / precision[sample.codes])
    area_basis = sample.sums(along * basis.T).T
    areas = residual_table(data.areas, mean(eta), sample.sums(along * r), area_basis)
    areas["cooks_distance"] = cooks_distances(basis, r, sample.starts)
    weights = None
    if data.design.is_weighted:
        logs = np.log(data.design.survey_weights)
        weights = np.array([logs - logs.mean(), whiten(logs - logs.mean())])
    return Residuals(
        basis, r, whiten(centred_square(eta)), areas, gamma, area_basis, log_weights=weights
    )
