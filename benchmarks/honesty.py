"""What a card says of itself, beside what it does on rows that it has not seen."""

from functools import partial

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks import real_data
from benchmarks.common import show

SLOPES = {"x0": 0.8, "x1": 0.5, "x2": 0.3}


def book(rows: int, noise: int, seed: int) -> pl.DataFrame:
    """Three normal columns that tell, and `noise` of five kinds. One row in ten is an event."""
    generator = np.random.default_rng(seed)
    columns = {name: generator.normal(size=rows) for name in SLOPES}
    risk = sum(slope * columns[name] for name, slope in SLOPES.items()) - 2.55
    kinds = (
        lambda: generator.normal(size=rows),
        lambda: np.where(generator.random(rows) < 0.1, np.nan, generator.lognormal(size=rows)),
        lambda: generator.integers(10, size=rows),
        lambda: generator.random(rows) < 0.2,
        lambda: pl.Series(generator.integers(30, size=rows)).cast(pl.String),
    )
    columns |= {f"noise{number}": kinds[number % 5]() for number in range(noise)}
    return pl.DataFrame(columns | {"y": generator.logistic(size=rows) < risk})


def figures(card: ob.Scorecard) -> list[float]:
    return list(card.development()["gini", "cv_gini", "cv_gini_low", "cv_gini_high"].row(0))


def on_real_tables() -> None:
    """A small table is split more often, as its hold-outs differ by more."""
    table, gaps = [], []
    for name in real_data.FOR_MODELS:
        rows, found = real_data.read(name), []
        for seed in range(20 if rows.height < 3000 else 6 if rows.height < 10_000 else 2):
            mixed, size = rows.sample(fraction=1, shuffle=True, seed=seed), rows.height * 7 // 10
            card = ob.Scorecard.build(mixed[:size], "y", seed=seed)
            found.append([*figures(card)[:2], card.evaluate(mixed[size:], "y")["gini"].item()])
        own, judged, held_out = np.mean(found, axis=0)
        gaps.append([own - held_out, judged - held_out])
        table.append([name, f"{held_out:.3f}", *(f"{each:+.3f}" for each in gaps[-1])])
    table.append(["**mean**", "", *(f"**{each:+.3f}**" for each in np.mean(gaps, axis=0))])
    head = ["table", "held-out Gini", "own `gini` less that", "`cv_gini` less that"]
    show("`build` on 70% of each table, judged on the rest", head, table)


def on_simulations(books: int = 100) -> None:
    table = []
    for label, rows, signal in (
        ("pure noise", 2000, False),
        ("three real columns", 1000, True),
        ("three real columns", 5000, True),
    ):
        later, found = book(100_000, 10, books), []
        for seed in range(books):
            card = ob.Scorecard.build(book(rows, 10, seed).drop(() if signal else SLOPES), "y")
            found.append([*figures(card), signal and card.evaluate(later, "y")["gini"].item()])
        own, judged, low, high, true = np.array(found).T
        means = (f"{each.mean():.3f}" for each in (true, own, judged))
        covered, flattering = ((low <= true) & (true <= high)).mean(), (low > true).mean()
        table.append([label, f"{rows:,}", *means, f"{covered:.0%}", f"{flattering:.0%}"])
    head = ["book", "rows", "true Gini", "own `gini`", "`cv_gini`", "covered", "interval too high"]
    show(f"`build` on {books} simulated books with ten columns of noise", head, table)


def screening(books: int = 40) -> None:
    """The limit on the IV is lifted, so that the p-value alone must stop the noise."""
    table = []
    for events in (50, 200, 1000, 5000):
        kept = []
        for seed in range(books):
            rows = book(10 * events, 20, seed)
            kept += ob.fit(rows, "y").screen(rows, "y", min_iv=None)
        noise = sum(name.startswith("noise") for name in kept) / (20 * books)
        real = (f"{kept.count(name) / books:.0%}" for name in SLOPES)
        table.append([f"{events:,}", f"{noise:.1%}", *real])
    head = ["events", "noise", *(f"slope {each}" for each in SLOPES.values())]
    show(f"Columns that pass `screen`, in {books} books with 20 columns of noise", head, table)


def noise_on_the_card(books: int = 20) -> None:
    """Twenty columns of noise join three real columns, and then those of some real tables."""
    cases = {f"{n:,} simulated rows": partial(book, n, 20) for n in (1000, 5000, 20_000)}
    for name in ("german_credit", "hmeq", "taiwan_credit") if real_data.FOLDER.is_dir() else ():
        rows = real_data.read(name)
        cases[name] = lambda seed, rows=rows: rows.hstack(
            book(rows.height, 20, seed).drop("y", *SLOPES)
        )
    table = []
    for label, make in cases.items():
        cards = (ob.Scorecard.build(make(seed), "y", folds=None) for seed in range(books))
        noise = [name.startswith("noise") for card in cards for name in card.bins]
        table.append([label, f"{sum(noise) / books:.1f}", f"{noise.count(False) / books:.1f}"])
    head = ["book", "noise columns kept", "other columns kept"]
    show("`build` with 20 columns of noise", head, table)


def main() -> None:
    if real_data.FOLDER.is_dir():
        on_real_tables()
    on_simulations()
    noise_on_the_card()
    screening()
