"""Find the files of a path, tell their format, and unpack their bytes."""

import bz2
import glob
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias

from polars_optbin.errors import OptBinError, message_of
from polars_optbin.messages import Advice

Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Kind: TypeAlias = Literal["Parquet", "Arrow", "CSV", "xlsx", "xls", "SAS", "XPORT", "SPSS", "Stata"]

_ZIP = b"PK\x03\x04"
_KINDS: dict[bytes, Kind] = {
    rb"PAR1": "Parquet",
    rb"ARROW1": "Arrow",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"\0{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{3}": "XPORT",
    rb"\$FL[23]@\(#\)": "SPSS",
    rb"<stata_dta>|[h-s][\x01\x02]\x01\0": "Stata",
}
_PACKED: dict[tuple[bytes, ...], Any] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
}
_LOGS = {"_delta_log": "a Delta", ".hoodie": "a Hudi", "metadata/*.metadata.json": "an Iceberg"}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


class FileError(OptBinError):
    """An error whose message already names the file."""


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Put the file's name before the message of any error within, a failure to unpack too."""
    try:
        yield
    except FileError:
        raise
    except _DAMAGE as error:
        raise FileError(f"cannot read {path.name!r}: {damaged(error)}") from None
    except OptBinError as error:
        raise FileError(f"cannot read {path.name!r}: ", message_of(error)) from error


def find_files(given: Paths) -> list[Path]:
    """Return the files of some paths. A name that does not exist is tried as a pattern.

    A folder stands for the Parquet files below it, as Spark writes a table.
    """
    names: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise OptBinError(
            f"path must be a file's name, a pattern or a list of them, not {given!r:.60}"
        )
    found = []
    for name in (os.path.expanduser(name) for name in names):
        if "://" in name:
            scan = Advice(", or use pl.scan_parquet")
            raise OptBinError(f"{name!r} is not on this machine; fetch it", scan)
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name, recursive=True))
        if not matches:
            raise FileNotFoundError(2, os.strerror(2), name)
        below = os.path.join(glob.escape(name), "**/*.parquet")
        files = sorted(glob.glob(below, recursive=True)) if os.path.isdir(name) else matches
        files = [each for each in files if not os.path.isdir(each)]
        if files != [name] and any(each.endswith(".parquet") for each in files):
            files = _table_files(files, name)
        if not files:
            pattern = os.path.join(matches[0], "*.csv")
            raise OptBinError(
                f"{matches[0]!r} is a folder with no Parquet; give a pattern such as {pattern!r}"
            )
        if odd := [each for each in files if not os.path.isfile(each)]:
            raise OptBinError(f"{odd[0]!r} is no file that can be read twice; save it as one")
        found += [Path(os.path.abspath(each)) for each in files]
    return list(dict.fromkeys(found))


def _table_files(files: list[str], given: str) -> list[str]:
    """Drop what Spark hides, such as _temporary/, and refuse a table whose files a log lists."""
    for folder in {folder for each in files for folder in Path(each).absolute().parents}:
        for mark, kind in _LOGS.items():
            if glob.glob(os.path.join(glob.escape(str(folder)), mark)):
                raise OptBinError(
                    f"{str(folder)!r} is {kind} table, whose folder may hold rows that its log has "
                    "removed; export it as plain Parquet",
                    Advice(", or scan it with a reader of that format"),
                )
    hidden = {part for each in files for part in Path(each).parts if re.fullmatch("_[^=]*", part)}
    hidden -= set(Path(given).parts)
    return [each for each in files if hidden.isdisjoint(Path(each).parts)]


def kind_of(path: Path) -> Kind:
    """Tell the format by the first bytes, as exports are often named .xls and hold text."""
    start = _start_of(path)
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        raise OptBinError("it is packed with Zstandard; unpack it, or pack it with gzip")
    if kind := _marked_kind(start):
        return kind
    if start.startswith(_ZIP):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "xl/workbook.bin" in names or "mimetype" in names:
            raise OptBinError("it is a binary or OpenDocument workbook; save it as .xlsx or as CSV")
        if "[Content_Types].xml" in names:
            return "xlsx"
    with unpacked(path) as file:
        inner = file.read(512)
    if re.match(rb"(?s).{257}ustar(\0|  \0)", inner):
        raise OptBinError("it is a tar archive; unpack it")
    if kind := "xlsx" if inner.startswith(_ZIP) else _marked_kind(inner):
        raise OptBinError(f"it is a packed {kind} file, and only text is read packed; unpack it")
    return "CSV"


def _marked_kind(start: bytes) -> Kind | None:
    return next((kind for mark, kind in _KINDS.items() if re.match(mark, start)), None)


def check_name(path: Path) -> None:
    """Refuse a path that is not UTF-8, which Polars and pyreadstat cannot open."""
    if re.search("[\ud800-\udfff]", str(path)):
        raise OptBinError(f"the name {os.fsencode(path)!r} is not UTF-8; rename it")


def damaged(error: object) -> OptBinError:
    return OptBinError(f"it is damaged or cut short ({error}); get a new copy")


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open the file as a stream of unpacked bytes, so that it is never held whole."""
    start = _start_of(path)
    opener = next((each for marks, each in _PACKED.items() if start.startswith(marks)), open)
    if start.startswith(_ZIP):
        with zipfile.ZipFile(path) as archive, _only_member(archive) as file:
            yield file
    else:
        with opener(path, "rb") as file:
            yield file


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    files = (each for each in archive.infolist() if not each.is_dir())
    members = [each for each in files if not each.filename.startswith("__MACOSX/")]
    if len(members) != 1:
        raise OptBinError(f"it is a zip archive of {len(members)} files, not one; unpack it")
    try:
        return archive.open(members[0])
    except RuntimeError:
        raise OptBinError("it has a password or a rare compression; unpack it") from None
