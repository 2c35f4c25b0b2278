"""Skip the lines that hold no data: empty rows, repeated headers, totals and footers.

A line that could be an applicant is never skipped on a guess. It stays, with a warning.
"""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from polars_optbin.io.reader.layout import is_figure
from polars_optbin.io.reader.numbers import parse_fields
from polars_optbin.io.reader.request import Notes
from polars_optbin.io.reader.text_rows import TextRows, is_blank
from polars_optbin.messages import watch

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
        block = _without_headers(_without_empty_rows(block, notes), notes)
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


def _without_empty_rows(block: TextRows, notes: Notes) -> TextRows:
    # In a file of one column, an empty line is how a missing value is written.
    empty = np.full(len(block), len(block.columns) > 1)
    for texts in block.columns.values():
        if not (empty := empty & is_blank(texts).to_numpy()).any():
            return block
    notes.add(watch("lines-skipped", "rows whose cells are all empty are skipped"))
    return block.keep(~empty)


def _without_headers(block: TextRows, notes: Notes) -> TextRows:
    """Drop repeats of the header, which files that were joined end to end have."""
    same = np.full(len(block), len(block.columns) > 1)
    for name, texts in block.columns.items():
        if not (same := same & texts.str.strip_prefix("\ufeff").eq_missing(name).to_numpy()).any():
            return block
    notes.add(watch("lines-skipped", "rows that repeat the header are skipped"))
    return block.keep(~same)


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
