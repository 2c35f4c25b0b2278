"""Read Parquet, or CSV as people and spreadsheets save it. Every guess is told as a warning."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zlib
from collections import Counter
from itertools import islice
from pathlib import Path

import polars as pl
from text_columns import UnreadableError, typed_columns

__all__ = ["UnreadableError", "read_table"]

SEPARATORS = ("\t", ";", ",", "|")
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_table(path: Path, encoding: str | None = None, decimal: str | None = None) -> pl.LazyFrame:
    """Parquet is streamed. CSV is read into memory, since every value decides a column's type."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PAR1":
        return pl.scan_parquet(path, glob=False)
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise UnreadableError("it is a workbook or a zip archive; save the table as CSV")
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (EOFError, zlib.error) as error:
            raise UnreadableError(f"its gzip data is damaged or cut short ({error})") from None
    return typed_columns(split_fields(decode(content, encoding)), decimal).lazy()


def decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if encoding is None and marked is None and max(even, odd) > len(content[:2000]) / 8:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    try:
        try:
            text = content.decode(encoding or marked or "utf-8")
        except UnicodeDecodeError:
            if encoding or marked:
                raise
            text = content.decode("cp1252")
            warnings.warn(
                "it is not UTF-8, so Windows-1252 is assumed; see --encoding", stacklevel=1
            )
    except (UnicodeDecodeError, LookupError) as error:
        raise UnreadableError(f"it is not text ({error}); name its --encoding") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise UnreadableError(f"line {line} holds a null character, so it is no CSV text")
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def records(text: str, separator: str, strict: bool = True):
    """The rows that hold anything, each with its line number."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for fields in reader:
            if any(map(str.strip, fields)):
                yield reader.line_num, fields
    except csv.Error as error:
        raise UnreadableError(
            f"line {reader.line_num} has a stray or open quote ({error})"
        ) from None


def find_layout(text: str) -> tuple[str, int]:
    """The separator that gives the first rows one width, and that width."""
    layouts = []
    for separator in SEPARATORS:
        widths = [
            len(fields) for _, fields in islice(records(text[:100_000], separator, False), 200)
        ]
        if widths and (common := Counter(widths).most_common(1)[0])[0] > 1:
            layouts.append((common[1], common[0], separator))
    if not layouts:
        raise UnreadableError("it is empty, or has no columns separated by , ; | or tabs")
    _, width, separator = max(layouts, key=lambda layout: layout[:2])
    return separator, width


def split_fields(text: str) -> pl.DataFrame:
    """Every field as text. Python's reader is used, as Polars pads a short row without a word."""
    # Excel's hint of the separator.
    text = re.sub(r'^"?sep=."?(?=[\r\n])', "", text)
    separator, width = find_layout(text)
    rows = records(text, separator)
    for line, header in rows:
        if sum(bool(name.strip()) for name in header) > 1:
            break
        warnings.warn(f"line {line} is taken for a title, and skipped", stacklevel=1)
    else:
        raise UnreadableError("it has no header with two or more names")

    def checked(line: int, fields: list[str]) -> list[str]:
        if len(fields) < len(header) or any(map(str.strip, fields[len(header) :])):
            raise UnreadableError(
                f"line {line} has {len(fields)} fields, but the header has {len(header)}; "
                f"quote any value that holds {separator!r}, and remove what is not a row"
            )
        return fields[: len(header)]

    while len(header) > width and not header[-1].strip():
        header.pop()
    names = [name.strip() or f"column {n}" for n, name in enumerate(header, start=1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise UnreadableError(f"the header names {repeated[0]!r} twice; rename one")
    schema = dict.fromkeys(names, pl.String)
    parts = [pl.DataFrame(schema=schema)]
    while batch := [checked(*row) for row in islice(rows, 50_000)]:
        parts.append(pl.DataFrame(batch, schema=schema, orient="row"))
    table = pl.concat(parts)
    # A separator at the end of each line makes a column with no name and no values.
    kept = zip(table, header, strict=True)
    return pl.DataFrame(
        [each for each, name in kept if name.strip() or (each.alias("") != "").any()]
    )
