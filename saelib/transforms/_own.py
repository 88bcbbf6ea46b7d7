"""Adapt a user's own transformation, which may have nothing but `forward` and `inverse`."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from saelib._numerics import Array, floats
from saelib.transforms._base import Transform
from saelib.transforms._family import CEILING, Family


@dataclass(frozen=True, repr=False)
class Own(Family):
    """Beyond `edges`, where the user's inverse stops being one, κ stays at its last value."""

    inner: Any
    edges: tuple[float, float] = (-np.inf, np.inf)

    def __repr__(self) -> str:
        plain = type(self.inner).__repr__ is object.__repr__
        return f"{type(self.inner).__name__}()" if plain else repr(self.inner)

    def forward(self, y: ArrayLike) -> Array:
        return floats(self.inner.forward(floats(y)))

    def inverse(self, z: ArrayLike) -> Array:
        return floats(self.inner.inverse(np.clip(floats(z), *self.edges)))

    def log_derivative(self, y: ArrayLike) -> Array:
        method = getattr(type(self.inner), "log_derivative", Transform.log_derivative)
        return floats(method(self.inner, floats(y)))

    def normal_mean(self, mean: ArrayLike, variance: ArrayLike) -> Array:
        method = getattr(type(self.inner), "normal_mean", Transform.normal_mean)
        owner = self if method is Transform.normal_mean else self.inner
        return floats(method(owner, floats(mean), floats(variance)))

    @property
    def limits(self) -> tuple[Any, Any]:
        return self.edges

    def reported(self) -> Any:
        return self.inner

    def prepared(self, y: Array) -> Self:
        with np.errstate(all="ignore"):  # we are looking for where it fails
            z = self.forward(y)
            reach = 20 * float(np.ptp(z))
            if not 0 < reach < np.inf:
                return self
            low, high = (self._edge(s, d * reach, y) for s, d in ((z.min(), -1), (z.max(), 1)))
        return replace(self, edges=(low, high))

    def _edge(self, start: float, reach: float, y: Array) -> float:
        """How far from `start` the inverse works: infinitely far, if it never fails in reach.

        If it ends in a pole, the edge is drawn back to a ceiling, as for Box–Cox.
        """

        def works(z: Array, ceiling: float) -> Any:
            value = self.inverse(z)
            returns = np.abs(self.forward(value) - z) <= 1e-7 * abs(reach)
            # Past a pole, an inverse such as 1/z still undoes h, but on the wrong side of the data.
            returns &= (value - y.mean()) * (self.inverse(start) - y.mean()) > 0
            return returns & (np.abs(value - np.clip(value, y.min(), y.max())) < ceiling)

        def last(ceiling: float) -> float:
            good, bad = start, start + reach
            for _ in range(6):
                z = np.linspace(good, bad, 257)
                fine = works(z, ceiling)
                if fine.all():
                    return float(np.copysign(np.inf, reach))
                k = max(int(np.argmin(fine)), 1)
                good, bad = z[k - 1], z[k]
            return float(good)

        edge, ceiling = last(np.inf), CEILING * float(np.ptp(y))
        pole = np.isfinite(edge) and not works(np.array([edge]), 1000 * ceiling)[0]
        return last(ceiling) if pole else edge
