"""Read a JSON Lines file as rows of text: an object on each line, whose keys name the columns."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.decoding import text_blocks
from polars_optbin.io.reader.layout import check_width
from polars_optbin.io.reader.request import Notes
from polars_optbin.io.reader.text_rows import TextRows


class NumberText(str):
    """A number with its digits as written, so that no long key is rounded."""


_decode = json.JSONDecoder(
    parse_float=NumberText, parse_int=NumberText, parse_constant=NumberText
).decode


def is_json_lines(start: str) -> bool:
    """Whether the first line is one row, and not a whole document that takes one line."""
    lines = (each for each in start.split("\n") if not re.match(r"\s*$|#|//", each))
    row = _object(next(lines, "")) or {}
    return not all(isinstance(value, list | dict) for value in row.values())


def _object(line: str) -> dict[str, Any] | None:
    try:
        return row if isinstance(row := _decode(line), dict) else None
    except (ValueError, RecursionError):
        return None


@dataclass(frozen=True)
class JsonLinesFile:
    path: Path
    encoding: str
    names: list[str]
    # JSON has decimal points, as a file with commas between its cells has.
    separator = ","

    @classmethod
    def open(cls, path: Path, encoding: str) -> "JsonLinesFile":
        """Read all lines for their keys, as writers leave out those of missing values."""
        keys: dict[str, Any] = {}
        for rows in _objects(path, encoding):
            for _, _, row in rows:
                keys.update(row)
            check_width(len(keys))
        return cls(path, encoding, list(keys))

    def blocks(self, notes: Notes) -> Iterator[TextRows]:
        first_row = 1
        for rows in _objects(self.path, self.encoding):
            columns, numbers = {}, {}
            for name in self.names:
                cells = [
                    value if isinstance(value := row.get(name), str | None) else _text(line, name)
                    for _, line, row in rows
                ]
                try:
                    columns[name] = pl.Series("text", cells, pl.String)
                except (UnicodeError, TypeError):
                    raise OptBinError(f"{name!r} has half of a character; mend it") from None
                numbers[name] = pl.Series([type(c) is NumberText for c in cells], dtype=pl.Boolean)
            lines = np.array([number for number, _, _ in rows], np.int64)
            yield TextRows(self.path, columns, lines, first_row, numbers=numbers)
            first_row += len(rows)


def _text(line: str, name: str) -> str:
    """Return the JSON text of a Boolean, a list or an object."""
    return json.dumps(json.loads(line)[name], ensure_ascii=False)


def _objects(path: Path, encoding: str) -> Iterator[list[tuple[int, str, dict[str, Any]]]]:
    """Yield for each block the number, the text and the object of each line."""
    number = 0
    for block in text_blocks(path, encoding):
        rows = []
        for line in block.decode().split("\n")[:-1]:
            number += 1
            if not line.strip():
                continue
            if (row := _object(line)) is None:
                raise OptBinError(f"line {number} is not a JSON object, as others are; mend it")
            rows.append((number, line, row))
        yield rows
