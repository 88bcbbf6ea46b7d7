"""Searches among the subsets of a fit's terms. Each value that they report is from a real fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from saelib._errors import InputError
from saelib._frames import Call, Term
from saelib._inference import Fit, coefficients_of, parameter_count

Subset = frozenset[int]


class Score(NamedTuple):
    """`drops` is roughly how much the criterion would rise without each term."""

    value: float
    parameters: int
    drops: dict[int, float]


@dataclass(eq=False)
class Subsets:
    """`terms` leaves out the intercept. `fixed` holds the places of those that must stay.

    `penalty` is what the criterion charges for a parameter.
    """

    call: Call
    response: str
    intercept: bool
    terms: list[Term]
    fixed: Subset
    penalty: float
    scores: dict[Subset, Score] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        factors = [term.factors for term in self.terms]
        self.needs = [{j for j, low in enumerate(factors) if low < own} for own in factors]
        self.fixed = self.fixed.union(*(self.needs[j] for j in self.fixed))
        self.full = frozenset(range(len(factors)))

    def formula(self, subset: Subset) -> str:
        texts = [self.terms[j].text for j in sorted(subset)]
        return (
            f"{self.response} ~ {' + '.join((texts or ['1']) if self.intercept else ['0', *texts])}"
        )

    def allowed(self, subset: Subset) -> bool:
        whole = all(self.needs[j] <= subset for j in subset)
        return whole and self.fixed <= subset and bool(subset or self.intercept)

    def every(self, most: int) -> list[Subset] | None:
        """All the subsets that are allowed, or None if there are more than `most`."""
        free = sorted(self.full - self.fixed, key=lambda j: len(self.terms[j].factors))
        found = [self.fixed]
        for j in free:
            found += [subset | {j} for subset in found if self.needs[j] <= subset]
            if len(found) > most:
                return None
        return [subset for subset in found if self.allowed(subset)]

    def score(self, subset: Subset) -> Score:
        if subset not in self.scores:
            try:
                self.record(subset, self.call.again(self.formula(subset)))
            except InputError as error:
                self.failures[self.formula(subset)] = str(error)
                self.scores[subset] = Score(math.inf, 0, {})
        return self.scores[subset]

    def record(self, subset: Subset, fit: Fit) -> None:
        """Wald's statistic says, without a refit, about how much dropping a term would cost."""
        found, count, drops = coefficients_of(fit), parameter_count(fit), {}
        place = {name: k for k, name in enumerate(found.terms)}
        for j in subset:
            own = [place[name] for name in self.terms[j].columns if name in place]
            se = np.sqrt(np.diag(found.covariance)[own])
            z, correlation = found.values[own] / se, found.covariance[np.ix_(own, own)] / se
            wald = z @ np.linalg.lstsq(correlation / se[:, None], z, rcond=None)[0] if own else 0
            drops[j] = float(wald) - self.penalty * len(own)
        self.scores[subset] = Score(-2 * fit.loglik + self.penalty * count, count, drops)

    def walk(self, here: Subset) -> Iterator[Subset]:
        """Add or drop one term at a time, until no such change lowers the criterion.

        To try every change at every step would take about k²/2 fits for k terms. We try the
        changes in the order of their expected gain, and take the first that is a gain. A drop is
        judged by Wald's statistic, and an addition by what it gave when it was last tried. The
        walk ends only after every change has been fitted and has failed.
        """
        expected: dict[int, float] = {}
        while True:
            yield here
            now = self.score(here)
            moves = [j for j in self.full if self.allowed(here ^ {j})]
            for j in moves:
                if j not in here and j not in expected:
                    expected[j] = self.score(here | {j}).value - now.value
            expected |= now.drops
            for j in sorted(moves, key=lambda j: (expected[j], j)):
                expected[j] = self.score(here ^ {j}).value - now.value
                if expected[j] < 0:
                    here, expected[j] = here ^ {j}, -expected[j]
                    break
            else:
                return

    def smallest(self) -> Subset:
        """Where a forward search starts. Without an intercept, that is the best single term."""
        if self.allowed(self.fixed):
            return self.fixed
        singles = filter(self.allowed, (frozenset({j}) for j in sorted(self.full)))
        return min(singles, key=lambda subset: self.score(subset).value)
