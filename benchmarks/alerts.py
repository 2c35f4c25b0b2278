"""How often alerts are raised with and without a real change, and how often intervals hold."""

from collections import Counter
from statistics import NormalDist
from typing import Any

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks import real_data
from benchmarks.common import show
from polars_optbin.api.datasets import dataset_for
from polars_optbin.scorecard.validation.alerts import ACT, alerts
from polars_optbin.scorecard.validation.review import Review, review

SPLITS = 10
# A large table gives as many rows to each split, drawn anew.
MOST_ROWS = 12_000


def reviewed(
    model: Any, rows: Any, target: Any = None, by: Any = None, *more: Any, **how: Any
) -> Review:
    """What `optbin check` and the report are made from."""
    return review(model._saved(), dataset_for(model._saved(), rows, target, *more, **how), by)


def marked(bins: ob.BinningSet, rows: pl.DataFrame, groups: int = 1) -> set[tuple[str, str]]:
    by = None if groups == 1 else "part"
    rows = rows.with_columns(part=pl.row_index() % groups)
    return {(each.column, each.measure) for each in alerts(reviewed(bins, rows, "y", by))}


def past_a_limit(bins: ob.BinningSet, rows: pl.DataFrame) -> int:
    """The columns that the same limits would mark if they made no allowance for noise."""
    weak = (pl.col("iv_retained") < 0.75) | (pl.col("gini") < 0) | ~pl.col("trend_holds")
    return bins.evaluate(rows, "y").filter((pl.col("psi") >= 0.1) | weak).height


def shifted(bins: ob.BinningSet, rows: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    """Without three quarters of the rows of the one column's largest bin."""
    largest = bins.table().sort("count", "id")["id"][-1]
    ids = rows.select(bins.exprs("index")).to_series().to_numpy()
    return rows.filter((ids != largest) | (random.random(rows.height) < 0.25))


def split(table: pl.DataFrame, share: float, seed: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    rows = table.sample(min(table.height, MOST_ROWS), shuffle=True, seed=seed)
    return rows[: (cut := int(rows.height * share))], rows[cut:]


def of_columns(table: pl.DataFrame, seed: int) -> Counter[str]:
    early, later = split(table, 0.7, seed)
    bins = ob.fit(early, "y")
    counts = Counter({"columns": len(bins), "limits alone": past_a_limit(bins, later)})
    for groups in (1, 12):
        counts[f"in {groups}"] += len({column for column, _ in marked(bins, later, groups)})
    for column in bins.select(min_iv=0.1):
        one = bins.select(column)
        moved = shifted(one, later, np.random.default_rng(seed))
        counts["strong"] += 1
        counts["shifted"] += (column, "psi") in marked(one, moved)
        counts["shuffled"] += bool(marked(one, later.with_columns(later[column].reverse())))
    return counts


def acts(card: ob.Scorecard, rows: pl.DataFrame, target: str | None = "y") -> bool:
    """Whether `optbin check` would exit with 1."""
    return any(each.level == ACT for each in alerts(reviewed(card, rows, target)))


def of_check(table: pl.DataFrame, seed: int) -> Counter[str]:
    early, later = split(table, 0.5, seed)
    card = ob.Scorecard.build(early, "y", seed=seed)
    strongest = card.bins.summary()["column"][0]
    return Counter(
        splits=1,
        unchanged=acts(card, later),
        graded=acts(card.with_grades(early, "y", 7), later),
        shuffled=acts(card, later.with_columns(later[strongest].shuffle(seed))),
    )


def coverage(events: int, others: int, gini: float, weight: int, samples: int = 1000) -> float:
    """The share of samples whose interval holds the true Gini of a card of 20 bins.

    Each non-event has a sampling weight of 1 or `weight`. The riskier ones are the heavy ones.
    """
    apart, generator = 2**0.5 * NormalDist().inv_cdf((1 + gini) / 2), np.random.default_rng(0)
    cuts = np.linspace(-2, 2 + apart, 19).tolist()
    pos, neg = (np.diff([0, *map(NormalDist(mean).cdf, cuts), 1]) for mean in (apart, 0))
    truth = float(2 * pos @ (neg.cumsum() - neg / 2) - 1)
    book = pl.DataFrame({"x": [*range(20)] * 2, "y": [1] * 20 + [0] * 20, "w": [*pos, *neg]})
    book = book.with_columns(pl.col("w") * 1e9)
    bins = ob.fit(book, "y", "x", weights="w", cutpoints=list(range(19)))
    card = ob.Scorecard.fit(bins, book, "y", weights="w")

    heavy = np.where(np.arange(20) >= 8, weight, 1)
    y = np.tile(np.arange(events + others) < events, samples)
    drawn = [generator.choice(20, len(y), p=p / p.sum()) for p in (pos, neg / heavy)]
    rows = pl.DataFrame({"x": np.where(y, *drawn), "y": y, "w": np.where(y, 1, heavy[drawn[1]])})
    sample = (pl.row_index() // (events + others)).alias("sample")
    found = card.evaluate(rows.with_columns(sample), "y", "sample", "w", weight_type="sampling")
    return float(((found["gini_low"] <= truth) & (truth <= found["gini_high"])).mean())


def main() -> None:
    tables = {name: real_data.read(name) for name in real_data.SETS}
    checks = {
        name: sum((of_check(table, seed) for seed in range(SPLITS)), Counter())
        for name, table in tables.items()
    }
    checks["all"] = sum(checks.values(), Counter())
    names = ("splits", "unchanged", "graded", "shuffled")
    head = ["table", "splits", "unchanged", "unchanged, with grades", "strongest column shuffled"]
    rows = [[name, *(counts[each] for each in names)] for name, counts in checks.items()]
    show("Random halves on which `optbin check` calls for action", head, rows)

    found = sum((of_columns(t, seed) for t in tables.values() for seed in range(SPLITS)), Counter())
    cases = {
        "the hold-out, by the limits alone with no test": ("limits alone", "columns"),
        "the hold-out": ("in 1", "columns"),
        "the hold-out, in 12 groups": ("in 12", "columns"),
        "IV from 0.1, and three quarters of the largest bin removed": ("shifted", "strong"),
        "IV from 0.1, and the values given to other rows": ("shuffled", "strong"),
    }
    rows = [[name, f"{found[some] / found[every]:.1%}"] for name, (some, every) in cases.items()]
    show("Columns with an alert, after a split of 70 to 30", ["reviewed rows", "marked"], rows)

    head = ["events", "non-events", "sampling weights", "Gini about 0.2", "0.5", "0.8"]
    sizes = ((10, 500, 1), (30, 300, 1), (300, 3000, 1), (200, 1000, 10))
    rows = [
        [pos, neg, f"1 and {weight}" if weight > 1 else "none"]
        + [f"{coverage(pos, neg, gini, weight):.1%}" for gini in (0.2, 0.5, 0.8)]
        for pos, neg, weight in sizes
    ]
    show("Samples whose 95% interval holds the true Gini, of 1,000", head, rows)
