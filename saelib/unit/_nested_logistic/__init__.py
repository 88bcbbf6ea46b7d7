"""The nested logistic model: logit P(y = 1) = x′β + u, with a normal effect u for each area."""

from saelib.unit._nested_logistic.fit import NestedLogisticFit
from saelib.unit._nested_logistic.fitting import nested_logistic

__all__ = ["NestedLogisticFit", "nested_logistic"]
