"""Unit-level models, with a folder for each family; the population; and the indicators."""

from saelib.unit._census import read_targets as read_targets
from saelib.unit._moments import Covariates as Covariates, read_covariates as read_covariates
from saelib.unit._nested_error import (
    NestedErrorFit,
    estimate as estimate,
    nested_error,
    predictor_of_means as predictor_of_means,
)
from saelib.unit._nested_logistic import NestedLogisticFit, nested_logistic
from saelib.unit._sample import Sample as Sample

__all__ = ["NestedErrorFit", "NestedLogisticFit", "nested_error", "nested_logistic"]
