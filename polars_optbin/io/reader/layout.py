"""Find the rows of a table: its header below any title, and its end above any totals or footer.

A line that could be an applicant is never skipped on a guess. It stays, with a warning.
"""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.numbers import parse_fields
from polars_optbin.io.reader.request import Notes
from polars_optbin.io.reader.text_rows import Record, TextRows, is_blank
from polars_optbin.messages import Argument, Message, watch

FIRST_ROWS = 300
MAX_COLUMNS = 1 << 14
_MOST_TITLE_ROWS = 30
# A number, an amount or a date, roughly.
_FIGURE = re.compile(r"[-+($€£\u2212 ]*[.,]?\d[-+\d.,:/'%)$€£TZeE\s]*")
_UNIT = re.compile(r"^[(\[]|[%$€£]|^(EUR|USD|GBP|years|months|days)$")
_NO_VALUE = re.compile(r"(?i)|na|n/a|nan|null|none|\\N|#.*|[-.?]")
MOST_FOOTER_LINES = 20
_RULE = re.compile(r"[-=+|:,;\s]*")
_DASHES = re.compile(r"[-=+]{3,}")
# Of psql, sqlcmd and SQL Server Management Studio, SQL*Plus, DB2 and mysql.
_CLIENT = re.compile(
    r"(?i)\(\d+ (rows?|row\(s\)|zeilen?|lignes?|filas?)( \w+)?\)|(completion time|elapsed): .*"
    r"|\d+ (rows?|record\(s\)) (selected\.?|in set\b.*)|time: [\d.,]+ ms.*"
)
_REMARK = re.compile(r"(?i)(sources?|notes?|quelle|fuente|fonte|bron) ?:|[#*]+ |©")
_PROSE = re.compile(r"[^\W\d]{2}(:|\W* +[^\W\d]{2})|^[#*©]")
_TOTAL = re.compile(
    r"(?i)\b((sub)?tota+l\w?|totaux|sum|s[ou]mm?[ae]|\w*summe|(ins)?gesamt\w*|ergebnis|razem"
    r"|celkem|toplam|yhteensä|összesen|i alt|итого|合计|合計|总计)\b"
)
# Each kind of row to skip, and the test of its cells. Files joined end to end repeat the header.
_NO_DATA: dict[str, Callable[[str, pl.Series], pl.Series]] = {
    "whose cells are all empty": lambda _, texts: is_blank(texts),
    "that repeat the header": lambda name, texts: texts.str.strip_prefix("\ufeff").eq_missing(name),
}
_row = partial(Argument, "header_row")


@dataclass(frozen=True)
class Header:
    """The header's last `line`, and its `names`, with `None` for an empty column with no name."""

    line: int
    names: list[str | None]

    @property
    def width(self) -> int:
        """The number of columns up to the last that has a name."""
        return max(place for place, name in enumerate(self.names, 1) if name is not None)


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
            told = f"the header is taken from {unit} {rows[place][0]}, and what is above it is "
            notes.add(watch("lines-skipped", told, "skipped; if that is wrong, give ", _row()))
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
    columns = zip(*below, strict=True)
    recurs = below and all(cell in column for cell, column in zip(cells, columns, strict=True))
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


def is_rule(line: str) -> bool:
    return ("--" in line or "===" in line) and _RULE.fullmatch(line) is not None


def footer_start(rows: Sequence[Sequence[str]], width: int, notes: Notes) -> int:
    """Return the index of the footer's first line among the last `rows`, or else `len(rows)`.

    A short row may be one that was cut off, and a row of one cell an applicant with little known.
    So a remark must begin as only a remark does, or be prose below an empty line that fits no row.
    """
    start = len(rows)
    for place in range(len(rows) - 1, max(0, len(rows) - 1 - MOST_FOOTER_LINES), -1):
        if not (cells := [cell.strip() for cell in rows[place] if cell.strip()]):
            continue
        apart, first = not "".join(rows[place - 1]).strip(), cells[0]
        no_row = len(rows[place]) < width or first.endswith(":")
        narrow = no_row or len(cells) == 1 < width
        rule = is_rule(first) if narrow else width > 1 and all(map(_DASHES.fullmatch, cells))
        remark = _REMARK.match(first) and (narrow or (apart and width == 1))
        if rule or remark or _CLIENT.fullmatch(" ".join(cells)):
            start = place
        elif not (
            (narrow and _PROSE.search(first)) or (no_row and re.search(r"[^\W\d]{2} ", first))
        ):
            break
        elif no_row or _is_below_figures(rows[:place], rows[place]):
            start = place if apart else start
        else:
            if apart:
                _tell_kept(f"the row with only {first!r:.60}", "a remark", notes)
            break
    if start < len(rows):
        text = " ".join(rows[start]).strip()
        told = f"its end, from {text!r:.60} on, is taken for a footer, and skipped"
        notes.add(watch("lines-skipped", told))
    return start


def _is_below_figures(above: Sequence[Sequence[str]], row: Sequence[str]) -> bool:
    """Whether the only filled cell of `row` is in a column that holds mostly numbers or dates."""
    place = next(n for n, cell in enumerate(row) if cell.strip())
    cells = [each[place].strip() for each in above if sum(map(bool, each)) > 1 and each[place:]]
    return 2 * sum(map(is_figure, cells)) >= sum(map(bool, cells)) > 0


def _tell_kept(row: str, kind: str, notes: Notes) -> None:
    notes.add(watch("row-kept", f"{row} is read as data; if it is {kind}, remove it"))


def without_footer(
    blocks: Iterator[bytes], separator: str, width: int, notes: Notes
) -> Iterator[bytes]:
    """Yield a file's bytes without its footer, holding back the last lines of each block."""
    held = next(blocks, b"")
    for block in blocks:
        cut = _tail_start(held)
        yield held[:cut]
        held = held[cut:] + block
    cut = _tail_start(held)
    lines = held[cut:].decode().split("\n")[:-1]
    # A line with an odd number of quotes belongs to a cell of several lines.
    rows = [
        ["0"] * width
        if line.count('"') % 2 or len(line) > csv.field_size_limit()
        else next(csv.reader([line], delimiter=separator))
        for line in lines
    ]
    if (start := footer_start(rows, width, notes)) < len(rows):
        # An empty line sets a footer apart, except in psql, where it is a missing value.
        start -= not lines[start - 1] and not re.fullmatch(r"\(\d+ \w+\)", lines[start])
        held = held[:cut] + "".join(f"{line}\n" for line in lines[:start]).encode()
    yield held


def _tail_start(block: bytes) -> int:
    before, *tail = block.rsplit(b"\n", MOST_FOOTER_LINES + 2)
    return len(before) + 1 if len(tail) > MOST_FOOTER_LINES + 1 else 0


def rows_of_data(read: Callable[[], Iterable[TextRows]], notes: Notes) -> Iterator[TextRows]:
    """Yield at least one numbered block, without empty rows, repeated headers and totals.

    `read` is called a second time only if the last row looks like totals.
    """
    held, row = None, 1
    for block in read():
        for kind in _NO_DATA:
            block = _without(block, kind, notes)
        if held is not None and len(held) and len(block):
            yield held
        if held is None or len(block):
            held, row = replace(block, first_row=row), row + len(block)
    assert held is not None
    if row > 2 and len(held.columns) > 1 and _ends_in_totals(held, read, notes):
        told = f"{held.unit} {held.lines[-1]} is taken for a row of totals, and skipped"
        notes.add(watch("lines-skipped", told))
        held = held.keep(np.arange(len(held)) < len(held) - 1)
    yield held


def _without(block: TextRows, kind: str, notes: Notes) -> TextRows:
    # In a file of one column, an empty line is how a missing value is written.
    found = np.full(len(block), len(block.columns) > 1)
    for name, texts in block.columns.items():
        if not (found := found & _NO_DATA[kind](name, texts).to_numpy()).any():
            return block
    notes.add(watch("lines-skipped", f"rows {kind} are skipped"))
    return block.keep(~found)


def _ends_in_totals(last: TextRows, read: Callable[[], Iterable[TextRows]], notes: Notes) -> bool:
    """Whether the last row has both a label such as Total and the sum of a column.

    One of the two alone gives a warning, and the row stays.
    """
    cells = [(texts[-1] or "").strip() for texts in last.columns.values()]
    labels = [cell for cell in cells if _TOTAL.search(cell)]
    words = [cell for cell in cells if re.fullmatch(r"\D*[^\W\d]{2}\D*", cell)]
    if set(words) - {*labels, "NA", "NaN", "NULL"}:
        return False
    if labels and any((texts == labels[0]).sum() > 1 for texts in last.columns.values()):
        return False  # It is a level of its column.
    # A long file is not read again for the sake of a warning.
    unlabelled = not cells[0] and last.first_row == 1 and len(last) > 3
    adds_up = bool(labels or unlabelled) and _adds_up(cells, read())
    if adds_up != bool(labels):
        _tell_kept(last.where(len(last) - 1), "a row of totals", notes)
    return adds_up and bool(labels)


def _adds_up(cells: Sequence[str], blocks: Iterable[TextRows]) -> bool:
    """Whether one of the last row's `cells` is the sum of two or more numbers above it."""
    totals = {
        (place, mark): float(text)
        for mark in ".,"
        for place, text in enumerate(parse_fields(pl.Series(cells), any_unit=True)[mark])
        if text is not None
    }
    sums, counts = dict.fromkeys(totals, 0.0), Counter[tuple[int, str]]()
    for block in blocks:
        columns = list(block.columns.values())
        parts = {n: parse_fields(columns[n].str.strip_chars(), True) for n in dict(totals.keys())}
        for place, mark in totals:
            values = parts[place][mark].cast(pl.Float64).fill_nan(None)
            sums[place, mark] += float(values.sum())
            counts[place, mark] += int((values != 0).sum())
    # The sums include the last row itself, and its figures may be rounded.
    return any(counts[k] > 2 and math.isclose(sums[k], 2 * totals[k], rel_tol=1e-4) for k in totals)
