"""How often `optbin check` calls for action on panels, and after reject inference."""

from collections import Counter

import numpy as np
import polars as pl

import polars_optbin as ob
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


def main() -> None:
    found = Counter[str]()
    for simulate in (of_panels, of_declined):
        for seed in range(CARDS):
            found.update(simulate(seed))
    rows = [[name, f"{count / CARDS / REVIEWS:.1%}"] for name, count in found.items()]
    title = f"`optbin check` on {REVIEWS} new books for each of {CARDS} cards"
    show(title, ["reviewed rows", "exits with 1"], rows)
