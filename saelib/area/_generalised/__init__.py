"""Generalised linear mixed models: the direct estimate has a likelihood on its own scale."""

from saelib.area._generalised.fit import GeneralisedFit
from saelib.area._generalised.models import binomial_model, gamma_model, poisson_model

__all__ = ["GeneralisedFit", "binomial_model", "gamma_model", "poisson_model"]
