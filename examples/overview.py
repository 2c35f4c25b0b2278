"""What the examples print: the ranking, the best column's bins, and some encoded rows."""

import polars as pl

import polars_optbin as ob


def print_overview(bins: ob.BinningSet, rows: pl.LazyFrame) -> None:
    print(bins)
    if not bins:
        return
    best = bins.select(top=3)
    print(f"\n{next(iter(best.values()))}")
    print("\nThe first rows, with the best columns encoded:")
    columns = [pl.selectors.by_name(name) for name in best]
    print(rows.head(5).select(*columns, *best.exprs(suffix=" (WoE)")).collect())
