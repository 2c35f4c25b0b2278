"""Errors, help and the process."""

import errno
import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from polars_optbin.cli import flags, output, parser
from polars_optbin.cli.main import main
from polars_optbin.errors import listing
from polars_optbin.messages import Argument, Message
from tests.cli.conftest import LOANS, files
from tests.helpers import ROOT

FIT = "fit loans.csv --target status --event bad --exclude id"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND; see optbin --help"),
        ("fit loans.csv", "required: --target; see optbin fit --help"),
        ("fit absent.csv --target y", "cannot open 'absent.csv': no such file"),
        ("fit loans.csv --target stats", "--target names 'stats'.*did you mean 'status'"),
        ("fit loans.csv --target status", "'bad'.*'good'.*--event"),
        ("fit loans.csv --target age", "--where.*--target-type continuous"),
        ("fit loans.csv --target status --event late", "--event late never occurs"),
        ("fit unclear.csv --target y", "'x'.*--date-format %d/%m/%Y"),
        (f"{FIT} --max-bin 3", "no flag '--max-bin': did you mean '--max-bins'"),
        (f"{FIT} --max-bins many", "--max-bins many is not valid"),
        (f"{FIT} --min-bins 6 --max-bins 5", "--min-bins 6 is above --max-bins 5"),
        (f"{FIT} --set age=3", "COLUMN:OPTION=VALUE"),
        (f"{FIT} --set age:max-bin=3", "did you mean 'max-bins'"),
        (f"{FIT} --set age:max-bins=0", "in --set for 'age': --max-bins 0"),
        (f"{FIT} --groups [[", "not JSON"),
        (f"{FIT} --overrides card.json", "must hold the options of each column"),
        (f"{FIT} --dtype age=big", "COLUMN=TYPE"),
        (f"{FIT} --dtype housing=number", "'housing'.*row 1.*--dtype housing=text"),
        (f"{FIT} --where housing=own", "--where names 'own'"),
        (f"{FIT} --where age>", "no condition"),
        (f"{FIT} --where age", "no condition"),
        (f"{FIT} --periods age:month", "not dates"),
        (f"{FIT} --periods opened:quater", "did you mean 'quarter'"),
        (f"{FIT} --sheet 2", "--sheet 2 does not apply"),
        (f"{FIT} --show id", "--show names 'id'"),
        (f"{FIT} --out nowhere/a.json", "no folder"),
        (f"{FIT} --out a --report a", "overwrite the file of --out"),
        ("scorecard loans.csv --target age --target-type continuous", "use optbin fit"),
        ("score loans.csv loans.csv --out a.csv", "cannot load 'loans.csv'"),
        ("score card.json unclear.csv --out a.csv", "no fitted column 'income'"),
        ("score card.json loans.csv --out a.xlsx", "must end in"),
        ("score card.json scored.csv --out a.csv", "already has 'score'.*--keep"),
        ("score bins.json loans.csv --out a.csv --reasons 2", "for a card"),
        ("check card.json loans.csv --where age>999", "no rows"),
        ("export card.json", "say what to export"),
        ("export card.json --sql postgres", "--table"),
        ("export card.json --sql postgrs --table t", "postgres"),
        ("export bins.json --pmml a.pmml", "for a card"),
    ],
)
def test_bad_input_is_one_sentence_in_flags_and_changes_no_file(optbin, line, message):
    Path("unclear.csv").write_text("x,y\n01/02/2024,1\n")
    LOANS.with_columns(score=1).write_csv("scored.csv")
    before = files()
    done = optbin(line, status=2)
    assert re.fullmatch(f"error: .*{message}.*\n", done.err)
    assert not re.search(r"\b(pl|ob)\.", done.err)
    assert (done.out, files()) == ("", before)


def test_an_error_is_json_too(optbin):
    assert "absent" in optbin("check absent loans.csv --json", status=2).json["error"]


@pytest.mark.parametrize(("error", "status"), [(KeyError("x"), 3), (KeyboardInterrupt(), 130)])
def test_a_fault_or_an_interrupt_is_no_alert_and_leaves_no_file(optbin, monkeypatch, error, status):
    def fail(_):
        raise error

    before = files()
    monkeypatch.setattr(output.os, "fsync", fail)
    assert optbin("score card.json loans.csv --out a.csv", status=status).err.count("\n") == 1
    assert files() == before


def test_the_users_own_text_is_not_taken_for_an_argument():
    theirs = "column 'max_bins' has \"it's event=1\"; "
    ours = Argument("max_bins", 3), Argument("decimal", ","), Argument("cutpoints", (1, 2.5))
    expected = f"{theirs}--max-bins 3, --decimal ',' and --cutpoints 1,2.5"
    assert flags.in_flags(Message(theirs, listing(ours))) == expected


def test_tables_line_up_and_hold_no_terminal_codes():
    text = output.table(pl.DataFrame({"bin": ["甘厩", "a\x1b[2J"], "count": [1200, 5]}))
    assert text.splitlines() == [
        "Bin        Rows",
        "--------  -----",
        "甘厩      1,200",
        "a\\x1b[2J      5",
    ]


@pytest.mark.parametrize("command", ["", "fit", "scorecard", "score", "check", "export"])
def test_help_has_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    examples = re.findall(r"^  optbin (.*)", capsys.readouterr().out, re.M)
    assert examples
    assert all(parser.parse(shlex.split(each)).command.startswith(command) for each in examples)


def test_progress_goes_to_standard_error(optbin):
    done = optbin("score card.json loans.csv --out a.csv --progress --json")
    assert "Scoring: 2.00k rows" in done.err


@pytest.mark.usefixtures("optbin")
def test_the_module_runs_in_a_terminal_that_has_only_ascii(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    LOANS.rename({"age": "âge"}).write_csv("loans.csv")
    done = subprocess.run(
        [sys.executable, "-m", "polars_optbin", *FIT.split()], capture_output=True
    )
    assert (done.returncode, b"?ge " in done.stdout) == (0, True), done.stderr


def test_the_commands_of_the_manual_run_and_print_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    page = (ROOT / "docs/command.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    sessions = re.findall(r"^\$ optbin (.*)\n((?:(?!\$ |```).*\n)*)", page, re.M)
    assert len(sessions) > 4
    for line, shown in sessions:
        assert main(shlex.split(line)) in (0, 1)
        printed = "".join(capsys.readouterr()[::-1])
        assert all(part.strip() in printed for part in shown.split("...\n")), printed


STOPPED = """
import os, signal, sys
from polars_optbin.cli import main, scoring

add = scoring._Tally.add

def add_after_a_signal(self, batch):
    os.kill(os.getpid(), getattr(signal, sys.argv[1]))
    assert self.stopped.wait(30)
    add(self, batch)

signal.signal(signal.SIGINT, signal.default_int_handler)
scoring._Tally.add = add_after_a_signal
sys.exit(main.main("score card.json loans.csv --out a.parquet".split()))
"""


@pytest.mark.usefixtures("optbin")
@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
def test_a_job_that_is_stopped_leaves_no_draft(name):
    before = files()
    done = subprocess.run([sys.executable, "-c", STOPPED, name], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), files()) == (130, 1, before), done.stderr


@pytest.mark.usefixtures("optbin")
@pytest.mark.parametrize(
    ("number", "status"), [(errno.ENOSPC, 2), (errno.EPIPE, 141), (errno.EINVAL, 141)]
)
def test_a_failure_to_print_is_no_alert(monkeypatch, number, status):
    class Failing(io.StringIO):
        def write(self, _):
            raise OSError(number, "failed")

    monkeypatch.setattr(sys, "stdout", Failing())
    assert main(["check", "card.json", "loans.csv"]) == status
    monkeypatch.setattr(sys, "stderr", Failing())
    assert main(["check", "card.json", "absent.csv", "--json"]) == 2


def test_an_unknown_dialect_and_a_name_in_latin_1_are_named(optbin):
    assert (
        "--sql nosuch is not known"
        in optbin("export card.json --sql nosuch --table t", status=2).err
    )
    assert "is not UTF-8" in optbin("score card.json loans.csv --out caf\udce9.csv", status=2).err
