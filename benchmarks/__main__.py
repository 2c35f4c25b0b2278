"""Print every table behind docs/benchmarks.md, or those of some parts."""

import argparse
import importlib
import os
import platform
from importlib.metadata import version

import polars_optbin as ob
from benchmarks import chart

PARTS = {
    "speed": "speed",
    "shapes": "shapes",
    "quality": "quality",
    "prediction": "prediction",
    "scorecard": "scorecard",
    "honesty": "honesty",
    "dependence": "dependence",
    "wide": "wide",
    "scoring": "scoring",
    "pairs": "pairs",
    "targets": "targets",
    "alerts": "alerts",
    "checks": "checks",
    "reviews": "reviews",
    "files": "large_files",
    "spark": "spark",
    "workbooks": "workbooks",
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}")
parser.add_argument("--chart", help="where to save the chart of time against rows, as SVG")
given = parser.parse_args()
if unknown := set(given.parts) - set(PARTS):
    parser.error(f"unknown parts: {sorted(unknown)}")

packages = ", ".join(f"{n} {version(n)}" for n in ("polars", "numpy", "optbinning", "fastbinning"))
print(
    f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
    f"{packages}, kernels: {ob.backend()}"
)
for part in given.parts:
    found = importlib.import_module(f"benchmarks.{PARTS[part]}").main()
    if part == "speed" and given.chart:
        chart.time_against_rows(found).save(given.chart)
