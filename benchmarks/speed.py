"""Speed beside optbinning and fastbinning, in one process and on the same data."""

import subprocess
import sys
import time
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks import real_data
from benchmarks.common import (
    LIKE,
    MONOTONE,
    against,
    binning_process,
    duration,
    for_peer,
    seconds,
    show,
)

ROWS = 10_000_000


def normal_rows(rows: int) -> pl.DataFrame:
    """A balanced target, as fastbinning gives one bin on a rare event."""
    generator = np.random.default_rng(0)
    x = generator.normal(size=rows)
    return pl.DataFrame({"x": x, "y": (generator.logistic(size=rows) < x).astype(np.int64)})


def text_rows(rows: int, levels: int) -> pl.DataFrame:
    generator = np.random.default_rng(0)
    level = generator.integers(levels, size=rows)
    y = generator.logistic(size=rows) < generator.normal(size=levels)[level]
    return pl.DataFrame({"x": level, "y": y.astype(np.int64)}).with_columns(
        x=pl.format("level_{}", "x")
    )


def our_time(rows: pl.DataFrame, repeats: int = 7, **options: Any) -> float:
    return seconds(lambda: rows.with_columns(pl.col("x").optbin.woe("y", **options)), repeats)


def beside_peers() -> list[tuple[str, str, float, float, float]]:
    """The work, the peer, our time, the peer's time, and the target for their ratio."""
    from fastbinning import NumericalBinning
    from optbinning import OptimalBinning

    rows = normal_rows(ROWS)
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy().astype(np.int32)
    OptimalBinning(**LIKE, **MONOTONE).fit_transform(x[:10_000], y[:10_000])
    slow = seconds(lambda: OptimalBinning(**LIKE, **MONOTONE).fit_transform(x, y), 1, warm=False)
    fast = seconds(lambda: NumericalBinning(5, 0.05, 0.5).fit_transform(x, y))
    ours = our_time(rows)
    found = [
        ("10M floats", "optbinning", ours, slow, 150.0),
        ("10M floats", "fastbinning", ours, fast, 6.0),
    ]

    small = normal_rows(1000)
    x, y = x[:1000], small["y"].to_numpy().astype(np.int32)
    fast = seconds(lambda: NumericalBinning(5, 0.05, 0.5).fit_transform(small["x"].to_numpy(), y))
    found.append(("1,000 floats", "fastbinning", our_time(small), fast, 0))

    rows = text_rows(1_000_000, 1000)
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    slow = seconds(lambda: OptimalBinning(dtype="categorical", **LIKE).fit_transform(x, y), 3)
    found.append(("1M strings of 1,000 levels", "optbinning", our_time(rows), slow, 40))

    for name in real_data.SETS if real_data.FOLDER.is_dir() else ():
        found.append((f"{name}, all columns", "optbinning", *whole_set(real_data.read(name)), 3))
    return [*found, *one_row()]


def whole_set(rows: pl.DataFrame) -> tuple[float, float]:
    features, y = for_peer(rows.drop("y")), rows["y"].to_numpy()
    theirs = seconds(lambda: binning_process(rows.drop("y")).fit_transform(features, y), 5)
    return seconds(lambda: ob.fit(rows, "y").transform(rows)), theirs


def wide_rows(columns: int, rows: int) -> pl.DataFrame:
    generator = np.random.default_rng(0)
    y = generator.integers(2, size=rows)
    return pl.DataFrame(
        {f"x{n}": generator.normal(size=rows) + y / 4 for n in range(columns)} | {"y": y}
    )


def one_row() -> list[tuple[str, str, float, float, float]]:
    rows = wide_rows(20, 5000)
    features = rows.drop("y")
    bins = ob.fit(rows, "y")
    process = binning_process(features).fit(for_peer(features), rows["y"].to_numpy())
    row = features.head(1)
    ours = seconds(lambda: bins.transform(row), 301)
    return [
        (
            f"scoring one row of 20 columns, the peer's as {kind}",
            "optbinning",
            ours,
            seconds(partial(process.transform, given), 301),
            2,
        )
        for kind, given in (("pandas", for_peer(row)), ("NumPy", row.to_numpy()))
    ]


def beside_ourselves() -> None:
    rows = normal_rows(ROWS)
    x, u = pl.col("x"), pl.lit(pl.Series(np.random.default_rng(1).random(ROWS)))
    stamps = (1.7e15 + x * 1e12).cast(pl.Int64)
    shapes = {
        "a heavy tail": ((3 * x).exp(), 2),
        "a spike at zero": (pl.when(u < 0.6).then(0.0).otherwise(x.exp()), 2),
        "small integers": ((3 * x).round().cast(pl.Int64), 2),
        "timestamps": (stamps.cast(pl.Datetime("us")), 2),
        "30% nulls": (pl.when(u > 0.3).then(x), 2),
        "timestamps with a zero for unknown": (pl.when(u < 0.01).then(0).otherwise(stamps), 0),
        "amounts of 50,000 distinct values": ((x * 6000).round() / 100, 0),
    }
    base = our_time(rows)
    table = [["normal floats", duration(base), "1.0", ""]]

    def add(label: str, taken: float, reference: float, target: float) -> None:
        ratio = against(taken / reference, target, at_least=False)
        table.append([label, duration(taken), ratio[0], ratio[1] if target else ""])

    for label, (shape, target) in shapes.items():
        add(label, our_time(rows.with_columns(x=shape).rechunk()), base, target)
    add("the floor, `x * 2`", seconds(lambda: rows.with_columns(x * 2)), base, 0)
    add("`folds=5`", our_time(rows, folds=5), base, 3)
    for method in ("ubsd", "udt"):
        add(f"`{method}`", our_time(rows, method=method), base, 4)
    add("1M rows", our_time(rows.head(ROWS // 10)), base, 0)
    add("100M rows", our_time(normal_rows(10 * ROWS), 3), base, 0)
    show(
        "10M rows, against our own time on normal floats",
        ["work", "time", "ratio", "target"],
        table,
    )

    rows = text_rows(ROWS // 10, 1000)
    base = our_time(rows)
    table = [["`optimal`", duration(base), "1.0", ""]]
    for method in ("udt", "sab"):
        add(f"`{method}`", our_time(rows, method=method), base, 4)
    add("`folds=5`", our_time(rows, folds=5), base, 0)
    for method in ("optimal", "udt", "sab"):
        few, many = (our_time(text_rows(10 * n, n), 3, method=method) for n in (10_000, 100_000))
        add(f"`{method}`: 100,000 levels against 10,000, at 10 rows each", many, few, 0)
    show(
        "1M strings of 1,000 levels, against `optimal`", ["work", "time", "ratio", "target"], table
    )


def width_and_import() -> None:
    rows = wide_rows(1000, 100_000)
    narrow = rows.select(pl.nth(range(100)), "y")
    few = seconds(lambda: ob.fit(narrow, "y").transform(narrow), 3)
    before = time.process_time()
    many = seconds(lambda: ob.fit(rows, "y").transform(rows), 1, warm=False)
    cores = (time.process_time() - before) / many

    def importing(modules: str) -> float:
        code = f"from time import time; t = time(); import {modules}; print(time() - t)"
        return float(subprocess.check_output([sys.executable, "-c", code]))

    runs = [(importing("polars, numpy"), importing("polars_optbin")) for _ in range(21)]
    base, ours = np.median(runs, axis=0)
    show(
        "Width and start-up",
        ["work", "time", "ratio", "target"],
        [
            [
                "1,000 columns of 100,000 rows, against 100",
                duration(many),
                *against(many / few, 12, False),
            ],
            ["cores busy meanwhile", "", f"{cores:.2f}", ""],
            [
                "`import polars_optbin`, against Polars and NumPy",
                duration(ours),
                *against(ours / base, 1.3, False, 2),
            ],
        ],
    )


def main() -> list[tuple[str, str, float, float, float]]:
    races = beside_peers()
    table = [
        [work, peer, duration(ours), duration(theirs)]
        + (against(theirs / ours, target) if target else [f"{theirs / ours:.2g}", ""])
        for work, peer, ours, theirs, target in races
    ]
    head = ["fit and transform", "peer", "ours", "the peer", "times as fast", "target"]
    show("Beside the peers", head, table)
    beside_ourselves()
    width_and_import()
    return races
