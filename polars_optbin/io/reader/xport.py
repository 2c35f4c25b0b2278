"""A SAS transport file in parts, as pyreadstat reaches a row only by reading all before it."""

from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.sources import damaged

RECORD_BYTES = 80
_PART_BYTES = 1 << 25
_ROWS_FOLLOW = b"HEADER RECORD*******OBS"
_COUNT = slice(48, 63)
_NEXT_TABLE = (b"HEADER RECORD*******MEMBER  HEADER", b"HEADER RECORD*******MEMBV8  HEADER")


def xport_parts(path: Path, row_bytes: int, rows: int) -> Iterator[tuple[BytesIO, int | None]]:
    """Transport files of about so many `rows`, each with the number of its rows that count."""
    rows = max(1, min(rows, _PART_BYTES // row_bytes))
    with path.open("rb") as file:
        header, left = _header(file)
        size, body = rows * row_bytes, b""
        while left != 0:
            # One record more shows whether the file goes on, and completes a header at the end.
            body += file.read(size + RECORD_BYTES - len(body))
            if any(mark in body for mark in _NEXT_TABLE):
                raise OptBinError("it holds several tables; export each to a file of its own")
            if left is None and len(body) < size + RECORD_BYTES:
                yield BytesIO(header + body), None
                return
            count = rows if left is None else min(rows, left)
            if len(body) < count * row_bytes:
                raise damaged("it has fewer rows than it states")
            # Blank rows at the end would pass for padding, so a filled one follows them.
            yield BytesIO(header + body[: count * row_bytes] + b"0" * row_bytes), count
            body, left = body[size:], None if left is None else left - count


def _header(file: BinaryIO) -> tuple[bytes, int | None]:
    """Without the number of rows, which version 8 may state; and that number."""
    records = []
    while not (record := file.read(RECORD_BYTES)).startswith(_ROWS_FOLLOW):
        if not record:
            raise damaged("it ends within its header")
        records.append(record)
    stated = record[_COUNT].strip() if record.startswith(_ROWS_FOLLOW + b"V8") else b""
    unstated = record[: _COUNT.start].ljust(RECORD_BYTES - 2, b"0") + b"  "
    return b"".join([*records, unstated]), (int(stated) if stated.isdigit() else 0) or None
