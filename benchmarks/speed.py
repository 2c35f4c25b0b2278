"""Speed beside optbinning and fastbinning, in one process and on the same data."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks import real_data, scoring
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
SIZES = (1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000, 3_000_000, ROWS)
NAMES = ("polars-optbin", "fastbinning", "optbinning")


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


def by_rows() -> dict[int, list[float]]:
    """For each size, our time, fastbinning's and optbinning's. That runs once from 1M rows on."""
    from optbinning import OptimalBinning

    def optbinning_on(x: Any, y: Any) -> object:
        return OptimalBinning(**LIKE, **MONOTONE).fit_transform(x, y)

    found = {}
    for size in SIZES:
        rows, large = normal_rows(size), size >= 1_000_000
        slow = partial(optbinning_on, rows["x"].to_numpy(), rows["y"].to_numpy())
        repeats = max(3, min(101, 3_000_000 // size))
        found[size] = in_turns(our_woe(rows), fastbinning_on(rows), repeats=repeats)
        found[size].append(seconds(slow, 1 if large else 3, warm=not large))
    return found


def other_columns() -> None:
    """What users run, on either side of the 100,000 values that are counted one by one."""
    x, absent = pl.col("x"), pl.row_index() % 10 == 0
    cases: dict[str, tuple[pl.Expr, dict[str, Any]]] = {
        "floats": (x, {}),
        "10% nulls": (pl.when(~absent).then(x), {}),
        "integers": ((20_000 * x.exp()).cast(pl.Int64), {}),
        "a special value": (pl.when(absent).then(-999).otherwise(x), {"special_values": [-999]}),
        "weights": (x, {"weights": "w"}),
        "round cuts": (x, {"round_cuts": True}),
    }
    sizes, times = (1000, 10_000, 100_000, 120_000, 300_000, 1_000_000), []
    for size in sizes:
        rows = normal_rows(size).with_columns(w=0.5 + pl.row_index() % 7 / 5)
        works = [our_woe(rows.with_columns(x=each), **given) for each, given in cases.values()]
        times.append(in_turns(*works, partial(ob.fit, rows, "y", ["x"]), repeats=11))
    names = [*cases, "floats, `ob.fit` alone"]
    table = [[name, *map(duration, own)] for name, *own in zip(names, *times, strict=True)]
    show("Other columns, by their rows", ["column", *(f"{size:,}" for size in sizes)], table)


def beside_peers() -> list[tuple[str, str, float, float]]:
    """The work, the peer, our time and the peer's."""
    from optbinning import OptimalBinning

    grouped = grouped_rows()
    times = in_turns(
        lambda: grouped.with_columns(pl.col("x").optbin.woe("y").over("group")),
        fastbinning_on(*grouped.partition_by("group")),
        repeats=3,
    )
    found = [("`over` with 1,000 groups of 1,000 floats", "fastbinning", *times)]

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
        repeats=3,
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
        ("100,000 floats", normal_rows(100_000), None),
    ):
        callbacks = (
            pl.map_batches(["x", "y"], each, return_dtype=pl.Float64)
            for each in (lambda given: given[0], sorting)
        )
        *times, peer = in_turns(
            *(partial(rows.with_columns, each.over(by) if by else each) for each in callbacks),
            fastbinning_on(*(rows.partition_by(by) if by else [rows])),
            repeats=3 if by else 31,
        )
        table.append([work, *map(duration, times), duration(peer)])
    head = ["work", "an empty callback", "one that sorts the column", "fastbinning"]
    show("The floor of a fit in a query", head, table)


def reasons() -> None:
    loans = scoring.book(5_000_000)
    development = loans.head(20_000)
    card = ob.Scorecard.fit(ob.fit(development, "y"), development, "y")
    both, alone = in_turns(
        lambda: card.transform(loans, reasons=3), lambda: card.transform(loans), repeats=5
    )
    row = [f"{loans.height:,}", duration(both), duration(alone), f"{both / alone:.1f}"]
    head = ["rows", "`transform(reasons=3)`", "`transform`", "times the time"]
    show(f"Reasons, {scoring.COLUMNS} columns", head, [row])


def main() -> dict[int, list[float]]:
    curves = by_rows()
    table = [
        [f"{size:,}", *map(duration, (ours, *peers)), *(f"{each / ours:.3g}" for each in peers)]
        for size, (ours, *peers) in curves.items()
    ]
    head = ["rows", "ours", *NAMES[1:], *(f"times as fast as {name}" for name in NAMES[1:])]
    show("Fit and transform one column of floats", head, table)
    other_columns()
    table = [
        [work, peer, duration(ours), duration(theirs), f"{theirs / ours:.3g}"]
        for work, peer, ours, theirs in beside_peers()
    ]
    head = ["fit and transform", "peer", "ours", "the peer", "times as fast"]
    show("Beside the peers", head, table)
    floors()
    reasons()
    return curves
