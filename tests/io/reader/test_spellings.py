"""A typed table fits to the same bins and scores the same, however its file is written."""

import csv
import gzip
import io
import json
import random
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pyreadstat
import pytest

import polars_optbin as ob
from polars_optbin.cli.main import main

KINDS = ["csv", "csv", "csv", "csv.gz", "xlsx", "xlsx", "jsonl", "parquet", "sav", "dta", "xpt"]
TYPED = {
    "parquet": pl.DataFrame.write_parquet,
    "jsonl": pl.DataFrame.write_ndjson,
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
}


def book(seed, n=300):
    """`util` is a percentage, with 5% as 5."""
    r = np.random.default_rng(seed)
    balance, util = r.normal(2000, 3000, n).round(2), r.integers(1, 1000, n) / 10
    days, home, zips = r.integers(0, 3000, n), r.integers(3, size=n), r.integers(3, size=n)
    risk = balance / 3000 + util / 30 + days / 1000 + home + zips - 6
    return pl.DataFrame(
        {
            "balance": pl.Series(balance).scatter(r.choice(n, 30, replace=False), None),
            "util": util,
            "opened": [date(2012, 1, 1) + timedelta(int(each)) for each in days],
            "home": np.array(["own", "with parents", "loué"])[home],
            "zip": np.array(["01234", "00501", "90210"])[zips],
            "y": (r.logistic(size=n) < risk).astype(np.int64),
        }
    )


def write_spelled(rows, stem, r, scored):
    """The file's name, and whether it holds `util` as a fraction."""
    kind = r.choice(KINDS)
    path = f"{stem}.{kind}"
    if scored and r.random() < 0.5:
        rows = rows.with_columns(pl.col("zip").cast(pl.Int64))
    if kind in TYPED:
        TYPED[kind](rows, path)
    elif kind == "xlsx":
        write_workbook(rows, path, r)
    else:
        text = as_text(rows, r).encode(r.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        Path(path).write_bytes(gzip.compress(text) if kind == "csv.gz" else text)
    return path, kind == "xlsx"


def write_workbook(rows, path, r):
    sheet = (workbook := openpyxl.Workbook()).active
    for row in [("Loan book",), ()] * r.randrange(2) + [rows.columns]:
        sheet.append(row)
    money = r.choice(["General", '#,##0.00 "€"', "[$EUR] 0.00"])
    for line, (balance, util, *others) in enumerate(rows.rows(), sheet.max_row + 1):
        sheet.append([balance, round(util / 100, 3), *others])
        sheet.cell(line, 1).number_format, sheet.cell(line, 2).number_format = money, "0.0%"
    workbook.save(path)


def as_text(rows, r):
    point = r.choice(".,")
    between = r.choice(["", "," if point == "." else ".", " ", "'"])
    money, minus = r.choice(["{}", "EUR {}", "{} €", "€{}"]), r.choice(["-{}", "({})"])
    percent, missing = r.choice(["{}", "{}%", "{} %"]), r.choice(["", "NA", "NULL", "#N/A", "."])
    day = r.choice(["%F", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d%b%Y", "%B %d, %Y"])

    def amount(value):
        if value is None:
            return missing
        text = money.format(f"{abs(value):,.2f}".translate({44: between, 46: point}))
        return minus.format(text) if value < 0 else text

    text = io.StringIO()
    quoting = r.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = r.choice(["\n", "\r\n"])
    separator = r.choice(",;\t| ")
    # Between spaces, an empty cell cannot be seen.
    missing = missing or "NA" * (separator == " ")
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerows([["Loan book"], []] * r.randrange(2) + [rows.columns])
    for balance, util, opened, home, *others in rows.rows():
        share = percent.format(str(util).replace(".", point))
        home = home.upper() if r.random() < 0.1 else home
        writer.writerow([amount(balance), share, opened.strftime(day), home, *others])
    return text.getvalue() + r.choice(["", "(300 rows)", f"{ending}Source: the ledger"])


@pytest.mark.parametrize("seed", range(12))
def test_fitted_in_one_spelling_and_scored_in_another(seed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    r, fitted, scored = random.Random(seed), book(seed), book(seed + 1000)
    first, as_fraction = write_spelled(fitted, "fitted", r, scored=False)
    second, now_fraction = write_spelled(scored, "scored", r, scored=True)
    fraction = (pl.col("util") / 100).round(3)
    if as_fraction:
        fitted, scored = fitted.with_columns(fraction), scored.with_columns(fraction)
    expected = ob.fit(fitted, "y")

    def run(line):
        status = main([*line.split(), "--json"])
        return status, json.loads(capsys.readouterr().out).get("error")

    assert run(f"fit {first} --target y --out bins.json") == (0, None)
    assert ob.load("bins.json").table().equals(expected.table())
    status, error = run(f"score bins.json {second} --out out.parquet")
    if status and as_fraction != now_fraction:
        # Plain numbers on the other scale cannot be converted for certain.
        assert all(words in error for words in ("'util'", "plain numbers", "percentages"))
    else:
        assert (status, error) == (0, None)
        woe = pl.selectors.ends_with("_woe")
        assert (
            pl.read_parquet("out.parquet")
            .select(woe)
            .equals(expected.transform(scored).select(woe))
        )
