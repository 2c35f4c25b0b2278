"""The tests of a rating system in the ECB's instructions for reporting validation results (2019).

They ask whether a grade's PD is too low, whether the AUC has fallen, and whether the rows have
gathered in fewer grades.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Floats
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import PerRow
from polars_optbin.scorecard.selection.search_freedom import upper_tail
from polars_optbin.scorecard.validation.distribution import Distribution
from polars_optbin.scorecard.validation.performance import with_counts, with_keys
from polars_optbin.scorecard.validation.scores import Scores
from polars_optbin.scorecard.validation.significance import beta_cdf


class GradeTest(NamedTuple):
    """The rows with an outcome of one grade, or of all. `per_row` of them count as one."""

    grade: str | None
    rows: float
    events: float
    pd: float | None
    event_rate: float | None
    p_value: float | None
    per_row: float = 1.0


def jeffreys(pd: float, rows: float, events: float) -> float:
    """Return the posterior chance, under Jeffreys's prior, that the true PD is at most `pd`."""
    return beta_cdf(pd, events + 0.5, rows - events + 0.5)


def grade_tests(card: Card, scores: Scores) -> list[GradeTest]:
    """Test each grade from the safest on, and last all grades together."""
    grades, edges = card.graded(), card.grade_edges
    parts = scores.neg, scores.pos, scores.neg_squares, scores.pos_squares
    sums = np.array([scores.by_band(edges, each)[::-1] for each in parts]).T
    rows = sums[:, :2].sum(axis=1)
    mean = float(rows @ np.array(grades.pd) / rows.sum()) if rows.any() else None
    names, pds = (*grades.names, None), (*grades.pd, mean)
    every = [*sums.tolist(), sums.sum(axis=0).tolist()]
    effects = [*scores.effects_on_rates(edges)[::-1], *scores.effects_on_rates()]
    return [_tested(scores.per_row, *each) for each in zip(names, pds, every, effects, strict=True)]


def _tested(
    usual: PerRow, name: str | None, pd: float | None, sums: list[float], effect: float
) -> GradeTest:
    neg, pos, neg_squares, pos_squares = sums
    if pd is None or not (rows := neg + pos):
        return GradeTest(name, 0.0, 0.0, pd, None, None)
    own = neg_squares / neg if neg else usual.non_event, pos_squares / pos if pos else usual.event
    unit = PerRow(*own).of_rate(pd) * effect
    return GradeTest(name, rows, pos, pd, pos / rows, jeffreys(pd, rows / unit, pos / unit), unit)


def backtest_table(card: Card, found: Distribution) -> pl.DataFrame:
    grades = card.graded()
    schema: dict[str, Any] = dict.fromkeys(GradeTest._fields[:-1], pl.Float64)
    schema["grade"] = pl.Enum(grades.names)
    tests = ([test[:-1] for test in grade_tests(card, scores)] for scores in found.groups)
    tables = [pl.DataFrame(rows, schema, orient="row") for rows in tests]
    return with_keys(found.keys, [with_counts(each, found.weighted) for each in tables])


def auc_test(gini_then: float, gini_now: float, std_error: float) -> float | None:
    """Return the p-value of a fall in the Gini, taking the earlier figure as certain."""
    return upper_tail((gini_then - gini_now) / std_error) if std_error > 1e-12 else None


def _variation(rows: Floats) -> float:
    return math.sqrt(len(rows) * float(((rows / rows.sum() - 1 / len(rows)) ** 2).sum()))


def herfindahl(rows: Floats) -> float | None:
    """Return the Herfindahl index: 0 for grades of equal size, and 1 for all rows in one."""
    if len(rows) < 2:
        return None
    return max(1 + math.log((_variation(rows) ** 2 + 1) / len(rows)) / math.log(len(rows)), 0.0)


def concentration_test(then: Floats, now: Floats) -> float | None:
    """Return the p-value of a rise in the coefficient of variation of the grades' shares."""
    before, after = _variation(then), _variation(now)
    if after < 1e-12:
        return None
    spread = after * math.sqrt(0.5 + after**2)
    return upper_tail(math.sqrt(len(now) - 1) * (after - before) / spread)
