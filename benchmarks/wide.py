"""From rows to a card on a wide table and on a long one, beside optbinning and scikit-learn."""

import json
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks.common import duration, in_turns, seconds, show
from benchmarks.large_files import peak_megabytes

ROWS, WIDE, NARROW, LONG = 200_000, 500, 50, 5_000_000


def bureau(rows: int, columns: int, seed: int = 0) -> pl.DataFrame:
    """Each column is two of 25 hidden factors and noise of its own. One row in ten is an event.

    The risk follows the factors, and the own part of every tenth column.
    """
    truth, generator = np.random.default_rng(0), np.random.default_rng(seed + 1)
    factors = generator.normal(size=(25, rows))
    risk, table = truth.normal(0, 0.25, 25) @ factors, {}
    for number in range(columns):
        own = generator.normal(size=rows)
        values = truth.uniform(0.3, 1, 2) @ factors[truth.choice(25, 2, replace=False)] + own
        risk += truth.normal(0, 0.08) * own * (number % 10 == 0)
        table[f"x{number}"] = np.exp(values) if number % 3 == 0 else values
    return pl.DataFrame(table | {"y": generator.logistic(size=rows) < risk - 2.8})


def peer(rows: Any) -> Any:
    from optbinning import BinningProcess
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    features = rows.drop(columns="y")
    model = make_pipeline(BinningProcess(list(features)), LogisticRegression(max_iter=1000))
    return model.fit(features, rows["y"].to_numpy())


def timed(work: Any) -> tuple[Any, float]:
    results = []
    took = seconds(lambda: results.append(work()), 1, warm=False)
    return results[0], took


def wide() -> None:
    from sklearn.metrics import roc_auc_score

    rows, later = bureau(ROWS, WIDE), bureau(ROWS // 2, WIDE, seed=1)
    model, theirs = timed(partial(peer, rows.to_pandas()))
    auc = roc_auc_score(later["y"], model.decision_function(later.drop("y").to_pandas()))
    table = [["optbinning and scikit-learn", duration(theirs), "1", WIDE, f"{auc:.4f}"]]
    for label, how in {"`build`": {}, "`build(folds=None)`": {"folds": None}}.items():
        runs = [timed(partial(ob.Scorecard.build, rows, "y", **how)) for _ in range(3)]
        card, ours = runs[0][0], float(np.median([took for _, took in runs]))
        auc = card.evaluate(later, "y")["auc"].item()
        table.append([label, duration(ours), f"{theirs / ours:.1f}", len(card.bins), f"{auc:.4f}"])
    head = ["work", "time", "ratio", "columns", "held-out AUC"]
    show(f"A card from {ROWS:,} rows of {WIDE} correlated columns", head, table)

    frames, table = (bureau(ROWS, NARROW), rows), []
    works = {
        "`build`": [partial(ob.Scorecard.build, each, "y") for each in frames],
        "`build(folds=None)`": [partial(ob.Scorecard.build, f, "y", folds=None) for f in frames],
        "`screen`": [partial(ob.fit(each, "y").screen, each, "y") for each in frames],
    }
    for label, both in works.items():
        narrow, broad = (seconds(work, 3, warm=False) for work in both)
        table.append([label, duration(narrow), duration(broad), f"{broad / narrow:.1f}"])
    head = ["work", f"{NARROW} columns", f"{WIDE} columns", "ratio"]
    show("Ten times the columns", head, table)
    beyond = json.loads(subprocess.check_output([sys.executable, "-m", "benchmarks.wide"]))
    print(f"\nThe wide `build` takes {beyond:.0f} MB beyond its data.")


def long() -> None:
    from sklearn.linear_model import LogisticRegression

    rows = bureau(LONG, 10)
    bins, y = ob.fit(rows, "y"), rows["y"].to_numpy()
    ours, theirs = in_turns(
        lambda: ob.Scorecard.fit(bins, rows, "y"),
        lambda: LogisticRegression().fit(bins.transform(rows.drop("y"), suffix="").to_numpy(), y),
        repeats=3,
    )
    head = ["`Scorecard.fit`", "`transform` and scikit-learn's regression", "ratio"]
    table = [[duration(ours), duration(theirs), f"{theirs / ours:.1f}"]]
    show(f"The regression on {LONG:,} rows of 10 columns", head, table)


def main() -> None:
    wide()
    long()


if __name__ == "__main__":
    data = bureau(ROWS, WIDE)
    before = peak_megabytes()
    ob.Scorecard.build(data, "y")
    print(json.dumps(peak_megabytes() - before))
