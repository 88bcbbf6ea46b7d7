"""The variance that estimating the parameters gives a predictor: section 3.2 of Priam (2023).

The estimates solve Σⱼ ψⱼ(φ̂) = 0, so to first order φ̂ − φ = Σⱼ Iⱼ with Iⱼ = −H⁻¹ψⱼ and H the
Jacobian of the sum. The spread of the Iⱼ over the areas gives a covariance for φ̂ that does not
lean on normality, and the predictor's gradient carries it to each area. We keep the whole of H,
since λ̂ is strongly correlated with Â and β̂.
"""

from dataclasses import replace

import numpy as np

from saelib._errors import InputError
from saelib._numerics import Array
from saelib.area._fay_herriot.corrections import RefinedPredictor
from saelib.area._fay_herriot.estimates import Estimates
from saelib.area._fay_herriot.model import FayHerriot
from saelib.area._gls import Regression
from saelib.transforms import Family

_STEP = 1e-4  # in standard errors


def parameter_variance(
    model: FayHerriot, e: Estimates, y: Array, predictor: RefinedPredictor
) -> Array:
    """For one data set: the variance of each area's estimate through φ̂, with its own y fixed."""
    if predictor.moments != "normal":
        raise InputError("parameter_variance needs moments='normal'.")
    influence = _own_influence(e)
    gradient = [_slope(predictor(_moved(e, move))) for move in _moves(e)]
    # The influences are in units of each parameter's step, and so are the slopes.
    free = model.transform.free
    if free:
        lam_influence, lam_slopes = _through_transform(model, e, y, predictor)
        influence, gradient = np.vstack([influence, lam_influence]), gradient + lam_slopes
    covariance = np.cov(influence) * influence.shape[1]
    return np.einsum("ki,kl,li->i", np.array(gradient), covariance, np.array(gradient))


def _slope(pair: Array) -> Array:
    return (pair[0] - pair[1]) / 2


def _moves(e: Estimates) -> Array:
    """A step up and down in each of β and A, of shape (parameters, 2, parameters)."""
    errors = np.sqrt(np.append(np.diag(e.regression.Q[0]), e.A_variance[0]))
    return np.diag(_STEP * errors)[:, None] * np.array([[1], [-1]])


def _moved(e: Estimates, move: Array) -> Estimates:
    """Other values of β and A, one replicate for each row of `move`."""
    A = np.maximum(e.A, np.abs(move[:, -1:])) + move[:, -1:]
    coef = e.regression.coef + move[:, :-1]
    w, residual = 1 / (e.design.observed(A) + e.D), e.z - coef @ e.design.basis
    Q = np.broadcast_to(e.regression.Q, (len(move), *e.regression.Q.shape[1:]))
    return replace(e, A=A, regression=Regression(w, Q, coef, residual))


def _equations(e: Estimates) -> Array:
    """Each area's terms in the equations for β and A, to leading order: (replicates, p + 1, m)."""
    w, r = e.regression.w, e.regression.residual
    weight = w ** {"pr": 0, "fh": 1}.get(e.method.equation, 2)
    for_A = weight * (r * r - 1 / w)
    return np.concatenate([(w * r)[:, None] * e.design.basis, for_A[:, None]], axis=1)


def _own_influence(e: Estimates) -> Array:
    """Of each area on β̂ and Â at a fixed transformation, with the expected Jacobian."""
    w, psi = e.regression.w[0], _equations(e)[0]
    weight = w ** {"pr": 0, "fh": 1}.get(e.method.equation, 2)
    influence = np.vstack([e.regression.Q[0] @ psi[:-1], psi[-1] / weight.sum()])
    return influence / np.diag(_moves(e)[:, 0])[:, None]


def _through_transform(
    model: FayHerriot, e: Estimates, y: Array, predictor: RefinedPredictor
) -> tuple[Array, list[Array]]:
    """The influences on λ̂, and the predictor's slopes in λ when A and β are refitted."""
    profile, free = model.profile(y), model.transform.free
    fitted = profile.fit(e.transform)

    def scores(at: Estimates) -> Array:
        return np.array([profile.area_scores(at, name) for name in free])

    def nudged(name: str) -> Family:
        step = 10 * np.min(e.transform.step(name, y))
        value = e.transform.value(name)
        # The dual power is even in λ, so a step must not straddle zero.
        centre = np.where(np.abs(value) < 2 * step, 2 * step, value)
        return e.transform.at({name: centre + step * np.array([[1], [-1]])})

    # An area moves the score directly, and through its influence on β̂ and Â.
    coupling = np.array([_slope(scores(_moved(fitted, m)).sum(axis=2).T) for m in _moves(fitted)])
    psi = scores(fitted)[:, 0] + coupling.T @ _own_influence(fitted)
    H = np.array([_slope(scores(profile.fit(nudged(name))).sum(axis=2).T) for name in free]).T
    slopes = [_slope(predictor(model.fit_at(nudged(name), y))) for name in free]
    return -np.linalg.solve(H, psi), slopes
