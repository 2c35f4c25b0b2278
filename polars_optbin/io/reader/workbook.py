"""Read a sheet of an .xlsx or .xls workbook as rows of text, with the units that its formats show.

python-calamine gives the values of an .xlsx sheet. It hides number formats, errors and formulas,
so one pass of Polars over the sheet's XML finds those. xlrd gives all that for .xls.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice, product
from pathlib import Path
from string import ascii_uppercase, digits
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import polars as pl

from polars_optbin.binning.bins.spelling import ANY_CURRENCY_CODE, is_multiple, unit_key
from polars_optbin.errors import OptBinError, quoted, require, suggestion
from polars_optbin.io.reader import layout
from polars_optbin.io.reader.request import Notes, Request
from polars_optbin.io.reader.sources import Kind, damaged
from polars_optbin.io.reader.text_rows import TextRows, named
from polars_optbin.messages import Argument, watch

MAX_UNPACKED_BYTES = 1 << 29
# Real sheets unpack to between 5 and 30 times their size.
MAX_GROWTH, _SMALL_BYTES = 100, 1 << 24
MAX_CELLS = 20_000_000
MAX_ROWS = 1 << 20
# The built-in number formats that show a unit.
_FORMATS = {"9": "0%", "10": "0%"} | dict.fromkeys(("5", "6", "7", "8", "42", "44"), '"$"0')
_TAGS = r"<row[\s>/][^<]*|<c(\s[^>]*)?/>|<c[\s>](?s:.*?)</c>"
_SAME_IN_XML = {"'": '"', "\n": " ", "\t": " "}
_UNIT = "sheet row"
_CURRENCY = re.compile(rf"[A-Z]{{0,3}}[$£¥\u20a0-\u20bf]|{ANY_CURRENCY_CODE}|zł|Kč")


class Cells(NamedTuple):
    """A sheet's filled cells: a frame of their `row`, `column` and `format`, and their values.

    Rows and columns count from 0. `merged` has the first row, last row and column of each range.
    """

    places: pl.DataFrame
    values: list[Any]
    merged: list[tuple[int, int, int]]


class Sheet(NamedTuple):
    """A worksheet. `widths` counts the filled cells in each of its first rows."""

    name: str
    visible: bool
    widths: list[int]
    read: Callable[[Notes], Cells]


def read_sheet(path: Path, kind: Kind, request: Request, notes: Notes) -> TextRows:
    """Read one sheet whole, without its title, totals and footer."""
    with _open_sheets(path, old=kind == "xls") as sheets:
        sheet = _chosen(sheets, request.sheet, notes).read(notes)
    if (cells := _as_texts(sheet, notes)).is_empty():
        raise OptBinError("it is empty")
    rows, columns = cells["row"].to_numpy() + 1, cells["column"].to_numpy()
    # In a sheet of one column, an empty row is a missing value.
    lines = np.unique(rows) if np.ptp(columns) else np.arange(rows.min(), rows.max() + 1)
    # For each column and each filled row, which cell stands there. The last cell is a blank.
    grid = np.full((columns.max() + 1, len(lines)), cells.height)
    grid[columns, np.searchsorted(lines, rows)] = np.arange(cells.height)
    cells = cells.vstack(cells.clear(1)).with_columns(pl.col("text").fill_null(""))

    def records(part: slice) -> dict[int, list[str]]:
        texts = (cells["text"].gather(row).to_list() for row in grid.T[part])
        return dict(zip(lines[part].tolist(), texts, strict=True))

    tail = records(slice(-layout.MOST_FOOTER_LINES, None))
    last = range(max(min(tail), max(tail) - layout.MOST_FOOTER_LINES), max(tail) + 1)
    end = last.start + layout.footer_start([tail.get(line, ()) for line in last], len(grid), notes)
    top = records(slice(min(layout.FIRST_ROWS + (request.header_row or 0), (lines < end).sum())))
    header = layout.find_header(list(top.items()), request.header_row, notes, _UNIT)
    body = (lines > header.line) & (lines < end)
    texts = [cells["text"].gather(column[body]) for column in grid]
    whole = named(path, header.names, texts, lines[body], _UNIT)
    [block] = layout.rows_of_data(lambda: [whole], notes)
    kept = np.isin(lines, block.lines)
    read = {
        name: _column(name, cells[column[kept]], notes)
        for name, column in zip(header.names, grid, strict=True)
        if name is not None
    }
    return replace(
        block,
        columns={name: each["text"] for name, (each, _) in read.items()},
        numbers={name: each["number"].is_not_null() for name, (each, _) in read.items()},
        shown={name: unit for name, (_, unit) in read.items() if unit},
    )


def _chosen(sheets: list[Sheet], wanted: str | int | None, notes: Notes) -> Sheet:
    """Return the sheet that was asked for, or else the first visible one that holds a table."""
    names = [sheet.name for sheet in sheets]
    if isinstance(wanted, str) and wanted not in names:
        raise OptBinError(f"it has no sheet {wanted!r}; {suggestion(wanted, names)}")
    if isinstance(wanted, int) and wanted > len(sheets):
        raise OptBinError(f"it has no sheet {wanted}; choose from {quoted(names, 12)}")
    if wanted is not None:
        return sheets[names.index(wanted) if isinstance(wanted, str) else wanted - 1]
    if not (filled := {each.name: each for each in sheets if each.visible and any(each.widths)}):
        raise OptBinError("it is empty")
    # A cover sheet has a few lines of text.
    sheet = max(filled.values(), key=lambda each: sum(width > 1 for width in each.widths) > 1)
    if other := next((name for name in filled if name != sheet.name), None):
        told = f"of its sheets {quoted(filled)}, {sheet.name!r} is read; for another, give "
        notes.add(watch("sheet-assumed", told, Argument("sheet", other)))
    return sheet


def _as_texts(sheet: Cells, notes: Notes) -> pl.DataFrame:
    """Return the `row`, `column` and `text` of each filled cell, and its `number` and `unit`."""
    numbers = [value if type(value) in (float, int) else None for value in sheet.values]
    texts = [_text(v) if n is None else None for v, n in zip(sheet.values, numbers, strict=True)]
    lasting = pl.Series([type(value) is timedelta for value in sheet.values], dtype=pl.Boolean)
    number, shown = pl.col("number"), pl.col("format")
    figure = number.cast(pl.String).str.strip_suffix(".0")
    # A postcode, in a format such as 00000.
    code = shown.str.contains("^00+$") & (number == number.floor())
    units = {each: _unit(each) for each in {"", *sheet.places["format"].unique()}}
    unit = pl.when(number.is_not_null()).then(shown.replace_strict(units))
    cells = sheet.places.with_columns(
        text=pl.Series(texts, dtype=pl.String), number=pl.Series(numbers, dtype=pl.Float64)
    ).with_columns(
        pl.col("text").fill_null(figure.str.zfill(shown.str.len_bytes() * code)),
        pl.when(~code).then(number),
        unit=pl.when(lasting).then(pl.lit("duration")).otherwise(unit),
    )
    return _with_merged(cells.filter(pl.col("text") != ""), sheet.merged, notes)


def _text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == time.min:
        return str(value.date())
    return str(value).lower() if isinstance(value, bool) else str(value)


def _with_merged(
    cells: pl.DataFrame, merged: list[tuple[int, int, int]], notes: Notes
) -> pl.DataFrame:
    """Repeat the value of a merged range in each of its rows that holds anything else."""
    ranges = pl.DataFrame(merged, dict.fromkeys(("row", "last", "column"), int), orient="row")
    end = cells.select(pl.col("row").max()).item()
    below = pl.int_ranges(pl.col("row") + 1, pl.col("last").clip(None, end) + 1)
    tops = cells.join(ranges.filter(pl.col("last") > pl.col("row")), on=["row", "column"])
    copies = tops.with_columns(row=below).drop("last").explode("row", empty_as_null=False)
    if (copies := copies.join(cells, on="row", how="semi")).is_empty():
        return cells
    notes.add(watch("cells-merged", "a cell that is merged over several rows is read in each"))
    return pl.concat([cells.join(copies, on=["row", "column"], how="anti"), copies])


def _column(name: str, cells: pl.DataFrame, notes: Notes) -> tuple[pl.DataFrame, str]:
    """Return the cells of one column, and the unit that their formats show."""
    text, number, unit = pl.col("text"), pl.col("number"), pl.col("unit")
    # A cell cannot tell a date from its midnight, but its column can.
    if cells["text"].str.contains(r"^\d{4}-\d\d-\d\d \d\d:").any():
        cells = cells.with_columns(text.str.replace(r"^\d{4}-\d\d-\d\d$", "${0} 00:00:00"))
    found = sorted(set(cells["unit"].drop_nulls().unique()) - {""})
    scaling = [each for each in found if each == "%" or is_multiple(each)]
    if scaling and cells.filter(number != 0)["unit"].n_unique() > 1:
        # Beside 90% or 9k, a bare 5 could mean either. As texts, they are refused as in CSV.
        shown = (number * pl.when(unit == "%").then(100).otherwise(1)).round_sig_figs(15)
        scaled = pl.when(unit.is_in(scaling)).then(shown.cast(pl.String).str.strip_suffix(".0"))
        return cells.with_columns(text=(scaled + unit).fill_null(text)), ""
    distinct = list({unit_key(each): each for each in found}.values())
    if len(distinct) > 1:
        told = f"its cells are shown in the units {quoted(found)}, and are read as they are"
        notes.add(watch("read-as-number", told), name)
    if "%" in found:
        told = "percentages are read as the workbook holds them, so 12% is 0.12"
        notes.add(watch("read-as-number", told), name)
    return cells, " and ".join(distinct)


def _unit(shown: str) -> str:
    """Return a number format's percent sign, multiple or currency. A quoted % scales nothing."""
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


@contextmanager
def _open_sheets(path: Path, old: bool) -> Iterator[list[Sheet]]:
    """Open a workbook. If it is damaged, its parser may fail with any kind of error."""
    try:
        if old:
            yield _xls_sheets(path)
        else:
            with zipfile.ZipFile(path) as archive:
                yield list(_xlsx_sheets(path, archive))
    except (OptBinError, MemoryError, ImportError, KeyboardInterrupt, Warning):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise damaged(error) from None


def _check_limit(count: float, limit: float, what: str) -> None:
    if count > limit:
        raise OptBinError(f"it has over {limit:,} {what}, the limit for a workbook; save it as CSV")


def _xlsx_sheets(path: Path, archive: zipfile.ZipFile) -> Iterator[Sheet]:
    # zipfile gives no more of a member than its stated size.
    size = sum(each.file_size for each in archive.infolist())
    _check_limit(size, MAX_UNPACKED_BYTES, "bytes when unpacked")
    if size > _SMALL_BYTES:
        _check_limit(size / path.stat().st_size, MAX_GROWTH, "times its size when unpacked")
    [book] = _related(archive, "", "officeDocument").values()
    parts = _related(archive, book, "worksheet")
    for sheet in _elements(archive, book, "sheet"):
        if part := next((parts.get(v) for k, v in sheet.items() if k.endswith("}id")), None):
            with archive.open(part) as member:
                rows = re.split(rb"[/:]row>", member.read(1 << 20))[: layout.FIRST_ROWS]
            widths = [len(re.findall(rb"</(?:\w+:)?(?:v|is)>", row)) for row in rows]
            read = partial(_xlsx_cells, path, archive, book, part, name := sheet.attrib["name"])
            yield Sheet(name, sheet.get("state", "visible") == "visible", widths, read)


def _elements(archive: zipfile.ZipFile, part: str, tags: str) -> list[ElementTree.Element]:
    """Return the elements at a path such as `cellXfs/xf`, in any namespace."""
    if part not in archive.namelist():
        return []
    return ElementTree.fromstring(archive.read(part)).findall(".//{*}" + tags.replace("/", "/{*}"))


def _related(archive: zipfile.ZipFile, part: str, kind: str) -> dict[str, str]:
    """Return the parts of one kind that a part refers to, by the id of the reference."""
    folder, name = posixpath.split(part)
    links = _elements(archive, posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
    return {
        link["Id"]: posixpath.normpath(posixpath.join("/", folder, link["Target"])).lstrip("/")
        for link in (each.attrib for each in links)
        if link["Type"].endswith(f"/{kind}")
    }


def _xlsx_cells(
    path: Path, archive: zipfile.ZipFile, book: str, part: str, name: str, notes: Notes
) -> Cells:
    cells = _scan_cells(archive.read(part))
    # Calamine holds the whole rectangle, and a copy of a shared text for each cell that shows it.
    height, width = cells.select(pl.col("row", "column").max().fill_null(0) + 1).row(0)
    _check_limit(height, MAX_ROWS, "rows")
    _check_limit(height * width, MAX_CELLS, "cells")
    for shared in _related(archive, book, "sharedStrings").values():
        sizes = pl.Series(map(len, re.split(rb"<(?:\w+:)?si[ />]", archive.read(shared))[1:]))
        shown = sizes.gather(cells.filter(type="s")["stored"].cast(pl.UInt32))
        _check_limit(int(shown.cast(pl.Int64).sum()), MAX_UNPACKED_BYTES, "bytes of text")
    scanned = cells.height
    for table in _related(archive, part, "table").values():
        if (facts := ElementTree.fromstring(archive.read(table))).get("totalsRowCount") == "1":
            corners = pl.DataFrame({"at": facts.attrib["ref"].split(":")}).select(_place("at"))
            (_, left), (row, right) = corners.rows()
            cells = cells.remove(pl.col("column").is_between(left, right), row=row)
            told = f"sheet row {row + 1} is a row of totals, and skipped"
            notes.add(watch("lines-skipped", told))
    _check_calculated(cells, _elements(archive, book, "calcPr"))

    with path.open("rb") as file:
        workbook = require("python_calamine", "excel").load_workbook(file)
        sheet = workbook.get_sheet_by_name(name, load_merged_cells=True)
    rows = sheet.to_python(skip_empty_area=False)
    if sum(len(row) - row.count("") for row in rows) > scanned:
        raise OptBinError("its cells are stored in an unusual way; save it again, or as CSV")
    cells = cells.filter(pl.col("row") < len(rows), pl.col("column") < max(map(len, [[], *rows])))
    places = zip(*cells["row", "column"].to_numpy().T.tolist(), strict=True)
    values = [rows[row][column] for row, column in places]
    # Calamine makes an error such as #DIV/0! empty, and a negative date midnight.
    odd = (pl.col("type") == "e") | pl.col("stored").str.starts_with("-")
    for n, kind, stored in cells.with_row_index().filter(odd)["index", "type", "stored"].rows():
        if kind == "e" or type(values[n]) is time:
            values[n] = stored
    style = pl.col("style").replace_strict(_formats(archive, book), default="")
    merged = [(top, bottom, left) for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()]
    return Cells(cells.select("row", "column", format=style), values, merged)


def _scan_cells(xml: bytes) -> pl.DataFrame:
    """Return the place, style, type and stored value of each cell with a value or a formula."""
    if b"<sheetData" not in xml:
        xml = re.sub(rb"(</?)\w+:", rb"\1", xml)
    tags: pl.Series = pl.Series([xml.decode()]).str.extract_all(_TAGS)[0].alias("tag")
    tag, head, row, column = map(pl.col, ("tag", "head", "row", "column"))
    at, style, kind = (_between(head, f' {name}="', '"') for name in "rst")
    starts = tag.str.starts_with("<row")
    # A row or a cell that does not state its place follows the one before it.
    rows, cells = starts.cum_sum().cast(pl.Int64), pl.int_range(pl.len())
    last_row = (pl.when(starts).then(row) - rows).forward_fill().fill_null(-1)
    last_column = (pl.when(starts).then(-1).otherwise(column) - cells).forward_fill()
    query = (
        tags.to_frame()
        .lazy()
        .with_columns(head=_between(tag, "<", ">").str.replace_many(_SAME_IN_XML))
        .with_columns(at=at)
        .with_columns(_place("at"))
        .with_columns(row=row.fill_null(last_row + rows), column=last_column + cells)
        .filter(tag.str.contains(r"<(v|is|f)[\s>/]"))
        .with_columns(style=style.fill_null("0"), type=kind.fill_null("n"))
        .with_columns(
            stored=_between(tag, "<v>", "<").replace("", None),
            formula=tag.str.contains(r"<f[\s>/]"),
        )
    )
    return query.drop("tag", "head").collect(engine="in-memory")


def _between(texts: pl.Expr, before: str, after: str) -> pl.Expr:
    """Return the text between two marks, or null. It is faster than a regular expression."""
    return texts.str.splitn(before, 2).struct[1].str.splitn(after, 2).struct[0]


def _place(name: str) -> list[pl.Expr]:
    """Return the row and the column of references such as AB12, counted from 0."""
    names = ["".join(each) for n in range(4) for each in product(ascii_uppercase, repeat=n)]
    row = pl.col(name).str.strip_chars_start(ascii_uppercase).cast(pl.Int64) - 1
    column = pl.col(name).str.strip_chars_end(digits).cast(pl.Enum(names)).to_physical()
    return [row.alias("row"), (column.cast(pl.Int64) - 1).alias("column")]


def _check_calculated(cells: pl.DataFrame, settings: list[ElementTree.Element]) -> None:
    """Refuse formulas with no result. Some writers store 0, and ask Excel to calculate them."""
    stored = pl.col("stored")
    pending = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)
    lacking = stored.is_null() & (pl.col("type") == "n")
    placeholders = stored.eq_missing("0").all().over("column") & pending
    if (found := cells.filter("formula").filter(lacking | placeholders)).height:
        raise OptBinError(
            f"the formula in cell {found['at'][0]} has no saved result; recalculate the workbook "
            "in a spreadsheet program, and save it"
        )


def _formats(archive: zipfile.ZipFile, book: str) -> dict[str, str]:
    """Return the number format of each style."""
    part = next(iter(_related(archive, book, "styles").values()), "")
    own = (each.attrib for each in _elements(archive, part, "numFmts/numFmt"))
    formats = _FORMATS | {each["numFmtId"]: each["formatCode"] for each in own}
    styles = enumerate(_elements(archive, part, "cellXfs/xf"))
    return {"0": ""} | {str(n): formats.get(style.get("numFmtId", ""), "") for n, style in styles}


def _xls_sheets(path: Path) -> list[Sheet]:
    xlrd = require("xlrd", "excel")
    _check_limit(path.stat().st_size, MAX_UNPACKED_BYTES, "bytes")
    try:
        book = xlrd.open_workbook(path, io.StringIO(), formatting_info=True, ragged_rows=True)
    except xlrd.XLRDError as error:
        told = f"it has a password, or is no workbook ({error}); save it with none"
        raise OptBinError(told) from None

    def value(cell: Any, shown: str) -> Any:
        counts = cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER)
        if counts and re.match(r"(?i)\[[hms]+]", shown):
            return timedelta(milliseconds=round(cell.value * 86_400_000))
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value >= 0:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def read(sheet: Any, _: Notes) -> Cells:
        places, values = [], []
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
                places.append((row, column, shown))
                values.append(value(cell, shown))
        merged = [(top, end - 1, left) for top, end, left, _ in sheet.merged_cells]
        schema = {"row": int, "column": int, "format": str}
        return Cells(pl.DataFrame(places, schema, orient="row"), values, merged)

    def widths(sheet: Any) -> list[int]:
        rows = islice(sheet.get_rows(), layout.FIRST_ROWS)
        return [sum(cell.value != "" for cell in row) for row in rows]

    return [Sheet(s.name, not s.visibility, widths(s), partial(read, s)) for s in book.sheets()]
