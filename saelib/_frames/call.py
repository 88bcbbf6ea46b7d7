"""The call that made a fit, kept so that the model can be fitted again with one thing changed."""

import copy
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import pandas as pd

from saelib._frames.columns import check_frame

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


@dataclass(frozen=True, eq=False)
class Call:
    """`frame` and `options` are copies, so the user may go on changing the originals."""

    function: Callable[..., Any]
    formula: str
    frame: pd.DataFrame
    options: dict[str, Any]

    def again(self, formula: str | None = None, frame: pd.DataFrame | None = None) -> Any:
        """The fit to another formula or another table, with every other setting kept."""
        frame = self.frame if frame is None else frame
        return self.function(formula or self.formula, frame, **self.options)


def refittable(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Decorate a model's public function, whose first arguments are a formula and a table."""
    signature = inspect.signature(function)

    @wraps(function)
    def recorded(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        for name, value in keywords.items():
            if isinstance(value, Iterator):  # such as a zip of neighbours, which can be read once
                keywords[name] = list(value)
        fit = function(*args, **keywords)
        (_, formula), (_, data), *rest = signature.bind(*args, **keywords).arguments.items()
        options = {name: _own(value) for name, value in rest}
        call = Call(recorded, formula, _own(check_frame(data)), options)
        object.__setattr__(fit, "_call", call)  # the fit is frozen, but nobody has seen it yet
        return fit

    return recorded


def _own(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return value.copy(deep=not _COPIES_ON_WRITE)
    return copy.deepcopy(value) if isinstance(value, list | dict) else value
