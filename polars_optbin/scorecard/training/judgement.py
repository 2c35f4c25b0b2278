"""Apply a person's decisions to a card: its coefficients, some of its points, and its reasons."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.labels import UNSEEN
from polars_optbin.core.checks import one_of, real
from polars_optbin.errors import OptBinError, listing, quoted, suggestion
from polars_optbin.messages import Argument, Note, about, info
from polars_optbin.scorecard.card.card import BASE, Baseline, BinCode, Card, JudgedPoints
from polars_optbin.scorecard.card.development_figures import CrossValidation, lacks_the_declined
from polars_optbin.scorecard.card.reasons import BEST_SHARE
from polars_optbin.scorecard.card.scaling import Scale
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.training.card_notes import on_shared_bins
from polars_optbin.scorecard.training.card_state import (
    ALL,
    after_a_count,
    with_notes,
    without_notes,
)
from polars_optbin.scorecard.training.finishing import counted, finished
from polars_optbin.scorecard.training.grading import recounted
from polars_optbin.scorecard.validation.baseline import with_development


def _by_position(argument: str, given: Any, fits: Sequence[Fitted], values: str) -> dict[int, Any]:
    # A pandas Series will do, as statsmodels gives one.
    if not hasattr(given, "items"):
        raise OptBinError(Argument(argument), f" is not valid; it must map columns to {values}")
    positions = {fitted.name: position for position, fitted in enumerate(fits)}
    for name, _ in given.items():
        if name not in positions:
            fault = f" names {name!r}, which is no column of the card; "
            raise OptBinError(Argument(argument), fault, suggestion(name, positions))
    return {positions[name]: value for name, value in given.items()}


def _check_id(card: Card, position: int, id: Any) -> None:
    ids = card.ids_of(position)
    if isinstance(id, bool) or not isinstance(id, numbers.Integral) or id not in ids:
        raise OptBinError(
            f"column {card.columns[position].name!r} has no bin {id!r}; give an id of the card's "
            f"table, from {ids[0]} to {ids[-1]}"
        )


def _check_classes(sample: BinnedSample) -> None:
    if not sample.weights.total.all():
        raise OptBinError(
            f"target {sample.driver.target.name!r} has one class in these rows; the development "
            "figures need both events and non-events"
        )


def given_model(fits: Sequence[Fitted], coefficients: Any, intercept: Any, scale: Scale) -> Card:
    given = _by_position("coefficients", coefficients, fits, "numbers")
    if absent := [fitted.name for n, fitted in enumerate(fits) if n not in given]:
        raise OptBinError(
            f"coefficients has no number for {quoted(absent)}; give 0, or leave the column out "
            "of the bins with select"
        )
    slopes = (real()(f"coefficients[{each.name!r}]", given[n]) for n, each in enumerate(fits))
    if isinstance(intercept, np.ndarray) and intercept.size == 1:
        intercept = intercept.item()
    odds = scale.base_score, scale.base_odds, scale.pdo
    return Card(tuple(fits), tuple(slopes), real()("intercept", intercept), *odds, notes=())


def of_given_model(card: Card, scale: Scale, sample: BinnedSample) -> Card:
    """Scale a model that was fitted elsewhere, and count its development figures."""
    _check_classes(sample)
    card = finished(card, scale, sample)
    record = info("given-coefficients", "The coefficients were given, and not fitted here.")
    return with_notes(card, [*sample.doubts(), record, *on_shared_bins(card, sample)])


def asked_points(card: Card, given: Any) -> list[JudgedPoints]:
    """Check the argument of `with_points`, and return the bins with their new points."""
    if card.base_points and isinstance(given, Mapping) and BASE in given:
        raise OptBinError("the base points are no bin; to move every score, use calibrate")
    asked = []
    for position, by_id in _by_position("points", given, card.columns, "{id: points}").items():
        name = card.columns[position].name
        if not isinstance(by_id, Mapping):
            raise OptBinError(f"points[{name!r}] is not valid; it must map ids to points")
        for id, value in by_id.items():
            _check_id(card, position, id)
            check = real("below 1e12 in size", lambda points: abs(points) < 1e12)
            points = check(f"points[{name!r}][{id}]", value)
            if card.whole and not points.is_integer():
                raise OptBinError(
                    f"column {name!r}: {value!r} is not a whole number, and this card has whole "
                    "points; round it"
                )
            asked.append(JudgedPoints(position, int(id), int(points) if card.whole else points))
    if not asked:
        raise OptBinError("points names no bin; give some, as in {'income': {1: 150}}")
    return asked


def with_judged_points(before: Card, asked: Sequence[JudgedPoints], sample: BinnedSample) -> Card:
    """Set the points of some bins, and count the development figures and grades on the sample."""
    _check_classes(sample)
    judged = {each[:2]: each for each in (*before.judged, *asked)}
    card = replace(before, judged=tuple(sorted(judged.values())), fitted_rate=before.sample_rate)
    card = counted(without_notes(card, "counted-many-times"), sample)
    if card.inference is not None:
        _check_has_the_declined(card, before)
    if before.development and (estimate := before.development.cross_validation):
        card = _with_estimate(card, before, estimate, sample)
    if card.grades is not None:
        card = recounted(card, sample)
    notes = [*on_shared_bins(card, sample), *_on_judged_points(before, asked)]
    return after_a_count(before, card, notes, sample.weighted)


def _check_has_the_declined(card: Card, before: Card) -> None:
    now, then = card.development, before.development
    if now and then and lacks_the_declined(now.undecided_share, then.undecided_share):
        raise OptBinError(
            "these rows lack the declined applicants, and would replace the development rows that "
            "new applicants are compared with; give all applicants, the declined with a null target"
        )


def _with_estimate(
    card: Card, before: Card, estimate: CrossValidation, sample: BinnedSample
) -> Card:
    """Lower the cross-validated Gini by what the judged points cost on the development rows.

    No fold can repeat a judgement, so a gain does not count. To drop the estimate would leave
    readers with the Gini on the card's own rows, which flatters it more.
    """

    def gini_of(each: Card) -> float:
        found = with_development(each, sample).development
        return found.gini if found else 0.0

    assert card.development is not None
    fitted = gini_of(replace(card, judged=()))
    cost = max(fitted - card.development.gini, 0.0)
    change = (max(fitted - gini_of(before), 0.0) if before.judged else 0.0) - cost
    gini, low, high = (
        min(max(each + change, -1.0), 1.0) for each in (estimate.gini, estimate.low, estimate.high)
    )
    estimate = replace(estimate, gini=gini, low=low, high=high)
    note = info(
        "judged-estimate",
        f"No fold repeats the judged points. The cross-validated Gini of {gini:.3f} is that of the "
        f"fitted points, less the {cost:.3f} that the judged ones cost on the development rows.",
    )
    notes = (*(each for each in card.notes if each.code != note.code), note)
    development = replace(card.development, cross_validation=estimate)
    return replace(card, development=development, notes=notes)


def _on_judged_points(card: Card, asked: Sequence[JudgedPoints]) -> Iterator[Note]:
    before = card.points()
    for position, id, points in asked:
        fitted = card.columns[position]
        label = fitted.bins[id - 1].label if id else UNSEEN
        told = f"The points of the bin {label!r} of {fitted.name!r} were set by judgement, "
        change = f"from {before[position][id]:g} to {points:g}."
        yield about(fitted.name, info("judged-points", told, change))


def with_reason_rules(card: Card, baseline: Any, codes: Any) -> Card:
    """Set the baseline of the reasons, their codes, or both. What is not given stays."""
    if baseline is None and codes is None:
        raise OptBinError("with_reasons has nothing to change; give baseline or codes")
    told = []
    if baseline is not None:
        card = replace(card, baseline=one_of(Baseline)("baseline", baseline))
        best = f"points that the best {BEST_SHARE:.0%} of the development rows reach"
        mean = "mean points of the development rows"
        told.append(f"Reasons are measured from the {best if baseline == 'best' else mean}.")
    if codes is not None:
        card, pairs = _with_codes(card, codes)
        told.append(f"The reason codes are {listing(pairs, ALL) or 'the names of the columns'}.")
    return with_notes(card, [info("reasons-set", " ".join(told))])


def _with_codes(card: Card, codes: Any) -> tuple[Card, list[str]]:
    """Return the card with these codes in place of all earlier ones, and a phrase for each."""
    given = _by_position("codes", codes, card.columns, "their reason codes")
    of_columns, of_bins, told = [fitted.name for fitted in card.columns], [], []
    for position, entry in given.items():
        name = card.columns[position].name
        for id, value in entry.items() if isinstance(entry, Mapping) else [(None, entry)]:
            code = _code(name, value)
            if id is None:
                of_columns[position] = code
                told.append(f"{code!r} for {name!r}")
            else:
                _check_id(card, position, id)
                of_bins.append(BinCode(position, int(id), code))
                told.append(f"{code!r} for bin {id} of {name!r}")
    reason_codes = tuple(of_columns) if told else None
    return replace(card, reason_codes=reason_codes, bin_codes=tuple(sorted(of_bins))), told


def _code(name: str, given: Any) -> str:
    number = isinstance(given, numbers.Integral) and not isinstance(given, bool)
    if not (number or (isinstance(given, str) and (given or not name))):
        fault = f" gives {name!r} the code {given!r}; give a text or a whole number"
        raise OptBinError(Argument("codes"), fault)
    return str(given)
