"""Formats that store the types of their columns: Parquet, Feather, Stata, SPSS and SAS."""

import itertools
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from saelib._errors import InputError, listing, warn
from saelib._files.cells import check_cells
from saelib._files.formats import ARROW
from saelib._files.layout import locate, tidy
from saelib._files.paths import optional
from saelib._frames import id_text

Labels: TypeAlias = dict[str, dict[Any, str]]
_READSTAT = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_CELLS = 4_000_000  # read at once


def read_whole(
    path: Path,
    kind: str,
    typed: list[str],
    wanted: list[str] | None,
    check_bytes: Callable[[int], None],
) -> pd.DataFrame:
    """The limits are checked as the rows arrive, since a small file may unpack to a huge table."""
    names, labels = _describe(path, kind)
    parts, cells, size = [], 0, 0
    for part in _parts(path, kind, names, names, max(1, min(2**16, _CELLS // len(names)))):
        cells += len(part) * len(names)
        size += part.nbytes if kind in ARROW else part.memory_usage(deep=True).sum()
        check_cells(cells)
        check_bytes(size)
        parts.append(part)
    if not cells:
        raise InputError("The file has no rows.")
    if kind in ARROW:
        frame = optional("pyarrow", kind).Table.from_batches(parts).to_pandas()
        is_named = any(name is not None and name not in frame for name in frame.index.names)
        frame = frame.reset_index(drop=not is_named)
    else:
        frame = pd.concat(parts, ignore_index=True)
    found = [tidy(name) for name in frame.columns]
    wanted = found if wanted is None else wanted
    places = [locate(name, found) for name in wanted]
    used = set(frame.columns[places])
    labels = _complete({n: v for n, v in labels.items() if n in used}, iter([frame]))
    frame = _finish(frame, labels, [locate(name, found) for name in typed])
    return frame.iloc[:, places].set_axis(wanted, axis=1)


def read_parts(
    path: Path, kind: str, columns: Sequence[str], text: set[str], codes: set[str], rows: int
) -> Iterator[pd.DataFrame]:
    """Only the `text` columns take their value labels. The others are wanted as numbers."""
    names, labels = _describe(path, kind)
    own = [names[locate(name, names)] for name in columns]
    typed = [i for i, name in enumerate(columns) if name in text | codes and kind not in ARROW]
    if labels := {own[i]: labels[own[i]] for i in typed if own[i] in labels and columns[i] in text}:
        labels = _complete(labels, _parts(path, kind, names, list(labels), rows))
    for part in _parts(path, kind, names, list(dict.fromkeys(own)), rows):
        frame = part.to_pandas(ignore_metadata=True) if kind in ARROW else part
        yield _finish(frame.loc[:, own].copy(deep=False), labels, typed).set_axis(columns, axis=1)


def _describe(path: Path, kind: str) -> tuple[list[str], Labels]:
    """The names of the columns, and their value labels."""
    if kind == "Parquet":
        return optional("pyarrow.parquet", kind).read_schema(path).names, {}
    if kind == "Feather":
        with optional("pyarrow", kind).OSFile(str(path)) as file:
            return optional("pyarrow.ipc", kind).open_file(file).schema.names, {}
    if kind == "Stata":
        with pd.read_stata(path, iterator=True) as reader:
            names, sets = list(reader.variable_labels()), reader.value_labels()
            # pandas has no public record of which set of labels a column uses.
            uses = zip(names, getattr(reader, "_lbllist", names), strict=True)
            return names, {name: sets[key] for name, key in uses if key in sets}
    about = _readstat(path, kind, metadataonly=True)[1]
    return about.column_names, about.variable_value_labels


def _parts(path: Path, kind: str, names: list[str], columns: list[str], rows: int) -> Iterator[Any]:
    """Arrow's batches, or else data frames."""
    if kind == "Parquet":
        with optional("pyarrow.parquet", kind).ParquetFile(path, pre_buffer=False) as file:
            yield from file.iter_batches(rows, columns=columns, use_threads=False)
    elif kind == "Feather":
        ipc = optional("pyarrow.ipc", kind)
        options = ipc.IpcReadOptions(included_fields=sorted(map(names.index, columns)))
        with optional("pyarrow", kind).OSFile(str(path)) as file:
            reader = ipc.open_file(file, options=options)
            for batch in map(reader.get_batch, range(reader.num_record_batches)):
                yield from (batch.slice(start, rows) for start in range(0, len(batch), rows))
    elif kind == "Stata":
        step = max(1, min(rows, _CELLS // len(names)))
        with pd.read_stata(path, convert_categoricals=False, chunksize=step) as reader:
            for frame in reader:
                # Stata stores whole numbers in as little as a byte, where squaring would overflow.
                whole = frame[columns].select_dtypes("integer")
                yield frame[columns].astype(dict.fromkeys(whole, "int64"))
    else:
        # Each call passes over the earlier rows again, so the parts are as large as they can be.
        step = max(1, _CELLS // len(columns))
        for start in itertools.count(0, step):
            frame = _readstat(path, kind, usecols=columns, row_offset=start, row_limit=step)[0]
            yield from (frame.iloc[first : first + rows] for first in range(0, len(frame), rows))
            if len(frame) < step:
                return


def _readstat(path: Path, kind: str, **options: Any) -> Any:
    with _without_notices():
        return getattr(optional("pyreadstat", kind), _READSTAT[kind])(str(path), **options)


@contextmanager
def _without_notices() -> Iterator[None]:
    """pyreadstat's use of pandas is not something that a user can change."""
    with warnings.catch_warnings():
        for category in DeprecationWarning, FutureWarning:
            warnings.simplefilter("ignore", category)
        yield


def _complete(labels: Labels, frames: Iterator[pd.DataFrame]) -> Labels:
    """Value labels replace the codes of a column only if every code has one of its own."""
    codes: dict[str, set[Any]] = {name: set() for name in labels}
    for frame in frames:
        for name, found in codes.items():
            found.update(code for code in frame[name].dropna().unique() if code != "")
    complete = {}
    for name, found in codes.items():
        used = {code: labels[name][code] for code in sorted(found) if code in labels[name]}
        if len(set(used.values())) < len(used):
            warn(f"Column {name!r} keeps its codes, because its value labels are not unique.")
        elif used and len(used) == len(found):
            complete[name] = used
        elif used:
            shown = listing(used.values())
            warn(f"Column {name!r} keeps its codes: only some have labels ({shown}).")
    return complete


def _finish(frame: pd.DataFrame, labels: Labels, typed: Collection[int]) -> pd.DataFrame:
    """Apply the labels, make empty text missing, and turn the `typed` columns into text."""
    for place, name in enumerate(frame.columns):
        values = frame.iloc[:, place]
        if name in labels:
            codes = pd.Index(list(labels[name])).get_indexer(values)
            categories = list(labels[name].values())
            values = pd.Series(pd.Categorical.from_codes(codes, categories), frame.index)
        elif isinstance(values.dtype, pd.CategoricalDtype):
            if blanks := _blanks(values.cat.categories):
                values = values.cat.remove_categories(blanks)
        elif pd.api.types.infer_dtype(values) == "string" and (blanks := _blanks(values.unique())):
            values = values.mask(values.isin(blanks))
        if place in typed:
            codes, ids = pd.factorize(values)
            values = pd.Series([*map(id_text, ids), None]).take(codes).set_axis(frame.index)
        frame.isetitem(place, values)
    return frame


def _blanks(distinct: Any) -> list[str]:
    return [value for value in distinct if isinstance(value, str) and not value.strip()]
