"""Reading a workbook, against two libraries that give only its bare values."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks.common import duration, in_turns, show

ROWS = 100_000


def write_book(path: Path) -> None:
    generator = np.random.default_rng(0)
    columns = {
        "amount": generator.lognormal(size=ROWS),
        "age": generator.integers(18, 90, ROWS),
        "housing": generator.choice(["own", "rent"], ROWS),
        "opened": pl.Series(generator.integers(15_000, 19_000, ROWS)).cast(pl.Date),
        "share": generator.random(ROWS).round(3),
        "default": generator.integers(2, size=ROWS),
    }
    pl.DataFrame(columns).write_excel(path, column_formats={"share": "0.0%"})


def main() -> None:
    import openpyxl
    import python_calamine

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        write_book(path := Path(folder) / "book.xlsx")
        ours, *theirs = in_turns(
            lambda: ob.read_table(path).collect(),
            lambda: (
                python_calamine.load_workbook(path)
                .get_sheet_by_index(0, load_merged_cells=True)
                .to_python()
            ),
            lambda: list(openpyxl.load_workbook(path, read_only=True).worksheets[0].values),
            repeats=3,
        )
    rows = [
        [name, duration(ours), duration(each), f"{ours / each:.2g}"]
        for name, each in zip(("python-calamine", "openpyxl"), theirs, strict=True)
    ]
    head = ["bare values by", "`read_table`", "the peer", "times the peer's time"]
    show(f"A workbook of {ROWS:,} rows and 6 columns", head, rows)
