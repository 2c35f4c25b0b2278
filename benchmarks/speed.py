"""Speed beside optbinning and fastbinning, in one process and on the same data."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks import real_data
from benchmarks.common import (
    LIKE,
    MONOTONE,
    binning_process,
    duration,
    for_peer,
    in_turns,
    seconds,
    show,
)

ROWS = 10_000_000


def normal_rows(rows: int) -> pl.DataFrame:
    """A balanced target, as fastbinning gives one bin on a rare event."""
    generator = np.random.default_rng(0)
    x = generator.normal(size=rows)
    return pl.DataFrame({"x": x, "y": (generator.logistic(size=rows) < x).astype(np.int64)})


def grouped_rows() -> pl.DataFrame:
    return normal_rows(1_000_000).with_columns(group=pl.row_index() // 1000)


def text_rows(rows: int, levels: int) -> pl.DataFrame:
    generator = np.random.default_rng(0)
    level = generator.integers(levels, size=rows)
    y = generator.logistic(size=rows) < generator.normal(size=levels)[level]
    return pl.DataFrame({"x": level, "y": y.astype(np.int64)}).with_columns(
        x=pl.format("level_{}", "x")
    )


def our_woe(rows: pl.DataFrame, **options: Any) -> Callable[[], object]:
    return lambda: rows.with_columns(pl.col("x").optbin.woe("y", **options))


def fastbinning_on(*parts: pl.DataFrame) -> Callable[[], object]:
    from fastbinning import NumericalBinning

    given = [(part["x"].to_numpy(), part["y"].to_numpy().astype(np.int32)) for part in parts]
    return lambda: [NumericalBinning(5, 0.05, 0.5).fit_transform(*each) for each in given]


def beside_peers() -> list[tuple[str, str, float, float]]:
    """The work, the peer, our time and the peer's."""
    from optbinning import OptimalBinning

    rows = normal_rows(ROWS)
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy().astype(np.int32)
    OptimalBinning(**LIKE, **MONOTONE).fit_transform(x[:10_000], y[:10_000])
    rounds = [
        (
            seconds(lambda: OptimalBinning(**LIKE, **MONOTONE).fit_transform(x, y), 1, warm=False),
            seconds(our_woe(rows)),
            seconds(fastbinning_on(rows), 3),
        )
        for _ in range(3)
    ]
    slow, ours, fast = np.median(rounds, axis=0)
    found = [("10M floats", "optbinning", ours, slow), ("10M floats", "fastbinning", ours, fast)]

    for size in (100_000, 1000):
        small = normal_rows(size)
        times = in_turns(our_woe(small), fastbinning_on(small), repeats=101)
        found.append((f"{size:,} floats", "fastbinning", *times))

    grouped = grouped_rows()
    times = in_turns(
        lambda: grouped.with_columns(pl.col("x").optbin.woe("y").over("group")),
        fastbinning_on(*grouped.partition_by("group")),
        repeats=3,
    )
    found.append(("`over` with 1,000 groups of 1,000 floats", "fastbinning", *times))

    rows = text_rows(1_000_000, 1000)
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    times = in_turns(
        our_woe(rows),
        lambda: OptimalBinning(dtype="categorical", **LIKE).fit_transform(x, y),
        repeats=3,
    )
    found.append(("1M strings of 1,000 levels", "optbinning", *times))

    for name in real_data.SETS if real_data.FOLDER.is_dir() else ():
        found.append((f"{name}, all columns", "optbinning", *whole_set(real_data.read(name))))
    return [*found, *one_row()]


def whole_set(rows: pl.DataFrame) -> list[float]:
    features, y = for_peer(rows.drop("y")), rows["y"].to_numpy()
    return in_turns(
        lambda: ob.fit(rows, "y").transform(rows),
        lambda: binning_process(rows.drop("y")).fit_transform(features, y),
        repeats=5,
    )


def wide_rows(columns: int, rows: int) -> pl.DataFrame:
    generator = np.random.default_rng(0)
    y = generator.integers(2, size=rows)
    return pl.DataFrame(
        {f"x{n}": generator.normal(size=rows) + y / 4 for n in range(columns)} | {"y": y}
    )


def one_row() -> list[tuple[str, str, float, float]]:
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
        )
        for kind, given in (("pandas", for_peer(row)), ("NumPy", row.to_numpy()))
    ]


def floors() -> None:
    """What any fit in a Polars callback pays, before it searches for a cut."""

    def sorting(given: list[pl.Series]) -> pl.Series:
        x, y = (each.to_numpy() for each in given)
        return pl.Series(np.sort(x) + y)

    table = []
    for work, rows, by in (
        ("1,000 floats", normal_rows(1000), None),
        ("`over` with 1,000 groups of 1,000 floats", grouped_rows(), "group"),
    ):
        callbacks = (
            pl.map_batches(["x", "y"], each, return_dtype=pl.Float64)
            for each in (lambda given: given[0], sorting)
        )
        *times, peer = in_turns(
            *(partial(rows.with_columns, each.over(by) if by else each) for each in callbacks),
            fastbinning_on(*(rows.partition_by(by) if by else [rows])),
            repeats=3 if by else 101,
        )
        table.append([work, *map(duration, times), duration(peer)])
    head = ["work", "an empty callback", "one that sorts the column", "fastbinning"]
    show("The floor of a fit in a query", head, table)


def main() -> list[tuple[str, str, float, float]]:
    races = beside_peers()
    table = [
        [work, peer, duration(ours), duration(theirs), f"{theirs / ours:.3g}"]
        for work, peer, ours, theirs in races
    ]
    head = ["fit and transform", "peer", "ours", "the peer", "times as fast"]
    show("Beside the peers", head, table)
    floors()
    return races
