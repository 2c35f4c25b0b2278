"""Tables for a terminal and a notebook."""

from collections.abc import Sequence

import polars as pl

from polars_optbin.reports import markup
from polars_optbin.reports.markup import tag
from polars_optbin.values.formats import shown


def as_text(title: str, table: pl.DataFrame, notes: Sequence[str] = ()) -> str:
    with pl.Config(
        tbl_rows=60,
        tbl_cols=-1,
        tbl_width_chars=160,
        fmt_str_lengths=48,
        float_precision=4,
        tbl_hide_dataframe_shape=True,
        tbl_hide_column_data_types=True,
    ):
        return "\n".join([title, str(table), *(f"- {note}" for note in notes)])


def as_html(title: str, table: pl.DataFrame, notes: Sequence[str] = ()) -> str:
    rows = (
        tag("tr", *(tag("td", shown(name, value)) for name, value in row.items()))
        for row in table.iter_rows(named=True)
    )
    shown_table = markup.table((tag("th", name) for name in table.columns), rows)
    return tag("div", tag("b", title), shown_table, markup.bullets(notes))
