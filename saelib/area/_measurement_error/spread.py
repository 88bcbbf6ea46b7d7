"""The variance from which an interval is made.

The jackknife MSE is right on average, but it follows Â, which the noisy areas make very uncertain.
Where Â is too small, an interval from it would be far too short for an area with exact covariates.
So the interval uses the estimate's expected squared error, averaged over the values of A that the
residuals allow.
"""

import numpy as np

from saelib._numerics import Array, invert
from saelib.area._hierarchical import even_nodes
from saelib.area._measurement_error.model import NoisyEstimates


def averaged_spread(e: NoisyEstimates) -> Array:
    """On the model's scale, for the fit to one data set."""
    design, r = e.design, e.residual
    known = e.D + design.observed(e.added)

    def loglik(A: Array) -> Array:
        """The restricted likelihood of normal residuals, with β′Cβ taken as known."""
        w = 1 / (A + known)
        return ((np.log(w) - w * r**2).sum(axis=1) - np.linalg.slogdet(design.gram(w))[1]) / 2

    A, weights = even_nodes(loglik, e.solution.A[0, 0], known, design.m - design.p)
    B = design.expand(e.D / (A + known), 1.0)
    # The error of x′β̂ is that of least squares at each A, plus what the correction for C costs.
    cost = np.maximum(design.quadratic(e.covariance - invert(design.gram(e.w))), 0)
    error = design.quadratic(invert(design.gram(1 / (A + known)))) + cost
    moved = (B - e.B) * design.expand(r, 0.0)
    return weights[None] @ (B * (A + e.added) + B**2 * error + moved**2)
