"""How often the report's alerts mark a column of the real tables, with and without a real change.

Each table is split at random, 70 to 30, ten times.
"""

import warnings
from collections import Counter

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks import real_data
from polars_optbin.validation.alerts import alerts
from polars_optbin.validation.review import review

SPLITS = 10


def marked(bins: ob.BinningSet, rows: pl.DataFrame, groups: int = 1) -> set[tuple[str, str]]:
    by = None if groups == 1 else "part"
    rows = rows.with_columns(part=pl.row_index() % groups)
    return {(each.column, each.measure) for each in alerts(review(bins._saved(), rows, "y", by))}


def past_a_limit(bins: ob.BinningSet, rows: pl.DataFrame) -> int:
    """The columns that the same limits would mark if they made no allowance for noise."""
    weak = (pl.col("iv_retained") < 0.75) | (pl.col("gini") < 0) | ~pl.col("trend_holds")
    return bins.evaluate(rows, "y").filter((pl.col("psi") >= 0.1) | weak).height


def shifted(bins: ob.BinningSet, rows: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    """Without three quarters of the rows of the one column's largest bin."""
    largest = bins.table().sort("count", "id")["id"][-1]
    ids = rows.select(bins.exprs("index")).to_series().to_numpy()
    return rows.filter((ids != largest) | (random.random(rows.height) < 0.25))


def measure(name: str, counts: Counter[str], often: Counter[str]) -> None:
    table = real_data.read(name)
    for seed in range(SPLITS):
        rows = table.sample(fraction=1, shuffle=True, seed=seed)
        cut = rows.height * 7 // 10
        bins, later = ob.fit(rows[:cut], "y"), rows[cut:]
        counts.update({"columns": len(bins), "limits alone": past_a_limit(bins, later)})
        for groups in (1, 12):
            found = {column for column, _ in marked(bins, later, groups)}
            counts[f"marked in {groups}"] += len(found)
            often.update(found if groups == 1 else ())
        for column in bins.select(min_iv=0.1):
            one = bins.select(column)
            moved = shifted(one, later, np.random.default_rng(seed))
            counts["strong"] += 1
            counts["shifted"] += (column, "psi") in marked(one, moved)
            counts["shuffled"] += bool(marked(one, later.with_columns(later[column].reverse())))


def main() -> None:
    warnings.simplefilter("ignore", ob.OptBinWarning)
    total: Counter[str] = Counter()
    often: Counter[str] = Counter()
    for name in [*real_data.SETS, "all"]:
        counts = total
        if name != "all":
            measure(name, counts := Counter(), often)
            total.update(counts)
        of_all = ("limits alone", "marked in 1", "marked in 12")
        shares = [f"{key} {counts[key] / counts['columns']:.1%}" for key in of_all]
        shares += [f"{key} {counts[key] / counts['strong']:.1%}" for key in ("shifted", "shuffled")]
        print(
            f"{name} ({counts['columns']} columns, {counts['strong']} strong): {', '.join(shares)}"
        )
    print("Most often marked:", often.most_common(5))


if __name__ == "__main__":
    main()
