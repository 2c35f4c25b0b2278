"""How often `optbin check` calls for action on panels, and after reject inference."""

from collections import Counter

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks import real_data
from benchmarks.alerts import acts
from benchmarks.common import show
from benchmarks.reviews import panel

CARDS, REVIEWS = 20, 10


def applicants(rows: int, seed: int, shift: float = 0.0) -> pl.DataFrame:
    """The old policy declined 30%, partly for a risk that no column shows. They have no outcome."""
    random = np.random.default_rng(seed)
    a, b, c, hidden = random.normal(size=(4, rows))
    bad = random.logistic(size=rows) < 0.6 * a + 0.5 * b + 0.3 * c + 0.8 * hidden - 2.7 + shift
    book = pl.DataFrame({"a": a, "b": b, "c": c, "y": bad, "declined": a + b / 2 + hidden > 0.8})
    return book.with_columns(pl.when(~pl.col("declined")).then("y"))


def of_panels(seed: int) -> Counter[str]:
    then = panel(1000, 12, seed).drop("young")
    card = ob.Scorecard.build(then, "y", cluster="customer").with_grades(then, "y", 5)
    found = Counter[str]()
    for number in range(REVIEWS):
        now = panel(500, 12, 1000 + REVIEWS * seed + number)
        found["an unchanged panel of 500 customers with 12 rows each"] += acts(card, now)
        found["the same without the customer's column"] += acts(card, now.drop("customer"))
        moved = now.with_columns(pl.col("a") + 1)
        found["the same with one column moved by a deviation"] += acts(card, moved)
    return found


def of_declined(seed: int) -> Counter[str]:
    card = ob.Scorecard.build(applicants(15_000, seed), "y", declined="declined", odds_factor=3)
    found = Counter[str]()
    for number in range(REVIEWS):
        now, worse = (applicants(15_000, 1000 + REVIEWS * seed + number, s) for s in (0, 0.4))
        found["unchanged booked loans, after reject inference"] += acts(card, now.drop_nulls("y"))
        found["the same with the declined applicants"] += acts(card, now)
        found["the same applicants, with no target"] += acts(card, now, None)
        found["booked loans whose odds rose by half"] += acts(card, worse.drop_nulls("y"))
    return found


def of_mortgages(seed: int) -> Counter[str]:
    """The loans are split at random. The event is a default within four periods."""
    rows = pl.read_csv(real_data.FOLDER / "mortgage_panel.csv.gz", infer_schema_length=None)
    ends = pl.when(pl.col("default_time") == 1).then("time").min().over("id")
    rows = rows.with_columns(y=(ends - pl.col("time") < 4).fill_null(False)).drop("default_time")
    half = pl.col("id").is_in(rows["id"].unique().sort().sample(fraction=0.5, seed=seed).implode())
    card = ob.Scorecard.build(rows.filter(half), "y", cluster="id")
    card, now = card.with_grades(rows.filter(half), "y", 7), rows.filter(~half)
    return Counter(
        {
            "the other half of the loans of `mortgage_panel`": int(acts(card, now)),
            "the same without the loan's column": int(acts(card, now.drop("id"))),
        }
    )


def main() -> None:
    rows = []
    for simulate, reviews in ((of_panels, REVIEWS), (of_declined, REVIEWS), (of_mortgages, 1)):
        found = Counter[str]()
        for seed in range(CARDS):
            found.update(simulate(seed))
        rows += [[name, CARDS * reviews, count] for name, count in found.items()]
    show(f"`optbin check` with {CARDS} cards", ["reviewed rows", "books", "exits with 1"], rows)
