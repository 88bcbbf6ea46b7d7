"""Which areas are neighbours, for every model with spatial area effects."""

from saelib.area._neighbours.autoregression import Autoregression
from saelib.area._neighbours.borders import find_neighbours
from saelib.area._neighbours.matrix import islands, neighbour_matrix

__all__ = ["Autoregression", "find_neighbours", "islands", "neighbour_matrix"]
