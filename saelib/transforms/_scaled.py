"""The option `scale`, which frees a family of transformations from the unit of y."""

import math
import numbers
from dataclasses import fields
from typing import Any, Self

import numpy as np

from saelib._errors import InputError
from saelib._numerics import Array
from saelib.transforms._pieces import Chain


class Scaled(Chain):
    """A dataclass that divides y, after any shift, by its field `scale` before anything else.

    Multiplying the data by c multiplies their geometric mean by c, so under ``"geometric"`` h(y)
    stays the same, and the log-likelihood changes only by a constant.
    """

    scale: float | str

    def _check_scale(self) -> None:
        scale: Any = self.scale
        real = isinstance(scale, numbers.Real) and not isinstance(scale, bool)
        if not (self._awaits_data or (real and 0 < scale < math.inf)):
            raise InputError(
                f"{type(self).__name__}: scale must be a positive number or 'geometric', "
                f"not {scale!r}."
            )

    @property
    def _awaits_data(self) -> bool:
        return isinstance(self.scale, str) and self.scale == "geometric"

    @property
    def _divisor(self) -> Any:
        if self._awaits_data:
            raise InputError(
                f"{self!r} takes its scale from the data. Give a number, or take fit.transform "
                "from a fit."
            )
        return self.scale

    def _scaled_to(self, y: Array) -> Self:
        """Zeros and signs are ignored, and so is a shift that has yet to be estimated."""
        if not self._awaits_data:
            return self
        size = np.abs(y + (getattr(self, "shift", None) or 0))
        count = np.maximum(np.count_nonzero(size, axis=1, keepdims=True), 1)
        mean = np.exp(np.log(np.where(size > 0, size, 1)).sum(axis=1, keepdims=True) / count)
        return self.at({"scale": float(mean[0, 0]) if len(y) == 1 else mean})

    def __repr__(self) -> str:
        shown = [f.name for f in fields(self) if f.repr]  # type: ignore[arg-type]
        if np.all(self.scale == 1):
            shown.remove("scale")
        arguments = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown)
        return f"{type(self).__name__}({arguments})"
