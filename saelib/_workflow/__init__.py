"""Whole jobs in one call, which choose the design's treatment and the model for the user."""

from saelib._workflow.survey import from_survey

__all__ = ["from_survey"]
