"""A fit on a local Spark: its time beside one bare pass, and the memory of the driver."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import polars_optbin as ob
from benchmarks.common import duration, in_turns, show
from benchmarks.large_files import PART_ROWS, peak_megabytes, write


def job(folder: str, repeats: int) -> None:
    """Print the seconds of a pass and of a fit, and the peak memory of this process in MB."""
    from pyspark.sql import SparkSession

    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    quiet = {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false"}
    spark = SparkSession.builder.master("local[*]").config(map=quiet).getOrCreate()
    rows = spark.read.parquet(folder)

    def sums(batches: Any) -> Iterator[Any]:
        import pyarrow as pa
        import pyarrow.compute as pc

        total = sum(pc.sum(each).as_py() for batch in batches for each in batch.columns)
        yield pa.record_batch({"total": [float(total)]})

    def bare_pass() -> None:
        rows.mapInArrow(sums, "total double").collect()

    times = in_turns(bare_pass, lambda: ob.fit(rows, "y", progress=False), repeats=repeats)
    print(json.dumps([*times, peak_megabytes()]))
    spark.stop()


def main(millions: tuple[int, int] = (1, 10)) -> None:
    if find_spec("pyspark") is None:
        print("\nSpark is skipped: install Java, and the extra `spark`.")
        return
    table = []
    for size in millions:
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder, "rows.parquet"), size * PART_ROWS)
            command = [sys.executable, "-m", "benchmarks.spark", folder]
            bare, fit, peak = json.loads(subprocess.check_output(command).splitlines()[-1])
        table.append(
            [f"{size}M", duration(bare), duration(fit), f"{fit / bare:.1f}", f"{peak:.0f}"]
        )
    head = ["rows", "one pass that sums", "fit", "over the pass", "peak MB of the Python driver"]
    show("Spark: 10 numeric columns in Parquet", head, table)


if __name__ == "__main__":
    job(sys.argv[1], repeats=1)
