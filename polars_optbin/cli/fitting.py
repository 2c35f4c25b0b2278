"""`optbin fit` and `optbin scorecard`."""

import argparse
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl

from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.functions import fit as fit_bins
from polars_optbin.api.scorecard import Scorecard
from polars_optbin.cli import flags
from polars_optbin.cli.flags import in_flags
from polars_optbin.cli.output import Result, as_record, bullets, check_outputs, printable, table
from polars_optbin.cli.rows import Rows, period_of, spelled_as
from polars_optbin.errors import OptBinError, require
from polars_optbin.inputs.columns import column
from polars_optbin.options import CHECKS
from polars_optbin.storage.files import read_json
from polars_optbin.validation.readable import all_readable
from polars_optbin.values.formats import counted

Made = TypeVar("Made", BinningSet, Scorecard)

_OF_THE_TARGET = ("event", "classes")
_NOT_PRINTED = ("kind", "rows", "lower", "upper", "levels", "judged", "count_neg")


@dataclass(frozen=True)
class _Task:
    """The arguments that `fit` and `Scorecard.build` share."""

    rows: Rows
    frame: pl.LazyFrame
    target: str
    features: list[str]
    arguments: dict[str, Any]


def fit(given: argparse.Namespace) -> Result:
    task = _task(given)
    shown = task.rows.find_all(given.show or (), "--show")
    if absent := [name for name in shown if name not in task.features]:
        raise OptBinError(f"--show names {absent[0]!r}, which is not among the columns to bin")
    bins = fit_bins(task.frame, task.target, **task.arguments)
    if not bins:
        raise OptBinError("no column of the file can be binned, for the reasons in the warning")
    summary, readable = bins.summary(), _readable(bins)
    result = Result(data={"columns": summary, "bins": bins.table(), "skipped": dict(bins.skipped)})
    ranking = summary.drop("notes", *["method"] * (summary["method"].n_unique() == 1))
    result.text += [f"{counted(len(bins), 'column')} against {task.target!r}, the strongest first"]
    result.text += [table(ranking)]
    for name in summary["column"] if given.show == [] else filter(bins.__contains__, shown):
        rows = readable[name].table().drop(_NOT_PRINTED, strict=False)
        result.text.append(f"{printable(name)}\n{table(rows)}")
    _add_notes(result, readable, ())
    periods = task.arguments.get("periods")
    _write(bins, "bins", task, periods is not None, given, result)
    return result


def scorecard(given: argparse.Namespace) -> Result:
    task = _task(given)
    names = ("base_score", "base_odds", "pdo", "round_points", "points", "max_columns")
    scaling = {name: value for name in names if (value := getattr(given, name)) is not None}
    if given.score_range is not None:
        scaling["score_range"] = tuple(flags.scalar(n, None) for n in given.score_range.split(","))
    card = Scorecard.build(task.frame, task.target, **task.arguments, **scaling)
    performance = card.evaluate(task.frame, task.target, weights=task.arguments["weights"])
    points = card.table()
    result = Result(
        data={
            "performance": performance.row(0, named=True),
            "points": points,
            "statistics": card.statistics(),
            "skipped": dict(card.bins.skipped),
            "notes": card.notes,
        }
    )
    readable = _readable(card)
    first = pl.when(pl.col("column").is_first_distinct()).then("column").fill_null("")
    result.text += [
        f"A scorecard of {counted(len(card.bins), 'column')} for {task.target!r}",
        table(readable.table().select(first, "bin", "points", "count", "event_rate")),
        "On the rows that it was fitted to\n" + table(performance.drop("psi")),
    ]
    _add_notes(result, readable.bins, readable.notes)
    _write(card, "card", task, True, given, result)
    return result


def _add_notes(result: Result, bins: BinningSet, more: tuple[str, ...]) -> None:
    notes = [(name, note) for name in bins for note in bins[name].notes]
    result.text += bullets("Left out", _once(bins.skipped.items()))
    result.text += bullets("Notes", [*map(in_flags, more), *_once(notes)])
    result.data["messages"] = [
        *(as_record("note", note, name) for name, note in [*((None, n) for n in more), *notes]),
        *(as_record("skipped", reason, name) for name, reason in bins.skipped.items()),
    ]


def _once(notes: Iterable[tuple[str, str]]) -> list[str]:
    """Each note after all the columns that have it."""
    columns: dict[str, list[str]] = {}
    for name, note in notes:
        columns.setdefault(note, []).append(name)
    return [f"{', '.join(names)}: {in_flags(note)}" for note, names in columns.items()]


def _readable(made: Made) -> Made:
    """With commas between the levels of a label."""
    shown = object.__new__(type(made))
    shown._restore(all_readable(made._saved()))
    return shown


def _write(
    made: BinningSet | Scorecard,
    what: str,
    task: _Task,
    with_rows: bool,
    given: argparse.Namespace,
    result: Result,
) -> None:
    if given.out is not None:
        made.save(given.out)
        result.wrote(what, given.out)
    else:
        result.text.append(f"To save the {what}, add --out {what}.json.")
    if given.report is not None:
        if with_rows:
            by, weights = task.arguments.get("periods"), task.arguments["weights"]
            made.report(
                given.report, task.frame, task.target, by, weights=weights, title=given.title
            )
        else:
            made.report(given.report, title=given.title)
        result.wrote("report", given.report)


def check_report(given: argparse.Namespace) -> None:
    """What the report needs is asked for before the work, not after it."""
    if given.report is not None:
        for module in ("altair", "vl_convert"):
            require(module, "report")
    elif given.title is not None:
        raise OptBinError("--title is the title of a report; add --report, or leave it out")


def _task(given: argparse.Namespace) -> _Task:
    check_report(given)
    rows = Rows(given)
    inputs = [*rows.table.paths, *filter(None, [given.overrides])]
    check_outputs({"--out": given.out, "--report": given.report}, inputs)
    target = rows.find(given.target, "--target")
    weights = given.weights and rows.find(given.weights, "--weights")
    period, unit = rows.period(given.periods, "--periods") if given.periods else (None, None)
    roles = [name for name in (target, weights, period) if name]
    named = rows.find_all(given.columns, "--columns")
    excluded = set(rows.find_all(given.exclude, "--exclude"))
    features = [n for n in named or rows.names if n not in excluded and (named or n not in roles)]
    used = list(dict.fromkeys([*features, *roles]))
    frame = rows.frame(used).select(map(column, used))

    schema = frame.collect_schema()
    options = {
        name: flags.option_value(name, text, schema[target] if name in _OF_THE_TARGET else None)
        for name in CHECKS
        if (text := getattr(given, name)) is not None
    }
    frame = spelled_as(frame, target, options.get("classes") or [options.get("event")])
    arguments = options | {
        "columns": features if named else None,
        "weights": weights,
        "overrides": _overrides(given, rows, schema),
        "progress": given.progress,
    }
    if period is not None:
        arguments["periods"] = period_of(frame, period, unit)
    return _Task(rows, frame, target, features, arguments)


def _overrides(given: argparse.Namespace, rows: Rows, schema: pl.Schema) -> dict[str, Any]:
    """Those of the file, and over them those of `--set`."""
    try:
        written = {} if given.overrides is None else read_json(given.overrides)
    except OptBinError as error:
        raise OptBinError(f"cannot read --overrides {given.overrides!r}: {error}") from None
    if not (isinstance(written, dict) and all(isinstance(each, dict) for each in written.values())):
        raise OptBinError(
            f"--overrides {given.overrides!r} must hold the options of each column, as in "
            """'{"age": {"max_bins": 3}}'"""
        )
    overrides: dict[str, Any] = {}
    for text, options in written.items():
        name = rows.find(text, "--overrides")
        overrides[name] = flags.with_dates(options, schema.get(name))
    for text, option, value in map(flags.split_setting, given.set):
        name = rows.find(text, "--set")
        overrides.setdefault(name, {})[option] = flags.option_value(option, value, schema.get(name))
    return overrides
