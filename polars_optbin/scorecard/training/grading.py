"""Give a card its rating grades: from a master scale, by score, or as the score's optimal bins."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, pairwise
from numbers import Integral
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.fitting.frame import count_and_solve, open_fit
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.checks import real, up_to_one, whole
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.values.edges import shortest_edge
from polars_optbin.core.values.types import ValueType
from polars_optbin.errors import OptBinError, listing, quoted, warn
from polars_optbin.messages import Argument, Note, info
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.grades import MAX_GRADES, Grades
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.training.card_state import GRADE_CODES, after_a_count, without_notes
from polars_optbin.scorecard.validation.distribution import ScoreTally, distribution
from polars_optbin.scorecard.validation.scores import Scores, bands_of

MAX_SHARE = 0.3
MAX_PVALUE = 0.05
_MIN_SHARE = 0.03
_MIN_STEPS = 20
_MAX_STEPS = 200
_TRIES = 4
_STEPS = [digit * 10.0**power for power in range(15, -10, -1) for digit in (5, 2, 1)]


def asked_grades(card: Card, grades: Any, min_scores: Any, max_scores: Any) -> Grades | int:
    """Check the user's arguments, and return uncounted grades or the number of grades to find."""
    ways = {"grades": grades, "min_scores": min_scores, "max_scores": max_scores}
    by_score, other = ("max_scores", "min_scores")[:: -card.direction]
    if ways[other] is not None:
        higher = "riskier" if card.reverse else "safer"
        fault = f" does not fit this card, on which a higher score is {higher}; give "
        raise OptBinError(Argument(other), fault, Argument(by_score))
    if (grades is None) == (ways[by_score] is None):
        choices = listing([Argument("grades"), Argument(by_score)], word="or")
        raise OptBinError("give either ", choices, ", as in ", Argument("grades", 7))
    if grades is None:
        return _by_score(card, by_score, ways[by_score])
    if isinstance(grades, Mapping | list | tuple):
        return _master_scale(card, grades)
    return int(whole(1, MAX_GRADES)("grades", grades))


def _names(argument: str, given: Any) -> tuple[str, ...]:
    if not isinstance(given, Mapping) or not 1 <= len(given) <= MAX_GRADES:
        wanted = f"map the names of 1 to {MAX_GRADES} grades to their limits, the safest first"
        raise OptBinError(Argument(argument), f" is not valid; it must {wanted}")
    names = tuple(map(str, given))
    distinct = len({*names} - {""}) == len(names)
    if not distinct or not all(isinstance(name, str | Integral) for name in given):
        fault = f" has the names {quoted(given)}; give each grade a text of its own"
        raise OptBinError(Argument(argument), fault)
    return names


def _check_order(argument: str, names: tuple[str, ...], risks: list[float], step: str) -> None:
    for (safer, first), (riskier, second) in pairwise(zip(names, risks, strict=False)):
        if second <= first:
            raise OptBinError(
                Argument(argument),
                f" has {safer!r} and {riskier!r} out of order, or they overlap; list the safest "
                f"grade first, and give each next one a {step}",
            )


def _master_scale(card: Card, given: Any) -> Grades:
    names = _names("grades", given)
    bounds = [up_to_one(f"grades[{name!r}]", bound) for name, bound in given.items()]
    _check_order("grades", names, bounds, "greater probability")
    if bounds[-1] < 1:
        gap = f" leaves a gap: no grade takes a probability above {bounds[-1]:g}; "
        raise OptBinError(Argument("grades"), gap, f"give the last grade, {names[-1]!r}, a 1")
    return Grades(names, tuple(map(card.limit_of, bounds[:-1])), "probability", tuple(bounds))


def _by_score(card: Card, argument: str, given: Any) -> Grades:
    names = _names(argument, given)
    *inner, last = given.values()
    if last == -card.direction * math.inf:
        given, last = {**given, [*given][-1]: None}, None
    if None in inner:
        fault = f" gives {names[inner.index(None)]!r} no limit, so it overlaps the grades after it"
        raise OptBinError(Argument(argument), fault, "; list the riskiest grade last")
    limits = [real()(f"{argument}[{n!r}]", s) for n, s in given.items() if s is not None]
    step = "higher score" if card.reverse else "lower score"
    _check_order(argument, names, [-card.direction * limit for limit in limits], step)
    if last is not None and card.direction * (last - card.score_ends[card.reverse]) > 0:
        gap = f" leaves a gap: no grade takes a score beyond {last:g}; "
        raise OptBinError(Argument(argument), gap, f"give the last grade, {names[-1]!r}, None")
    return Grades(names, tuple(map(card.reachable, limits[: len(inner)])), "score")


def same_rule(grades: Grades, card: Card) -> Grades | int:
    """Return what to ask for, so that another card gets grades by the rule of these."""
    return len(grades.names) if grades.basis == "found" else _moved(grades, card, 0)


def _moved(grades: Grades, card: Card, points: float) -> Grades:
    """Return the grades for a card whose scores have moved by `points`, or mean other odds."""
    if grades.bounds:
        return replace(grades, limits=tuple(map(card.limit_of, grades.bounds[:-1])))
    if grades.basis == "found":
        return replace(grades, limits=tuple(limit + points for limit in grades.limits))
    return grades


def graded(card: Card, asked: Grades | int, sample: BinnedSample) -> Card:
    """Give the card these grades, or find at most so many, and count them on the sample."""
    if isinstance(asked, int):
        limits = found_limits(card, _scores(replace(card, grades=None), sample), asked)
        grades = Grades(tuple(str(n + 1) for n in range(len(limits) + 1)), limits, "found")
        how = f"found on the score, where at most {asked} were asked for"
        # Only the search weighs evidence. This concerns the call, and is not kept as a note.
        for doubt in sample.doubts():
            warn(doubt)
    else:
        grades = asked
        how = "given by " + ("their greatest probability" if grades.bounds else "their scores")
    new = recounted(replace(without_notes(card, *GRADE_CODES), grades=grades), sample)
    record = info("grades-set", f"The grades are {quoted(grades.names, MAX_GRADES)}, {how}.")
    rows = math.fsum(new.graded().rows)
    return after_a_count(replace(card, grades=None), new, [record], sample.weighted, rows)


def recounted(card: Card, sample: BinnedSample) -> Card:
    """Count the grades on these rows. They keep their limits."""
    return replace(card, grades=_counted(card, _scores(card, sample), sample.weighted))


def after_calibration(card: Card, points: float, dataset: Dataset) -> tuple[Card, Note]:
    """Move and count the grades after a calibration on the dataset, which added `points`."""
    before = card.graded()
    card = replace(card, grades=_moved(before, card, points))
    scores = distribution(card, dataset, edges=card.grade_edges).overall
    grades = _counted(card, scores, dataset.weighted)
    how = "move with the scores" if before.basis == "found" and points else "keep their scores"
    record = f"The grades {'keep their probabilities' if before.bounds else how}, "
    record += "and their PD is that of the rows of the calibration."
    if dataset.target is None and np.allclose(grades.rows, before.rows, 1e-9, 0):
        grades = replace(grades, events=before.events, row_weight=before.row_weight)
    elif dataset.target is None:
        grades = replace(grades, events=None)
        record += " Their events are unknown until with_grades counts them."
    return replace(card, grades=grades), info("grades-set", record)


def _scores(card: Card, sample: BinnedSample) -> Scores:
    edges = card.grade_edges if card.grades else ()
    tally = sample.run(ScoreTally(card, sample.positions(card.columns), edges))
    return tally.result((), sample.weighted, sample.weight_type).overall


def _counted(card: Card, scores: Scores, weighted: bool) -> Grades:
    grades, sums = card.graded(), (scores.known, scores.pos, scores.expected)
    rows, events, expected = (scores.by_band(card.grade_edges, s)[::-1].tolist() for s in sums)
    # A grade with no row has the probability of its middle score, for later rows to be tested by.
    reach = (*card.score_ends, *grades.limits)
    safest, riskiest = (min(reach), max(reach))[:: -card.direction]
    ends = [safest, *grades.limits, riskiest]
    pd = tuple(
        total / count if count else card.probability(sum(limits) / 2)
        for total, count, limits in zip(expected, rows, pairwise(ends), strict=True)
    )
    grades = replace(grades, pd=pd, rows=tuple(rows), events=tuple(events), weighted=weighted)
    return replace(grades, row_weight=scores.per_row.of_rate(sum(expected) / sum(rows)))


def found_limits(card: Card, scores: Scores, most: int) -> tuple[float, ...]:
    """Find the limits, the safest first. Finer steps are tried only while a grade is too large."""
    if not scores.has_both_classes:
        raise OptBinError("finding grades needs both events and non-events among the rows")
    runs = scores.distinct
    low = scores.low[runs] + scores.noise
    if len(runs) == 1 or most == 1:
        return ()
    neg, pos = (np.add.reduceat(each, runs) for each in (scores.neg, scores.pos))
    shares = (neg + pos).cumsum() / (neg + pos).sum()
    first, last = low[shares.searchsorted([0.005, 0.995])]
    span = (last - first) or low[-1] - low[0]
    fine = (step for step in _STEPS if span / step >= min(max(_MIN_STEPS, 3 * most), _MAX_STEPS))
    # Scaled so, the weights give the test of neighbours the evidence that the rows in hand hold.
    unit = scores.per_row.of_rate(pos.sum() / (neg + pos).sum())
    if scores.customers is not None:
        unit *= float(np.mean(scores.effects_on_rates(bands_of(scores, 5).edges)))
    cap = MAX_SHARE if most * MAX_SHARE >= 1 else None
    cuts, least = runs[:0], math.inf
    for step in islice(fine, _TRIES):
        cells = np.floor(low.clip(first - step, last + step) / step)
        if least < math.inf and len(np.unique(cells)) > _MAX_STEPS:
            break
        starts = _optimal(cells, neg / unit, pos / unit, most, cap)
        if (largest := np.diff([0, *shares[starts - 1], 1]).max()) < least:
            cuts, least = runs[starts], largest
        if cap is None or least <= cap + 1e-12:
            break
    gaps = zip(scores.high[cuts - 1] + scores.noise, scores.low[cuts] + scores.noise, strict=True)
    number = ValueType(pl.Float64(), "number")
    limits = [card.direction * shortest_edge(float(a), float(b), number, "left") for a, b in gaps]
    return tuple(card.reachable(limit + 0.0) for limit in reversed(limits))


def _optimal(cells: Floats, neg: Floats, pos: Floats, most: int, cap: float | None) -> Ints:
    """Find where each grade but the riskiest starts. The scores of one cell stay together."""
    starts = np.flatnonzero(np.diff(cells, prepend=-np.inf))
    rows = {
        "cell": np.tile(np.arange(len(starts)), 2),
        "event": np.repeat([0, 1], len(starts)),
        "weight": np.concatenate([np.add.reduceat(each, starts) for each in (neg, pos)]),
    }
    options = {
        "min_bins": 1,
        "max_bins": most,
        "bin_cutoff": min(_MIN_SHARE, 0.25 / most),
        "max_n_prebins": max(len(starts), 2),
        "monotonicity_direction": "decreasing",
        "max_pvalue": MAX_PVALUE,
        "max_bin_share": cap,
    }
    dataset = Dataset((pl.DataFrame(rows),), "event", "weight", progress=False)
    [fitted], _ = count_and_solve(*open_fit(dataset, "cell", options), row_weight=1.0)
    return starts[[bisect_right(range(len(starts)), edge) for edge in fitted.edges or ()]]
