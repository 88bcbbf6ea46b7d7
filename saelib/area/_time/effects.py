"""The lasting area effects u, with covariance Σ, after each area's series has told us about them.

An area's series amounts to one observation of uᵢ with precision cᵢ = 1′Rᵢ⁻¹1. Given those, u has
the covariance H = (Σ⁻¹ + C)⁻¹. Vectors are (replicates, areas, columns).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib._numerics import Array, SparseFactor, row_dot
from saelib.area._neighbours import Autoregression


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


@dataclass(frozen=True, eq=False)
class Spatial(Effects):
    """Σ = A·Q⁻¹, with the sparse Q of `space`. Then H = A·K⁻¹, where K = Q + AC is sparse too."""

    space: Autoregression

    @cached_property
    def _Q(self) -> SparseFactor:
        return self.space.factor(self.rho)

    @cached_property
    def _K(self) -> SparseFactor:
        added = self.A[:, None] * self.c
        values = self.space.precision(np.broadcast_to(self.rho, len(added)))
        values[:, self.space.plan.diagonal] += added
        return SparseFactor(self.space.plan, values)

    @cached_property
    def _Q_inverse(self) -> Array:
        return self._Q.inverse_entries()

    @cached_property
    def _K_inverse(self) -> Array:
        return self._K.inverse_entries()

    @property
    def logdet(self) -> Array:
        return self._K.logdet - self._Q.logdet

    @property
    def prior(self) -> Array:
        return self.A[:, None] * self._Q_inverse[:, self.space.plan.diagonal]

    @property
    def posterior(self) -> Array:
        return self.A[:, None] * self._K_inverse[:, self.space.plan.diagonal]

    def solve(self, v: Array) -> Array:
        return self.A[:, None, None] * self._K.solve(v)

    def slopes(self, v: Array) -> list[Array]:
        in_A = self._Q.solve(v)
        return [in_A, -self._Q.solve(self.space.slope_times(self.rho, in_A))]

    def traces(self) -> list[Array]:
        """These are the derivatives of `logdet`. At A = 0 the second is not used."""
        in_A = row_dot(self._K_inverse[:, self.space.plan.diagonal], self.c)
        in_rho = self.space.trace_of_slope(self.rho, self._K_inverse - self._Q_inverse)
        return [in_A, in_rho / np.where(self.A > 0, self.A, np.inf)]

    def simulate(self, noise: Array) -> Array:
        """(I − ρW)⁻¹ is Q⁻¹(I − ρW)′."""
        filtered = noise - self.rho[:, None, None] * self.space.back(noise)
        return np.sqrt(self.A)[:, None, None] * self._Q.solve(filtered)
