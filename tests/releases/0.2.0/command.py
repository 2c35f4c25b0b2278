"""A nightly job that calls the command, and reads its JSON, its files and its status."""

import json
import subprocess
import sys

import polars as pl


def optbin(line):
    command = [sys.executable, "-m", "polars_optbin", *line.split(), "--json"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    return done.returncode, json.loads(done.stdout)


status, fit = optbin(
    "fit loans.csv --target default --exclude year --max-bins 3 --set age:special-values=-999 "
    "--out bins.json"
)
print(status, fit["written"], [(row["column"], row["n_bins"]) for row in fit["columns"]])
print([(row["bin"], row["count"], row["levels"]) for row in fit["bins"]][-6:])

status, built = optbin(
    "scorecard loans.csv --target default --columns income,housing --round-points --out card.json"
)
print(status, sorted({row["column"] for row in built["points"]}), "performance" in built)

status, scored = optbin("score card.json loans.csv --out scored.csv --reasons 2 --keep year")
print(status, scored["rows"], scored["columns"], pl.read_csv("scored.csv").columns)

status, checked = optbin("check card.json loans.csv --target default")
print(status, checked["alerts"], checked["score"][0]["group"])

status, refused = optbin("fit loans.csv --target outcome")
print(status, "'outcome'" in refused["error"])
