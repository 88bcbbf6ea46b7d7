"""Unit-level models, with a folder for each family; the population; and the indicators."""

from saelib.unit._nested_error import NestedErrorFit, nested_error

__all__ = ["NestedErrorFit", "nested_error"]
