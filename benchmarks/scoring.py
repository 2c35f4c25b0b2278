"""A finished card at work: one applicant against optbinning, and judging it on many."""

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks.common import binning_process, duration, for_peer, in_turns, show

COLUMNS = 10
APPLICANTS = 50


def book(rows: int) -> pl.DataFrame:
    generator = np.random.default_rng(0)
    columns = {f"column_{n}": generator.normal(size=rows) for n in range(COLUMNS)}
    risk = -2.5 + sum(values / (n + 2) for n, values in enumerate(columns.values()))
    return pl.DataFrame(columns | {"y": (generator.logistic(size=rows) < risk).astype(np.int8)})


def one_applicant(card: ob.Scorecard, development: pl.DataFrame) -> list[list[str]]:
    """Each side gets its input ready-made: a dict for ours, and a frame of one row for the peer."""
    from optbinning import Scorecard
    from sklearn.linear_model import LogisticRegression

    features = development.drop("y")
    scale = {"pdo": 20, "odds": 50, "scorecard_points": 600}
    peer = Scorecard(binning_process(features), LogisticRegression(), "pdo_odds", scale)
    peer.fit(for_peer(features), development["y"].to_numpy())
    rows = features.head(APPLICANTS).to_dicts()
    frames = [for_peer(features.slice(n, 1)) for n in range(APPLICANTS)]
    theirs, *ours = in_turns(
        lambda: [peer.score(frame) for frame in frames],
        lambda: [card.score_row(row) for row in rows],
        lambda: [card.score_row(row, reasons=3) for row in rows],
    )
    return [
        [name, *(duration(each / APPLICANTS) for each in (own, theirs)), f"{theirs / own:.0f}"]
        for name, own in zip(("`score_row`", "`score_row(reasons=3)`"), ours, strict=True)
    ]


def evaluation(card: ob.Scorecard, rows: pl.DataFrame) -> list[str]:
    from sklearn.metrics import roc_auc_score

    outcomes, risk = rows["y"].to_numpy(), -rows.select(card.score()).to_series().to_numpy()
    ours, theirs = in_turns(
        lambda: card.evaluate(rows, "y"), lambda: roc_auc_score(outcomes, risk), repeats=3
    )
    return [f"{rows.height:,}", duration(ours), duration(theirs), f"{theirs / ours:.1f}"]


def main(rows: int = 5_000_000) -> None:
    loans = book(rows)
    development = loans.head(20_000)
    card = ob.Scorecard.fit(ob.fit(development, "y"), development, "y")
    head = ["work", "ours", "optbinning's `Scorecard.score`", "times as fast"]
    show(f"One applicant, {COLUMNS} columns", head, one_applicant(card, development))
    head = [
        "rows",
        "`evaluate`, scoring included",
        "`roc_auc_score` on ready scores",
        "times as fast",
    ]
    show(f"Judging a card, {COLUMNS} columns", head, [evaluation(card, loans)])
