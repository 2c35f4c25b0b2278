"""What a report says in words: the facts of the model, its notes, and the terms that it uses."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import NamedTuple

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.values.formats import rows_of, shown
from polars_optbin.errors import OptBinError, listing
from polars_optbin.io.storage import document
from polars_optbin.messages import Argument
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.card.reasons import BEST_SHARE
from polars_optbin.scorecard.validation import significance
from polars_optbin.scorecard.validation.alerts import rules
from polars_optbin.scorecard.validation.measures import rates
from polars_optbin.scorecard.validation.review import Review
from polars_optbin.scorecard.validation.tables import is_decision
from polars_optbin.version import __version__

_UNSEEN = {
    "neutral": "get WoE 0",
    "worst": "join the regular bin of the highest event rate",
    "null": "get no value",
    "error": "are an error",
}
_UNSEEN_AMOUNTS = {"neutral": "get the overall mean", "worst": "join the bin of the highest mean"}
_GINI = (
    "2·AUC - 1, where the AUC is the chance that an event is ranked as riskier than a non-event. "
    "A column is ranked by its fitted WoE, so a negative Gini means a reversal."
)
_OF_TARGET = {
    "binary": {
        "WoE": "The weight of evidence: ln(share of events / share of non-events). Above 0 is "
        "riskier than average. Smoothing keeps it finite.",
        "IV": "The information value: the sum, over the bins, of the gap between those two shares "
        "times the WoE.",
        "Gini": _GINI,
        "KS": "The Kolmogorov-Smirnov distance: the largest gap between the cumulative shares of "
        "events and of non-events.",
    },
    "continuous": {
        "R²": "The share of the target's variance that the means of the bins explain.",
        "Predictive R²": "The same, with the means of development as the prediction. It is below 0 "
        "if they do worse than the overall mean of the reviewed rows.",
    },
    "multiclass": {
        "WoE": "The weight of evidence of one class against the rest: ln(share of the class's rows "
        "/ share of the other rows). Above 0, the class is more frequent than on average.",
        "Mutual information": "How much the bin tells of the class, in nats. 0 is nothing.",
        "Gini": f"{_GINI} Each class in turn is the event.",
    },
}
_OF_CARD = {
    "Cross-validated": "The card was made anew without each of several folds of its rows, from the "
    "bins on, and judged on that fold. Its Gini there is the one to expect on new rows.",
    "Importance": "A column's share of the summed standard deviations of points in development.",
    "Brier": "The mean squared gap between the probability and the outcome.",
    "VIF": "The variance inflation factor: how much the other columns multiply the variance of a "
    "coefficient. 1 means no overlap.",
}
_OF_GRADES = {
    "PD": "The probability of default: the card's mean probability in the rows that set a grade.",
    "Jeffreys test": "The Beta(D + ½, N - D + ½) distribution function at the PD, for N rows with "
    "D events. This test and the next two are from section 2.5 of the ECB's instructions for "
    "reporting validation results (February 2019).",
    "Test of the AUC": "1 - Φ(S), where S is the fall of the AUC over DeLong's standard error on "
    "the reviewed rows. It takes the earlier AUC as certain.",
    "Herfindahl index": "0 for grades of equal size, and 1 for all rows in one grade. The test of "
    "concentration compares the coefficient of variation of the grades' shares, then and now.",
}


@dataclass(frozen=True)
class Preface:
    """What the author adds to a report. `source` names any files that the command read.

    `other` is the card that this one is compared with, if any.
    """

    title: str | None = None
    description: str | None = None
    source: str | None = None
    other: FittedModel | None = None

    def __post_init__(self) -> None:
        for name, text in (("title", self.title), ("description", self.description)):
            if text is not None and not (isinstance(text, str) and text.strip()):
                raise OptBinError(
                    Argument(name, text), " is not valid; give a text, or leave it out"
                )

    @property
    def paragraphs(self) -> list[list[str]]:
        """Return the lines of each paragraph of the description. A blank line ends a paragraph."""
        lines = [line.strip() for line in (self.description or "").expandtabs().splitlines()]
        return [list(run) for has_text, run in groupby(lines, bool) if has_text]


class SharedText(NamedTuple):
    """A text, and all the columns that it is true of."""

    text: str
    columns: list[str]


def shared(pairs: Iterable[tuple[str, str]]) -> list[SharedText]:
    """Group pairs of a column and a text by their text."""
    found: dict[str, list[str]] = {}
    for column, text in dict.fromkeys(pairs):
        found.setdefault(text, []).append(column)
    return [SharedText(*each) for each in found.items()]


def kind_of(review: Review) -> str:
    return "Binning report" if review.card is None else "Scorecard report"


def fingerprint(saved: FittedModel) -> str:
    """Hash the saved model, to tie a signed report to it. Any change to it changes the hash."""
    text = json.dumps(document.write(saved), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def facts(review: Review, original: FittedModel, preface: Preface) -> dict[str, str]:
    """Return the facts of the first screen, by name. `original` is the model as it is saved."""
    fits, card = review.fits, review.card
    found = {"Columns": f"{len(fits):,} {'binned' if card is None else 'in the card'}"}
    if review.saved.skipped:
        found["Columns"] += f", and {len(review.saved.skipped):,} left out"
    if fits:
        found |= _target(review)
        sizes = {_fitted_rows(fitted) for fitted in fits}
        found["Development"] = (
            sizes.pop() if len(sizes) == 1 else "the columns were fitted on different rows"
        )
    if card is not None:
        found |= development(card)
        ends = (shown("points", round(each) if card.whole else each) for each in card.score_ends)
        found["Scores"] = f"{' to '.join(ends)}; {card.scaling}"
    if preface.source:
        found["Data"] = preface.source
    if preface.other is not None:
        found["Other card"] = f"has the fingerprint {fingerprint(preface.other)}"
    found["Written"] = f"{date.today():%Y-%m-%d}, by polars-optbin {__version__}"
    return found | {"Fingerprint": fingerprint(original)}


def _target(review: Review) -> dict[str, str]:
    name = review.target or "the target"
    if review.target_type == "continuous":
        return {"Target": f"{name} is an amount"}
    if review.target_type == "multiclass":
        return {
            "Target": f"{name} has the classes {listing(review.fits[0].target.class_names, 12)}"
        }
    events = dict.fromkeys("1 or true" if f.event is None else repr(f.event) for f in review.fits)
    return {"Event": f"{name} is {' or '.join(events)}"}


def development(card: Card) -> dict[str, str]:
    """Describe a card's development rows, with its customers and its declined applicants."""
    if (then := card.development) is None:
        return {}
    known = " with a known outcome" if card.inference or then.undecided else ""
    rows = _size(then.rows, then.row_weight) + known
    found = {"Development": f"{rows}, of which {shown('event_rate', then.event_rate)} are events"}
    if then.clusters is not None:
        by = f", by the column {card.cluster}" if card.cluster else ""
        found["Customers"] = f"{then.clusters:,}{known}{by}"
    if inferred := card.inference:
        size = _size(inferred.declined, then.row_weight)
        share = shown("event_rate", inferred.events / inferred.declined)
        found["Declined"] = (
            f"{size}, of which an odds factor of {inferred.odds_factor:g} infers {share} as events"
        )
    return found


def on_the_counts(card: Card | None) -> str:
    """Say which rows the tables of bins count, unless those are simply the development rows."""
    if card is not None and card.inference is not None:
        return (
            "Rows, events, event rates, IV and Gini count known outcomes alone. The points, and "
            "the WoE of bins with inferred events, rest on the inferred outcomes too."
        )
    if card is not None and card.development is not None and card.development.by_bin:
        return "The counts are those of the rows that made the bins, not of the card's development."
    return ""


def _size(total: float, row_weight: float | None) -> str:
    """Describe a sample's size, as rows or as a total weight."""
    return (
        rows_of(total, False) if row_weight is None else f"a total weight of {shown('rows', total)}"
    )


def _fitted_rows(fitted: Fitted) -> str:
    rows = _size(fitted.rows, fitted.row_weight)
    if fitted.target_type == "binary":
        return f"{rows}, of which {shown('event_rate', fitted.event_rate)} are events"
    if fitted.target_type == "continuous":
        return (
            f"{rows}, with a mean of {shown('mean', float(rates(fitted, fitted.sums.sum(axis=0))))}"
        )
    return rows


def notes(review: Review) -> list[SharedText]:
    return shared((fitted.name, note) for fitted in review.fits for note in fitted.notes)


def card_notes(card: Card) -> list[str]:
    """Return the card's notes, less its decisions, which have a table of their own."""
    return [note for note in card.notes if not is_decision(note)]


def left_out(review: Review) -> list[tuple[str, str]]:
    """List the columns that a rule left out, and why. A person's are among the decisions."""
    return [(name, why) for name, why in review.saved.skipped.items() if not is_decision(why)]


def settings(review: Review) -> list[SharedText]:
    """Describe how unseen values are treated, and how the WoE is smoothed."""
    return shared((fitted.name, text) for fitted in review.fits for text in _settings(fitted))


def _settings(fitted: Fitted) -> Iterator[str]:
    unseen = _UNSEEN | (_UNSEEN_AMOUNTS if fitted.target_type == "continuous" else {})
    yield f"Values that the fit never met {unseen[fitted.unseen]}."
    if fitted.target_type == "binary":
        smoothing = fitted.smoothing
        yield f"The WoE is smoothed with {smoothing.option}={smoothing.strength:.4g}."


def model(review: Review) -> str:
    card = review.card
    assert card is not None
    base = "the base points and " if card.base_points else ""
    higher = "riskier" if card.reverse else "safer"
    text = (
        "The model is a logistic regression on the WoE of each column, with the intercept "
        f"{card.intercept:.4f}. A score is the sum of {base}the points of the row's bins, and a "
        f"higher score is {higher}."
    )
    if card.slope is not None:
        text += f" Recalibration has multiplied the fitted coefficients by {card.slope:.4f}."
    if card.shift:
        text += (
            f" Calibration has added {card.shift:.4f} to the log-odds, and all figures show that."
        )
    if card.kind == "per_bin":
        text += (
            " The points of each bin were then fitted on their own, near those of this model and "
            "in the same order, so they are not in proportion to the WoE."
        )
    if any(each.std_error for each in card.estimates or ()):
        text += (
            " The errors and p-values are the textbook ones. They take the bins as given, so they "
            "overstate the evidence where the bins were chosen on the same rows."
        )
    if card.development and card.development.clusters:
        text += " The errors are clustered by customer."
    if card.development is None:
        text += " The card was saved without its errors and its development figures."
    return text


def reasons(card: Card) -> str:
    baseline = {
        "best": f"the points that the best {BEST_SHARE:.0%} of the development rows reach there",
        "mean": "its mean points in development",
        "best_bin": "the points of its best bin",
    }[card.baseline]
    return (
        "A row's reasons are the columns in which it falls furthest short of a baseline. "
        f"A column's baseline is {baseline}."
    )


def definitions(review: Review) -> dict[str, str]:
    found = _OF_TARGET[review.target_type] | (_OF_CARD if review.card else {})
    found |= _OF_GRADES if review.card and review.card.grades else {}
    found["Intervals"] = "A square bracket includes its edge, and a round one does not."
    if not review.samples:
        return found
    found["PSI"] = (
        "The population stability index: the sum of (a - e)·ln(a / e), where a and e are a bin's "
        "shares now and in development. Values that the fit never met are one more bin."
    )
    if review.has_target:
        power = review.fits[0].target.figure_title
        found["Retained"] = f"The {power} of the same bins now, as a share of that in development."
        if review.target_type != "multiclass":
            found["Trend"] = "It holds if no two neighbouring bins have changed places."
    return found | {"Alerts": _alerts(review)}


def _alerts(review: Review) -> str:
    def limits(pair: tuple[float, float], pattern: str) -> str:
        return f"{pair[0]:{pattern}} (!) or {pair[1]:{pattern}} (!!)"

    marked = [f"a PSI from {limits(rules.PSI, 'g')}"]
    if review.has_target:
        power = review.fits[0].target.figure_title
        marked += [f"a column's {power} down by {limits(rules.POWER_LOST, '.0%')}"]
        if review.target_type != "multiclass":
            marked += ["a broken trend (!)", "a column that ranks the wrong way round (!!)"]
        if review.card is not None:
            marked += [f"the score's Gini down by {limits(rules.GINI_LOST, '.0%')}"]
            marked += [f"odds off from the predicted by a factor of {limits(rules.ODDS_OFF, 'g')}"]
    if review.card and review.card.grades:
        marked += [f"a Herfindahl index up by {limits(rules.CONCENTRATION, 'g')}"]
        if review.has_target:
            marked += [
                f"a grade's event rate above its PD by a factor of {limits(rules.GRADE_OFF, 'g')}"
            ]
    return (
        f"! asks for a look, and !! for action. They mark {'; '.join(marked)}. A figure is marked "
        f"only if sampling noise would give it less than {significance.SIGNIFICANCE:.0%} of the "
        "time in any of the groups. So a poor figure in a small group may have no mark. ? marks a "
        "weak point of the model itself."
    )
