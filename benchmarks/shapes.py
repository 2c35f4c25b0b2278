"""Our own speed on columns of other shapes, on wide tables, and at start-up."""

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks.common import duration, in_turns, seconds, show
from benchmarks.speed import ROWS, normal_rows, our_woe, text_rows, wide_rows

RATIO_HEAD = ["work", "time", "ratio"]


def beside_ourselves() -> None:
    rows = normal_rows(ROWS)
    x, u = pl.col("x"), pl.lit(pl.Series(np.random.default_rng(1).random(ROWS)))
    stamps = (1.7e15 + x * 1e12).cast(pl.Int64)
    shapes = {
        "a heavy tail": (3 * x).exp(),
        "a spike at zero": pl.when(u < 0.6).then(0.0).otherwise(x.exp()),
        "small integers": (3 * x).round().cast(pl.Int64),
        "timestamps": stamps.cast(pl.Datetime("us")),
        "30% nulls": pl.when(u > 0.3).then(x),
        "timestamps with a zero for unknown": pl.when(u < 0.01).then(0).otherwise(stamps),
        "amounts of 50,000 distinct values": (x * 6000).round() / 100,
    }
    base = our_woe(rows)
    table = [
        ratio_row(label, our_woe(rows.with_columns(x=shape).rechunk()), base)
        for label, shape in shapes.items()
    ]
    table += [
        ratio_row("`folds=5`", our_woe(rows, folds=5), base),
        *(ratio_row(f"`{m}`", our_woe(rows, method=m), base) for m in ("ubsd", "udt")),
        ratio_row("the floor, `x * 2`", lambda: rows.with_columns(x * 2), base),
        ratio_row("1M rows", our_woe(rows.head(ROWS // 10)), base),
        ratio_row("100M rows", our_woe(normal_rows(10 * ROWS)), base),
    ]
    show("10M rows, against our own time on normal floats", RATIO_HEAD, table)

    rows = text_rows(ROWS // 10, 1000)
    base = our_woe(rows)
    table = [ratio_row(f"`{m}`", our_woe(rows, method=m), base) for m in ("udt", "sab")]
    table.append(ratio_row("`folds=5`", our_woe(rows, folds=5), base))
    for method in ("optimal", "udt", "sab"):
        many, few = (our_woe(text_rows(10 * n, n), method=method) for n in (100_000, 10_000))
        table.append(
            ratio_row(f"`{method}`: 100,000 levels against 10,000, at 10 rows each", many, few)
        )
    show("1M strings of 1,000 levels, against `optimal`", RATIO_HEAD, table)


def ratio_row(label: str, work: Callable[[], object], reference: Callable[[], object]) -> list[str]:
    taken, base = in_turns(work, reference)
    return [label, duration(taken), f"{taken / base:.2f}"]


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
        RATIO_HEAD,
        [
            [
                "1,000 columns of 100,000 rows, against 100",
                duration(many),
                f"{many / few:.1f}",
            ],
            ["cores busy meanwhile", "", f"{cores:.2f}"],
            [
                "`import polars_optbin`, against Polars and NumPy",
                duration(ours),
                f"{ours / base:.2f}",
            ],
        ],
    )


def as_build_fits() -> None:
    rows = wide_rows(50, 200_000)
    fine = {"round_cuts": True, "max_bins": 16, "bin_cutoff": 0.005}
    table = [
        ratio_row(
            f"16 bins at round cuts, trend `{trend}`",
            partial(ob.fit, rows, "y", monotonicity_direction=trend, **fine),
            partial(ob.fit, rows, "y"),
        )
        for trend in ("auto", "peak")
    ]
    show("50 columns of 200,000 rows as `build` bins them, against the defaults", RATIO_HEAD, table)


def main() -> None:
    beside_ourselves()
    as_build_fits()
    width_and_import()
