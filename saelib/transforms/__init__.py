"""Transformations h of the outcome, each with its inverse κ.

A transformation is a small immutable object. Pass one, or its name, as ``transform=``.
A parameter set to None is estimated, and ``fit.transform`` holds its value.
"""

from saelib.transforms._arcsine import Arcsine
from saelib.transforms._base import Transform
from saelib.transforms._bounded import ArcsinePower, Logit, LogitBoxCox
from saelib.transforms._family import Family as Family
from saelib.transforms._family import SearchRange as SearchRange
from saelib.transforms._family import describe as describe
from saelib.transforms._family import expected_derivatives as expected_derivatives
from saelib.transforms._family import has_edge as has_edge
from saelib.transforms._family import mass_beyond as mass_beyond
from saelib.transforms._family import mean_by_exponentials as mean_by_exponentials
from saelib.transforms._family import roughly as roughly
from saelib.transforms._names import TRANSFORMS as TRANSFORMS
from saelib.transforms._names import as_transform as as_transform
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
