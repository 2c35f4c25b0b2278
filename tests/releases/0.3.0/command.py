"""A job that bins a pair, builds a card in a lender's terms, and scores with both."""

import json
import subprocess
import sys
from pathlib import Path

import polars as pl


def optbin(line):
    command = [sys.executable, "-m", "polars_optbin", *line.split(), "--json"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    return done.returncode, json.loads(done.stdout)


status, fit = optbin(
    "fit loans.csv --target default --columns income --pair income,housing "
    "--set income:cutpoints=30000 --max-bins 3 --out bins.json"
)
print(status, [(row["column"], row["bin"], row["count"]) for row in fit["bins"]])
print(optbin("score bins.json loans.csv --out woe.csv")[1]["columns"])

Path("codes.json").write_text('{"income": "R1", "housing": "R2"}')
Path("scale.json").write_text('{"A": 0.1, "B": 0.3, "C": 1}')
status, built = optbin(
    "scorecard loans.csv --target default --columns income,housing --preset classic --pairs 1 "
    "--holdout year==2022 --grades scale.json --reason-codes codes.json --reverse --base-points "
    "--out card.json"
)
print(status, built["points"][0]["kind"], built["holdout"]["rows"])

status, scored = optbin("score card.json loans.csv --out scored.csv --reasons 1 --keep year")
rows = pl.read_csv("scored.csv")
print(status, rows.columns, sorted(set(rows["grade"])), sorted(set(rows["reason_1"].drop_nulls())))
