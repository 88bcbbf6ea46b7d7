"""`select`: choose among the terms of a fit by an information criterion."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, TypeVar

import pandas as pd

from saelib._errors import InputError, SaeWarning, check_choice, listing, suggestion, warn
from saelib._frames import Table, Term, parse, terms_of
from saelib._inference import Fit, call_of, description_of, selected
from saelib.analysis._subsets import Subset, Subsets

_AnyFit = TypeVar("_AnyFit", bound=Fit)
_MOST_SUBSETS = {"auto": 256, "exhaustive": 2**14, "stepwise": 0}


def select(
    fit: _AnyFit, criterion: str = "bic", *, search: str = "auto", keep: str | Sequence[str] = ()
) -> _AnyFit:
    """Return the best fit among the subsets of a fit's terms, with all its other settings kept.

    The intercept always stays. A factor or a spline stays or goes as a whole, and an interaction
    is kept only together with the terms that it contains. The MSE of the result takes the chosen
    terms as given: see :ref:`choosing` for what that does to coverage.

    Parameters
    ----------
    fit
        A fit with all the candidate terms, from any model that has a likelihood.
    criterion
        ``"bic"`` or ``"aic"``, as in `compare`. BIC keeps fewer terms.
    search
        ``"exhaustive"`` fits every subset. ``"stepwise"`` adds or drops one term at a time, once
        from the full model and once from the smallest, and keeps the better end. ``"auto"`` is
        exhaustive for up to 256 subsets, which is eight terms without interactions.
    keep
        Terms that must stay, written as in the formula.

    Returns
    -------
    A fit of the same class. Its `selection` is a table of the search: every subset, best first, or
    every step. The columns are `formula`, `parameters`, the criterion, and its distance `delta`
    from the best. A stepwise search also has `start` and `change`.

    Examples
    --------
    >>> import saelib
    >>> segments = saelib.datasets.load_crop_segments()
    >>> formula = "corn_ha ~ corn_pixels * soybeans_pixels"
    >>> best = saelib.select(saelib.nested_error(formula, segments, area="county_id"))
    >>> best.formula, len(best.selection)
    ('corn_ha ~ corn_pixels', 5)
    """
    check_choice("criterion", criterion, ("bic", "aic"))
    check_choice("search", search, _MOST_SUBSETS)
    subsets = _candidates(fit, criterion, keep)
    every = None if search == "stepwise" else subsets.every(_MOST_SUBSETS[search])
    if every is None and search == "exhaustive":
        raise InputError(
            f"The {len(subsets.terms)} terms have more than {_MOST_SUBSETS[search]:,} subsets, "
            "which are too many to fit. Use search='stepwise', or fix some terms with keep=."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)  # the chosen fit gives its own, below
        steps = _steps(subsets) if every is None else [(subset, {}) for subset in every]
        path = pd.DataFrame([about | _row(subsets, subset, criterion) for subset, about in steps])
    if subsets.failures:
        warn(
            f"The search left out {listing(subsets.failures)}, which could not be fitted. The "
            f"first reason was: {next(iter(subsets.failures.values()))}"
        )
    path["delta"] = path[criterion] - path[criterion].min()
    ranked = path.sort_values([criterion, "parameters"], kind="stable")
    best = steps[ranked.index[0]][0]
    path = path if every is None else ranked.reset_index(drop=True)
    chosen: _AnyFit = subsets.call.again(subsets.formula(best))

    dropped = [subsets.terms[j].text for j in sorted(subsets.full - best)]
    choice = (
        f"{'A stepwise' if every is None else 'An exhaustive'} search by {criterion.upper()} "
        f"fitted {len(subsets.scores):,} models, and dropped {listing(dropped) or 'no term'}. "
        "fit.selection shows it. The standard errors, p-values and MSE do not allow for the search."
    )
    options = f", search={search!r}" * (search != "auto")
    options += f", keep={keep!r}" * bool(subsets.fixed)
    return selected(chosen, fit, path, choice, f"fit = saelib.select(fit, {criterion!r}{options})")


def _candidates(fit: Fit, criterion: str, keep: str | Sequence[str]) -> Subsets:
    own = description_of(fit)
    if math.isnan(fit.loglik):
        raise InputError(
            f"This fit from {own.function} has no likelihood, so it has no {criterion.upper()}. "
            "Fit the formulas that you are considering, and rank them with "
            "saelib.compare(fits, cross_validate=True)."
        )
    call = call_of(fit)
    table = Table(call.frame, call.frame.index, "row")
    found = terms_of(parse(call.formula, table), table)
    terms = [term for term in found if term.factors]
    if not isinstance(keep, str) and not pd.api.types.is_list_like(keep):
        raise InputError(f"keep must be a term of the formula or a list of them, not {keep!r}.")
    fixed = frozenset(_place(name, terms) for name in ([keep] if isinstance(keep, str) else keep))
    penalty = 2 if criterion == "aic" else math.log(len(own.observations.y))
    response = parse(call.formula, table).response
    written = response if call.formula.lstrip().startswith(response) else f"`{response}`"
    subsets = Subsets(call, written, len(terms) < len(found), terms, fixed, penalty)
    subsets.record(subsets.full, fit)
    return subsets


def _place(name: Any, terms: list[Term]) -> int:
    def parts(text: str) -> list[str]:
        return sorted(text.translate({ord(c): None for c in " `'\""}).split(":"))

    for j, term in enumerate(terms):
        if parts(term.text) == parts(str(name)):
            return j
    offer = suggestion(name, [term.text for term in terms]) if terms else "Leave it out."
    raise InputError(f"keep names {name!r}, which is not a term of the formula. {offer}")


def _steps(subsets: Subsets) -> list[tuple[Subset, dict[str, Any]]]:
    steps = []
    for start, first in {"full": subsets.full, "smallest": subsets.smallest()}.items():
        before = first
        for subset in subsets.walk(first):
            sign = "+" if subset > before else "-"
            change = "".join(f"{sign} {subsets.terms[j].text}" for j in subset ^ before)
            steps.append((subset, {"start": start, "change": change}))
            before = subset
    return steps


def _row(subsets: Subsets, subset: Subset, criterion: str) -> dict[str, Any]:
    value, parameters, _ = subsets.score(subset)
    value = value if value < math.inf else math.nan
    return {"formula": subsets.formula(subset), "parameters": parameters, criterion: value}
