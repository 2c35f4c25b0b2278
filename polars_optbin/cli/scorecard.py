"""`optbin scorecard`: build a card, put it in the lender's terms, and judge it."""

import argparse
from functools import partial
from typing import Any

import polars as pl
import polars.selectors as cs

from polars_optbin.api.scorecard import Scorecard
from polars_optbin.cli import flags
from polars_optbin.cli.fitting import Task, open_inputs, readable, task_of, write
from polars_optbin.cli.input_files import InputFiles
from polars_optbin.cli.output import Result, add_notes, table
from polars_optbin.core.values.formats import counted
from polars_optbin.display.reports.printing import card_points, card_rows
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.validation.verdict import gini_of, with_interval

_COUNTS = ("count", "known", "event_rate", "declined", "inferred_events")
_AS_GIVEN = (
    *("base_score", "base_odds", "pdo", "round_points", "points", "reverse", "base_points"),
    *("max_columns", "preset", "pairs", "odds_factor"),
)


def scorecard(given: argparse.Namespace) -> Result:
    scale = None if (given.grades or "0").lstrip("-").isdecimal() else given.grades
    if given.pair and given.pairs is not None:
        raise OptBinError("--pair names the pairs, and --pairs searches for them; leave one out")
    rows = open_inputs(given, scale, given.reason_codes)
    arguments = {name: value for name in _AS_GIVEN if (value := getattr(given, name)) is not None}
    if given.score_range is not None:
        arguments["score_range"] = tuple(map(flags.scalar, given.score_range.split(",")))
    if given.folds is not None:
        arguments["folds"] = None if given.folds == "none" else flags.scalar(given.folds)
    grades, codes = _grades(given, scale), _codes(given, rows)

    def attempt() -> tuple[Task, Scorecard, pl.DataFrame, pl.DataFrame | None]:
        task = task_of(given, rows, given.holdout)
        keep = rows.find_all(given.keep, "--keep")
        card = Scorecard.build(task.frame, task.target, keep=keep, **task.arguments, **arguments)
        if kept := {name: code for name, code in codes.items() if name in card.bins}:
            card = card.with_reasons(codes=kept)
        weights = task.arguments["weights"]
        if grades:
            card = card.with_grades(task.frame, task.target, weights=weights, **grades)
        judge = partial(card.evaluate, target=task.target, weights=weights)
        return task, card, judge(task.frame), None if task.holdout is None else judge(task.holdout)

    task, card, own, held = rows.retrying(attempt)
    result = _result(card, task, own, held)
    write(card, "card", task, given, result)
    return result


def _grades(given: argparse.Namespace, path: str | None) -> dict[str, Any]:
    """Return the argument of `with_grades`. Only a scale by score has a grade with no limit."""
    if path is None:
        return {} if given.grades is None else {"grades": int(given.grades)}
    scale = flags.read_mapping(path, "--grades", '{"A": 0.005, "B": 0.02, "C": 1}')
    if None in scale.values():
        return {"max_scores" if given.reverse else "min_scores": scale}
    for name, limit in scale.items():
        if isinstance(limit, int | float) and limit > 1:
            raise OptBinError(
                f"--grades {path!r} gives {name!r} the limit {limit}, which is no probability; "
                "write 5% as 0.05, or if the limits are scores, give the last grade null"
            )
    return {"grades": scale}


def _codes(given: argparse.Namespace, rows: InputFiles) -> dict[str, Any]:
    """Read the reason codes, which may cover columns that the card will not take."""
    if given.reason_codes is None:
        return {}
    codes = flags.read_mapping(given.reason_codes, "--reason-codes", '{"income": "R01"}')
    return {rows.find_entry(name, "--reason-codes"): _by_id(each) for name, each in codes.items()}


def _by_id(entry: Any) -> Any:
    """Turn the keys of codes for bins, which JSON has as texts, into ids and `None`."""
    if not isinstance(entry, dict):
        return entry
    return {None if k == "null" else int(k) if k.isdecimal() else k: v for k, v in entry.items()}


def _result(card: Scorecard, task: Task, own: pl.DataFrame, held: pl.DataFrame | None) -> Result:
    grades = card.grades() if card._card.grades else None
    result = Result(
        data={
            "development": card.development().row(0, named=True),
            "holdout": None if held is None else held.row(0, named=True),
            "performance": own.row(0, named=True),
            "points": card.table(),
            "grades": grades,
            "statistics": card.statistics(),
            "skipped": dict(card.bins.skipped),
            "notes": card.notes,
        }
    )
    on_holdout = ""
    if held is not None and held["gini"][0] is not None:
        gini = with_interval(*held.select("gini", "gini_low", "gini_high").row(0))
        on_holdout = f"Gini on the hold-out: {gini}."
    samples = {"hold-out": held, "development": own}
    figures = pl.concat(
        each.select(pl.lit(name).alias("sample"), pl.exclude("psi", "gini_low", "gini_high"))
        for name, each in samples.items()
        if each is not None
    )
    labelled = readable(card)
    first = pl.when(pl.col("column").is_first_distinct()).then("column").fill_null("")
    counts = cs.by_name(*_COUNTS, require_all=False)
    result.text += [
        # Not wrapped, so that a figure and its interval are on one line of a log.
        "\n".join([*gini_of(card._card, on_holdout), *card_rows(card._card)]),
        f"A scorecard of {counted(len(card.bins), 'column')} for {task.target!r}",
        table(card_points(labelled._card).select(first, "bin", "points", counts)),
        *([] if grades is None else ["The grades, on the development rows\n" + table(grades)]),
        table(figures),
    ]
    add_notes(result, labelled.bins, labelled.notes)
    return result
