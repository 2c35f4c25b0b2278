"""Each argument or flag that a message advises exists where that message is shown."""

import inspect
import re
import warnings

import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.cli.main import main
from polars_optbin.errors import message_of, note_of
from polars_optbin.messages import Argument
from tests.helpers import F, rows_of

ROWS = rows_of([1, 2, 3], F).with_columns(w=1.0)
FIRST = pl.int_range(pl.len()) == 0
FAULTS = {
    "a null outcome": {"y": pl.when(~FIRST).then("y")},
    "a third outcome": {"y": pl.when(FIRST).then(2).otherwise("y")},
    "outcomes as words": {"y": pl.when(y=1).then(pl.lit("bad")).otherwise(pl.lit("good"))},
    "one class": {"y": 0},
    "sampling weights": {"w": 0.5 + pl.col("y")},
    "a negative weight": {"w": pl.when(FIRST).then(-1).otherwise("w")},
    "a new value": {"x": pl.when(~FIRST).then("x")},
}
BINS = ob.fit(ROWS, "y", "x", unseen="null")
CARD = ob.Scorecard.fit(BINS, ROWS, "y").with_grades(ROWS, "y", 3)
ARGUMENTS = {
    "target": "y",
    "weights": "w",
    "bins": BINS,
    "coefficients": {"x": 1},
    "intercept": 0,
    "event_rate": 0.4,
    "other": CARD,
    "approval_rate": 0.5,
    "group": "x",
    "cutoff": 500,
}
OWN = {"with_points": {"points": {"x": {1: 520}}}, "with_grades": {"grades": 2}}
# These arguments concern the fit of the bins, and the message says so.
OF_THE_BINS = {"unseen"}


def methods_that_read_rows():
    for owner in (ob, BINS, CARD):
        for name in (name for name in dir(owner) if not name.startswith("_")):
            if inspect.isroutine(method := getattr(owner, name)):
                takes = inspect.signature(method).parameters
                if {"data", "weights"} <= set(takes) and name not in ("report", "to_excel", "edit"):
                    yield pytest.param(method, id=method.__qualname__)


@pytest.mark.parametrize("method", list(methods_that_read_rows()))
def test_a_method_takes_each_argument_that_it_advises(method):
    takes = {*inspect.signature(method).parameters}
    given = {name: ARGUMENTS[name] for name in takes & {*ARGUMENTS}} | OWN.get(method.__name__, {})
    if "options" in takes:
        takes |= {*ob.Options.__annotations__}
    messages = []
    for fault in FAULTS.values():
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                method(data=ROWS.with_columns(**fault), **given)
            except ob.OptBinError as error:
                messages.append(message_of(error))
        messages += [note_of(w.message) for w in caught if w.category is ob.OptBinWarning]
    assert messages
    advised = {part.name for each in messages for part in each.parts if isinstance(part, Argument)}
    advised |= {name for each in messages for name in re.findall(r"\bwith (\w+)=", each)}
    assert advised - takes - OF_THE_BINS == set()


@pytest.mark.parametrize("command", ["fit", "scorecard", "check card.json", "check bins.json"])
def test_a_command_takes_each_flag_that_it_advises(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    BINS.save("bins.json")
    CARD.save("card.json")
    with pytest.raises(SystemExit):
        main([command.split()[0], "--help"])
    takes = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    for fault in FAULTS.values():
        ROWS.with_columns(**fault).write_parquet("rows.parquet")
        main([*command.split(), "rows.parquet", "--target", "y", "--weights", "w"])
    advised = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().err))
    assert advised
    assert advised - takes - {f"--{name}" for name in OF_THE_BINS} == set()
