"""Notes on a card's present state. Every fit and every change of a card ends in `with_notes`.

These notes follow from the `Card` alone, so they are worked out anew each time. All other notes
are the record of a fit or of a decision, and are carried along.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from polars_optbin.binning.bins.routing import UNSEEN_ID, may_be_unseen
from polars_optbin.errors import quoted, warn
from polars_optbin.messages import Argument, Note, act, info, watch
from polars_optbin.scorecard.card.card import Card, ends_of
from polars_optbin.scorecard.card.development_figures import Development
from polars_optbin.scorecard.card.grades import Grades
from polars_optbin.scorecard.training.finishing import lost_weights

GRADE_CODES = {"grades-out-of-order", "grades-misfit"}
_STATE_CODES = GRADE_CODES | {
    "ranks-nothing",
    "generous-unseen",
    "flat-after-rounding",
    "constant-column",
    "beyond-score-range",
    "bins-from-other-rows",
    "given-model-misfits",
}
# As the most names that a message lists, this lists them all.
ALL = 1000


def with_notes(card: Card, notes: Sequence[Note] = (), before: Card | None = None) -> Card:
    """Add `notes` to the record, bring the notes on the state up to date, and warn of new ones.

    Give the card as it was `before` a change that may alter how it ranks rows.
    """
    record = (*card.notes, *notes)
    state = {note.code: note for note in _state_notes(replace(card, notes=record))}
    stale = set(_STATE_CODES)
    # `build` too gives this code, for a reason that no later change can mend.
    if (weak := _no_signal(card)) and not any(note.code == weak.code for note in record):
        state[weak.code] = weak
    elif not weak and before and (mended := _no_signal(before)):
        stale.add(mended.code)
    new = [*notes, *(note for note in state.values() if note not in card.notes)]
    for note in new:
        if note.level != "info":
            warn(note)
    found = [state.pop(note.code, None) if note.code in stale else note for note in record]
    current = [note for note in (*found, *state.values()) if note is not None]
    return replace(card, notes=tuple(sorted(current, key=lambda note: note.level != "act")))


def after_a_count(
    before: Card, card: Card, notes: Sequence[Note], weighted: bool, rows: float | None = None
) -> Card:
    """Call `with_notes` after a change that counted rows, and so may have lost the weights."""
    lost, development = lost_weights(before, weighted, rows), card.development
    unweighted = development and development.row_weight is None and card.columns[0].row_weight
    if lost or (weighted and not unweighted and (card.grades is None or card.grades.weighted)):
        card = without_notes(card, "lost-weights")
    return with_notes(card, [*lost, *notes], before)


def without_notes(card: Card, *codes: str) -> Card:
    return replace(card, notes=tuple(note for note in card.notes if note.code not in codes))


def constant_columns(card: Card) -> list[str]:
    """Return the columns that give all development rows the same points."""
    columns = zip(card.columns, card.points(), card.development_rows(), strict=True)
    return [fitted.name for fitted, points, rows in columns if not _varies(points, rows)]


def _varies(points: Sequence[float | None], rows: Sequence[float]) -> bool:
    met = [each for each, count in zip(points, rows, strict=True) if count and each is not None]
    return bool(met) and max(met) - min(met) > 1e-9


def _state_notes(card: Card) -> Iterator[Note]:
    yield from _on_unseen_values(card)
    yield from _on_constant_points(card)
    (least, most), allowed = card.score_ends, card.score_range or (-math.inf, math.inf)
    if card.judged and (least < allowed[0] - 1e-9 or most > allowed[1] + 1e-9):
        fact = f"With the judged points, scores run from {least:g} to {most:g}, which is beyond "
        yield watch("beyond-score-range", fact, Argument("score_range", allowed), ".")
    if card.development is not None:
        yield from _on_the_bins_rows(card, card.development)
        yield from _on_a_given_model(card, card.development)
    if card.grades is not None:
        yield from _on_the_grades_order(card.grades)
        yield from _on_the_grades_level(card.grades, card.development)


def _no_signal(card: Card) -> Note | None:
    if (development := card.development) is None:
        return None
    if (estimate := development.cross_validation) is not None:
        rows, weak = "held-out", estimate.low <= 0
    else:
        rows, weak = "its own", development.gini < 0
    fact = f"On {rows} rows the card ranks no better than chance might, "
    return act("no-signal", fact, "so it should not be relied on.") if weak else None


def _on_constant_points(card: Card) -> Iterator[Note]:
    constant = constant_columns(card)
    columns = zip(card.columns, card.exact_points(), card.development_rows(), strict=True)
    judged = {card.columns[each.position].name for each in card.judged}
    varied = [f.name for f, exact, rows in columns if f.name in constant and _varies(exact, rows)]
    if len(constant) == len(card.columns):
        cause = ""
        if all(len(fitted.bins) == 1 for fitted in card.columns):
            cause = " No column has more than one bin."
        elif all(np.count_nonzero(rows) == 1 for rows in card.development_rows()):
            cause = (
                " All rows fall into one bin of each column; give the raw values that the bins "
                "were fitted on, and not their WoE."
            )
        fact = "The card ranks nothing, as every row gets the same score."
        yield act("ranks-nothing", fact, cause)
    if rounded := [name for name in varied if name not in judged]:
        fact = f"Rounding gives all bins of {quoted(rounded, ALL)} the same points; raise "
        way_out = Argument("pdo"), " or widen ", Argument("score_range"), " to keep them apart."
        yield info("flat-after-rounding", fact, *way_out)
    if others := [name for name in constant if name not in rounded]:
        fact = f"The score from {quoted(others, ALL)} is constant: all rows get the same points."
        yield info("constant-column", fact)


def _on_unseen_values(card: Card) -> Iterator[Note]:
    generous = [
        fitted.name
        for fitted, points in zip(card.columns, card.points(), strict=True)
        if fitted.unseen == "neutral"
        and any(card.direction * ((points[UNSEEN_ID] or 0) - p) > 1e-9 for p in ends_of(points[1:]))
        and may_be_unseen(fitted)
    ]
    if generous:
        yield info(
            "generous-unseen",
            f"In {quoted(generous, ALL)}, a value that the fit never met, such as a new level or "
            "a first null, scores better than the worst bin. To give it the points of the worst "
            "regular bin, fit the bins with ",
            Argument("unseen", "worst"),
            ".",
        )


def _on_the_bins_rows(card: Card, development: Development) -> Iterator[Note]:
    columns = zip(card.columns, card.development_rows(), strict=True)
    others = [f for f, rows in columns if not np.allclose(f.counts, rows[1:], 1e-6, 0)]
    # With reject inference the two differ by the declined, which another note tells.
    if others and card.inference is None:
        own = f"{development.rows:,.0f} other rows"
        if development.row_weight is not None:
            own = f"rows with a total weight of {development.rows:,.6g}"
        yield info(
            "bins-from-other-rows",
            f"The counts, event rates and WoE of the bins of {quoted([f.name for f in others])} "
            f"describe the {others[0].rows:,.0f} rows that the bins were fitted on. The "
            f"development figures describe {own}.",
        )


def _on_a_given_model(card: Card, development: Development) -> Iterator[Note]:
    """Warn if given coefficients or judged points contradict the development rows."""
    given, faults = any(note.code == "given-coefficients" for note in card.notes), []
    slopes = zip(card.columns, card.coefficients, strict=True)
    if given and (wrong := [fitted.name for fitted, slope in slopes if slope < 0]):
        faults.append(f"the coefficient of {quoted(wrong)} is below 0")
    predicted, observed = development.predicted_rate, development.event_rate
    # A calibration or a reject inference sets another level on purpose.
    moved = card.is_calibrated or card.inference is not None
    if (given or card.judged) and not moved and _odds_differ(predicted, observed):
        faults.append(f"it predicts an event rate of {predicted:.4g}, not {observed:.4g}")
    if faults:
        subject, way_out = "With the judged points, the card", "Change them, or calibrate it."
        if given:
            subject = "The given model"
            way_out = "It must give the log-odds of the event, from WoE that rises with the risk."
        fact = f"{subject} may not fit these rows: {', and '.join(faults)}. "
        yield watch("given-model-misfits", fact, way_out)


def _odds_differ(first: float, second: float) -> bool:
    """Return whether the odds of one rate are at least twice those of the other."""
    odds = first * (1 - second), second * (1 - first)
    return max(odds) >= 2 * min(odds)


def _on_the_grades_order(grades: Grades) -> Iterator[Note]:
    faults = []
    if empty := [name for name, rows in zip(grades.names, grades.rows, strict=True) if not rows]:
        faults.append(f"no row has the grade {quoted(empty, word='or')}")
    counts = zip(grades.names, grades.rows, grades.events or (), strict=False)
    rates = [(name, events / rows) for name, rows, events in counts if rows]
    if lower := [name for (_, safer), (name, rate) in pairwise(rates) if rate < safer]:
        faults.append(f"the event rate falls from the grade before {quoted(lower)}")
    if faults:
        fact = f"On the rows that the grades were counted on, {', and '.join(faults)}."
        yield watch("grades-out-of-order", fact)


def _on_the_grades_level(grades: Grades, development: Development | None) -> Iterator[Note]:
    """Warn if the grades' PDs miss the event rate by a factor of 2 in the odds, and by 3 sigma."""
    rows = math.fsum(grades.rows)
    if grades.events is not None:
        observed = math.fsum(grades.events) / rows
    elif development is not None and math.isclose(rows, development.rows):
        observed = development.events / rows
    else:
        return
    predicted = float(np.dot(grades.pd, grades.rows)) / rows
    variance = predicted * (1 - predicted) * grades.row_weight / rows
    if _odds_differ(predicted, observed) and (observed - predicted) ** 2 > 9 * variance:
        yield watch(
            "grades-misfit",
            f"The card predicts an event rate of {predicted:.4g} on the rows that the grades were "
            f"counted on, which have {observed:.4g}. If they were sampled by class, set the grades "
            "with ",
            Argument("weights"),
            " that restore the population, or their shares and PD are the sample's.",
        )
