"""From a formula and a data frame to checked arrays, and from arrays to the result table."""

from saelib._frames.call import Call, refittable
from saelib._frames.columns import (
    Table,
    area_ids,
    area_table,
    as_numbers,
    as_pandas,
    check_frame,
    column,
    id_text,
    ids,
    without_rounding,
)
from saelib._frames.doubts import Doubt, code_doubts, column_doubts, notes_of, total_doubts
from saelib._frames.estimates import by_area, direct_cv, refuse_areas, table_column
from saelib._frames.formula import Formula, Matrix, check_rank, design_matrix, parse
from saelib._frames.reach import PopulationWatch, area_reach, lone_areas
from saelib._frames.results import CAUTION_NOTES, GRAVE_NOTES, NO_MSE, SPREAD, Notes, estimate_table
from saelib._frames.terms import Term, terms_of

__all__ = [
    "CAUTION_NOTES",
    "GRAVE_NOTES",
    "NO_MSE",
    "SPREAD",
    "Call",
    "Doubt",
    "Formula",
    "Matrix",
    "Notes",
    "PopulationWatch",
    "Table",
    "Term",
    "area_ids",
    "area_reach",
    "area_table",
    "as_numbers",
    "as_pandas",
    "by_area",
    "check_frame",
    "check_rank",
    "code_doubts",
    "column",
    "column_doubts",
    "design_matrix",
    "direct_cv",
    "estimate_table",
    "id_text",
    "ids",
    "lone_areas",
    "notes_of",
    "parse",
    "refittable",
    "refuse_areas",
    "table_column",
    "terms_of",
    "total_doubts",
    "without_rounding",
]
