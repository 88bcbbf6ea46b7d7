"""The options of a unit-level prediction, and the simulated worlds behind its MSE."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from saelib._errors import check_flag
from saelib._inference import Bootstrap, Draws, Request
from saelib._numerics import BLOCK_CELLS, Array
from saelib.resampling import rank_ids
from saelib.unit._nested_error.area_effects import Areas
from saelib.unit._nested_error.model import Model

# A block goes through the population once, so it should hold as many replicates as memory allows.
_BLOCK_REPLICATES = 50
_BLOCK_NUMBERS = 2**21


@dataclass(frozen=True, kw_only=True)
class UnitRequest(Request):
    predictor: str = "eb"
    correct_bias: bool = False
    n_boot: int = 200

    forms: ClassVar[tuple[str, ...]] = ("analytic", "bootstrap")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("correct_bias", self.correct_bias)


@dataclass(frozen=True)
class UnitWorld:
    """A block of simulated samples: the true area effects, the data on both scales, the refit."""

    effects: Array
    y: Array
    z: Array
    refit: Areas
    rng: np.random.Generator


def unit_bootstrap(model: Model, fitted: Areas, request: Request) -> Bootstrap[UnitWorld]:
    e, population = fitted.e, fitted.population

    def simulate(draws: Draws) -> UnitWorld:
        effects = np.sqrt(e.area_variance) * draws.by_area()
        noise = draws.rng.standard_normal((draws.size, e.sample.size))
        y, z, refit = model.simulate(e, effects[:, population.place], noise)
        return UnitWorld(effects, y, z, Areas(refit, population), draws.rng)

    rank = rank_ids(population.areas)
    size = np.clip(_BLOCK_NUMBERS // max(e.sample.size, len(rank)), 1, _BLOCK_REPLICATES)
    return Bootstrap(simulate, rank, request, cells=int(BLOCK_CELLS // size))
