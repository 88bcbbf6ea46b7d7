"""Seeds, and random draws that do not depend on the order of the rows."""

from collections.abc import Iterable

import numpy as np

from saelib._errors import InputError
from saelib._numerics import Rows

Seed = int | np.random.SeedSequence | np.random.Generator | None


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(f"rng must be a seed or a NumPy generator, not {rng!r}.") from error


def rank_ids(ids: Iterable[object]) -> Rows:
    """Each id's place in sorted order. Draws dealt in that order ignore the order of the rows."""
    return np.argsort(np.argsort(np.array([repr(label) for label in ids])))
