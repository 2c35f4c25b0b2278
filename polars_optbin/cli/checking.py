"""`optbin check`: saved bins or a card on new rows, with the alerts of the report."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from polars_optbin.api.datasets import dataset_for
from polars_optbin.api.functions import load
from polars_optbin.api.tables import match_fitted
from polars_optbin.binning.bins.target_options import target_options
from polars_optbin.cli.fitting import check_report
from polars_optbin.cli.flags import in_flags
from polars_optbin.cli.input_files import InputFiles, period_of, spelled_as, watched
from polars_optbin.cli.output import Result, bullets, check_outputs, table, wrapped
from polars_optbin.core.inputs.columns import column
from polars_optbin.core.inputs.progress import progress_bar
from polars_optbin.core.inputs.shutdown import Stream
from polars_optbin.display.reports.narrative import Preface
from polars_optbin.display.reports.writing import write_report
from polars_optbin.errors import OptBinError, warn
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.training.finishing import lost_weights
from polars_optbin.scorecard.validation.alerts import ACT, WATCH
from polars_optbin.scorecard.validation.comparison import USUAL_RATES, checked_approval_rate
from polars_optbin.scorecard.validation.review import Review, review
from polars_optbin.scorecard.validation.side_by_side import SideBySide
from polars_optbin.scorecard.validation.tables import backtests, without_needless_known
from polars_optbin.scorecard.validation.verdict import verdict
from polars_optbin.scorecard.validation.weak_points import weak_points

ALERT = 1
_LEVELS = {ACT: "act", WATCH: "watch"}


def check(given: argparse.Namespace) -> Result:
    check_report(given)
    saved, rows = load(given.saved)._saved(), InputFiles(given)
    if not saved.columns:
        raise OptBinError(f"{given.saved!r} has no bins, so there is nothing to check")
    if given.null_target and not given.target:
        raise OptBinError("--null-target describes the --target; give that too")
    champion, other = _against(given, saved, rows)
    inputs = [given.saved, *rows.table.paths, *([given.against] if champion else [])]
    check_outputs({"--report": given.report}, inputs)
    target = given.target and rows.find(given.target, "--target")
    weights = given.weights and rows.find(given.weights, "--weights")
    cluster = given.cluster and rows.find(given.cluster, "--cluster")
    if not cluster and saved.card is not None and saved.card.cluster is not None:
        alike = rows.matches(saved.card.cluster)
        cluster = alike[0] if len(alike) == 1 else None
    groups = [rows.period(each, "--by") for each in given.by]
    roles = [name for name in (target, weights, cluster, other, *(n for n, _ in groups)) if name]

    fitted = match_fitted([*(champion.columns if champion else ()), *saved.columns], rows.names)
    now = {name: fitted[name].name if name in fitted else name for name in roles}

    def attempt() -> Review:
        frame = rows.for_scoring(fitted, roles)
        used = [*(each.name for each in fitted.values()), *now.values()]
        frame = frame.select(map(column, dict.fromkeys(used)))
        if frame.head(1).collect().is_empty():
            raise OptBinError("there are no rows to check; look at the file, and at any --where")
        if target:
            frame = spelled_as(frame, target, target_options(saved.columns))
        by = [period_of(frame, now[name], unit) for name, unit in groups]
        with progress_bar(given.progress, "Checking", "rows", None) as advance, Stream() as stream:
            frame = watched(frame, lambda batch: advance(batch.height), stream)
            how = now.get(weights), given.weight_type, now.get(cluster), given.null_target
            dataset = dataset_for(saved, frame, target, *how, progress=False)
            return review(saved, dataset, by, champion.card if champion else other and now[other])

    found, rates = rows.retrying(attempt), given.approval_rate or USUAL_RATES
    samples = SideBySide([found], approval_rates=rates)
    result = _result(samples)
    _add_comparison(result, found, rates)
    if result.data["alerts"] and saved.card is not None:
        # A sample by class that has lost its weights raises alerts that are not the card's fault.
        for note in lost_weights(saved.card, found.weighted):
            warn(note)
    if given.report is not None:
        preface = Preface(given.title, source=rows.source, other=champion)
        write_report(given.report, saved, samples, preface)
        result.wrote("report", given.report)
    return result


def _against(
    given: argparse.Namespace, saved: FittedModel, rows: InputFiles
) -> tuple[FittedModel | None, str | None]:
    """Return the saved card or the column that `--against` names, and `None` for the other."""
    if given.against is None:
        if given.approval_rate:
            raise OptBinError("--approval-rate is for the swap sets of --against; give that too")
        return None, None
    if saved.card is None or not given.target:
        raise OptBinError("--against compares how a card ranks; give a card, and a --target")
    for rate in given.approval_rate:
        checked_approval_rate(rate)
    path = Path(given.against)
    if given.against in rows.names or not (path.suffix.lower() == ".json" or path.is_file()):
        return None, rows.find(given.against, "--against")
    if (champion := load(given.against)._saved()).card is None:
        raise OptBinError(
            f"--against {given.against!r} holds bins, which give no score; give a card"
        )
    return champion, None


def _add_comparison(result: Result, found: Review, rates: Sequence[float]) -> None:
    if (compared := found.comparison) is None:
        return
    tests = compared.overall()
    if found.groups:
        tests = pl.concat([tests, compared.by_group().select(tests.columns)])
    names = pl.Series("group", [None, *(each.name for each in found.groups)], pl.String)
    tests, swaps = tests.insert_column(0, names), compared.swap_sets(rates)
    result.data |= {"comparison": tests, "swap_sets": swaps}
    tests = without_needless_known(tests.with_columns(names.fill_null("all rows")))
    result.text.append("Against the other score\n" + table(tests))
    result.text.append("The swap sets\n" + table(without_needless_known(swaps)))


def _result(samples: SideBySide) -> Result:
    found, raised = samples.joined, samples.alerts
    groups = [(each.name if place else None, each) for place, each in enumerate(found.samples)]
    columns = [{"group": name, **row} for name, each in groups for row in each.figures.values()]
    judged = [(name, each.performance) for name, each in groups]
    scores = [{"group": name, **row} for name, row in judged if row is not None]
    listed = [
        {
            "level": _LEVELS[each.level],
            "column": each.column,
            "measure": each.measure,
            "groups": each.groups,
            "text": in_flags(str(each)),
        }
        for each in raised
    ]
    tests, told = backtests(found), verdict(samples)
    grades = None if tests is None else tests.drop("place")
    grave = [each.text for each in weak_points(found.fits, found.card) if each.level == "act"]
    result = Result(
        [wrapped(f"Act on this: {in_flags(each)}") for each in grave],
        {"alerts": listed, "score": scores, "columns": columns, "grades": grades},
        status=ALERT if any(each.level == ACT for each in raised) else 0,
    )
    result.text.append("\n".join(wrapped(each) for each in (told.gini, told.rows) if each))
    for level, title in (("act", "Alerts to act on"), ("watch", "Alerts to watch")):
        result.text += bullets(title, (str(a["text"]) for a in listed if a["level"] == level))
    if not raised:
        result.text.append("No alerts." if found.has_target else "No alerts of drift.")
    if scores:
        by_group = pl.DataFrame(scores, infer_schema_length=None)
        by_group = by_group.with_columns(pl.col("group").cast(pl.String).fill_null("all rows"))
        by_group = without_needless_known(by_group.drop("brier", "events", strict=False))
        result.text.append("The score\n" + table(by_group))
    if tests is not None:
        of_all = tests.filter(place=0).drop("sample", "place")
        result.text.append("The grades, on all rows\n" + table(of_all))
    overall = pl.DataFrame(list(found.samples[0].figures.values()), infer_schema_length=None)
    overall = overall.drop("rows", "events", "event_rate", strict=False)
    drifted = overall.sort("psi", descending=True, nulls_last=True, maintain_order=True)
    result.text.append("The columns, on all rows\n" + table(drifted))
    return result
