"""Reading and writing files. Nothing here knows of models."""

from saelib._files.chunks import Source, is_text_file, read_chunks
from saelib._files.paths import Location, check_output, same_file, write_whole
from saelib._files.read import read_table
from saelib._files.write import check_table_path, csv_text, decimals, flatten, write_table

__all__ = [
    "Location",
    "Source",
    "check_output",
    "check_table_path",
    "csv_text",
    "decimals",
    "flatten",
    "is_text_file",
    "read_chunks",
    "read_table",
    "same_file",
    "write_table",
    "write_whole",
]
