"""The result of a comparison, in plain sentences that state its numbers."""

import numpy as np
import pandas as pd

from saelib._numerics import Array
from saelib.studies._comparison import Comparison


def describe(result: Comparison, measure: str = "") -> str:
    """`measure` names the quantity that a statement needs to be positive."""
    if result.printed is None:
        sentences = _margins(result, measure or "the margin in favour of the statement")
    else:
        sentences = _figures(result, result.printed)
    return " ".join(filter(None, [*sentences, _pooled(result)]))


def _short(number: float, digits: int = 2) -> str:
    return f"{float(f'{number:.{digits}g}'):zg}"


def _span(numbers: Array, digits: int = 2) -> str:
    low, high = _short(numbers.min(), digits), _short(numbers.max(), digits)
    return low if low == high else f"{low} to {high}"


def _error(result: Comparison, i: int) -> str:
    return f" (standard error {_short(result.se[i])})" if result.se[i] else ""


def _where(result: Comparison, i: int) -> str:
    label = result.labels[i]
    if isinstance(result.labels, pd.RangeIndex):
        return f"case {label + 1}"
    parts = label if isinstance(label, tuple) else (label,)
    named = (
        f"{name} = {part}" if name and not isinstance(part, str) else str(part)
        for name, part in zip(result.labels.names * len(parts), parts, strict=False)
    )
    return f"the case “{', '.join(named)}”"


def _figures(result: Comparison, printed: Array) -> list[str]:
    cells, wrong = len(printed), int(result.contradicted.sum())
    unsure = ~result.confirmed & ~result.contradicted
    distance = np.abs(result.difference)
    if wrong or not unsure.any():
        i = int(np.argmax(distance / result.tolerance))
    else:
        doubt = (distance + result.se) / (result.rounding + result.precision)
        i = int(np.argmax(np.where(unsure, doubt, -1)))
    places = 0 if result.decimals is None else max(int(result.decimals[i]), 0)
    numbers = (
        f"get {result.value[i]:z.{places + 1}f}{_error(result, i)}, "
        f"and the paper gives {printed[i]:z.{places}f}."
    )
    exact = bool((result.tolerance == result.rounding).all())
    if result.default_precision:
        within = "to within 20%" if printed[i] or not unsure.any() else "with a value of zero"
    else:
        within = f"to within {_span(result.precision)}"
    agreement = "to the last decimal place compared" if exact else within
    noise = "rounding" if exact else "rounding and simulation error"

    if cells == 1:
        if wrong:
            return [f"We {numbers}", f"The difference is larger than {noise} can explain."]
        if unsure.any():
            return [f"We {numbers}", f"This run cannot establish agreement {within}."]
        return [f"We {numbers}", f"The two agree {agreement}."]
    if wrong:
        some = "all" if wrong == cells else f"{wrong} of the"
        count = f"We differ from {some} {cells} values by more than {noise} can explain."
    elif unsure.any():
        some = "any" if unsure.all() else unsure.sum()
        count = (
            f"No single value contradicts the paper, but this run cannot establish agreement "
            f"{within} for {some} of the {cells} values."
        )
    else:
        count = f"{'Both' if cells == 2 else f'All {cells}'} values agree {agreement}."
    which = "least certain" if unsure.any() and not wrong else "weakest"
    return [count, f"The agreement is {which} in {_where(result, i)}, where we {numbers}"]


def _margins(result: Comparison, measure: str) -> list[str]:
    cells, wrong = len(result.value), int(result.contradicted.sum())
    unsure = ~result.confirmed & ~result.contradicted
    deciding = result.contradicted if wrong else unsure if unsure.any() else result.confirmed
    i = int(np.argmin(np.where(deciding, result.value, np.inf)))
    subject = measure[0].upper() + measure[1:]
    number = _short(result.value[i], 3) + _error(result, i)
    allowance = (
        f"We accept a value that falls short of zero by less than {_span(result.precision)}."
        if result.precision.any()
        else ""
    )
    if cells == 1:
        doubt = "This run is too short to decide whether it is." if unsure.any() else ""
        return [f"{subject} is {number}, and it should be positive.", doubt, allowance]
    every = "both" if cells == 2 else f"all {cells}"
    if wrong:
        some = every if wrong == cells else f"{wrong} of the {cells}"
        count = f"{subject} should be positive, but it is negative or zero in {some} cases."
    elif unsure.any():
        some = every if unsure.all() else f"{unsure.sum()} of the {cells}"
        count = f"{subject} should be positive, and this run cannot decide that in {some} cases."
    else:
        state = "large enough" if allowance else "positive"
        count = f"{subject} is {state} in {every} cases."
    return [count, f"The lowest of these values is {number}, in {_where(result, i)}.", allowance]


def _pooled(result: Comparison) -> str:
    if result.pooled is None or not result.pooled_doubts:
        return ""
    side = "above" if result.pooled.sign > 0 else "below"
    target = "zero" if result.printed is None else "the paper's"
    meaning = (
        "which is too far to be chance"
        if result.pooled_contradicts
        else "which leaves the claim in doubt"
    )
    return (
        f"Taken together, our values lie {result.pooled.z:.1f} standard errors {side} {target}, "
        f"{meaning}."
    )
