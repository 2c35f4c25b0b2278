"""Split a CSV file into cells, a block at a time, and refuse a row of the wrong width.

Polars pads a short row without a word, so it is given only blocks that are seen to be regular.
Python's reader takes the others. It is slower, and can tell what is wrong on which line.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, dropwhile, islice, takewhile
from pathlib import Path

import numpy as np
import polars as pl

from polars_optbin.binning.bins.spelling import unit_key
from polars_optbin.core.arrays import Array
from polars_optbin.core.values.formats import counted
from polars_optbin.errors import OptBinError
from polars_optbin.io.reader import layout, numbers
from polars_optbin.io.reader.dates import Dates
from polars_optbin.io.reader.decoding import MAX_ROW_BYTES, text_blocks
from polars_optbin.io.reader.layout import Header
from polars_optbin.io.reader.request import Notes, Request
from polars_optbin.io.reader.text_rows import Record, TextRows, named
from polars_optbin.messages import Argument, watch

_QUOTE, _LINE_END = b'"\n'
_SEPARATORS = "\t;|,"
# Excel's hint of the separator, on the first line.
_HINT = re.compile(r'"?sep=([^"\n])"?[,;\t]*\n')
# A header as R's write.table writes it.
_QUOTED_WORDS = re.compile(r'("[^"\n]+" )+"[^"\n]+"\n')


@dataclass(frozen=True)
class Split:
    """The whole rows at the start of a block, which take `size` bytes."""

    columns: list[pl.Series]
    lines: Array
    size: int

    @classmethod
    def of(cls, records: list[Record], width: int, size: int) -> "Split":
        columns = zip(*(cells for _, cells in records), strict=True) if records else [()] * width
        lines = np.array([line for line, _ in records], np.int64)
        return cls([pl.Series("text", each, pl.String) for each in columns], lines, size)


@dataclass(frozen=True)
class CsvFile:
    """An open CSV file. If `ruled`, it has dashes below its header, and spaces pad its cells.

    If nothing else separates them, `aligned` finds them by their places.
    """

    path: Path
    encoding: str
    separator: str
    header: Header
    ruled: bool
    aligned: re.Pattern[str] | None

    @classmethod
    def open(
        cls, path: Path, encoding: str, start: str, request: Request, notes: Notes
    ) -> "CsvFile":
        """Find the separator and the header in `start`, which has the file's first lines."""
        separator = request.separator
        if hint := _HINT.match(start):
            separator, start = separator or hint[1], start[hint.end() - 1 :]
        if aligned := _aligned_cells(start.split("\n")) if separator is None else None:
            separator, start = "\t", _with_tabs(start, aligned)
        lines = start.split("\n")
        start = "\n".join("" if layout.is_rule(line) else line for line in lines)
        if separator is None and _QUOTED_WORDS.match(start):
            separator = " "
        elif separator is None:
            separator = _find_separator(start, request.header_row or 1)
            if separator == " ":
                told = "its cells are taken to be separated by spaces; if it has one column, give "
                notes.add(watch("separator-assumed", told, Argument("separator", ",")))
        rows = _first_rows(start, 1, separator)
        header = layout.find_header(rows, request.header_row, notes, "line")
        if request.separator is None:
            _check_one_column(header, rows)
        header = _as_wide_as_rows(header, [row for row in rows if row[0] > header.line], notes)
        below = "".join(lines[header.line : header.line + 1])
        if ruled := bool(header.line) and layout.is_rule(below):
            notes.add(watch("lines-skipped", f"line {header.line + 1} is a rule, and is skipped"))
        header = replace(header, line=max(header.line + ruled, bool(hint)))
        return cls(path, encoding, separator, header, ruled, aligned)

    @property
    def names(self) -> list[str]:
        return [name for name in self.header.names if name is not None]

    def blocks(self, notes: Notes) -> Iterator[TextRows]:
        return layout.rows_of_data(lambda: map(self._named, self._splits(notes)), notes)

    def _named(self, split: Split) -> TextRows:
        columns = [each.str.strip_chars(" ") if self.ruled else each for each in split.columns]
        return named(self.path, self.header.names, columns, split.lines)

    def _splits(self, notes: Notes) -> Iterator[Split]:
        width = len(self.header.names)
        yield Split.of([], width, 0)
        rest, line, blocks = b"", 1, text_blocks(self.path, self.encoding)
        if aligned := self.aligned:
            blocks = (_with_tabs(each.decode(), aligned).encode() for each in blocks)
        for block in layout.without_footer(blocks, self.separator, self.header.width, notes):
            block = rest + block
            if line <= self.header.line:
                size = self._past_header(block, line)
                block, line = block[size:], line + block.count(b"\n", 0, size)
            rest = block
            if block and line > self.header.line:
                split = split_regular(block, self.separator, width, line)
                split = split or split_any(block, self.separator, width, line)
                n_lines = block.count(b"\n", 0, split.size)
                if n_lines > len(split.lines):
                    _check_cells_of_several_lines(split, self.separator, notes)
                yield split
                rest, line = block[split.size :], line + n_lines
            if len(rest) > MAX_ROW_BYTES:
                break
        if rest:
            raise OptBinError(f"a quote that opens in line {line} is never closed; mend that row")

    def _past_header(self, block: bytes, line: int) -> int:
        """Return how many bytes of the block stand above the data. A name may span lines."""
        lines = io.BytesIO(block)
        for _ in islice(lines, self.header.line - line):
            pass
        start = lines.tell()
        texts = (each.decode() for each in chain(lines, [b"\0"]))
        reader = csv.reader(texts, delimiter=self.separator, skipinitialspace=True)
        try:
            whole = not any("\0" in cell for cell in next(reader))
        except csv.Error:
            whole = False
        return lines.tell() if whole else start


def _find_separator(start: str, first_line: int) -> str:
    """Return the separator that gives most rows one width. The comma loses a tie."""
    scores, in_header = {}, set()
    for separator in _SEPARATORS:
        rows = [cells for _, cells in _first_rows(start, first_line, separator)]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if widths:
            width, count = max(widths.items(), key=lambda each: each[::-1])
            if count * 2 >= len(rows) or len(rows[0]) > 1 or len(rows[-1]) == width:
                scores[separator] = (count, width if separator != "," else 0)
            in_header |= {separator} if len(rows[0]) > 1 else set()
    best = max(scores, key=scores.__getitem__, default=",")
    spaced = best not in in_header and _is_spaced(_first_rows(start, first_line, " "), best)
    return " " if spaced else best


def _aligned_cells(lines: list[str]) -> re.Pattern[str] | None:
    """Return a pattern of the cells, if a rule of dashes gives their widths, as in sqlcmd."""
    top = list(takewhile(str.strip, dropwhile(lambda line: not line.strip(), lines)))
    if len(top) < 3 or not re.fullmatch(r"-+( +-+)+ *", top[1]):
        return None
    widths = [len(each) - 1 for each in re.findall(r"-+ +(?=-)", top[1])]
    pattern = re.compile("(?m)^" + "".join(f"(.{{{width}}}) " for width in widths))
    # The last line may be a footer.
    return pattern if all(map(pattern.match, top[: max(3, len(top) - 1)])) else None


def _with_tabs(text: str, aligned: re.Pattern[str]) -> str:
    return aligned.sub(lambda found: "\t".join([*found.groups(), ""]), text)


def _is_spaced(records: list[Record], rival: str) -> bool:
    """Whether the words line up as columns, one holds figures, and a line is no single value."""
    rows = [(line, cells[:-1] if not cells[-1] else cells) for line, cells in records]
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0
    alike = [each for each in rows if len(each[1]) == width]
    if width < 2 or len(alike) < max(2, 0.9 * len(rows)) or not layout.columns_of_figures(alike):
        return False
    # A narrower first row is a title only if a row of names follows it.
    if alike[0] != rows[0] and (width < 3 or any(map(layout.is_figure, alike[0][1]))):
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
    fields = Dates(pl.Date()).fields
    return all(fields(texts, order)["moment"].has_nulls() for order in ("day", "month"))


def _check_one_column(header: Header, rows: list[Record]) -> None:
    """Refuse a table of one column whose cells are themselves rows with a separator."""
    if len(places := [n for n, name in enumerate(header.names) if name]) > 1 or len(rows) < 2:
        return
    texts = ["".join(cells[places[0] :]) for line, cells in rows if line >= header.line]
    if header.line and (inner := [s for s in ",;\t|" if all(s in text for text in texts)]):
        raise OptBinError(
            f"each line is one cell that holds {inner[0]!r}, as when a spreadsheet has opened a "
            "file with the wrong separator and saved it; use the first file, or for one column "
            "give ",
            Argument("separator"),
        )


def _as_wide_as_rows(header: Header, rows: list[Record], notes: Notes) -> Header:
    """Allow for separators that end the header alone, or that end every row but the header."""
    widths, ours = {len(cells) for _, cells in rows}, len(header.names)
    if len(widths) != 1 or (width := widths.pop()) < header.width:
        return header
    if width > ours:
        filled = any("".join(cells[ours:]).strip() for _, cells in rows)
        if filled and width == ours + 1:
            raise OptBinError(
                f"line {rows[0][0]} has {width} fields, but the header has {ours}; if each row "
                "begins with its name, as R's write.table writes it, add a name for that column, "
                "and if not, quote any value that holds the separator"
            )
        if filled or len(rows) == 1:
            return header
        told = "each row has more cells than the header, and those at its end are empty"
        notes.add(watch("separator-assumed", f"{told}; check that no value holds the separator"))
    return replace(header, names=(header.names + [None] * width)[:width])


def _first_rows(start: str, first_line: int, separator: str) -> list[Record]:
    """Split the first lines into rows, without the empty ones and any footer."""
    records = _records(start, separator, 1, strict=False)[0]
    rows = [cells for _, cells in records]
    table = records[: layout.footer_start(rows, max(map(len, rows), default=0), Notes())]
    return [(line, cells) for line, cells in table if line >= first_line and "".join(cells).strip()]


def _records(text: str, separator: str, line: int, strict: bool) -> tuple[list[Record], int]:
    """Return the rows, each with its first line, and the line after the last whole row."""
    # Spaces before a cell are part of it, as for Polars, unless they would hide an opening quote.
    padded = separator == " " or re.search(f'[{re.escape(separator)}\n] +"', text) is not None
    # No file gets here with a null character, so a row that swallows this one has an open quote.
    lines = chain(io.StringIO(text, newline="\n"), ["\0"])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=padded, strict=strict)
    records, start = [], line
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\0"):
                break
            records.append((start, cells))
            start = line + reader.line_num
    except csv.Error as error:
        if strict and "end of data" not in str(error):
            raise OptBinError(
                f"line {start} has a stray or open quote ({error}); put the value in quotes, and "
                "double any quote inside it"
            ) from None
    return records, start


def split_regular(block: bytes, separator: str, width: int, line: int) -> Split | None:
    """Split with Polars, if each row has `width` cells and only whole cells are quoted."""
    data = np.frombuffer(block, np.uint8)
    places = np.flatnonzero((data == ord(separator)) | (data == _LINE_END))
    ends_line = data[places] == _LINE_END
    line_ends = places[ends_line]
    if _QUOTE in block:
        quotes = np.flatnonzero(data == _QUOTE)
        # At place 0 the index wraps around to the line feed that ends the block.
        beside = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
        if not ((beside == ord(separator)) | (beside == _LINE_END) | (beside == _QUOTE)).all():
            return None
        outside = np.searchsorted(quotes, places) & 1 == 0
        places, ends_line = places[outside], ends_line[outside]
    last_cells = np.flatnonzero(ends_line)
    regular = last_cells.size and (np.diff(last_cells, prepend=-1) == width).all()
    # Polars would take a byte-order mark off the first cell, and skip a first line that is empty.
    aligned = separator == " " and (block[:1] == b" " or (np.diff(places) == 1).any())
    if not regular or aligned or block.startswith((b"\n", b"\xef\xbb\xbf")):
        return None
    row_ends = places[last_cells]
    size = int(row_ends[-1]) + 1
    table = pl.read_csv(
        io.BytesIO(block[:size]),
        has_header=False,
        separator=separator,
        schema={str(place): pl.String for place in range(width)},
    )
    if table.height != row_ends.size:
        return None
    lines = line + np.searchsorted(line_ends, np.concatenate([[0], row_ends[:-1] + 1]))
    return Split(table.get_columns(), lines, size)


def split_any(block: bytes, separator: str, width: int, line: int) -> Split:
    """Split with Python's reader, which also takes empty lines and irregular quotes."""
    records, end = _records(block.decode(), separator, line, strict=True)
    rows = []
    for start, cells in records:
        if len(cells) == width or (width == 1 and not cells):
            rows.append((start, cells or [""]))
        elif any(map(str.strip, cells)):
            raise OptBinError(
                f"line {start} has {counted(len(cells), 'field')}, but the header has {width}; "
                f"quote any value that holds {separator!r}, remove what is not a row, or give ",
                Argument("separator"),
            )
    return Split.of(rows, width, sum(map(len, islice(io.BytesIO(block), end - line))))


def _check_cells_of_several_lines(split: Split, separator: str, notes: Notes) -> None:
    """Refuse or warn of a quoted cell whose lines would each be a row of the right width.

    It is an error if those rows have figures where this one has. Texts alone prove less.
    """
    columns, lines, width = split.columns, split.lines, len(split.columns)
    for place, texts in enumerate(columns if width > 1 else ()):
        breaks = texts.str.count_matches("\n", literal=True)
        gaps = texts.str.count_matches(separator, literal=True)
        for row in ((breaks > 0) & (gaps == breaks * (width - 1))).arg_true():
            cells = [each[row] or "" for each in columns]
            rows = [each.split(separator) for each in cells[place].split("\n")]
            rows[0], rows[-1] = cells[:place] + rows[0], rows[-1] + cells[place + 1 :]
            if any(len(each) != width for each in rows):
                continue
            figures = [n for n in range(width) if n != place and layout.is_figure(cells[n].strip())]
            more = f"{len(rows) - 1} more lines" if len(rows) > 2 else "another line"
            told = f"the quote that opens in line {lines[row]} swallows {more} shaped like a row"
            way_out = "put that value in quotes, and double the quote inside it"
            if any(all(layout.is_figure(each[n].strip()) for each in rows) for n in figures):
                raise OptBinError(f"{told}; {way_out}")
            if not figures or len(rows) > 2:
                notes.add(watch("quote-spans-rows", f"{told}; if they are rows, {way_out}"))
