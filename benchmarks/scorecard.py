"""Scorecards: time beside optbinning's, and memory on a large file."""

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
from benchmarks.common import duration, for_peer, seconds, show
from benchmarks.large_files import peak_megabytes
from benchmarks.prediction import peer_card

PART_ROWS, COLUMNS = 1_000_000, 20


def speed(sets: dict[str, pl.DataFrame]) -> None:
    table, all_ratios = [], []
    for name, rows in sets.items():
        features = rows.drop("y")
        works = (
            partial(ob.Scorecard.build, rows, "y"),
            partial(ob.Scorecard.build, rows, "y", folds=None),
            partial(peer_card, features, for_peer(features), rows["y"].to_numpy()),
        )
        # They take turns. The median leaves out the first run, which is cold.
        runs = [[seconds(work, 1, warm=False) for work in works] for _ in range(3)]
        *ours, theirs = np.median(runs, axis=0)
        size = f"{rows.height:,} by {features.width}"
        ratios = (f"{duration(each)} ({theirs / each:.1f}×)" for each in ours)  # noqa: RUF001
        table.append([name, size, duration(theirs), *ratios])
        all_ratios.append(theirs / np.array(ours))
    table.append(["median", "", "", *(f"{each:.1f}×" for each in np.median(all_ratios, 0))])  # noqa: RUF001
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
        speed({name: real_data.for_models(name) for name in real_data.FOR_MODELS})
    else:
        print("\nScorecards on real data are skipped: set OPTBIN_DATA to the folder of the sets.")
    memory()


if __name__ == "__main__":
    job(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
