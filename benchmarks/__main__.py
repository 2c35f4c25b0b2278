"""Print every table of docs/benchmarks.md, or some: python -m benchmarks [speed quality files]."""

import argparse
import os
import platform
from importlib.metadata import version

from benchmarks import chart, large_files, quality, speed

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=["speed", "quality", "files"])
parser.add_argument("--chart", help="where to save the chart of the speed ratios, as SVG")
given = parser.parse_args()
if unknown := set(given.parts) - {"speed", "quality", "files"}:
    parser.error(f"unknown parts: {sorted(unknown)}")

packages = ", ".join(f"{n} {version(n)}" for n in ("polars", "numpy", "optbinning", "fastbinning"))
print(
    f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}"
)
if "speed" in given.parts:
    races = speed.main()
    if given.chart:
        chart.of_races(races).save(given.chart)
if "quality" in given.parts:
    quality.main()
if "files" in given.parts:
    large_files.main()
