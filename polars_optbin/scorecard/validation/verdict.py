"""What a reader must know first: what needs action, which rows were judged, and the Gini."""

import math
from typing import NamedTuple

import numpy as np

from polars_optbin.core.values.formats import counted, rows_of, shown
from polars_optbin.errors import quoted
from polars_optbin.messages import Level
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import set_by_hand
from polars_optbin.scorecard.validation.alerts import ACT
from polars_optbin.scorecard.validation.review import ALL_ROWS, Review
from polars_optbin.scorecard.validation.side_by_side import SideBySide
from polars_optbin.scorecard.validation.weak_points import LEAK, weak_points


class Verdict(NamedTuple):
    """`level` is the highest among the alerts and the weak points. The rest are sentences.

    `rows` has a line for each sample.
    """

    level: Level
    headline: str
    rows: str
    gini: str


def verdict(samples: SideBySide) -> Verdict:
    review, alerts = samples.joined, samples.alerts
    weak = weak_points(review.fits, review.card)
    grave = sum(each.level == ACT for each in alerts) + sum(each.level == "act" for each in weak)
    others = len(alerts) + len(weak) - grave
    headline = "Nothing was found that needs action."
    if grave:
        headline = f"{counted(grave, 'finding')} {'needs' if grave == 1 else 'need'} action."
    if others:
        named = f"{others:,} more" if grave else counted(others, "finding")
        headline += f" {named} {'deserves' if others == 1 else 'deserve'} a look."
    if weak and weak[0].code == LEAK:
        into = f" into {quoted(weak[0].columns)}" if weak[0].columns else ""
        headline = f"The target seems to have leaked{into}. {headline}"
    level: Level = "act" if grave else "watch" if others else "info"
    rows = "\n".join(_rows(each, samples.held_out) for each in samples.reviews)
    return Verdict(level, headline, rows, _gini(samples))


def _rows(review: Review, held_out: str) -> str:
    if not review.samples:
        return "No rows were given for review, so stability was not tested."
    whole = review.samples[0]
    told = f"Judged on {rows_of(whole.size, review.weighted)}"
    if whole.name != ALL_ROWS:
        told = f"{whole.name}: {told}"
    if review.groups:
        told += f" in {counted(len(review.groups), 'group')}"
    if review.has_target and whole.scores is not None:
        known, rows = whole.scores.known.sum(), whole.scores.rows.sum()
        if known < rows * (1 - 1e-9):
            told += f", of which {shown('share', 1 - known / rows)} have no outcome"
    if review.of_development_rows:
        told += ". These are the development rows, so they are no independent test."
    elif held_out:
        told += f". {held_out}"
    else:
        told += ". This is not the development sample"
        if shaped := _shaped_by(review):
            told += f", but it set the card's {shaped}, and is no independent test of its PDs."
        elif any(note.code == "kept-bins" for fitted in review.fits for note in fitted.notes):
            told += (
                " of the refit. The test is fair if no row is in both, and none is among the "
                "earlier rows that chose the bins and the columns."
            )
        else:
            told += "; the test is fair if no row is in both."
    then = review.card and review.card.development
    if (then or review.fits[0]).row_weight is not None and not review.weighted:
        told += " The fit had weights, and these rows were counted without."
    if whole.effects:
        told += " The intervals and tests allow for customers with many rows."
    elif then and then.design_effects:
        told += " The fit had customers with many rows, and these rows count as independent."
    if not review.has_target:
        return f"{told} Without a target, the ranking was not tested."
    if review.card is not None and review.scores is None:
        return f"{told} Some rows get no score, so the score was not tested."
    first = review.fits[0]
    if not first.target.varies(whole.sums(first).sum(axis=0)):
        return f"{told} The target does not vary in these rows, so the ranking was not tested."
    return told


def _shaped_by(review: Review) -> str:
    """Name the parts of the card that were fitted on the reviewed rows, judging by sums."""
    card, scores = review.card, review.scores
    if card is None or scores is None or not review.has_target:
        return ""
    calibrated = card.is_calibrated and math.isclose(
        scores.expected.sum(), scores.pos.sum(), rel_tol=1e-7
    )
    graded = card.grades and all(
        np.allclose(then, scores.by_band(card.grade_edges, now)[::-1], 1e-9, 0)
        for then, now in ((card.grades.rows, scores.known), (card.grades.events or -1, scores.pos))
    )
    return " and ".join(
        name for name, on in (("calibration", calibrated), ("grades", graded)) if on
    )


def _gini(samples: SideBySide) -> str:
    if (card := samples.joined.card) is None:
        return ""
    seen = []
    for review in samples.reviews:
        now = review.samples[0].performance if review.samples else None
        if now and now.get("gini") is not None and not review.of_development_rows:
            gini = with_interval(now["gini"], now["gini_low"], now["gini_high"])
            seen.append(f"Gini on {review.samples[0].in_a_sentence}: {gini}{_against(review)}.")
    return " ".join(gini_of(card, " ".join(seen)))


def _against(review: Review) -> str:
    if review.comparison is None:
        return ""
    other, p_value = review.comparison.overall()["other_gini", "p_value"].row(0)
    return f", against {other:z.3f} for the other score (p-value {shown('p_value', p_value)})"


def gini_of(card: Card, reviewed: str = "") -> list[str]:
    """Return sentences on the card's Gini, with the cross-validated figure first."""
    if (then := card.development) is None:
        return [reviewed] if reviewed else []
    own = f"Gini on the card's own rows: {then.gini:z.3f}."
    if (found := then.cross_validation) is None:
        told = [reviewed, f"{own} It was not cross-validated, and new rows give less, as a rule."]
    else:
        expected = with_interval(found.gini, found.low, found.high)
        told = [
            f"Cross-validated Gini, to expect on new rows: {expected}.",
            _caveat(card),
            reviewed,
            own,
        ]
    return [each for each in told if each]


def _caveat(card: Card) -> str:
    """Return a sentence on the choices that the folds could not repeat, if there were any."""
    choices = []
    if any(note.code == "chosen-before-folds" for note in card.notes):
        choices.append("the columns")
    if by_hand := [fitted.name for fitted in card.columns if set_by_hand(fitted)]:
        choices.append(f"the bins of {quoted(by_hand)}")
    told = f"It is too high if {' or '.join(choices)} were chosen by the outcomes of the same rows."
    return told if choices else ""


def with_interval(gini: float, low: float, high: float) -> str:
    return f"{gini:z.3f} (95% interval {low:z.3f} to {high:z.3f})"
