"""Find the character between the cells of a text file."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import dropwhile, takewhile

import polars as pl

from polars_optbin.binning.bins.spelling import unit_key
from polars_optbin.io.reader import dates, numbers
from polars_optbin.io.reader.header import columns_of_figures, is_figure
from polars_optbin.io.reader.text_rows import Record

_SEPARATORS = "\t;|,"


def find_separator(split: Callable[[str], list[Record]]) -> str:
    """The one that gives most rows one width. Of equals, the comma is last: numbers hold it too.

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
    """A group for each cell but the last, if a rule of dashes gives their widths, as in sqlcmd."""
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
    """Words pass for columns only if they line up, one has figures, and they are no one value."""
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
