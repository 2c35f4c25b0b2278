"""Turn a workbook's sheet into rows of text, with the units that its number formats show."""

import re
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.spelling import ANY_CURRENCY_CODE, is_multiple, unit_key
from polars_optbin.errors import OptBinError, quoted, suggestion
from polars_optbin.io.reader.footers import MOST_FOOTER_LINES, footer_start, rows_of_data
from polars_optbin.io.reader.layout import FIRST_ROWS, find_header
from polars_optbin.io.reader.request import Notes, Request
from polars_optbin.io.reader.sources import Kind
from polars_optbin.io.reader.text_rows import TextRows, named
from polars_optbin.io.reader.xlsx import Cells, Sheet, open_sheets
from polars_optbin.messages import Argument, watch

_UNIT = "sheet row"
_CURRENCY = re.compile(rf"[A-Z]{{0,3}}[$£¥\u20a0-\u20bf]|{ANY_CURRENCY_CODE}|zł|Kč")


def read_sheet(path: Path, kind: Kind, request: Request, notes: Notes) -> TextRows:
    """Read one sheet whole, without its title, totals and footer."""
    with open_sheets(path, old=kind == "xls") as sheets:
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

    end = _footer_line(records(slice(-MOST_FOOTER_LINES, None)), len(grid), notes)
    top = records(slice(min(FIRST_ROWS + (request.header_row or 0), (lines < end).sum())))
    header = find_header(list(top.items()), request.header_row, notes, _UNIT)
    body = (lines > header.line) & (lines < end)
    texts = [cells["text"].gather(column[body]) for column in grid]
    [block] = rows_of_data(lambda: [named(path, header.names, texts, lines[body], _UNIT)], notes)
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


def _footer_line(tail: dict[int, list[str]], width: int, notes: Notes) -> int:
    """Return the line at which the footer begins, or the line after the last."""
    lines = range(max(min(tail), max(tail) - MOST_FOOTER_LINES), max(tail) + 1)
    return lines.start + footer_start([tail.get(line, ()) for line in lines], width, notes)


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
