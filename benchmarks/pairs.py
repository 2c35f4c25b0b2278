"""Pairs of columns: their IV and time beside optbinning's, and what the search adds to a card."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

import polars_optbin as ob
from benchmarks import real_data
from benchmarks.brute_force import found_and_best
from benchmarks.common import LIKE, duration, in_turns, show

BOOKS, COLUMNS_PAIRED, GRIDS = 30, 3, 200
# optbinning's default, and a grid that is nearer to ours of 16.
PEERS_PREBINS = 5, 10


def plain_iv(events: Any, others: Any) -> float:
    """With no smoothing, so that both libraries are measured alike."""
    events, others = (np.asarray(each, float) / sum(each) for each in (events, others))
    return float((events - others) @ np.log(events / others))


def race(rows: pl.DataFrame, pair: tuple[str, str], prebins: int) -> tuple[float, ...]:
    """Our IV and time, and the peer's. Both get 5 bins of at least 5%, with no trend."""
    from optbinning import OptimalBinning2D

    rows = rows.select(*pair, "y").drop_nulls()
    arrays = [each.cast(pl.Float64).to_numpy() for each in rows]
    # The peer takes no bin of one class.
    ours = partial(ob.fit, rows, "y", [], pairs=[pair], min_events=1, min_non_events=1)
    peer = OptimalBinning2D(**LIKE, max_n_prebins_x=prebins, max_n_prebins_y=prebins)
    times = in_turns(ours, lambda: peer.fit(*arrays), repeats=1)
    table, theirs = ours().table(), peer.binning_table.build(add_totals=False).query("Count > 0")
    found = plain_iv(table["count_pos"], table["count_neg"])
    return found, times[0], plain_iv(theirs["Event"], theirs["Non-event"]), times[1]


def against_the_peer() -> None:
    lines: dict[int, list[tuple[str, ...]]] = {prebins: [] for prebins in PEERS_PREBINS}
    for name in real_data.SETS:
        rows = real_data.read(name)
        numbers = rows.select(pl.selectors.numeric()).columns
        pairs = list(combinations(ob.fit(rows, "y", numbers).select(top=COLUMNS_PAIRED), 2))
        for prebins, table in lines.items():
            figures = np.array([race(rows, pair, prebins) for pair in pairs])
            ours, our_time, theirs, their_time = figures.mean(axis=0)
            equal = np.count_nonzero(figures[:, 0] >= figures[:, 2] - 1e-9)
            ivs = f"{ours:.4f}", f"{theirs:.4f}", f"{equal} of {len(pairs)}"
            times = duration(our_time), duration(their_time), f"{their_time / our_time:.1f}"
            table.append((name, *ivs, *times))
    head = "table", "our IV", "optbinning's", "at least equal", "our time", "optbinning's", "ratio"
    for prebins, table in lines.items():
        title = "The pairs of each table's three strongest numeric columns"
        show(f"{title}, with {prebins} pre-bins a side for optbinning", head, table)


def against_brute_force() -> None:
    gaps = np.abs([np.subtract(*found_and_best(seed)) for seed in range(GRIDS)])
    line = GRIDS, np.count_nonzero(gaps < 1e-10)
    show(
        "Grids of up to 4 by 4 cells under random limits", ("grids", "equal to brute force"), [line]
    )


def book(seed: int, planted: float, rows: int = 10_000, columns: int = 10) -> pl.DataFrame:
    """Correlated columns, of which six bear on the risk. `planted` log-odds lie in one corner."""
    draw = np.random.default_rng(seed)
    x = 0.87 * draw.normal(size=(columns, rows)) + 0.5 * draw.normal(size=rows)
    effects = 0.5 * x[0], -0.4 * x[1], 0.4 * np.tanh(2 * x[2]), 0.2 * x[3] ** 2, 0.3 * x[4]
    log_odds = -2.4 + sum(effects) - 0.5 * (x[5] > 0) + planted * (x[0] > 0.3) * (x[1] < 0)
    events = draw.random(rows) < 1 / (1 + np.exp(-log_odds))
    return pl.DataFrame({f"x{n}": each for n, each in enumerate(x)}).with_columns(y=events)


def pairs_of(card: ob.Scorecard) -> list[set[str]]:
    return [{*each.columns} for each in card.bins.values() if len(each.columns) == 2]


def on_simulated_books() -> None:
    lines = []
    for planted in (0.0, 0.8, 1.2):
        books = (book(seed, planted) for seed in range(BOOKS))
        found = [pairs_of(ob.Scorecard.build(each, "y", pairs=3, folds=None)) for each in books]
        right = sum({"x0", "x1"} in each for each in found) if planted else "-"
        wrong = sum(any(not planted or pair != {"x0", "x1"} for pair in each) for each in found)
        lines.append((planted or "none", right, wrong))
    head = "log-odds in the corner", "the planted pair is in the card", "another pair is"
    show(f"build(pairs=3) on {BOOKS} simulated books of 10,000 rows and 10 columns", head, lines)


def on_real_tables() -> None:
    lines, gains = [], []
    for name in real_data.SETS:
        rows, figures = real_data.read(name), []
        for train, test in StratifiedKFold(5, shuffle=True, random_state=0).split(rows, rows["y"]):
            cards = [ob.Scorecard.build(rows[train], "y", pairs=n, folds=None) for n in (0, 3)]
            risks = (card.transform(rows[test])["probability"] for card in cards)
            aucs = [roc_auc_score(rows["y"][test], each) for each in risks]
            figures.append([*aucs, len(pairs_of(cards[1]))])
        without, with_pairs, kept = np.mean(figures, axis=0)
        gains.append(with_pairs - without)
        lines.append(
            (name, f"{without:.4f}", f"{with_pairs:.4f}", f"{gains[-1]:+.4f}", f"{kept:.1f}")
        )
    lines.append(("mean", "", "", f"{np.mean(gains):+.4f}", ""))
    head = "table", "build", "build(pairs=3)", "gain", "pairs kept"
    show("Held-out AUC with and without pairs, as a mean over 5 folds", head, lines)


def time_of_the_search() -> None:
    rows = book(0, 1.2, 100_000, 50)
    times = in_turns(*(partial(ob.Scorecard.build, rows, "y", pairs=n) for n in (0, 3)), repeats=5)
    line = *map(duration, times), f"{times[1] / times[0]:.1f}"
    show(
        "100,000 rows and 50 columns, folds included", ("build", "build(pairs=3)", "ratio"), [line]
    )


def main() -> None:
    against_the_peer()
    against_brute_force()
    on_simulated_books()
    on_real_tables()
    time_of_the_search()
