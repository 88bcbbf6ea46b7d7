"""Unit-level models, with a folder for each family; the population; and the indicators."""

from saelib.unit._nested_error import (
    NestedErrorFit,
    estimate as estimate,
    nested_error,
    predictor_of_means as predictor_of_means,
)
from saelib.unit._sample import Sample as Sample

__all__ = ["NestedErrorFit", "nested_error"]
