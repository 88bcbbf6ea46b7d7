"""The nested error model: an area effect and a unit error on a transformed outcome."""

from saelib.unit._nested_error.fit import NestedErrorFit, nested_error

__all__ = ["NestedErrorFit", "nested_error"]
