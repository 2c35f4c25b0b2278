"""Notice a stray quote that makes one cell of several rows, as in 15" monitor."""

import polars as pl

from polars_optbin.core.arrays import Array
from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.header import is_figure
from polars_optbin.io.reader.request import Notes
from polars_optbin.messages import watch


def check_cells_of_several_lines(
    columns: list[pl.Series], lines: Array, separator: str, notes: Notes
) -> None:
    """Such a cell is suspect if, without its quotes, each line would be a row of the right width.

    It is an error if those rows have figures where this one has. Texts alone prove less.
    """
    width = len(columns)
    for place, texts in enumerate(columns if width > 1 else ()):
        breaks = texts.str.count_matches("\n", literal=True)
        gaps = texts.str.count_matches(separator, literal=True)
        for row in ((breaks > 0) & (gaps == breaks * (width - 1))).arg_true():
            cells = [each[row] or "" for each in columns]
            rows = [each.split(separator) for each in cells[place].split("\n")]
            rows[0], rows[-1] = cells[:place] + rows[0], rows[-1] + cells[place + 1 :]
            if any(len(each) != width for each in rows):
                continue
            figures = [n for n in range(width) if n != place and is_figure(cells[n].strip())]
            told = (
                f"the quote that opens in line {lines[row]} swallows {len(rows) - 1} more "
                f"line{'s' * (len(rows) > 2)}, which look{'s' * (len(rows) == 2)} like whole rows"
            )
            way_out = "put that value in quotes, and double the quote inside it"
            if any(all(is_figure(each[n].strip()) for each in rows) for n in figures):
                raise OptBinError(f"{told}; {way_out}")
            if not figures or len(rows) > 2:
                notes.add(watch("quote-spans-rows", f"{told}; if they are rows, {way_out}"))
