"""What stands around a table and is no row: a database client's rules and counts, and remarks."""

import csv
import re
from collections.abc import Iterator, Sequence

from polars_optbin.io.reader.request import Notes
from polars_optbin.messages import watch

MOST_FOOTER_LINES = 20
_RULE = re.compile(r"[-=+|:,;\s]*")
# Of psql, sqlcmd and SQL Server Management Studio, SQL*Plus, DB2 and mysql.
_CLIENT = re.compile(
    r"(?i)\(\d+ (rows?|row\(s\)|zeilen?|lignes?|filas?)( \w+)?\)|(completion time|elapsed): .*"
    r"|\d+ (rows?|record\(s\)) (selected\.?|in set\b.*)|time: [\d.,]+ ms.*"
)
_REMARK = re.compile(r"(?i)(sources?|notes?|quelle|fuente|fonte|bron) ?:|[#*]+ |©")
_PROSE = re.compile(r"[^\W\d]+$|.*[^\W\d]{2}.*[ :]|[#*©]")


def is_rule(line: str) -> bool:
    return ("--" in line or "===" in line) and _RULE.fullmatch(line) is not None


def footer_start(rows: Sequence[Sequence[str]], width: int) -> int:
    """The place of the footer's first line among the last rows, or the number of rows.

    A short row may be one that was cut off. So a remark must stand below an empty line, or begin
    as only a remark does.
    """
    start = len(rows)
    for place in range(len(rows) - 1, max(0, len(rows) - 1 - MOST_FOOTER_LINES), -1):
        if not (cells := [cell.strip() for cell in rows[place] if cell.strip()]):
            continue
        apart, first = not "".join(rows[place - 1]).strip(), cells[0]
        narrow = (len(cells) == 1 < width) or len(rows[place]) < width or first.endswith(":")
        of_client = is_rule("".join(cells)) or _CLIENT.fullmatch(" ".join(cells))
        if of_client or (_REMARK.match(first) and (narrow or (apart and width == 1))):
            start = place
        elif not (narrow and _PROSE.match(first)):
            break
        elif apart:
            start = place
    return start


def tell_footer(first_row: Sequence[str], notes: Notes) -> None:
    text = " ".join(first_row).strip()
    told = f"its end, from {text!r:.60} on, is taken for a footer, and skipped"
    notes.add(watch("lines-skipped", told))


def without_footer(
    blocks: Iterator[bytes], separator: str, width: int, notes: Notes
) -> Iterator[bytes]:
    """The last lines of each block go with the next, so that the last block has all the footer."""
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
    if (start := footer_start(rows, width)) < len(rows):
        tell_footer(rows[start], notes)
        # An empty line sets a footer apart, except in psql, where it is a missing value.
        start -= not lines[start - 1] and not re.fullmatch(r"\(\d+ \w+\)", lines[start])
        held = held[:cut] + "".join(f"{line}\n" for line in lines[:start]).encode()
    yield held


def _tail_start(block: bytes) -> int:
    end = len(block)
    for _ in range(MOST_FOOTER_LINES + 2):
        if (end := block.rfind(b"\n", 0, end)) < 0:
            break
    return end + 1
