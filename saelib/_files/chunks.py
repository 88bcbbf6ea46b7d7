"""Read some columns of a large table, a bounded number of rows at a time."""

import os
from collections.abc import Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from saelib._errors import InputError, suggestion
from saelib._files.cells import Cells
from saelib._files.delimited import detect_separator
from saelib._files.encoding import detect_encoding
from saelib._files.paths import optional
from saelib._files.values import Column, detect_decimal
from saelib._frames import check_frame, column

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str]
ROWS = 250_000
_SNIFFED = 2**20
_COMPRESSED = (".gz", ".bz2", ".xz", ".zip", ".zst", ".tar")


def read_chunks(
    source: Source, columns: Sequence[Hashable], text: Collection[Hashable]
) -> Iterator[pd.DataFrame]:
    """In a CSV file the `text` columns are kept as typed. Rows of a file are numbered from 1."""
    columns = list(dict.fromkeys(columns))
    if not isinstance(source, str | os.PathLike):
        check_frame(source, "population")
        frame = pd.DataFrame({name: column(source, name).array for name in columns}, copy=False)
        frame.index = source.index.to_flat_index().rename(None)
        yield from (frame.iloc[start : start + ROWS] for start in range(0, len(frame), ROWS))
        return
    path, row = Path(source), 1
    read = _parquet if path.suffix.lower() in (".parquet", ".pq") else _csv
    try:
        for chunk in read(path, columns, text):
            if len(chunk):
                yield chunk.set_axis(pd.RangeIndex(row, row + len(chunk)))
                row += len(chunk)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from error
    if row == 1:
        raise InputError(f"{path} has no rows.")


def is_text_file(source: Source) -> bool:
    is_path = isinstance(source, str | os.PathLike)
    return is_path and Path(source).suffix.lower() not in (".parquet", ".pq")


def _require(path: Path, columns: Sequence[Hashable], present: Sequence[Hashable]) -> None:
    for name in columns:
        if name not in present:
            raise InputError(f"{path} has no column {name!r}. {suggestion(name, present)}")


def _csv(
    path: Path, columns: Sequence[Hashable], text: Collection[Hashable]
) -> Iterator[pd.DataFrame]:
    dialect = _dialect(path)
    _require(path, columns, pd.read_csv(path, nrows=0, **dialect).columns)
    # Between commas the decimal mark is a point. Elsewhere the numbers must show which it is.
    plain = dialect["sep"] == ","
    numeric = [] if plain else [name for name in columns if name not in text]
    options = {"keep_default_na": False, "na_values": [""], "low_memory": False, **dialect}
    types, decimal = dict.fromkeys([*text, *numeric], object), None
    with pd.read_csv(path, usecols=columns, dtype=types, chunksize=ROWS, **options) as reader:
        for chunk in reader:
            lines = chunk.index.to_numpy() + 2
            found = {
                name: Column(str(name), Cells.of(chunk[name].fillna("").tolist()), lines)
                for name in numeric
            }
            decimal = decimal or detect_decimal(found.values(), dialect["sep"])
            for name, cells in found.items():
                # A column with words or marks stays text, for the caller to judge.
                if cells.decimals and not cells.marks:
                    with _no_options(path):
                        chunk[name] = cells.values(decimal).to_numpy()
            yield chunk


def _dialect(path: Path) -> dict[str, str]:
    """Encoding and separator, from the beginning of the file."""
    if path.suffix.lower() in _COMPRESSED:
        return {"encoding": "utf-8", "sep": ","}
    with path.open("rb") as file:
        start = file.read(_SNIFFED)
    if len(start) == _SNIFFED:
        start = start[: max(start.rfind(b"\n"), start.rfind(b"\r")) + 1]
    with _no_options(path):
        encoding = detect_encoding(start)
    return {"encoding": encoding, "sep": detect_separator(start.decode(encoding, "ignore"))}


@contextmanager
def _no_options(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{path}: {error} That is an option of saelib.read_table: pass its result instead "
            "of the path, or save the file as UTF-8 with commas between fields."
        ) from None


def _parquet(
    path: Path, columns: Sequence[Hashable], text: Collection[Hashable]
) -> Iterator[pd.DataFrame]:
    with optional("pyarrow.parquet").ParquetFile(path, pre_buffer=False) as file:
        _require(path, columns, file.schema_arrow.names)
        for batch in file.iter_batches(ROWS, columns=columns, use_threads=False):
            yield batch.to_pandas(ignore_metadata=True)
