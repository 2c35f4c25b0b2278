"""Scorecards: hold-out AUC and time beside optbinning's, and memory on a large file."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks import real_data
from benchmarks.common import binning_process, duration, for_peer, seconds, show
from benchmarks.large_files import peak_megabytes

PART_ROWS, COLUMNS = 1_000_000, 20

# Fits on the first frame, and gives the risk of each row of the second.
Model = Callable[[pl.DataFrame, pl.DataFrame], Any]


def built(train: pl.DataFrame, test: pl.DataFrame, **options: Any) -> Any:
    return ob.Scorecard.build(train, "y", folds=None, **options).transform(test)["probability"]


def by_defaults(train: pl.DataFrame, test: pl.DataFrame) -> Any:
    return ob.Scorecard.fit(ob.fit(train, "y"), train, "y").transform(test)["probability"]


def peer_card(features: pl.DataFrame, table: Any, y: Any) -> Any:
    from optbinning import Scorecard
    from sklearn.linear_model import LogisticRegression

    card = Scorecard(binning_process(features, False), LogisticRegression(solver="newton-cholesky"))
    # By default the peer gives missing values WoE 0, which would be no fair race.
    return card.fit(table, y, metric_missing="empirical")


def peer(train: pl.DataFrame, test: pl.DataFrame) -> Any:
    features = train.drop("y")
    card = peer_card(features, for_peer(features), train["y"].to_numpy())
    return card.predict_proba(for_peer(test.drop("y")))[:, 1]


def stumps(train: pl.DataFrame, test: pl.DataFrame) -> Any:
    """Texts are target-encoded with cross-fitting, as a split among 800 levels overfits."""
    from sklearn.compose import make_column_transformer
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.model_selection import StratifiedKFold
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import TargetEncoder

    texts = train.select(pl.selectors.string()).columns
    encoder = TargetEncoder(cv=StratifiedKFold(5, shuffle=True, random_state=0))
    model = make_pipeline(
        make_column_transformer((encoder, texts), remainder="passthrough"),
        HistGradientBoostingClassifier(
            learning_rate=0.3,
            max_depth=1,
            max_iter=400,
            early_stopping=True,
            n_iter_no_change=20,
            random_state=0,
        ),
    )
    model.fit(for_peer(train.drop("y")), train["y"].to_numpy())
    return model.decision_function(for_peer(test.drop("y")))


PEER = "optbinning's scorecard, at its defaults"
MODELS: dict[str, Model] = {
    "`Scorecard.build`": built,
    '`Scorecard.build`, `points="woe"`': partial(built, points="woe"),
    '`Scorecard.build`, `preset="classic"`': partial(built, preset="classic"),
    "`Scorecard.fit` on default bins": by_defaults,
    PEER: peer,
    "boosted stumps": stumps,
}


def holdout_auc(rows: pl.DataFrame, model: Model) -> float:
    """Five folds. A small table is dealt four times, as its folds differ by more."""
    from sklearn.metrics import roc_auc_score
    from sklearn.model_selection import RepeatedStratifiedKFold

    y, repeats = rows["y"].to_numpy(), 4 if rows.height < 2000 else 1
    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=repeats, random_state=0).split(y, y)
    return float(np.mean([roc_auc_score(y[b], model(rows[a], rows[b])) for a, b in folds]))


def prediction(sets: dict[str, pl.DataFrame]) -> None:
    found = {
        label: np.array([holdout_auc(rows, model) for rows in sets.values()])
        for label, model in MODELS.items()
    }
    table = [[k, *(f"{each:.4f}" for each in v), f"**{v.mean():.4f}**"] for k, v in found.items()]
    lead = found["`Scorecard.build`"] - found[PEER]
    table.append(["`build` less optbinning", *(f"{each:+.4f}" for each in [*lead, lead.mean()])])
    head = ["model", *(name.split("_")[0] for name in sets), "mean"]
    show("Scorecards: hold-out AUC, by 5-fold cross-validation", head, table)


def speed(sets: dict[str, pl.DataFrame]) -> None:
    table = []
    for name, rows in sets.items():
        features = rows.drop("y")
        works = (
            partial(ob.Scorecard.build, rows, "y"),
            partial(ob.Scorecard.build, rows, "y", folds=None),
            partial(peer_card, features, for_peer(features), rows["y"].to_numpy()),
        )
        # They take turns. The cross-validation has warmed both up.
        runs = [[seconds(work, 1, warm=False) for work in works] for _ in range(3)]
        *ours, theirs = np.median(runs, axis=0)
        size = f"{rows.height:,} by {features.width}"
        ratios = (f"{duration(each)} ({theirs / each:.1f}×)" for each in ours)  # noqa: RUF001
        table.append([name, size, duration(theirs), *ratios])
    head = ["table", "size", "optbinning's bins and card", "`build`", "`build(folds=None)`"]
    show("Scorecards: time from rows to card", head, table)


def write_part(path: Path, seed: int) -> None:
    """Correlated floats, so that nearly every row has a combination of bins of its own."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(COLUMNS, PART_ROWS)) + generator.normal(size=PART_ROWS) / 2
    y = generator.logistic(size=PART_ROWS) < np.linspace(0.02, 0.2, COLUMNS) @ x - 2.5
    pl.DataFrame({f"x{n}": each for n, each in enumerate(x)} | {"y": y}).write_parquet(path)


def job(work: str, folder: Path, parts: int) -> None:
    """Do one piece of work, and print its seconds and the peak memory in MB."""
    scan = pl.scan_parquet([folder / f"{number}.parquet" for number in range(parts)])
    card: Any = ob.load(folder / "card.json")
    works: dict[str, Callable[[], object]] = {
        "read and sum": lambda: scan.sum().collect(engine="streaming"),
        "`Scorecard.fit`": lambda: ob.Scorecard.fit(card.bins, scan, "y"),
        "`Scorecard.build`": lambda: ob.Scorecard.build(scan, "y"),
        "`Scorecard.evaluate`": lambda: card.evaluate(scan, "y"),
    }
    start = time.perf_counter()
    works[work]()
    print(json.dumps([time.perf_counter() - start, peak_megabytes()]))


def memory() -> None:
    table = []
    with tempfile.TemporaryDirectory() as name:
        for number in range(20):
            write_part(Path(name, f"{number}.parquet"), number)
        first = pl.scan_parquet(Path(name, "0.parquet"))
        ob.Scorecard.fit(ob.fit(first, "y"), first, "y").save(Path(name, "card.json"))
        for work in ("read and sum", *(f"`Scorecard.{m}`" for m in ("fit", "build", "evaluate"))):
            command = [sys.executable, "-m", "benchmarks.scorecard", work, name]
            small, large = (json.loads(subprocess.check_output([*command, n])) for n in ("5", "20"))
            table.append([work, duration(large[0]), f"{large[1]:.0f}", f"{small[1]:.0f}"])
    head = ["work", "time", "peak MB", "peak MB at 5M rows"]
    show(f"Scorecards: Parquet files with 20M rows of {COLUMNS} columns", head, table)


def main() -> None:
    if real_data.FOLDER.is_dir():
        # The peers take no dates, so all get the number of days.
        days = pl.selectors.temporal().to_physical()
        sets = {name: real_data.read(name).with_columns(days) for name in real_data.SETS}
        prediction(sets)
        speed(sets)
    else:
        print("\nScorecards on real data are skipped: set OPTBIN_DATA to the folder of the sets.")
    memory()


if __name__ == "__main__":
    job(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
