"""From what a user passes as ``transform=`` to a transformation that is ready for the data."""

from collections.abc import Callable
from functools import partial
from typing import Any

from saelib._errors import InputError, check_choice
from saelib.transforms._arcsine import Arcsine
from saelib.transforms._bounded import Logit
from saelib.transforms._family import Family
from saelib.transforms._own import Own
from saelib.transforms._positive import BoxCox, DualPower, Log
from saelib.transforms._unbounded import Identity

TRANSFORMS: dict[str, Callable[[], Family]] = {
    "identity": Identity,
    "log": Log,
    "arcsine": Arcsine,
    "logit": Logit,
    "dual_power": DualPower,
    "box_cox": BoxCox,
    "scaled_dual_power": partial(DualPower, scale="geometric"),
    "scaled_box_cox": partial(BoxCox, scale="geometric"),
}


def as_transform(transform: Any) -> Family:
    if isinstance(transform, str):
        check_choice("transform", transform, TRANSFORMS)
        return TRANSFORMS[transform]()
    if isinstance(transform, type):
        raise InputError(f"transform must be an instance: write {transform.__name__}().")
    if not all(callable(getattr(transform, name, None)) for name in ("forward", "inverse")):
        raise InputError(
            "transform must be a name, or an object with the methods forward and inverse, "
            f"not {transform!r}."
        )
    return transform if type(transform).__module__.startswith(__package__) else Own(transform)
