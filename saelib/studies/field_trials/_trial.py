"""One trial, and what an estimator is given from each of its samples."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd

from saelib._errors import InputError, suggestion
from saelib.resampling import Seed, generator
from saelib.studies.field_trials._designs import (
    Informative,
    ProportionalToSize,
    SimpleRandom,
    TwoStage,
)
from saelib.studies.field_trials._population import Population

POOR = "below_line"


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """What an estimator may know. `Trial.draw` makes it.

    Attributes
    ----------
    formula
        The outcome and the covariates, such as ``"price ~ np.log(living_area)"``.
    outcome
        The column of `sample` whose area means are to be estimated.
    sample
        The sampled units, with the added columns ``weight`` and ``stratum``.
    covariates
        One row for each area.
    design
        The names of the columns, as the keyword arguments ``area``, ``weights``, ``strata``,
        ``cluster`` (None unless clusters were sampled) and ``size`` (a column of `covariates`).
    seed
        A seed for an estimator that needs random numbers. It differs between samples.
    unit_formula, poverty_line
        The formula and the line of the `Trial`. With a line, `outcome` is the added column
        ``below_line``, and `formula` has that column on its left.
    """

    formula: str
    outcome: str
    sample: pd.DataFrame
    covariates: pd.DataFrame
    design: dict[str, Hashable | None]
    seed: int
    _frame: pd.DataFrame = field(repr=False)
    unit_formula: str = ""
    poverty_line: float | None = None

    @property
    def frame(self) -> pd.DataFrame:
        """Every unit of the population, without the outcomes. It shares the index of `sample`."""
        return self._frame.copy()


class Trial:
    """A population, the outcome to estimate, and the design by which samples are drawn.

    Parameters
    ----------
    population
        The units from which samples are drawn.
    formula
        One of the population's outcomes on the left, and columns of its covariates on the right.
    design
        `SimpleRandom`, `ProportionalToSize`, `Informative` or `TwoStage`.
    poverty_line
        If it is given, the share of units below it is estimated, in place of the mean.

    Examples
    --------
    >>> homes = pd.DataFrame({"town": list("aaaabb"), "rent": [4, 6, 5, 5, 7, 9]})
    >>> trial = Trial(Population(homes, area="town", outcomes="rent"), "rent ~ 1", SimpleRandom(2))
    >>> trial.draw(rng=1).sample["weight"].tolist()
    [2.0, 2.0, 1.0, 1.0]
    """

    def __init__(
        self,
        population: Population,
        formula: str,
        design: SimpleRandom | ProportionalToSize | Informative | TwoStage,
        *,
        poverty_line: float | None = None,
    ) -> None:
        outcome, tilde, _ = formula.partition("~")
        self.outcome = outcome.strip().strip("`")
        if not tilde or self.outcome not in population.outcomes:
            raise InputError(
                f"The formula {formula!r} must have one of the population's outcomes to the left "
                f"of '~'. {suggestion(self.outcome, population.outcomes)}"
            )
        if poverty_line is not None:
            if not (isinstance(poverty_line, Real) and np.isfinite(float(poverty_line))):
                raise InputError(f"poverty_line must be a finite number, not {poverty_line!r}.")
            if POOR in population.units.columns:
                raise InputError(f"A sample adds the column {POOR!r}, so rename that of units.")
        self.poverty_line = poverty_line
        self.population, self.formula, self.design = population, formula, design
        self._plan = design.plan(population)
        self._weight = 1 / self._plan.probability
        self._frame = population.frame

    @property
    def truth(self) -> pd.Series:
        """The true mean of the outcome in each area, or the true share below the line."""
        return self.population.truth(self.outcome, below=self.poverty_line)

    @property
    def inclusion_probabilities(self) -> pd.Series:
        """Each unit's probability of being in a sample. Its weight is the reciprocal."""
        return pd.Series(self._plan.probability, self._frame.index, name="probability", copy=True)

    def draw(self, rng: Seed = None) -> Survey:
        """Draw one sample."""
        random, population = generator(rng), self.population
        rows = self._plan.draw(random)
        sample = population.units.take(rows)
        sample["weight"], sample["stratum"] = self._weight[rows], population.codes[rows]
        design = {
            "area": population.area,
            "weights": "weight",
            "strata": "stratum",
            "cluster": None if self._plan.clusters is None else population.cluster,
            "size": population.size,
        }
        covariates, seed = population.covariates.copy(), int(random.integers(2**63))
        formula, outcome, line = self.formula, self.outcome, self.poverty_line
        if line is not None:
            sample[POOR] = (sample[outcome] < line).astype(int)
            formula, outcome = f"{POOR} ~{formula.partition('~')[2]}", POOR
        return Survey(
            formula, outcome, sample, covariates, design, seed, self._frame, self.formula, line
        )
