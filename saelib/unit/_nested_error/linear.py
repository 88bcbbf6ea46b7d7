"""The linear model of Battese, Harter and Fuller (1988): equations (3) to (5) of Berg and Chandra.

Predictors here, as elsewhere in this package, give the total of the units that were not observed.
"""

import numpy as np

from saelib._numerics import Array, Mask, row_dot
from saelib.unit._nested_error.area_effects import Areas, form


def eblup(a: Areas) -> Array:
    return a.e.coef @ a.population.covariate_totals + a.population.rest * a.effect


def synthetic(a: Areas) -> Array:
    return a.e.z @ a.e.sample.hat.T @ a.population.covariate_totals


def conditional_variance(a: Areas) -> Array:
    rest = a.population.rest
    return rest**2 * a.effect_variance + rest * a.e.unit_variance


def eblup_mse(a: Areas) -> tuple[Array, Mask]:
    """g1 + g2 + 2 g3 of Prasad and Rao (1990), with the unobserved units' own errors."""
    rest = a.population.rest
    g2 = a.through_coef(a.population.covariate_totals - (rest * a.gamma)[:, None] * a.sample_means)
    tau = a.e.area_variance + a.e.unit_variance * a.inverse_n
    g3 = rest**2 * tau * a.through_variances(a.gamma_gradient)
    b = a.e.variance_bias
    bias = rest**2 * (b[..., None] * a.variance_gradient).sum(axis=1) + rest * b[:, 1:]
    plug_in = conditional_variance(a) + g2 + 2 * g3
    fallback = (plug_in <= bias) & (rest > 0)
    return np.where(fallback, plug_in, plug_in - bias), fallback


def synthetic_mse(a: Areas) -> Array:
    """The exact MSE under the model, with the variances at their estimates."""
    e, population = a.e, a.population
    sample, totals, rest = e.sample, population.covariate_totals, population.rest
    by_area = sample.sums(sample.hat)
    V = e.unit_variance[..., None] * (sample.hat @ sample.hat.T)
    V = V + e.area_variance[..., None] * (by_area @ by_area.T)
    shared = (population.spread(by_area) * totals).sum(axis=0)
    return form(V, totals, totals) + rest * (
        e.area_variance * (rest - 2 * shared) + e.unit_variance
    )


def direct_weights(
    a: Areas, X: Array, totals: Array, g: Array, g_rest: Array, c: Array, own: Array
) -> Array:
    """Weights, less one, that make Σ wy the BLUP of the whole population's total.

    The mean is linear in the rows of X, whose unobserved total is `totals`. Within an area the
    covariance is diag(own) + c gg′, which Sherman and Morrison's formula inverts unit by unit;
    `g_rest` sums g over each sampled area's unobserved units.
    """
    sample = a.e.sample
    ratio = g / own
    damping = c / (1 + c * sample.sums(g * ratio))
    from_area = ratio * (damping * g_rest)[:, sample.codes]  # Vss⁻¹ Vsr 1
    pulled = (damping[:, None] * sample.sums(X * ratio[:, None]))[..., sample.codes]
    whitened = X / own[:, None] - ratio[:, None] * pulled  # Vss⁻¹ X
    gram = whitened @ np.swapaxes(X, -1, -2)
    scale = 1 / np.sqrt(np.einsum("rkk->rk", gram))
    inverse = np.linalg.pinv(np.nan_to_num(gram * scale[:, None] * scale[..., None]), rcond=1e-12)
    missing = totals - row_dot(X, from_area[:, None])
    multiplier = scale * row_dot(inverse, (scale * missing)[:, None])
    return from_area + (multiplier[..., None] * whitened).sum(axis=1)


def _weights(a: Areas) -> Array:
    e, population = a.e, a.population
    ones, totals = np.ones_like(e.z), population.covariate_totals.sum(axis=1)
    rest = population.rest[population.place]
    return direct_weights(
        a, e.sample.basis, totals, ones, rest, e.area_variance, e.unit_variance * ones
    )


def where_direct(a: Areas, direct: Array, otherwise: Array) -> Array:
    """A direct estimator needs a sample, and a fully sampled area needs no estimator."""
    population = a.population
    return np.where(
        (population.n > 0) & (population.rest > 0), population.spread(direct), otherwise
    )


def model_based_direct(a: Areas) -> Array:
    return where_direct(a, a.e.sample.sums(_weights(a) * a.e.z), synthetic(a))


def model_based_direct_mse(a: Areas) -> Array:
    """The MSE under the model, with the weights taken as fixed. They leave each area a bias."""
    e, place, w = a.e, a.population.place, _weights(a)
    sample, rest = e.sample, a.population.rest[place]
    bias = (
        sample.sums(w * (e.coef @ sample.basis)) - e.coef @ a.population.covariate_totals[:, place]
    )
    variance = e.area_variance * (sample.sums(w) - rest) ** 2
    variance = variance + e.unit_variance * (sample.sums(w * w) + rest)
    return where_direct(a, bias**2 + variance, synthetic_mse(a))
