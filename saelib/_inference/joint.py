"""What every model needs to make joint draws of its areas' values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_count, named
from saelib._inference.bootstrap import Bootstrap, Draws
from saelib._inference.request import Request
from saelib._numerics import Array, Rows, chunks
from saelib.transforms import Family

_FEWEST = 200  # draws from which a mean and a variance are taken
_NEWTON_STEPS = 6


@dataclass(frozen=True, eq=False)
class Sampler:
    """A request for `n` draws. `rank` orders the areas by id.

    A model that matches the draws' moments needs enough of them, so `stack` may give more than
    `n`, and `frame` leaves out the rest.
    """

    n: int
    rank: Rows
    rng: np.random.Generator
    n_boot: int = 1000
    n_jobs: int = 1

    def __post_init__(self) -> None:
        check_count("The number of draws", self.n, 1)
        check_count("n_boot", self.n_boot, 1)

    def stack(self, block: Callable[[Draws], Array]) -> Array:
        """Run `block`, which returns (replicates, areas), on one block after another."""
        request = Request(n_boot=max(self.n, _FEWEST), rng=self.rng, n_jobs=self.n_jobs)
        return np.vstack(list(Bootstrap(block, self.rank, request).blocks(np.asarray)))

    def frame(self, values: Array, areas: pd.Index) -> pd.DataFrame:
        values = values[: self.n]
        if (broken := ~np.isfinite(values).all(axis=0)).any():
            raise InputError(
                f"Some draws are not finite in {named('area', areas[broken])}. Check their "
                "covariates, and the notes in the table from predict()."
            )
        return pd.DataFrame(values, index=pd.RangeIndex(self.n, name="draw"), columns=areas.copy())


def standardised(errors: Array) -> tuple[Array, Array]:
    """Each column with mean 0 and variance 1, or all zero; and the variance that it had."""
    centred = errors - errors.mean(axis=0)
    variance = np.mean(centred**2, axis=0)
    return centred / np.sqrt(np.where(variance > 0, variance, 1)), variance


@np.errstate(all="ignore")  # a step that is not finite is not taken
def values_around(h: Family, theta: Array, estimate: Array) -> Array:
    """κ(θ + δ), where each area's δ makes the mean of its draws equal to its estimate.

    Under a curved κ, the error in the parameters would otherwise move the mean, in the same
    direction in every area. A shift on the model's scale keeps the draws in the range of κ.
    """
    values = np.empty_like(theta)
    for part in chunks(theta.shape[1], len(theta)):
        moved, sd = theta[:, part], theta[:, part].std(axis=0)
        for _ in range(_NEWTON_STEPS):
            mean = h.inverse(h.clip(moved)).mean(axis=0)
            rise = h.inverse(h.clip(moved + 1e-3 * sd)).mean(axis=0) - mean
            step = np.nan_to_num(1e-3 * (estimate[part] - mean) / rise, posinf=0, neginf=0)
            moved = moved + sd * np.clip(step, -0.5, 0.5)
            if np.abs(step).max() < 1e-4:
                break
        values[:, part] = h.inverse(h.clip(moved))
    return values


def symmetric_root(covariance: Array) -> Array:
    """Unlike Cholesky's, this root turns with the basis, which depends on the order of the rows."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)
