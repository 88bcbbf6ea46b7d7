"""Quantile residuals of the model with the link inside."""

import numpy as np
from scipy.special import ndtr, ndtri

from saelib._numerics import Array
from saelib.area._link.model import LinkEstimates


def quantile_residuals(e: LinkEstimates) -> tuple[Array, Array, Array]:
    """x′β̂, Φ⁻¹ of the fitted distribution function at y, and the linearised model's weights."""
    link, sampled = e.likelihood.link, e.likelihood.design.sampled
    eta, y, sd = e.eta[:, sampled], e.y[sampled], e.sd[sampled]
    t = np.linspace(-8, 8, 1601)
    mass = np.exp(-(t**2) / 2) / np.exp(-(t**2) / 2).sum()
    below = np.zeros(len(sd))
    step = 1e-5 * (1 + np.abs(eta))
    with np.errstate(all="ignore"):  # an exact area divides by zero, and Φ(±∞) is right for it
        for nodes, weights in zip(np.array_split(t, 40), np.array_split(mass, 40), strict=True):
            z = (y - link(eta + np.sqrt(e.A) * nodes[:, None])) / sd
            below += weights @ ndtr(np.nan_to_num(z))
        slope = (link(eta + step) - link(eta - step)) / (2 * step)
        w = 1 / (e.best.A[0, 0] + np.where(sd == 0, 0, sd / slope[0]) ** 2)
    return eta[0], ndtri(np.clip(below, 1e-15, 1 - 1e-15)), w
