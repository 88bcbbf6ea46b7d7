"""Tell what a file is from its first bytes, whatever it is called, and unpack it if need be."""

import bz2
import gzip
import lzma
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from saelib._errors import InputError, listing
from saelib._files.paths import optional

WORKBOOKS = ("Excel", "Excel 97", "OpenDocument")
ARROW = ("Parquet", "Feather")
_SIGNATURES = {
    "Excel 97": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1\x15",
    "Feather": rb"ARROW1\0",
    "Stata": rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0",
    "SPSS": rb"\$FL[23]@",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
}
_SUFFIXES = {".parquet": "Parquet", ".pq": "Parquet", ".dta": "Stata", ".por": "SPSS portable"}
_NOT_READ = {
    "a PDF document": rb"%PDF-",
    "a Feather file of version 1": rb"FEA1\0",
    "an R data file": rb"RD[XAB][23]\n|X\n\0\0\0",
    "an SQLite database or a GeoPackage": rb"SQLite format 3",
    "an Access database": rb"\0\x01\0\0Standard ",
    "a dBase table": rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f]...\0",
    "the outlines of a shapefile": rb"\0\0\x27\x0a",
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\x01\x02]",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a 7z or RAR archive": rb"7z\xbc\xaf|Rar!\x1a",
    "a picture": rb"\x89PNG|\xff\xd8\xff",
    "a web page or an XML file": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
    "a JSON file": rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\{)\s*"',
}
_PACKED: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda path: optional("pyarrow", "Zstandard").input_stream(path, "zstd"),
}
_DAMAGE = (
    *(ValueError, LookupError, SyntaxError, EOFError, NotImplementedError, struct.error),
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
)
_READERS = ("pyreadstat", "_readstat", "xlrd", "python_calamine", "pyarrow", "openpyxl")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading into an `InputError` that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from error
    except MemoryError:
        raise
    except Exception as error:  # each reader has exceptions of its own
        if isinstance(error, _DAMAGE) or type(error).__module__.startswith(_READERS):
            raise InputError(f"{path} is damaged, or not a table: {error}") from error
        raise


def detect_format(path: Path) -> str:
    """The name of the format. Delimited text, compressed or not, is "text"."""
    path.stat()
    if not path.is_file():
        raise InputError("This is not a file.")
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in names):
            return "Excel"
        if "content.xml" in names:
            return "OpenDocument"
        if "[Content_Types].xml" in names:
            raise InputError("This is an .xlsb workbook or a document. Save the table as .xlsx.")
    if kind := _matching(_SIGNATURES, start) or _SUFFIXES.get(path.suffix.lower()):
        return kind
    with open_text(path) as file:
        start = file.read(64)
    if kind := _matching(_NOT_READ, start):
        raise InputError(f"This is {kind}, which saelib does not read. Export the table as CSV.")
    if _matching(_SIGNATURES, start) or start.startswith(b"PK\x03\x04"):
        raise InputError("Only a text file can be read while compressed. Unpack this one first.")
    return "text"


def unpacked_size(path: Path, kind: str) -> int:
    if kind not in ("Excel", "OpenDocument"):
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist())


@contextmanager
def open_text(path: Path) -> Iterator[Any]:
    """The bytes of a text file, which may be compressed or in an archive."""
    with ExitStack() as stack:
        keep = stack.enter_context
        with path.open("rb") as file:
            start = file.read(16)
        if start.startswith(b"PK\x03\x04"):
            archive = keep(zipfile.ZipFile(path))
            member = archive.getinfo(_only_table(archive.namelist()))
            if member.flag_bits & 1:
                raise InputError("This archive has a password. Unpack it first.")
            yield keep(archive.open(member))
        elif ".tar" in path.suffixes[-2:] or path.suffix == ".tgz":
            tar = stack.enter_context(tarfile.open(path))
            yield tar.extractfile(_only_table([m.name for m in tar if m.isfile()]))
        else:
            opener = next((f for mark, f in _PACKED.items() if re.match(mark, start)), None)
            yield keep(opener(path) if opener else path.open("rb"))


def _only_table(names: list[str]) -> str:
    files = [name for name in names if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]+$", name)]
    # The US Census Bureau packs a table with its notes and a list of its columns.
    tables = [name for name in files if name.endswith("-Data.csv")] or files
    if len(tables) != 1:
        raise InputError(
            f"This archive holds {len(files)} files ({listing(files)}). Unpack it, and give the "
            "path of the table."
        )
    return tables[0]


def _matching(signatures: dict[str, bytes], start: bytes) -> str | None:
    return next((k for k, mark in signatures.items() if re.match(mark, start, re.DOTALL)), None)
