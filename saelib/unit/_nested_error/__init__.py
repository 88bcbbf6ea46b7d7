"""The nested error model: an area effect and a unit error on a transformed outcome."""

from saelib.unit._nested_error.fit import NestedErrorFit
from saelib.unit._nested_error.fitting import nested_error
from saelib.unit._nested_error.many import predictor_of_means
from saelib.unit._nested_error.reml import estimate

__all__ = ["NestedErrorFit", "estimate", "nested_error", "predictor_of_means"]
