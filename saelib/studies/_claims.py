"""Check what a paper prints against what we compute, by one rule.

A claim is not reproduced if one cell, or all the cells pooled, differ from the paper by more than
rounding and Monte Carlo error explain. It is reproduced if that is not so and every cell is shown
to agree to a stated precision. Otherwise it is inconclusive.

Each claim also has a recorded verdict. A run raises an error only if it contradicts that verdict so
clearly that another seed cannot be the cause. The book's page "What reproduces" has the formulas.
"""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from saelib._errors import InputError, check_choice
from saelib.studies._comparison import Comparison, compare_figures, compare_margins
from saelib.studies._simulated import Simulated
from saelib.studies._verdict import Claim

# The book's build names a file in this variable, and so learns of claims never displayed.
LOG_VARIABLE = "SAELIB_CLAIMS_LOG"
_VERDICTS = ("reproduced", "other reading", "not reproduced", "inconclusive")


class ClaimError(AssertionError):
    """A run contradicts the verdict that is recorded for a claim."""


def _logged(claim: Claim) -> Claim:
    if path := os.environ.get(LOG_VARIABLE):
        with open(path, "a", encoding="utf-8") as log:
            log.write(json.dumps(claim.record()) + "\n")
    return claim


def _verdict(first: Comparison, other: Comparison | None) -> str:
    if not first.fails:
        return "reproduced" if first.holds else "inconclusive"
    if other is None or other.fails:
        return "not reproduced"
    return "other reading" if other.holds else "inconclusive"


def _contradicts(
    expected: str, first: Comparison, other: Comparison | None, differs_by: float, *, pooled: bool
) -> bool:
    """Whether the run differs from the `expected` verdict by more than another seed explains."""
    if expected == "reproduced":
        return first.surely_fails(pooled=pooled)
    if expected == "other reading":
        return other is None or other.surely_fails(pooled=pooled) or first.surely_holds(differs_by)
    if expected == "not reproduced":
        return any(c.surely_holds(differs_by) for c in (first, other) if c is not None)
    return False


@dataclass(frozen=True)
class Claims:
    """The claims of one paper. Each method returns a `Claim`, which a chapter must display.

    Texts are Markdown, and may hold maths between dollar signs.

    Parameters
    ----------
    paper
        The paper's key in the bibliography.
    profile
        ``"quick"`` or ``"full"``.
    strict
        Whether the pooled test, too, may raise `ClaimError`. Set it in every new notebook. The
        verdicts are the same either way.

    Examples
    --------
    >>> claims = Claims("sugasawa2015")
    >>> ours = Simulated(0.394, se=0.004, replicates=2000)
    >>> claim = claims.figures(
    ...     "Table 1", "A mean.", printed=0.39, ours=ours, decimals=2, paper_replicates=100_000
    ... )
    >>> claim.verdict
    'reproduced'
    """

    paper: str
    profile: str = "quick"
    strict: bool = False

    def __post_init__(self) -> None:
        check_choice("profile", self.profile, ("quick", "full"))

    def figures(
        self,
        place: str,
        statement: str,
        *,
        printed: Any,
        ours: Simulated,
        decimals: Any,
        paper_replicates: Any = None,
        paper_se: Any = None,
        reading: tuple[str, Simulated] | None = None,
        evidence: str = "",
        expect: str | Mapping[str, str] = "reproduced",
        precision: Any = None,
        differs_by: float = 0.0,
    ) -> Claim:
        """Compare printed figures, or the values of a printed formula, with ours.

        Parameters
        ----------
        place, statement
            Where the paper says it, and what it says, in our words.
        printed, ours
            Numbers of the same shape. Where both have labels, they are matched by label.
        decimals
            The decimal places printed: one number, or one for each cell. For a formula, the
            places to which it should hold.
        paper_replicates, paper_se
            The paper's own Monte Carlo error: `paper_se` if given, or else our standard error
            rescaled to `paper_replicates`. With neither, the printed figures count as exact.
            Where our value is exact and theirs simulated, only `paper_se` can supply it.
        reading
            Another reading of the paper, in words, and our values under it. It decides the
            verdict only if the paper as printed is contradicted.
        evidence
            What a reader should know. Required if the claim is not reproduced.
        expect
            The recorded verdict: ``"reproduced"``, ``"other reading"``, ``"not reproduced"`` or
            ``"inconclusive"``, or one for each profile. If only the full profile can decide, write
            for example ``{"quick": "inconclusive", "full": "reproduced"}``. A run that clearly
            contradicts the recorded verdict raises `ClaimError`. A lesser change is displayed.
        precision
            How close to the printed figures ours must be shown to lie, in their units: one number,
            or one for each cell. The default is 20% of each printed figure, so a simulated figure
            that is printed as zero, or nearly zero, needs a stated precision.
        differs_by
            For figures recorded as contradicted, a size that the largest difference safely
            exceeds. A run that agrees with the paper more closely than this raises `ClaimError`.
        """
        if not differs_by >= 0:
            raise InputError(f"{place}: differs_by must be zero or positive, not {differs_by}.")
        compare = partial(
            compare_figures,
            printed,
            decimals=decimals,
            paper_replicates=paper_replicates,
            paper_se=paper_se,
            precision=precision,
        )
        return self._judge(
            place, statement, compare, ours, reading, evidence, expect, differs_by=differs_by
        )

    def statement(
        self,
        place: str,
        statement: str,
        *,
        margin: Simulated,
        reading: tuple[str, Simulated] | None = None,
        evidence: str = "",
        expect: str | Mapping[str, str] = "reproduced",
        precision: Any = None,
        measure: str = "",
    ) -> Claim:
        """Check a statement that holds if every `margin` is positive. See `figures` for the rest.

        It is reproduced if every margin is positive beyond Monte Carlo error, and not reproduced if
        one margin, or all of them pooled, are negative beyond it. Otherwise it is inconclusive.

        Parameters
        ----------
        precision
            For a statement that allows ties, such as "is no worse than": each margin need only be
            shown to exceed ``-precision``. The default is zero.
        measure
            What the margin is, as a singular noun phrase for the verdict's text, for example
            ``"the reduction in MSE, in percent,"``.
        """
        compare = partial(compare_margins, precision=precision)
        return self._judge(
            place, statement, compare, margin, reading, evidence, expect, measure=measure
        )

    def untestable(self, place: str, statement: str, *, reason: str) -> Claim:
        """Record a claim that cannot be checked, for instance without the authors' data."""
        if not reason.strip():
            raise InputError(f"{place}: give the reason why the claim cannot be tested.")
        return _logged(Claim(self.paper, place, statement, "untestable", self.profile, reason))

    def _expected(self, expect: str | Mapping[str, str]) -> tuple[str, str]:
        """The verdicts recorded for this profile and for the full one."""
        by_profile = {"quick": expect, "full": expect} if isinstance(expect, str) else expect
        if set(by_profile) != {"quick", "full"}:
            raise InputError("expect must be one verdict, or one each for 'quick' and 'full'.")
        for verdict in by_profile.values():
            check_choice("expect", verdict, _VERDICTS)
        return by_profile[self.profile], by_profile["full"]

    def _judge(
        self,
        place: str,
        statement: str,
        compare: Callable[[Simulated], Comparison],
        ours: Simulated,
        reading: tuple[str, Simulated] | None,
        evidence: str,
        expect: str | Mapping[str, str],
        *,
        differs_by: float = 0.0,
        measure: str = "",
    ) -> Claim:
        recorded, full = self._expected(expect)
        if recorded == "not reproduced" and not evidence.strip():
            raise InputError(f"{place}: a claim that is not reproduced needs its evidence.")
        if recorded not in (full, "inconclusive"):
            evidence += f" The full profile has more replicates, and its verdict is: {full}."
        left_to_full = self.profile == "quick" and full not in (recorded, "inconclusive")
        first = compare(ours)
        words, other = (reading[0], compare(reading[1])) if reading else ("", None)
        claim = Claim(
            self.paper,
            place,
            statement,
            _verdict(first, other),
            self.profile,
            evidence.strip(),
            words,
            first,
            other,
            _recorded=recorded,
            _full_verdict=full if left_to_full else "",
            _measure=measure.strip(),
        )
        # A short run need not confirm the full profile's verdict, but must not contradict it.
        expected = full if recorded == "inconclusive" else recorded
        if _contradicts(expected, first, other, differs_by, pooled=self.strict):
            tables = "\n\n".join(c.table().to_string() for c in (first, other) if c is not None)
            raise ClaimError(f"Expected {expected!r}, but found: {claim!r}\n\n{tables}")
        return _logged(claim)
