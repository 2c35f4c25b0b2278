"""Which files a path stands for, what kind each is, and its unpacked bytes."""

import bz2
import glob
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias

from polars_optbin.errors import OptBinError, message_of
from polars_optbin.messages import Advice

OnePath: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = OnePath | Sequence[OnePath]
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
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


class FileError(OptBinError):
    """Its message begins with the file's name."""


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Put the file's name before a message."""
    try:
        yield
    except FileError:
        raise
    except OptBinError as error:
        raise FileError(f"cannot read {path.name!r}: ", message_of(error)) from error


def find_files(given: Paths) -> list[Path]:
    """A name that exists is a file, even if it has brackets. Any other may be a pattern.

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
        files = [each for each in matches if not os.path.isdir(each)]
        if os.path.isdir(name):
            files = sorted(
                glob.glob(os.path.join(glob.escape(name), "**/*.parquet"), recursive=True)
            )
            files = [each for each in files if not os.path.isdir(each)]
        if not files:
            pattern = os.path.join(matches[0], "*.csv")
            raise OptBinError(
                f"{matches[0]!r} is a folder with no Parquet; give a pattern such as {pattern!r}"
            )
        if odd := [each for each in files if not os.path.isfile(each)]:
            raise OptBinError(f"{odd[0]!r} is no file that can be read twice; save it as one")
        found += [Path(os.path.abspath(each)) for each in files]
    return list(dict.fromkeys(found))


def kind_of(path: Path) -> Kind:
    """By the first bytes, as exports are often named .xls and hold text."""
    start = _start_of(path)
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        raise OptBinError("it is packed with Zstandard; unpack it, or pack it with gzip")
    if not start.startswith(_ZIP):
        return next((kind for mark, kind in _KINDS.items() if re.match(mark, start)), "CSV")
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except DAMAGE as error:
        raise damaged(error) from None
    if "xl/workbook.bin" in names or "mimetype" in names:
        raise OptBinError("it is a binary or OpenDocument workbook; save it as .xlsx or as CSV")
    return "xlsx" if "[Content_Types].xml" in names else "CSV"


def damaged(error: object) -> OptBinError:
    return OptBinError(f"it is damaged or cut short ({error}); get a new copy")


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The bytes as a stream, so that no packed file is ever held whole."""
    start = _start_of(path)
    opener = next((each for marks, each in _PACKED.items() if start.startswith(marks)), open)
    try:
        with ExitStack() as stack:
            if start.startswith(_ZIP):
                yield stack.enter_context(_only_member(stack.enter_context(zipfile.ZipFile(path))))
            else:
                yield stack.enter_context(opener(path, "rb"))
    except DAMAGE as error:
        raise damaged(error) from None


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    members = [
        each
        for each in archive.infolist()
        if not each.is_dir() and not each.filename.startswith("__MACOSX/")
    ]
    if len(members) != 1:
        raise OptBinError(f"it is a zip archive of {len(members)} files, not one; unpack it")
    try:
        return archive.open(members[0])
    except RuntimeError:
        raise OptBinError("it has a password or a rare compression; unpack it") from None
