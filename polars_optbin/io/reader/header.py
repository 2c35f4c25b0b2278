"""Find the header among the first rows, below any title."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import partial

from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.request import Notes
from polars_optbin.io.reader.text_rows import Record
from polars_optbin.messages import Argument, Message, watch

FIRST_ROWS = 300
MAX_COLUMNS = 1 << 14
_MOST_TITLE_ROWS = 30
# A number, an amount or a date, roughly.
_FIGURE = re.compile(r"[-+($€£\u2212 ]*[.,]?\d[-+\d.,:/'%)$€£TZeE\s]*")
_UNIT = re.compile(r"^[(\[]|[%$€£]|^(EUR|USD|GBP|years|months|days)$")
_NO_VALUE = re.compile(r"(?i)|na|n/a|nan|null|none|\\N|#.*|[-.?]")
_row = partial(Argument, "header_row")


@dataclass(frozen=True)
class Header:
    """The data begin below `line`. `names` has `None` for a column with no name and no values."""

    line: int
    names: list[str | None]


def find_header(records: list[Record], given: int | None, notes: Notes, unit: str) -> Header:
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in records]
    rows = [(line, cells) for line, cells in rows if any(cells) and line >= (given or 0)]
    if given and (not rows or rows[0][0] != given):
        raise OptBinError(
            _row(given), f" names a {unit} that is empty; count from 1, or give 0 for none"
        )
    if not rows:
        raise OptBinError("it is empty")
    if given == 0:
        return Header(0, _numbered(rows))
    if given is None:
        figures = columns_of_figures(rows)
        place = _place_of_header(rows, figures)
        if place:
            told = (
                f"the header is taken from {unit} {rows[place][0]}, and what is above it is skipped"
            )
            notes.add(watch("lines-skipped", told, "; if that is wrong, give ", _row()))
        rows = rows[place:]
        _check_header(rows, figures, notes, unit)
    return Header(rows[0][0], _names(rows))


def is_figure(cell: str) -> bool:
    return _FIGURE.fullmatch(cell) is not None


def columns_of_figures(rows: list[Record]) -> set[int]:
    """Judged by the lower half of the rows, which no title reaches."""
    votes: Counter[int] = Counter()
    for _, cells in rows[max(1, len(rows) // 2) :]:
        for place, cell in enumerate(cells):
            if not _NO_VALUE.fullmatch(cell):
                votes[place] += 1 if _FIGURE.fullmatch(cell) else -1
    return {place for place, count in votes.items() if count > 0}


def _labels(cells: list[str], figures: set[int]) -> int:
    """How many columns of figures have a word in this row; 0 if any has a figure."""
    theirs = [cells[place] for place in figures if place < len(cells)]
    if any(_FIGURE.fullmatch(cell) for cell in theirs):
        return 0
    return sum(not _NO_VALUE.fullmatch(cell) for cell in theirs)


def _place_of_header(rows: list[Record], figures: set[int]) -> int:
    """The first row, unless it is narrower than the table or a fuller row of names follows."""
    body = [cells for _, cells in rows[len(rows) // 2 :]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    used = {n for cells in body if len(cells) == width for n, cell in enumerate(cells) if cell}
    top = rows[:_MOST_TITLE_ROWS]
    for place, (line, cells) in enumerate(top[:-1]):
        filled = len(set(cells) - {""})
        if len(cells) <= max(used) and _has_names_below(top[place + 1 :], figures, width):
            continue
        if len(cells) > max(used) and sum(map(bool, cells)) == 1 and len(used) > 2:
            continue
        below = top[place + 1][1]
        if not figures and len(cells) > 2 and not cells[-1] and all(below):
            continue
        # Such a row yields even to one that is no fuller. Above two columns, any title is as full.
        apart = (
            top[place + 1][0] > line + 1
            or cells[0].startswith("#")
            or any(map(_FIGURE.fullmatch, cells))
            or (
                len(used) == _labels(below, figures) == 2
                and _could_be_names(below, rows[place + 2 :])
            )
        )
        if not any(
            _labels(later, figures) and len(set(later) - {""}) > filled - apart
            for later in _until_data(top[place + 1 :], figures, len(used))
        ):
            return place
    return len(top) - 1 if len(top) < _MOST_TITLE_ROWS else 0


def _could_be_names(cells: list[str], rows: list[Record]) -> bool:
    """No cell is a unit, and none recurs in its column, as a value would."""
    recurs = any(a == b for _, later in rows for a, b in zip(cells, later, strict=False))
    return not recurs and not any(map(_UNIT.search, cells))


def _has_names_below(rows: list[Record], figures: set[int], width: int) -> bool:
    """A narrow row with only data below it is a header that lacks names, and no title."""
    first = next((cells for _, cells in rows if len(cells) >= width), None)
    if first is None:
        return False
    return not figures or any(_labels([first[place]], {0}) for place in figures if place < width)


def _until_data(rows: list[Record], figures: set[int], used: int) -> list[list[str]]:
    found = []
    for _, cells in rows:
        if sum(map(bool, cells)) >= max(3, used) and not _labels(cells, figures):
            break
        found.append(cells)
    return found


def _check_header(rows: list[Record], figures: set[int], notes: Notes, unit: str) -> None:
    line, cells = rows[0]
    numeric = figures and not _labels(cells, figures) and any(map(_FIGURE.fullmatch, cells))
    below = [later for _, later in rows[1:] if len(later) == len(cells) and later != cells]
    recurs = bool(below) and all(
        a in b for a, b in zip(cells, zip(*below, strict=True), strict=True)
    )
    if numeric or recurs:
        told = f"{unit} {line} is taken for the header, though it looks like data; if it is data, "
        notes.add(watch("header-like-data", told, "give ", _row(0), ", and if not, ", _row(line)))
    elif len(rows) > 2 and _is_second_header(rows[1][1], figures):
        raise OptBinError(
            f"{unit} {rows[1][0]} has no figures where the rows below have them, like units or a "
            "second header; remove it, or give ",
            Message(_row(rows[1][0]), " if it is the header, or ", _row(line), " if it is data"),
        )


def _is_second_header(cells: list[str], figures: set[int]) -> bool:
    """Words above several columns of figures, or a row of nothing but units and dashes."""
    labels, said = _labels(cells, figures), sum(bool(cell.strip("-")) for cell in cells)
    return labels > 1 or (labels == said and len(cells) > 1 and bool(figures))


def check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise OptBinError(f"it has {width:,} columns, and the limit is {MAX_COLUMNS:,}")


def _numbered(rows: list[Record]) -> list[str | None]:
    """As wide as the first row, less a last column that a separator at each line's end leaves."""
    check_width(width := len(rows[0][1]))
    names: list[str | None] = [f"column_{place + 1}" for place in range(width)]
    return names if any(any(cells[width - 1 :]) for _, cells in rows) else [*names[:-1], None]


def _names(rows: list[Record]) -> list[str | None]:
    header = [unicodedata.normalize("NFC", cell) for cell in rows[0][1]]
    used = {place for _, cells in rows for place, cell in enumerate(cells) if cell}
    check_width(len(header))
    last = max(place for place, name in enumerate(header) if name)
    names = [
        name or (f"column {place + 1}" if place in used else None)
        for place, name in enumerate(header)
    ]
    # What stands to the right of the last name in a few rows is a slip, and no column.
    for place in range(last + 1, len(names)):
        if sum(any(cells[place : place + 1]) for _, cells in rows[1:]) * 2 < len(rows):
            names[place] = None
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise OptBinError(
            f"the header names {twice[0]!r} twice; rename one, or if that row is data, give ",
            _row(0),
        )
    return names
