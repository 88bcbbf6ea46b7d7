"""Transformations h of the outcome, each with its inverse κ.

A transformation is a small immutable object. Pass one, or its name, as ``transform=``.
A parameter set to None is estimated, and ``fit.transform`` holds its value.
"""

from saelib.transforms._arcsine import Arcsine
from saelib.transforms._base import Transform
from saelib.transforms._bounded import ArcsinePower, Logit, LogitBoxCox
from saelib.transforms._family import (
    Family as Family,
    SearchRange as SearchRange,
    describe as describe,
    expected_derivatives as expected_derivatives,
    has_edge as has_edge,
    mass_beyond as mass_beyond,
    mean_by_exponentials as mean_by_exponentials,
    roughly as roughly,
    scaled_to as scaled_to,
)
from saelib.transforms._names import TRANSFORMS as TRANSFORMS, as_transform as as_transform
from saelib.transforms._positive import BoxCox, DualPower, Log, Power
from saelib.transforms._unbounded import Identity, SinhArcsinh

__all__ = [
    "Arcsine",
    "ArcsinePower",
    "BoxCox",
    "DualPower",
    "Identity",
    "Log",
    "Logit",
    "LogitBoxCox",
    "Power",
    "SinhArcsinh",
    "Transform",
]
