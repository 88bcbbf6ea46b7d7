"""Replicate weights that came with a survey: the columns, and the factor of their variance."""

import numbers
import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from saelib._errors import InputError, check_choice, listing, named, warn
from saelib._frames import Table
from saelib._numerics import Array

METHODS = ("brr", "fay", "jk1", "sdr")


@dataclass(frozen=True, eq=False)
class ReplicateWeights:
    """The variance is `scale` times the sum of the replicates' squared distances from a centre."""

    table: Table
    columns: list[Hashable]
    scale: float

    def __iter__(self) -> Iterator[Array]:
        return (self.table.numbers(name) for name in self.columns)


def read_replicates(
    table: Table, w: Array, given: str | Iterable[Hashable], method: str | None, rho: float | None
) -> ReplicateWeights:
    if method is None:
        raise InputError(
            f"replicate_weights= needs replicate_method=, which is one of {listing(METHODS)}. "
            "The survey's documentation says which."
        )
    check_choice("replicate_method", method, METHODS)
    if method != "fay" and rho is not None:
        raise InputError("fay_rho= applies only to replicate_method='fay'.")
    if method == "fay" and not (isinstance(rho, numbers.Real) and 0 <= float(rho) < 1):
        raise InputError(
            f"replicate_method='fay' needs fay_rho=, which is at least 0 and below 1, not {rho!r}. "
            "It is the factor of the half sample that gets less weight, and is often 0.5."
        )
    columns = _columns(table, given)
    R = len(columns)
    scale = {"jk1": (R - 1) / R, "sdr": 4 / R}.get(method, 1 / (R * (1 - (rho or 0)) ** 2))
    replicates = ReplicateWeights(table, columns, scale)
    _check(replicates, w, method)
    return replicates


def _columns(table: Table, given: str | Iterable[Hashable]) -> list[Hashable]:
    if isinstance(given, str):
        pattern = re.compile(re.escape(given) + r"\d+")
        columns = [name for name in table.frame.columns if pattern.fullmatch(str(name))]
    else:
        columns = list(given) if isinstance(given, Iterable) else []
    if len(columns) < 2 or getattr(given, "ndim", 1) > 1:
        raise InputError(
            "replicate_weights= must list the names of two or more columns, or give the text "
            "before their numbers, such as 'rep' for 'rep1', 'rep2' and so on."
        )
    if repeated := {name for name in columns if columns.count(name) > 1}:
        raise InputError(f"replicate_weights= repeats {named('column', repeated)}.")
    return columns


def _check(replicates: ReplicateWeights, w: Array, method: str) -> None:
    """Refuse factors in place of weights, and warn of a method that does not fit the weights.

    If y is pure noise, the replicates must reproduce the variance of its total, which is Σw².
    """
    total, squares = 0.0, 0.0
    for name, weights in zip(replicates.columns, replicates, strict=True):
        replicates.table.refuse(np.isnan(weights), name, "is missing")
        total += weights.sum() / len(replicates.columns)
        squares += replicates.scale * ((weights - w) ** 2).sum()
    if not w.sum() / 2 <= total <= 2 * w.sum():
        raise InputError(
            f"The replicate weights add up to {total:,.6g} on average, but the survey weights to "
            f"{w.sum():,.6g}. Name the full sample's weights in weights=. If the replicate columns "
            "hold factors, multiply each by those weights first."
        )
    if not 0.4 < (ratio := squares / (w @ w)) < 2.5:
        warn(
            f"Under replicate_method={method!r}, these weights give a total of independent values "
            f"{ratio:.2g} times its variance, where about 1 is expected. Check the method, and "
            "that every replicate column is listed, against the survey's documentation."
        )
