"""The tables of a review, which the HTML page and the workbook both show."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins import summary
from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.core.arrays import Floats
from polars_optbin.messages import Note
from polars_optbin.scorecard.card.card import BASE, Card
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.card.tables import grades_table, summary_table
from polars_optbin.scorecard.validation import backtest, display_labels, performance
from polars_optbin.scorecard.validation.measures import by_class, outcomes
from polars_optbin.scorecard.validation.performance import at_round_rates, cutoffs_table
from polars_optbin.scorecard.validation.ranking import ranking as score_ranking
from polars_optbin.scorecard.validation.review import DEVELOPMENT, Review
from polars_optbin.scorecard.validation.scores import of_grades, ten_bands
from polars_optbin.scorecard.validation.stability import rows_by_id

CROSS_VALIDATED, OWN_ROWS, ALL_GRADES = "Cross-validated", "Development, own rows", "All grades"

_DECISIONS = {
    "dropped": "Column dropped",
    "excluded": "Column excluded",
    "manual-bins": "Bins set by hand",
    "judged-woe": "WoE set by judgement",
    "given-coefficients": "Coefficients given",
    "judged-points": "Points set by judgement",
    "calibrated": "Calibration",
    "refitted": "Refit",
    "reasons-set": "Reasons",
    "grades-set": "Grades",
}


def is_decision(note: Note) -> bool:
    return note.code in _DECISIONS


def decisions(saved: FittedModel) -> pl.DataFrame:
    """List what a person decided: on the columns, and then on the card, in order."""
    notes: list[tuple[str | None, Note]] = list(saved.skipped.items())
    notes += [(fitted.name, note) for fitted in saved.columns for note in fitted.notes]
    notes += [(note.column, note) for note in (saved.card.notes if saved.card else ())]
    rows = [(_DECISIONS[note.code], name, str(note)) for name, note in notes if is_decision(note)]
    schema = dict.fromkeys(("decision", "column", "record"), pl.String)
    return pl.DataFrame(rows, schema, orient="row")


def ranking(review: Review) -> pl.DataFrame:
    fits = summary.best_first([known_only(each, review.card) for each in review.fits])
    # Levels with no order of their own are sorted by risk, so their trend says nothing.
    trends = [f.trend if f.in_order else None for f in fits]
    table = summary.ranking(fits).with_columns(
        method=pl.Series(["manual" if f.manual else f.method for f in fits], dtype=pl.String),
        trend=pl.Series(trends, dtype=pl.String),
    )
    return table.drop(["notes", "trend"] if review.target_type == "multiclass" else "notes")


def known_only(fitted: Fitted, card: Card | None) -> Fitted:
    """Return a card's column with its known outcomes as its counts, and its WoE as it is."""
    if not (card and card.inference and (then := card.development) and then.by_bin):
        return fitted
    _, *counts = then.by_bin[[each.name for each in card.columns].index(fitted.name)]
    known = (each._replace(sums=own[:2]) for each, own in zip(fitted.bins, counts, strict=True))
    target = fitted.target.weighing((then.row_weight or 1.0) / (fitted.row_weight or 1.0))
    return replace(fitted, bins=tuple(known), target=target, row_weight=then.row_weight)


def odds_factors(card: Card) -> pl.DataFrame | None:
    """Tabulate the events that each odds factor infers, and the event rates that follow."""
    if (inference := card.inference) is None or (then := card.development) is None:
        return None
    events = pl.col("inferred_events")
    table = {"odds_factor": inference.factors, "inferred_events": inference.events_by_factor}
    return pl.DataFrame(table).with_columns(
        inferred_rate=events / inference.declined,
        applicants_rate=(then.events + events) / (then.rows + inference.declined),
        chosen=pl.col("odds_factor") == inference.odds_factor,
    )


def bins(fitted: Fitted, card: Card | None) -> pl.DataFrame:
    """Tabulate a column's bins. Any inferred outcomes are counted apart from the known ones."""
    known = known_only(fitted, card)
    table = known.table().drop("rows", "lower", "upper", "levels")
    if card and card.inference and math.isclose(fitted.rows, known.rows + card.inference.declined):
        declined, events = fitted.counts - known.counts, fitted.pos - known.pos
        table = table.with_columns(declined=declined.round(9), inferred_events=events.round(9))
        table = table.select(pl.exclude("judged"), "judged")
    table = table.rename(by_class(fitted, "count", "woe"))
    if card is not None:
        position = [each.name for each in card.columns].index(fitted.name)
        points = pl.Series("points", card.points()[position][1:], pl.Float64)
        table = table.insert_column(-1, points.cast(card.dtype))
        if card.judged:
            judged = [each.id for each in card.judged if each.position == position]
            table = table.with_columns(judged_points=pl.col("id").is_in(judged))
    first = ("id", "bin", "kind", "count", "share")
    return table[[*first, *(name for name in table.columns if name not in first)]]


def levels(fitted: Fitted) -> pl.DataFrame:
    """List each level and each special value of the bins, as exact text."""
    rows = [
        (id, text)
        for id, each in enumerate(fitted.bins, start=1)
        if (values := [*each.levels, *(v for special in each.specials for v in special.values)])
        for text in fitted.kind.show(values)
    ]
    for place in range(len(fitted.bins) if fitted.sides else 0):
        rows += [(place + 1, " ".join(each)) for each in display_labels.pair_levels(fitted, place)]
    return pl.DataFrame(rows, schema={"id": pl.UInt32, "level": pl.String}, orient="row")


def points(card: Card) -> pl.DataFrame:
    """Tabulate the whole card. Unseen values have a row wherever they get points."""
    parts, judged = [], {(position, id) for position, id, _ in card.judged}
    for position, (fitted, by_id) in enumerate(zip(card.columns, card.points(), strict=True)):
        table = bins(fitted, card).drop(
            "count_pos", "count_neg", "iv", "judged_points", strict=False
        )
        if (unseen := by_id[UNSEEN_ID]) is not None:
            row = {
                "id": UNSEEN_ID,
                "bin": display_labels.by_id(fitted)[UNSEEN_ID],
                "kind": "unseen",
            }
            last = pl.DataFrame([row | {"points": unseen, "judged": False}], table.schema)
            table = pl.concat([table, last])
        marks = pl.Series("judged_points", [(position, id) in judged for id in table["id"]])
        parts.append(table.select(pl.lit(fitted.name).alias("column"), pl.all(), marks))
    if card.base_points:
        base = {"column": BASE, "bin": "Base points", "kind": "base", "points": card.base}
        base |= {"judged": False, "judged_points": False}
        parts.insert(0, pl.DataFrame([base], parts[0].schema))
    first = ("column", "id", "bin", "points")
    table = pl.concat(parts, how="vertical_relaxed").select(*first, pl.exclude(first))
    return card.with_reason_column(table if judged else table.drop("judged_points"))


def coefficients(card: Card) -> pl.DataFrame:
    table = card.statistics().hstack(summary_table(card)["min_points", "max_points", "importance"])
    return table.with_columns(pl.Series("reason", card.codes)) if card.reason_codes else table


def correlations(review: Review) -> tuple[list[str], Floats] | None:
    found = review.correlations
    return None if found is None else (found.names, found.matrix())


def score_figures(review: Review) -> pl.DataFrame:
    """Tabulate the score in development, whose `place` is null, and in each sample."""
    assert review.card is not None
    rows: list[dict[str, Any]] = []
    if (then := review.card.development) is not None:
        if (found := then.cross_validation) is not None:
            power = {"auc": (1 + found.gini) / 2, "gini": found.gini}
            rows.append(
                {"sample": CROSS_VALIDATED, **power, "gini_low": found.low, "gini_high": found.high}
            )
        own = {"rows": then.rows + sum(then.undecided or ()), "known": then.rows}
        own |= {"events": then.events, "auc": (1 + then.gini) / 2}
        own |= {"gini": then.gini, "ks": then.ks, "brier": then.brier}
        own |= {"predicted_rate": then.predicted_rate, "event_rate": then.events / then.rows}
        rows.append({"sample": OWN_ROWS, **own})
    for place, sample in enumerate(review.samples if review.scores else ()):
        rows.append({"sample": sample.name, "place": place, **(sample.performance or {})})
    names = ["rows", "known", "events", "auc", "gini", "gini_low", "gini_high"]
    figures = dict.fromkeys([*names, *performance.FIGURES], pl.Float64)
    table = pl.DataFrame(rows, {"sample": pl.String, **figures, "place": pl.Int64})
    return without_needless_known(table)


def comparison(review: Review) -> pl.DataFrame | None:
    """Tabulate the paired test against the other score, on all rows and in each group."""
    if (compared := review.comparison) is None:
        return None
    table = compared.overall()
    if review.groups:
        table = pl.concat([table, compared.by_group().select(table.columns)])
    names = pl.Series("sample", [each.name for each in review.samples])
    table = table.select(
        names, "rows", "known", pl.exclude("rows", "known"), place=pl.int_range(pl.len())
    )
    return without_needless_known(table)


def without_needless_known(table: pl.DataFrame) -> pl.DataFrame:
    """Drop the column of known outcomes if every row has one."""
    needless = "known" in table.columns and not (table["known"] < table["rows"] * (1 - 1e-9)).any()
    return table.drop("known") if needless else table


def gains(review: Review) -> pl.DataFrame | None:
    scores = review.scores if review.has_target else None
    if review.card is None or scores is None or not scores.known.any():
        return None
    table = performance.gains_table(review.card, scores, 10, review.weighted)
    return table.drop("cum_row_share", "cum_lift")


def cutoffs(review: Review, every: bool = False) -> pl.DataFrame:
    """Tabulate the cut-offs for round approval rates, or `every` one.

    If some rows have no outcome, the known outcomes are counted beside all rows.
    """
    assert review.card is not None
    assert review.scores is not None
    table = (cutoffs_table if every else at_round_rates)(
        review.card, review.scores, review.weighted
    )
    if review.scores.unknown.any():
        sides = (
            pl.col(side, f"{side}_known", f"{side}_events") for side in ("approved", "declined")
        )
        table = table.select("cutoff", "approval_rate", "event_rate", "predicted_rate", *sides)
    else:
        table = table.drop("approved_known", "declined_known", "predicted_rate")
    return table.rename({"event_rate": "approved_event_rate"})


def grades(card: Card) -> pl.DataFrame:
    """Tabulate the grades on the rows that set them. A limit keeps all its digits."""
    table = grades_table(card).cast({"grade": pl.String})
    limits = table["max_score" if card.reverse else "min_score"].alias("score_limit")
    share = (pl.col("rows") / pl.sum("rows")).alias("share")
    return table.select("grade", limits, "pd", "rows", share, "events", "event_rate")


def backtests(review: Review) -> pl.DataFrame | None:
    """Tabulate the Jeffreys test of each grade, and last of all grades, in each sample."""
    card = review.card
    if card is None or card.grades is None or review.scores is None or not review.has_target:
        return None
    rows = [
        (sample.name, ALL_GRADES if test.grade is None else test.grade, *test[1:-1], place)
        for place, sample in enumerate(review.samples)
        if sample.scores is not None
        for test in backtest.grade_tests(card, sample.scores)
    ]
    figures = dict.fromkeys(("rows", "events", "pd", "event_rate", "jeffreys_p_value"), pl.Float64)
    schema = {"sample": pl.String, "grade": pl.String, **figures, "place": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")


def rating_tests(review: Review) -> pl.DataFrame | None:
    """Test in each sample whether the AUC has fallen, and the grades are more concentrated."""
    card, rows = review.card, []
    if card is None or card.grades is None or review.scores is None:
        return None
    before = card.development and (card.development.cross_validation or card.development)
    for place, sample in enumerate(review.samples):
        assert sample.scores is not None
        row: dict[str, Any] = {"sample": sample.name, "place": place}
        if review.has_target and before and (found := score_ranking(sample.scores)):
            row |= {"auc_then": (1 + before.gini) / 2, "auc": (1 + found.gini) / 2}
            row["auc_error"] = found.std_error / 2
            row["auc_p_value"] = backtest.auc_test(before.gini, found.gini, found.std_error)
        booked = performance.are_booked(sample.scores, card.development, review.has_target)
        edges, then, _ = of_grades(card, booked)
        now = sample.scores.by_band(edges, sample.scores.rows)
        row |= {
            "herfindahl_then": backtest.herfindahl(then),
            "herfindahl": backtest.herfindahl(now),
        }
        rows.append(row | {"concentration_p_value": backtest.concentration_test(then, now)})
    names = ("auc_then", "auc", "auc_error", "auc_p_value", "herfindahl_then", "herfindahl")
    figures = dict.fromkeys((*names, "concentration_p_value"), pl.Float64)
    return pl.DataFrame(rows, {"sample": pl.String, **figures, "place": pl.Int64})


def score_shares(review: Review) -> pl.DataFrame | None:
    """Tabulate the share of each band of the score's PSI, in development and in each sample."""
    card = review.card
    if card is None or card.development is None or review.scores is None:
        return None
    booked = performance.are_booked(review.scores, card.development, review.has_target)
    then = ten_bands(card.development, booked)
    edges = display_labels.score_edges(card, card.development.bands)
    names = ["all scores"]
    if edges:
        beyond, within = ("over", "less") if card.reverse else ("under", "more")
        inner = (f"{first} to {beyond} {second}" for first, second in pairwise(edges))
        names = [f"{beyond} {edges[0]}", *inner, f"{edges[-1]} or {within}"]
    later = [s.scores.by_band(then.edges, s.scores.rows) for s in review.samples if s.scores]
    rows = np.array([then.rows, *later])
    samples = [(DEVELOPMENT, None), *((each.name, n) for n, each in enumerate(review.samples))]
    table = [
        (sample, band, share, place)
        for (sample, place), counts in zip(samples, rows, strict=True)
        for band, share in zip(names, (counts / counts.sum()).tolist(), strict=True)
    ]
    schema = {"sample": pl.String, "score": pl.String, "share": pl.Float64, "place": pl.Int64}
    return pl.DataFrame(table, schema, orient="row")


def score_shift(review: Review) -> pl.DataFrame | None:
    """Tabulate how far each column's mean points have moved since development, in each sample.

    This is the characteristic analysis of a monitoring report. The columns' changes add up to
    that of the mean score, which has the last row of each sample.
    """
    if (card := review.card) is None or review.scores is None:
        return None
    # Unseen values have no points only where no reviewed row is unseen.
    points = [[each or 0.0 for each in by_id] for by_id in card.points()]
    table = []
    for place, sample in enumerate(review.samples):
        means = []
        for fitted, by_id in zip(card.columns, points, strict=True):
            counts = review.fitted_rows(fitted, sample)
            if not counts.any():
                return None
            means.append(
                [np.average(by_id, weights=w) for w in (counts, sample.rows_by_id(fitted))]
            )
        means.append(np.sum(means, axis=0) + (card.base if card.base_points else 0.0))
        for name, (then, now) in zip([*(f.name for f in card.columns), None], means, strict=True):
            table.append((sample.name, name, then, now, now - then, place))
    figures = dict.fromkeys(("development_points", "mean_points", "change_in_points"), pl.Float64)
    schema = {"sample": pl.String, "column": pl.String, **figures, "place": pl.Int64}
    return pl.DataFrame(table, schema, orient="row")


def stability(review: Review) -> pl.DataFrame:
    """Tabulate each column's figures in each sample."""
    rows = [
        {"column": fitted.name, "sample": sample.name, "rows": None}
        | sample.figures[fitted.name]
        | {"place": place}
        for fitted in summary.best_first(review.fits)
        for place, sample in enumerate(review.samples)
    ]
    table = pl.DataFrame(rows, infer_schema_length=None)
    return table.cast({name: pl.Float64 for name, kind in table.schema.items() if kind == pl.Null})


def across(fitted: Fitted, review: Review) -> pl.DataFrame:
    """Tabulate each bin's rows, share and outcomes, in development and then in each sample."""
    then = review.baselines[fitted.name].counts.copy()
    if not any(each.counts[fitted.name][:, -1].any() for each in review.samples):
        then[:, -1] = 0
    counts = np.stack([then, *(sample.counts[fitted.name] for sample in review.samples)])
    rows = rows_by_id(fitted, counts)
    ids = list(range(1, len(then)))
    if rows[:, UNSEEN_ID].any():
        ids.append(UNSEEN_ID)
    names = [DEVELOPMENT, *(sample.name for sample in review.samples)]
    figures = {"rows": rows, "share": rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300)}
    if review.has_target:
        if counts[..., -1].any():
            figures["known"] = rows - counts[..., -1]
        figures |= outcomes(fitted, counts[..., :-1])
    table = {
        "sample": [name for name in names for _ in ids],
        "id": ids * len(names),
        "bin": [display_labels.by_id(fitted)[id] for id in ids] * len(names),
        "kind": [fitted.bins[id - 1].kind if id else "unseen" for id in ids] * len(names),
        **{name: values[:, ids].ravel() for name, values in figures.items()},
        "place": [place for place in (None, *range(len(review.samples))) for _ in ids],
    }
    return pl.DataFrame(table, schema_overrides={"place": pl.Int64}, nan_to_null=True)
