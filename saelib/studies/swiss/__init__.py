"""Repeated samples of Swiss municipalities, scored against the cantons' true mean building area.

`repeated_samples` applies the `ESTIMATORS`, or a reader's own, to the same samples. An estimator is
a function of the sample and the frame, which is the population without its building areas. It
returns a table by canton with the columns ``estimate``, ``lower`` and ``upper``.
"""

from saelib.studies.swiss._design import ESTIMATORS, draw_sample, lognormal, repeated_samples

__all__ = ["ESTIMATORS", "draw_sample", "lognormal", "repeated_samples"]
