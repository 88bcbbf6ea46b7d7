"""The book's closing comparison, which applies its methods to the same repeated samples.

`simulate` runs the methods from `mean_methods`, `rate_methods` or `predictors`, and `score`
summarises their errors. `area_method` builds a further method from an area-level model.
"""

from saelib.studies.method_comparison._design import (
    GROUNDS,
    SHAPE,
    area_method,
    draw_population,
    draw_sample,
    make_frame,
    mean_methods,
    mean_table,
    predictors,
    rate_methods,
    rate_table,
    relative_cost,
    score,
    simulate,
    swiss_population,
)

__all__ = [
    "GROUNDS",
    "SHAPE",
    "area_method",
    "draw_population",
    "draw_sample",
    "make_frame",
    "mean_methods",
    "mean_table",
    "predictors",
    "rate_methods",
    "rate_table",
    "relative_cost",
    "score",
    "simulate",
    "swiss_population",
]
