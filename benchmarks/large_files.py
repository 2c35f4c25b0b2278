"""Time and peak memory on files. Each job runs in a process of its own, for a clean peak."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks.common import duration, show

PART_ROWS = 1_000_000
COPY, TRANSFORM = "Polars copies it, with ten flags added", "transform into a sink"


def write(path: Path, rows: int) -> None:
    """Ten numeric columns of several shapes. Eight are floats that are all but unique."""

    def part(seed: int) -> pl.DataFrame:
        generator = np.random.default_rng(seed)
        z = generator.normal(size=(10, PART_ROWS))
        shapes = [
            *z[:4],
            np.exp(2 * z[4]),
            680 + 60 * z[5],
            np.maximum(z[6], 0),
            1.7e9 + 1e6 * z[7],
        ]
        shapes += [(40 + 10 * z[8]).astype(np.int64), np.exp(8 + z[9]).astype(np.int64)]
        y = generator.logistic(size=PART_ROWS) < z[::2].sum(axis=0) / 2 - 2
        return pl.DataFrame({f"x{n}": x for n, x in enumerate(shapes)} | {"y": y.astype(np.int8)})

    if path.suffix == ".csv":
        with path.open("wb") as file:
            for seed in range(rows // PART_ROWS):
                part(seed).write_csv(file, include_header=not seed)
    else:
        pl.concat(part(seed) for seed in range(rows // PART_ROWS)).write_parquet(path)


def job(work: str, path: Path) -> None:
    """Do one piece of work, and print its seconds and the peak memory in MB."""
    scan = pl.scan_csv(path) if path.suffix == ".csv" else pl.scan_parquet(path)
    saved, start = path.with_suffix(".json"), time.perf_counter()
    if work == "read and sum":
        scan.sum().collect(engine="streaming")
    elif work == TRANSFORM:
        ob.load(saved).transform(scan).sink_parquet(path.with_name("scored.parquet"))
    elif work == COPY:
        # The least that Polars can compute. Copies of the columns would take longer to write.
        cuts = {name: np.median(each.cutpoints) for name, each in ob.load(saved).items()}
        flags = {f"{n}_woe": (pl.col(n) > cut).cast(pl.Float64) for n, cut in cuts.items()}
        scan.with_columns(**flags).sink_parquet(path.with_name("scored.parquet"))
    elif work == "fit one column of unique floats":
        ob.fit(scan, "y", "x0")
    elif work == "one expression on that column":
        scan.select(pl.col("x0").optbin.woe("y")).collect()
    elif work == "psi and evaluate":
        ob.load(saved).psi(scan)
        ob.load(saved).evaluate(scan, "y", by=pl.col("x8") // 10)
    else:
        ob.fit(scan, "y", method=work.split("`")[1]).save(saved)
    print(json.dumps([time.perf_counter() - start, peak_megabytes()]))


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        # getrusage would report the parent's peak, which Linux carries across exec.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(work: str, path: Path) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.large_files", work, str(path)]
    return json.loads(subprocess.check_output(command))


BOUNDED = (
    "fit by `ubsd`",
    "fit by `udt`",
    "fit by `optimal`",
    "fit one column of unique floats",
)


def sink(millions: int = 50, rounds: int = 2) -> None:
    """Scoring a Parquet file into another, beside Polars writing as many columns. In turns."""
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.parquet"), Path(folder, "large.parquet")
        write(small, max(millions // 10, 1) * PART_ROWS)
        write(large, millions * PART_ROWS)
        bins = ob.fit(pl.scan_parquet(small), "y")
        for path in (small, large):
            bins.save(path.with_suffix(".json"))
        before = [measure(work, small)[1] for work in (COPY, TRANSFORM)]
        runs = np.array([[measure(w, large) for w in (COPY, TRANSFORM)] for _ in range(rounds)])
    times, peaks = np.median(runs[..., 0], axis=0), runs[..., 1].max(axis=0)
    table = [
        [work, duration(taken), f"{taken / times[0]:.2f}", f"{peak:.0f}", f"{peak / less:.2f}"]
        for work, taken, peak, less in zip((COPY, TRANSFORM), times, peaks, before, strict=True)
    ]
    head = ["work", "time", "over the copy", "peak MB", "peak over that of a tenth of the rows"]
    show(f"Parquet to Parquet: {millions}M rows of 10 numeric columns", head, table)


def main() -> None:
    sink()
    for suffix, title, works in (
        (".parquet", "Parquet", (*BOUNDED, "psi and evaluate", "one expression on that column")),
        (".csv", "CSV", (*BOUNDED[2:], TRANSFORM)),
    ):
        with tempfile.TemporaryDirectory() as folder:
            small, large = (Path(folder, name + suffix) for name in ("small", "large"))
            write(small, 5 * PART_ROWS)
            write(large, 50 * PART_ROWS)
            measure("read and sum", large)
            readings = [measure("read and sum", large) for _ in range(3)]
            reading, peak = np.median(readings, axis=0)
            table = [["read and sum", duration(reading), "1.0", f"{peak:.0f}", ""]]
            for work in works:
                timed = work.startswith("fit by") and suffix == ".parquet"
                before = measure(work, small)[1]
                runs = [measure(work, large) for _ in range(3 if timed else 1)]
                taken, peak = np.median(runs, axis=0)[0], np.max(runs, axis=0)[1]
                figures = f"{taken / reading:.1f}", f"{peak:.0f}", f"{peak / before:.2f}"
                table.append([work, duration(taken), *figures])
            size = f"{large.stat().st_size / 1e9:.1f} GB"
        head = ["work", "time", "over reading", "peak MB", "peak over that of 5M rows"]
        show(f"{title}: 50M rows of 10 numeric columns, {size}", head, table)


if __name__ == "__main__":
    job(sys.argv[1], Path(sys.argv[2]))
