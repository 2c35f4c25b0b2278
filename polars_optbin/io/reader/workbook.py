"""A sheet of an Excel workbook as cells. openpyxl reads .xlsx, and xlrd the older .xls."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from polars_optbin.binning.bins.spelling import ANY_CURRENCY_CODE, is_multiple, unit_key
from polars_optbin.errors import OptBinError, quoted, require, suggestion
from polars_optbin.io.reader.footers import MOST_FOOTER_LINES, footer_start, tell_footer
from polars_optbin.io.reader.header import FIRST_ROWS, find_header
from polars_optbin.io.reader.request import Notes, Request
from polars_optbin.io.reader.sources import Kind, damaged
from polars_optbin.io.reader.text_rows import (
    NumberText,
    Record,
    TextRows,
    from_records,
    named,
    number_mask,
    rows_of_data,
)
from polars_optbin.messages import Argument, watch

MAX_UNPACKED_BYTES = 1 << 29
# Real sheets unpack to between 5 and 30 times their size.
MAX_GROWTH, _SMALL_BYTES = 100, 1 << 24
MAX_CELLS = 20_000_000
MAX_ROWS = 1 << 20
_UNIT = "sheet row"
_NO_RESULT = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v ?/>|<v></v>)?\s*</c>")
_CURRENCY = re.compile(rf"[A-Z]{{0,3}}[$£¥\u20a0-\u20bf]|{ANY_CURRENCY_CODE}|zł|Kč")
# The Strict Open XML format differs in its namespaces, and openpyxl knows only the usual ones.
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")

# The value of each cell, with its number format.
Row: TypeAlias = list[tuple[Any, str]]


@dataclass(frozen=True)
class Sheet:
    name: str
    visible: bool
    rows: Iterator[Row]


def read_sheet(path: Path, kind: Kind, request: Request, notes: Notes) -> TextRows:
    """Sheets are small enough to be held whole."""
    with _old_sheets(path) if kind == "xls" else _sheets(path) as sheets:
        records, units = _texts(_chosen(sheets, request.sheet, notes))
    width = max((len(cells) for _, cells in records), default=0)
    _check_cells(width * len(records))
    for _, cells in records:
        cells += [""] * (width - len(cells))
    records = _without_footer(records, width, notes)
    top = records[: FIRST_ROWS + (request.header_row or 0)]
    header = find_header(top, request.header_row, notes, _UNIT)
    body = [each for each in records if each[0] > header.line]
    [block] = rows_of_data([named(path, header.names, *from_records(body, width), _UNIT)], notes)
    places = {name: place for place, name in enumerate(header.names) if name is not None}
    by_line = dict(body)
    rows = [by_line[line] for line in block.lines.tolist()]
    numbers = {name: number_mask(row[place] for row in rows) for name, place in places.items()}
    shown = {}
    for name, place in places.items():
        found = sorted(unit for unit, line in units[place].items() if line > header.line)
        distinct = list({unit_key(unit): unit for unit in found}.values())
        if len(distinct) > 1:
            told = f"its cells are shown in the units {quoted(found)}, and are read as they are"
            notes.add(watch("read-as-number", told), name)
        if distinct:
            shown[name] = " and ".join(distinct)
        if "%" in found:
            told = "percentages are read as the workbook holds them, so 12% is 0.12"
            notes.add(watch("read-as-number", told), name)
    columns = {name: _with_midnights(texts) for name, texts in block.columns.items()}
    return replace(block, columns=columns, numbers=numbers, shown=shown)


def _without_footer(records: list[Record], width: int, notes: Notes) -> list[Record]:
    tail = dict(records[-MOST_FOOTER_LINES:])
    last = max(tail, default=0)
    lines = range(max(min(tail, default=1), last - MOST_FOOTER_LINES), last + 1)
    start = footer_start([tail.get(line, ()) for line in lines], width)
    if start == len(lines):
        return records
    tell_footer(tail[lines[start]], notes)
    return [each for each in records if each[0] < lines[start]]


def _with_midnights(texts: pl.Series) -> pl.Series:
    """A cell cannot tell a date from its midnight, but its column can."""
    day = r"^\d{4}-\d\d-\d\d"
    timed = texts.str.contains(rf"{day} \d\d:").any()
    return texts.str.replace(f"{day}$", "${0} 00:00:00") if timed else texts


def _chosen(sheets: list[Sheet], wanted: str | int | None, notes: Notes) -> Iterator[Row]:
    names = [sheet.name for sheet in sheets]
    if isinstance(wanted, str) and wanted not in names:
        raise OptBinError(f"it has no sheet {wanted!r}; {suggestion(wanted, names)}")
    if isinstance(wanted, str):
        return sheets[names.index(wanted)].rows
    if wanted is not None:
        if wanted > len(sheets):
            raise OptBinError(f"it has no sheet {wanted}; choose from {quoted(names, 12)}")
        return sheets[wanted - 1].rows
    filled, tables = {}, []
    for sheet in (each for each in sheets if each.visible):
        top = list(islice(sheet.rows, FIRST_ROWS))
        widths = [sum(value not in (None, "") for value, _ in row) for row in top]
        if any(widths):
            filled[sheet.name] = chain(top, sheet.rows)
            # A cover sheet has a few lines of text.
            tables += [sheet.name] * (sum(width > 1 for width in widths) > 1)
    if not filled:
        raise OptBinError("it is empty")
    name = next(iter(tables or filled))
    if other := next((each for each in filled if each != name), None):
        told = f"of its sheets {quoted(filled)}, {name!r} is read; for another, give "
        notes.add(watch("sheet-assumed", told, Argument("sheet", other)))
    return filled[name]


def _texts(rows: Iterator[Row]) -> tuple[list[Record], dict[int, dict[str, int]]]:
    """The rows that hold anything, and for each column the last row of each unit that it shows."""
    records: list[Record] = []
    units: dict[int, dict[str, int]] = defaultdict(dict)
    n_cells = size = 0
    for line, row in enumerate(rows, start=1):
        cells = [_text(value, shown) for value, shown in row]
        n_cells, size = n_cells + len(cells), size + sum(map(len, cells))
        _check_cells(n_cells)
        # A text is stored once however many cells show it, so this can far exceed the file.
        _check_size(size)
        if line > MAX_ROWS:
            raise OptBinError(f"its sheet has over {MAX_ROWS:,} rows, the limit; save it as CSV")
        for place, (value, shown) in enumerate(row):
            if isinstance(value, timedelta):
                units[place]["duration"] = line
            elif isinstance(value, int | float) and (unit := _unit(shown)):
                units[place][unit] = line
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            records.append((line, cells))
    return records, units


@lru_cache(maxsize=1000)
def _unit(shown: str) -> str:
    """The percent sign, multiple or currency of a number format. A % in quotes scales nothing."""
    figures = re.sub(r'"[^"]*"|[\\_*].', "", shown)
    if "%" in figures:
        return "%"
    # The format 0,"k" shows 9000 as 9k. Without that comma, the cell itself holds thousands.
    if not re.search(r"[0#?],+(?![0#?,])", figures):
        literal = "".join(map("".join, re.findall(r'"([^"]*)"|\\(.)', shown.split(";")[0])))
        if multiple := next(filter(is_multiple, re.findall("[A-Za-z]+", literal)), ""):
            return multiple
    plain = re.sub(r"\[\$([^-\]]*)[^\]]*\]|\[[^\]]*\]|[_*].", r"\1", shown)
    found = _CURRENCY.search(re.sub(r'["\\]', "", plain))
    return found[0] if found else ""


def _text(value: Any, shown: str) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time.min else value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if isinstance(value, int) and len(shown) > 1 and not shown.strip("0"):
        # A postcode, in a format such as 00000.
        return str(value).zfill(len(shown))
    return NumberText(value) if isinstance(value, int | float) else str(value)


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise OptBinError(f"its sheet has over {MAX_CELLS:,} cells, the limit; save it as CSV")


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise OptBinError(
            f"it unpacks to over {MAX_UNPACKED_BYTES:,} bytes, the limit for a workbook; "
            "save the table as CSV"
        )


@contextmanager
def _library_errors() -> Iterator[None]:
    """A damaged workbook fails wherever its parser happens to be, with any kind of error."""
    try:
        yield
    except (OptBinError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise damaged(error) from None


@contextmanager
def _sheets(path: Path) -> Iterator[list[Sheet]]:
    openpyxl = require("openpyxl", "excel")
    with _library_errors(), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            # zipfile gives no more of a member than its stated size.
            _check_size(size := sum(each.file_size for each in archive.infolist()))
            if size > max(_SMALL_BYTES, MAX_GROWTH * path.stat().st_size):
                raise OptBinError(
                    f"it unpacks to over {MAX_GROWTH} times its size, the limit for a workbook; "
                    "save the table as CSV"
                )
            doubtful = any(_lacks_results(archive, name) for name in archive.namelist())
            book = _as_transitional(archive) or file

        def load(results: bool) -> Any:
            return openpyxl.load_workbook(book, read_only=True, data_only=results, keep_links=False)

        sheets = load(True).worksheets
        formulas = load(False).worksheets if doubtful else [None] * len(sheets)
        yield [
            Sheet(sheet.title, sheet.sheet_state == "visible", _rows(sheet, twin))
            for sheet, twin in zip(sheets, formulas, strict=True)
        ]


def _as_transitional(archive: zipfile.ZipFile) -> io.BytesIO | None:
    """A copy of a strict workbook in the usual format."""
    if "_rels/.rels" not in archive.namelist() or not _STRICT.search(archive.read("_rels/.rels")):
        return None
    with zipfile.ZipFile(copy := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name in archive.namelist():
            part = _STRICT.sub(rb"schemas.openxmlformats.org/\1/2006/", archive.read(name))
            new.writestr(name, part)
    return copy


def _lacks_results(archive: zipfile.ZipFile, name: str) -> bool:
    """A quick look for formulas that were never calculated, which would be read as empty."""
    if "worksheets/" not in name:
        return False
    with archive.open(name) as member:
        tail = b""
        while block := member.read(1 << 20):
            if b"<f" in (block := tail + block) and _NO_RESULT.search(block):
                return True
            tail = block[-200:]
    return False


def _rows(sheet: Any, formulas: Any) -> Iterator[Row]:
    twins: Iterator[Sequence[Any]] = iter(())
    if formulas is not None:
        formulas.reset_dimensions()
        twins = formulas.iter_rows()
    # The size that a sheet states is often wrong, and rows beyond it would be lost.
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        for cell, twin in zip(row, next(twins, ()), strict=False):
            if twin.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise OptBinError(
                    f"the formula in cell {twin.coordinate} has no saved result; open the "
                    "workbook in a spreadsheet program, and save it"
                )
        yield [(cell.value, cell.number_format or "") for cell in row]


@contextmanager
def _old_sheets(path: Path) -> Iterator[list[Sheet]]:
    xlrd = require("xlrd", "excel")
    _check_size(path.stat().st_size)

    def value(cell: Any, shown: str) -> Any:
        if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER) and re.match(
            r"(?i)\[[hms]+]", shown
        ):
            return timedelta(milliseconds=round(cell.value * 86_400_000))
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[Row]:
        for row in sheet.get_rows():
            formats = (
                book.format_map[book.xf_list[cell.xf_index].format_key].format_str for cell in row
            )
            yield [(value(cell, shown), shown) for cell, shown in zip(row, formats, strict=True)]

    with _library_errors():
        try:
            book = xlrd.open_workbook(
                path, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
            )
        except xlrd.XLRDError as error:
            raise OptBinError(
                f"it has a password, or is no workbook ({error}); save it with none"
            ) from None
        yield [Sheet(each.name, not each.visibility, rows(each)) for each in book.sheets()]
