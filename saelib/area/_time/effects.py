"""The lasting area effects u, with covariance Σ, after each area's series has told us about them.

An area's series amounts to one observation of uᵢ with precision cᵢ = 1′Rᵢ⁻¹1. Given those, u has
the covariance H = (Σ⁻¹ + C)⁻¹. Vectors are (replicates, areas, columns).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib._numerics import Array


@dataclass(frozen=True, eq=False)
class Effects(ABC):
    """Σ is `A` times a matrix that may depend on `rho`."""

    A: Array
    rho: Array
    c: Array

    @property
    @abstractmethod
    def logdet(self) -> Array:
        """log|I + ΣC|."""

    @property
    @abstractmethod
    def prior(self) -> Array:
        """The diagonal of Σ."""

    @property
    @abstractmethod
    def posterior(self) -> Array:
        """The diagonal of H."""

    @abstractmethod
    def solve(self, v: Array) -> Array:
        """Hv."""

    @abstractmethod
    def slopes(self, v: Array) -> list[Array]:
        """The derivative of Σ in A times v, and that of Σ/A in any `rho`."""

    @abstractmethod
    def traces(self) -> list[Array]:
        """tr((C − CHC) Σⱼ) for the same derivatives Σⱼ."""

    @abstractmethod
    def simulate(self, noise: Array) -> Array:
        """u, from standard normal noise."""


class Independent(Effects):
    @cached_property
    def _left(self) -> Array:
        return 1 / (1 + self.A[:, None] * self.c)

    @property
    def logdet(self) -> Array:
        return -np.log(self._left).sum(axis=1)

    @property
    def prior(self) -> Array:
        return self.A[:, None]

    @property
    def posterior(self) -> Array:
        return self.prior * self._left

    def solve(self, v: Array) -> Array:
        return self.posterior[..., None] * v

    def slopes(self, v: Array) -> list[Array]:
        return [v]

    def traces(self) -> list[Array]:
        return [(self.c * self._left).sum(axis=1)]

    def simulate(self, noise: Array) -> Array:
        return np.sqrt(self.A)[:, None, None] * noise
