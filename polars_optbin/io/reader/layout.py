"""Find the layout of a table in its first rows: the header below any title, and the separator."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import dropwhile, takewhile

import polars as pl

from polars_optbin.binning.bins.spelling import unit_key
from polars_optbin.errors import OptBinError
from polars_optbin.io.reader import dates, numbers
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
_SEPARATORS = "\t;|,"


@dataclass(frozen=True)
class Header:
    """The header's last `line`, and its `names`, with `None` for an empty column with no name."""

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
    """Return the columns that hold mostly numbers or dates, in the lower half of the rows."""
    votes: Counter[int] = Counter()
    for _, cells in rows[max(1, len(rows) // 2) :]:
        for place, cell in enumerate(cells):
            if not _NO_VALUE.fullmatch(cell):
                votes[place] += 1 if _FIGURE.fullmatch(cell) else -1
    return {place for place, count in votes.items() if count > 0}


def _labels(cells: list[str], figures: set[int]) -> int:
    """Count this row's words in columns of figures, or return 0 if it has a figure there."""
    theirs = [cells[place] for place in figures if place < len(cells)]
    if any(_FIGURE.fullmatch(cell) for cell in theirs):
        return 0
    return sum(not _NO_VALUE.fullmatch(cell) for cell in theirs)


def _place_of_header(rows: list[Record], figures: set[int]) -> int:
    """Return the header's index: 0, unless that row is too narrow or a fuller one follows."""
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
    """Whether no cell is a unit, and none recurs in its column, as a value would."""
    recurs = any(a == b for _, later in rows for a, b in zip(cells, later, strict=False))
    return not recurs and not any(map(_UNIT.search, cells))


def _has_names_below(rows: list[Record], figures: set[int], width: int) -> bool:
    """Whether a full row of names follows, so that a narrow row above it is a title."""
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
    """Whether the row has words above several columns of figures, or only units and dashes."""
    labels, said = _labels(cells, figures), sum(bool(cell.strip("-")) for cell in cells)
    return labels > 1 or (labels == said and len(cells) > 1 and bool(figures))


def check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise OptBinError(f"it has {width:,} columns, and the limit is {MAX_COLUMNS:,}")


def _numbered(rows: list[Record]) -> list[str | None]:
    """Return the names column_1, column_2 and so on, less one that a trailing separator leaves."""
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


def find_separator(split: Callable[[str], list[Record]]) -> str:
    """Return the separator that gives most rows one width. The comma loses a tie.

    `split` gives the first rows that hold anything, by a separator.
    """
    scores, in_header = {}, set()
    for separator in _SEPARATORS:
        rows = [cells for _, cells in split(separator)]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if widths:
            width, count = max(widths.items(), key=lambda each: each[::-1])
            if count * 2 >= len(rows) or len(rows[0]) > 1 or len(rows[-1]) == width:
                scores[separator] = (count, width if separator != "," else 0)
            in_header |= {separator} if len(rows[0]) > 1 else set()
    best = max(scores, key=scores.__getitem__, default=",")
    return " " if best not in in_header and _is_spaced(split(" "), best) else best


def aligned_cells(lines: list[str]) -> re.Pattern[str] | None:
    """Return a pattern of the cells, if a rule of dashes gives their widths, as in sqlcmd."""
    top = list(takewhile(str.strip, dropwhile(lambda line: not line.strip(), lines)))
    if len(top) < 3 or not re.fullmatch(r"-+( +-+)+ *", top[1]):
        return None
    widths = [len(each) - 1 for each in re.findall(r"-+ +(?=-)", top[1])]
    pattern = re.compile("(?m)^" + "".join(f"(.{{{width}}}) " for width in widths))
    # The last line may be a footer.
    return pattern if all(map(pattern.match, top[: max(3, len(top) - 1)])) else None


def with_tabs(text: str, aligned: re.Pattern[str]) -> str:
    return aligned.sub(lambda found: "\t".join([*found.groups(), ""]), text)


def _is_spaced(records: list[Record], rival: str) -> bool:
    """Whether the words line up as columns, one holds figures, and a line is no single value."""
    rows = [(line, cells[:-1] if not cells[-1] else cells) for line, cells in records]
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0
    alike = [each for each in rows if len(each[1]) == width]
    if width < 2 or len(alike) < max(2, 0.9 * len(rows)) or not columns_of_figures(alike):
        return False
    # A narrower first row is a title only if a row of names follows it.
    if alike[0] != rows[0] and (width < 3 or any(map(is_figure, alike[0][1]))):
        return False
    texts = pl.Series([" ".join(cells) for _, cells in alike[1:]])
    # Below a title, the other separator stands between more than digits.
    unquoted = pl.Series([" ".join(c for c in cells if " " not in c) for _, cells in alike[1:]])
    if unquoted.str.contains(rf"[^0-9]{re.escape(rival)}|{re.escape(rival)}([^0-9]|$)").any():
        return False
    parts = numbers.parse_fields(texts, any_unit=True)
    amounts = (parts["."].is_not_null() | parts[","].is_not_null()).all()
    if amounts and len(set(map(unit_key, parts["unit"]))) == 1:
        return False
    return all(dates.parse_fields(texts, order)["moment"].has_nulls() for order in ("day", "month"))
