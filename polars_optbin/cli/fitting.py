"""`optbin fit`, and what `optbin scorecard` shares with it."""

import argparse
import re
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import polars as pl

from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.functions import fit as fit_bins
from polars_optbin.api.scorecard import Scorecard
from polars_optbin.binning.bins.file_frames import spelled, spellings_of
from polars_optbin.binning.fitting.pair_settings import name_of
from polars_optbin.cli import flags
from polars_optbin.cli.conditions import Condition
from polars_optbin.cli.input_files import InputFiles, period_of, share_of, spelled_as
from polars_optbin.cli.output import Result, add_notes, check_outputs, printable, table
from polars_optbin.core.inputs.columns import column
from polars_optbin.core.options import CHECKS
from polars_optbin.core.values.formats import counted
from polars_optbin.display.reports.chart.theme import check_renderer
from polars_optbin.display.reports.narrative import Preface
from polars_optbin.display.reports.writing import write_report
from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.request import Use
from polars_optbin.scorecard.validation.display_labels import all_readable

Made = TypeVar("Made", BinningSet, Scorecard)

_OF_THE_TARGET = ("event", "classes")
_NOT_PRINTED = ("kind", "rows", "lower", "upper", "levels", "judged", "count_neg")


@dataclass(frozen=True)
class Task:
    """The arguments that `fit` and `Scorecard.build` share, and the rows that stay out of both.

    For the report, `source` names the files, and `held_out` says how the `holdout` was chosen.
    """

    frame: pl.LazyFrame
    target: str
    features: list[str]
    arguments: dict[str, Any]
    source: str
    held_out: str
    holdout: pl.LazyFrame | None = None


def fit(given: argparse.Namespace) -> Result:
    rows = open_inputs(given)
    paired = [name_of(rows.find_pair(text)) for text in given.pair]
    shown = rows.find_all([name for name in given.show or () if name not in paired], "--show")

    def attempt() -> tuple[Task, BinningSet]:
        task = task_of(given, rows)
        if absent := [name for name in shown if name not in task.features]:
            raise OptBinError(f"--show names {absent[0]!r}, which is not among the columns to bin")
        return task, fit_bins(task.frame, task.target, **task.arguments)

    task, bins = rows.retrying(attempt)
    if not bins:
        raise OptBinError("no column of the file can be binned, for the reasons in the warning")
    summary, labelled = bins.summary(), readable(bins)
    result = Result(data={"columns": summary, "bins": bins.table(), "skipped": dict(bins.skipped)})
    one_method = summary["method"].n_unique() == 1
    ranking = summary.drop(["notes", "method"] if one_method else "notes")
    result.text += [f"{counted(len(bins), 'column')} against {task.target!r}, the strongest first"]
    result.text += [table(ranking)]
    named = [name for name in (*shown, *paired) if name in bins]
    for name in summary["column"] if given.show == [] else named:
        bin_table = labelled[name].table().drop(_NOT_PRINTED, strict=False)
        result.text.append(f"{printable(name)}\n{table(bin_table)}")
    add_notes(result, labelled, ())
    write(bins, "bins", task, given, result)
    return result


def readable(made: Made) -> Made:
    """Return a copy whose labels have commas between their levels."""
    shown = object.__new__(type(made))
    shown._restore(all_readable(made._saved()))
    return shown


def write(
    made: BinningSet | Scorecard, what: str, task: Task, given: argparse.Namespace, result: Result
) -> None:
    """Write the report and then the model, so that a fault in the report saves nothing."""
    by = task.arguments.get("periods")
    if given.report is not None:
        if by is None and isinstance(made, BinningSet):
            samples = made._reviewed(None, None, None, None)
        else:
            rows = task.frame if task.holdout is None else task.holdout
            how = task.arguments["weights"], None, task.arguments.get("cluster")
            samples = made._reviewed(rows, task.target, by, None, *how)
            samples = replace(samples, held_out=task.held_out)
        write_report(given.report, made._saved(), samples, Preface(given.title, source=task.source))
    if given.out is not None:
        made.save(given.out)
        result.wrote(what, given.out)
    else:
        result.text.append(f"To save the {what}, add --out {what}.json.")
    if given.report is not None:
        result.wrote("report", given.report)


def check_report(given: argparse.Namespace) -> None:
    """Check that a report can be written, before the work and not after it."""
    if given.report is not None:
        check_renderer()
        Preface(given.title)
    elif given.title is not None:
        raise OptBinError("--title is the title of a report; add --report, or leave it out")


def open_inputs(given: argparse.Namespace, *other_inputs: str | None) -> InputFiles:
    check_report(given)
    rows = InputFiles(given)
    inputs = [*rows.table.paths, *filter(None, [given.overrides, *other_inputs])]
    check_outputs({"--out": given.out, "--report": given.report}, inputs)
    return rows


def task_of(given: argparse.Namespace, rows: InputFiles, holdout: str | None = None) -> Task:
    target = rows.find(given.target, "--target")
    weights = given.weights and rows.find(given.weights, "--weights")
    period, unit = rows.period(given.periods, "--periods") if given.periods else (None, None)
    cluster = getattr(given, "cluster", None) and rows.find(given.cluster, "--cluster")
    declined, deciding = _declined(getattr(given, "declined", None), rows)
    roles = [name for name in (target, weights, period, cluster, *deciding) if name]
    named = rows.find_all(given.columns, "--columns")
    excluded = rows.find_all(given.exclude, "--exclude")
    features = [n for n in named or rows.names if n not in excluded and (named or n not in roles)]
    pairs = [rows.find_pair(text) for text in given.pair]
    if both := [name for pair in pairs for name in pair if name in excluded]:
        raise OptBinError(f"--pair and --exclude both name {both[0]!r}; leave it out of one")
    used = list(dict.fromkeys([*features, *(name for pair in pairs for name in pair), *roles]))
    condition = None if holdout is None or share_of(holdout) else holdout
    # An excluded column is never read. It is there only to be listed as left out.
    listed = [name for name in excluded if name not in used]
    frame = rows.frame([*used, *rows.named_in(condition, "--holdout")], Use())
    known, schema = spellings_of(frame), frame.collect_schema()
    options = {
        name: flags.option_value(name, text, schema[target] if name in _OF_THE_TARGET else None)
        for name in CHECKS
        if (text := getattr(given, name)) is not None
    }
    frame = spelled_as(frame, target, options)
    seed = CHECKS["seed"]("seed", options.get("seed", 0))
    parts = [frame] if holdout is None else rows.split(frame, holdout, seed, cluster)
    columns = [*map(column, used), *(pl.lit(None, pl.String).alias(name) for name in listed)]
    frame, *held = (spelled(each.select(columns), known) for each in parts)
    arguments = options | {
        "exclude": listed or None,
        "columns": features if named else None,
        "weights": weights,
        "weight_type": given.weight_type,
        "overrides": _overrides(given, rows, schema),
        "progress": given.progress,
    }
    if cluster:
        arguments["cluster"] = cluster
    if isinstance(declined, Condition):
        declined.filter(frame)
        arguments["declined"] = pl.sql_expr(declined.text)
    elif declined is not None:
        arguments["declined"] = declined
    if pairs:
        arguments["pairs"] = pairs
    if period is not None:
        arguments["periods"] = period_of(frame, period, unit)
    held_out = "" if holdout is None else _held_out(holdout, rows.source, cluster)
    return Task(frame, target, features, arguments, rows.source, held_out, *held)


def _held_out(holdout: str, source: str, cluster: str | None) -> str:
    if (share := share_of(holdout)) is None:
        how = f"the rows where {holdout}"
    elif cluster:
        how = f"a random {100 * share:g}% of the customers, each with all its rows"
    else:
        how = f"{100 * share:g}% of the rows, spread evenly"
    return f"They were held out of {source}, as {how}, and had no part in the fit."


def _declined(text: str | None, rows: InputFiles) -> tuple[str | Condition | None, list[str]]:
    """Return the column or the SQL condition of `--declined`, and the columns that it reads."""
    if text is None:
        return None, []
    if text in rows.names or not re.search(r"[=<>]|\b(in|is|not|like)\b", text, re.IGNORECASE):
        return (name := rows.find(text, "--declined")), [name]
    return Condition("--declined", text), rows.named_in(text, "--declined")


def _overrides(given: argparse.Namespace, rows: InputFiles, schema: pl.Schema) -> dict[str, Any]:
    """Return the options by column: those of `--overrides`, and over them those of `--set`."""
    example, path = '{"age": {"max_bins": 3}}', given.overrides
    written = {} if path is None else flags.read_mapping(path, "--overrides", example)
    if not all(isinstance(each, dict) for each in written.values()):
        raise OptBinError(
            f"--overrides {path!r} must hold the options of each column, as in '{example}'"
        )
    overrides: dict[str, Any] = {}
    for text, options in written.items():
        name = rows.find_entry(text, "--overrides")
        overrides[name] = flags.with_dates(options, schema.get(name))
    for text, option, value in map(flags.split_setting, given.set):
        name = rows.find_entry(text, "--set")
        overrides.setdefault(name, {})[option] = flags.option_value(option, value, schema.get(name))
    return overrides
