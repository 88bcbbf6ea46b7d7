"""The distribution of h(y) in a large group of units, on an even grid and without simulation.

Each unit is normal, so the group's density is the histogram of the units' centres smoothed by a
normal kernel. The Fourier transform makes that a product, and a shift of all the units a change
of phase. Units with different variances are shared between a few kernels.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from saelib._numerics import Array

_REACH = 6.0  # standard deviations
_MOST_POINTS, _MOST_KERNELS = 8192, 48


class Grid:
    """`fineness` is the number of points to a standard deviation. Rows are replicates.

    `margin` is the variance of a shift that the grid must leave room for, and `fixed` holds
    other values that it must span.
    """

    def __init__(
        self, centre: Array, variance: Array, w: Array, margin: Array, fixed: Array, fineness: int
    ) -> None:
        least, most = variance.min(axis=1, keepdims=True), variance.max(axis=1, keepdims=True)
        sd = np.sqrt(most + margin)
        # Under the log, the upper tail that matters lies one more variance further out.
        lower = centre.min(axis=1, keepdims=True) - _REACH * sd
        upper = centre.max(axis=1, keepdims=True) + (_REACH + np.minimum(sd, 2)) * sd
        if fixed.size:
            lower = np.minimum(lower, fixed.min(axis=1, keepdims=True) - sd)
            upper = np.maximum(upper, fixed.max(axis=1, keepdims=True) + sd)
        wanted = _largest(fineness * (upper - lower) / np.sqrt(least))
        self.size = next_fast_len(int(np.clip(wanted, 32, _MOST_POINTS)), real=True)
        self.lower, self.step = lower, (upper - lower) / (self.size - 1)
        self.z = lower + self.step * np.arange(self.size)
        self.frequency = 2 * np.pi * np.arange(self.size // 2 + 1) / (self.size * self.step)

        steps = int(min(np.ceil(_largest(np.log(most / least)) * fineness / 2), _MOST_KERNELS))
        if steps:
            levels = least * (most / least) ** np.linspace(0, 1, steps + 1)
            place = steps * np.log(variance / least) / np.maximum(np.log(most / least), 1e-300)
            below = np.clip(np.nan_to_num(place).astype(np.intp), 0, steps - 1)
            one, other = (np.take_along_axis(levels, below + k, axis=1) for k in (0, 1))
            above = w * (variance - one) / np.maximum(other - one, 1e-300)
            counts = self.histogram(centre, w - above, below, steps + 1)
            counts += self.histogram(centre, above, below + 1, steps + 1)
        else:
            levels, counts = least, self.histogram(centre, w)
        # Sharing each unit between two points has already added a variance of step²/6.
        kernels = np.maximum(levels - self.step**2 / 6, 0)[..., None] * self.frequency[:, None] ** 2
        self.spectrum = (rfft(counts) * np.exp(-kernels / 2)).sum(axis=1)

    def histogram(
        self, values: Array, w: Array, layer: np.ndarray | int = 0, layers: int = 1
    ) -> Array:
        """Share each weight between the two nearest points. The shape is (rows, layers, points)."""
        place = (values - self.lower) / self.step
        left = np.clip(np.nan_to_num(place, copy=False).astype(np.intp), 0, self.size - 2)
        right = (place - left) * w
        left += (np.arange(len(left))[:, None] * layers + layer) * self.size
        cells = len(left) * layers * self.size
        moved = np.bincount(left.ravel(), right.ravel(), cells)
        counts = np.bincount(left.ravel(), (w - right).ravel(), cells)
        counts[1:] += moved[:-1]
        return counts.reshape(-1, layers, self.size).astype(float, copy=False)

    def masses(self, shift: Array | float = 0.0, variance: Array | float = 0.0) -> Array:
        """The weight at each point, after a normal term with this mean and variance is added."""
        factor = np.exp(-1j * self.frequency * shift - variance * self.frequency**2 / 2)
        masses = irfft(self.spectrum * factor, self.size)
        # What is left of rounding must go, as κ may be huge at the ends of the grid.
        return np.where(masses < 1e-14 * masses.max(axis=1, keepdims=True), 0, masses)


def _largest(values: Array) -> float:
    """Among the replicates whose refit has not failed."""
    return float(np.max(values, where=np.isfinite(values), initial=0))
