import io
import json
import re
from contextlib import redirect_stdout
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.cli.main import main
from polars_optbin.cli.parser import parse
from tests.helpers import loan_book

LOANS = loan_book().select(
    pl.int_range(pl.len()).cast(pl.String).str.zfill(5).alias("id"),
    "income",
    "age",
    "housing",
    zip=pl.when(pl.col("age") > 45).then(pl.lit("01234")).otherwise(pl.lit("90210")),
    opened=pl.lit(date(2024, 1, 1)) + timedelta(days=1) * (pl.int_range(pl.len()) % 360),
    status=pl.when(pl.col("y") == 1).then(pl.lit("bad")).otherwise(pl.lit("good")),
)
COMMANDS = ("fit", "scorecard", "score", "check", "export")
FEATURES = ["income", "age", "housing", "zip"]


@pytest.fixture(scope="session")
def bins():
    return ob.fit(LOANS, "status", FEATURES, event="bad")


@pytest.fixture(scope="session")
def card(bins):
    return ob.Scorecard.fit(bins, LOANS, "status")


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))


@cache
def flags_of(command):
    with redirect_stdout(io.StringIO()) as told, pytest.raises(SystemExit):
        parse([command, "--help"])
    return flags_in(told.getvalue())


@pytest.fixture
def optbin(tmp_path, monkeypatch, capsys, bins, card):
    """Runs the command beside loans.csv, bins.json and card.json. A text is split at spaces."""
    monkeypatch.chdir(tmp_path)
    LOANS.write_csv("loans.csv")
    bins.save("bins.json")
    card.save("card.json")

    def run(line, *more, status=0):
        found = main([*line.split(), *more])
        out, err = capsys.readouterr()
        assert found == status, err
        # Whatever flag a message advises must exist in the command that it is meant for.
        commands = {*line.split()[:1], *re.findall(r"optbin (\w+)", err)} & set(COMMANDS)
        advised = flags_in(err) - flags_in(" ".join([line, *more])) - {"--help"}
        assert not commands or advised <= set().union(*map(flags_of, commands)), err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in line else None)

    return run


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}
