"""Tables over the bins of many columns."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.table import Table, table_schema


def best_first(fits: Sequence[Fitted]) -> list[Fitted]:
    return sorted(fits, key=lambda fitted: (-round(fitted.power, 12), fitted.name))


def figures(fitted: Fitted) -> dict[str, float]:
    """Return the measures of the bins' strength, under the names that the summary gives them."""
    found = {fitted.target.figure: fitted.power}
    if fitted.target_type == "binary":
        found["gini"], found["ks"] = fitted.gini_and_ks
    return found


def ranking(fits: Sequence[Fitted]) -> pl.DataFrame:
    rows = [
        (
            *(each.name, each.method, each.n_regular, *figures(each).values()),
            *(each.trend, each.missing_rows / (each.rows or 1.0), list(each.notes)),
        )
        for each in best_first(fits)
    ]
    schema: dict[str, Any] = {"column": pl.String, "method": pl.String, "n_bins": pl.Int64}
    schema |= dict.fromkeys(figures(fits[0]) if fits else ("total_iv", "gini", "ks"), pl.Float64)
    schema |= {"trend": pl.String, "missing_share": pl.Float64, "notes": pl.List(pl.String)}
    return Table(rows, schema=schema, orient="row")


def all_tables(fits: Sequence[Fitted]) -> pl.DataFrame:
    tables = [fitted.table() for fitted in fits] or [pl.DataFrame(schema=table_schema(False))]
    names = pl.Series("column", [fitted.name for fitted in fits for _ in fitted.bins], pl.String)
    return Table(pl.concat(tables, how="vertical_relaxed").insert_column(0, names))
