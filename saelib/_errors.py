"""The one error and the one warning of saelib, and the wording that their messages share."""

import difflib
import inspect
import numbers
import os
import warnings
from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any

import numpy as np

_PACKAGE = os.path.dirname(__file__) + os.sep
_MOST_NAMED = 10


class InputError(ValueError):
    """The data or an option cannot be used. The message names the column and the areas."""


class SaeWarning(UserWarning):
    """A result was computed, but something about it needs your attention."""


def warn(message: str) -> None:
    """Issue a `SaeWarning` that points at the caller's line, however deep we are."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SaeWarning, stacklevel=level)


def listing(items: Collection[Any]) -> str:
    """Name the first few items and count the rest. Text is quoted, so '01' differs from 1."""
    names = [repr(str(i)) if isinstance(i, str) else str(i) for i in islice(items, _MOST_NAMED)]
    rest = len(items) - len(names)
    return ", ".join(names) + (f" and {rest:,} more" if rest else "")


def named(noun: str, items: Collection[Any]) -> str:
    """For example, "area 3" or "areas 3, 4"."""
    return f"{noun}{'' if len(items) == 1 else 's'} {listing(items)}"


def suggestion(name: object, known: Iterable[Any]) -> str:
    """A sentence that offers the known name nearest to `name`, or lists them all."""
    folded = {str(k).strip().casefold(): k for k in known}
    close = difflib.get_close_matches(str(name).strip().casefold(), folded, n=1)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    return f"Choose from {listing(folded.values())}."


def check_choice(option: str, value: object, choices: Collection[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise InputError(f"{option}={value!r} is not known. {suggestion(value, choices)}")


def check_count(option: str, value: object, minimum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{option} must be a whole number of at least {minimum}, not {value!r}.")


def check_level(level: object) -> None:
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")


def check_flag(option: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{option} must be True or False, not {value!r}.")


def is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim == 1)


def as_list(given: Any, option: str) -> list[Any]:
    """An option that takes one value or several."""
    if is_list(given) and not len(given):
        raise InputError(f"{option}= is an empty list.")
    return list(given) if is_list(given) else [given]
