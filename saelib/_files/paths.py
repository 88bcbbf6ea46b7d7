"""What readers and writers share: a file is written whole or not at all, never over an input."""

import importlib
import os
import secrets
import shutil
from collections.abc import Callable, Collection
from pathlib import Path
from types import ModuleType

from saelib._errors import InputError, listing

Location = str | os.PathLike[str]

_EXTRAS = {
    "openpyxl": ("Excel", "excel"),
    "xlrd": ("Excel 97", "excel"),
    "python_calamine": ("OpenDocument", "excel"),
    "pyarrow": ("Parquet", "parquet"),
    "pyreadstat": ("SPSS and SAS", "spss-sas"),
}
_inputs: set[Path] = set()
_written: dict[Path, tuple[int, int]] = {}


def optional(module: str, kind: str | None = None) -> ModuleType:
    """Import a module that comes with an extra, or say which one to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        usual, extra = _EXTRAS[package]
        raise InputError(
            f"{kind or usual} files need {package}: install saelib[{extra}]."
        ) from error


def protect(path: Location) -> None:
    """Record that a file is an input, which nothing in this process may then replace."""
    _inputs.add(Path(path).expanduser().resolve())


def same_file(one: Path, other: Path) -> bool:
    """Whether two paths lead to one file, through links or another letter case."""
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def check_output(path: Location, suffixes: Collection[str], overwrite: bool) -> Path:
    """Refuse a destination that cannot or must not be written."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {type(path).__name__}.")
    given = Path(path).expanduser()
    target, name = Path(os.path.realpath(given)), repr(str(path))
    if os.path.isdir(target):
        raise InputError(f"{name} is a folder. Give the name of a file.")
    exists = os.path.exists(target)
    if exists and any(same_file(target, source) for source in _inputs):
        raise InputError(f"{name} is an input, and is never written over. Choose another name.")
    if given.suffix.lower() not in suffixes:
        raise InputError(f"The name {name} must end in one of {listing(suffixes)}.")
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {name}: there is no folder {str(given.parent)!r}.")
    if exists and not target.is_file():
        raise InputError(f"Cannot write {name}: it is not an ordinary file.")
    if not os.access(target.parent, os.W_OK) or (exists and not os.access(target, os.W_OK)):
        raise InputError(f"Cannot write {name}: the file or its folder is read-only.")
    if exists and not overwrite and _written.get(target) != _stamp(target):
        raise InputError(f"{name} exists. Choose another name, or pass overwrite=True.")
    return given


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """Let `write` fill a new file beside `path`, and only then give it that name."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".saelib-{secrets.token_hex(8)}.tmp")
    try:
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        write(draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {str(path)!r}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)
    _written[target] = _stamp(target)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
