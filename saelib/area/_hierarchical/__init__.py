"""The posterior of the Fay–Herriot model under flat priors on β and A, by quadrature."""

from saelib.area._hierarchical.even_nodes import even_nodes
from saelib.area._hierarchical.mixture import Mixture
from saelib.area._hierarchical.original_scale import Component, summarise_posterior
from saelib.area._hierarchical.parameter_nodes import parameter_nodes
from saelib.area._hierarchical.posterior import (
    Posterior,
    check_enough_areas,
    enough_areas,
    find_posterior,
)

__all__ = [
    "Component",
    "Mixture",
    "Posterior",
    "check_enough_areas",
    "enough_areas",
    "even_nodes",
    "find_posterior",
    "parameter_nodes",
    "summarise_posterior",
]
