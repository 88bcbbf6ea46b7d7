"""Reading and writing files. Nothing here knows of models."""

from saelib._files.acs import CODED, CONTROLLED, CONTROLLED_CODE, MISSING_CODES, OPEN_ENDED
from saelib._files.chunks import Source, ids_are_text, is_streamed, read_chunks
from saelib._files.marks import GAP, is_mark, is_total
from saelib._files.outlines import OUTLINE_FILES, Rings, anticlockwise, read_outlines
from saelib._files.paths import Location, check_output, same_file, write_whole
from saelib._files.read import read_table
from saelib._files.write import (
    check_table_path,
    csv_text,
    decimals,
    flatten,
    write_sheets,
    write_table,
)

__all__ = [
    "CODED",
    "CONTROLLED",
    "CONTROLLED_CODE",
    "GAP",
    "MISSING_CODES",
    "OPEN_ENDED",
    "OUTLINE_FILES",
    "Location",
    "Rings",
    "Source",
    "anticlockwise",
    "check_output",
    "check_table_path",
    "csv_text",
    "decimals",
    "flatten",
    "ids_are_text",
    "is_mark",
    "is_streamed",
    "is_total",
    "read_chunks",
    "read_outlines",
    "read_table",
    "same_file",
    "write_sheets",
    "write_table",
    "write_whole",
]
