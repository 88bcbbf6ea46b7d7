"""From a formula and a data frame to checked arrays, and from arrays to the result table."""

from saelib._frames.columns import Table, area_table, as_numbers, check_frame, column, id_text, ids
from saelib._frames.estimates import by_area, direct_cv, refuse_areas, table_column
from saelib._frames.formula import Formula, Matrix, check_rank, design_matrix, parse
from saelib._frames.results import Notes, estimate_table

__all__ = [
    "Formula",
    "Matrix",
    "Notes",
    "Table",
    "area_table",
    "as_numbers",
    "by_area",
    "check_frame",
    "check_rank",
    "column",
    "design_matrix",
    "direct_cv",
    "estimate_table",
    "id_text",
    "ids",
    "parse",
    "refuse_areas",
    "table_column",
]
