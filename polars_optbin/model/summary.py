"""Tables over the bins of many columns."""

from collections.abc import Sequence

import polars as pl

from polars_optbin.model.bins import Fitted, table_schema

_RANKING = pl.Schema(
    {"column": pl.String(), "method": pl.String(), "n_bins": pl.Int64()}
    | dict.fromkeys(("total_iv", "gini", "ks"), pl.Float64())
    | {"trend": pl.String(), "missing_share": pl.Float64(), "notes": pl.List(pl.String)}
)


def best_first(fits: Sequence[Fitted]) -> list[Fitted]:
    return sorted(fits, key=lambda fitted: (-round(fitted.total_iv, 12), fitted.name))


def ranking(fits: Sequence[Fitted]) -> pl.DataFrame:
    rows = [
        (
            *(each.name, each.method, each.n_regular, each.total_iv, *each.gini_and_ks),
            *(each.trend, each.missing_rows / (each.rows or 1.0), list(each.notes)),
        )
        for each in best_first(fits)
    ]
    return pl.DataFrame(rows, schema=_RANKING, orient="row")


def all_tables(fits: Sequence[Fitted]) -> pl.DataFrame:
    tables = [pl.DataFrame(schema=table_schema(False)), *(fitted.table() for fitted in fits)]
    names = pl.Series("column", [fitted.name for fitted in fits for _ in fitted.bins], pl.String)
    return pl.concat(tables, how="vertical_relaxed").insert_column(0, names)
