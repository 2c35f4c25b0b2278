"""What has changed since development by enough to matter, and by more than chance explains."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from polars_optbin.binning.bins.summary import best_first
from polars_optbin.messages import Message
from polars_optbin.scorecard.validation import significance
from polars_optbin.scorecard.validation.alerts.columns import column_rules
from polars_optbin.scorecard.validation.alerts.rules import Change, Rule
from polars_optbin.scorecard.validation.alerts.score import score_rules
from polars_optbin.scorecard.validation.review import Review, Segment

WATCH, ACT = 1, 2
_SAME_AS = {"auc_p_value": "gini"}


@dataclass(frozen=True)
class Alert:
    """One fault of a column, or of the score if `column` is `None`, in all groups that have it.

    `groups` names those. `marks` has the level by a sample's place in the review, 0 being all rows,
    and by the grade, if the fault is one of grades.
    """

    level: int
    column: str | None
    measure: str
    groups: tuple[str, ...]
    text: str
    marks: Mapping[tuple[int, str | None], int]

    def __str__(self) -> Message:
        return Message("The score" if self.column is None else self.column, " ", self.text)


Marks: TypeAlias = dict[tuple[str | None, str, int], int]


def alerts(review: Review) -> list[Alert]:
    """Return the score's alerts and then the columns', each with the higher level first."""
    of_score = list(_raised(None, score_rules(review), review.samples, 1))
    of_columns = [
        alert
        for fitted in best_first(review.fits)
        for alert in _raised(
            fitted.name, column_rules(fitted, review), review.samples, len(review.fits)
        )
    ]
    return [
        each for part in (of_score, of_columns) for each in sorted(part, key=lambda a: -a.level)
    ]


def marks_of(found: Sequence[Alert]) -> Marks:
    """Return the level of each marked figure, by column or grade, measure and sample."""
    return {
        (grade or each.column, each.measure, place): level
        for each in found
        for (place, grade), level in each.marks.items()
    }


def mark_key(row: Mapping[str, Any], measure: str) -> tuple[str | None, str, int]:
    """Return the key in `Marks` of a figure in a row of one of the review's tables."""
    return row.get("grade", row.get("column")), _SAME_AS.get(measure, measure), row["place"]


def _raised(
    column: str | None, rules: Iterator[Rule], samples: list[Segment], columns: int
) -> Iterator[Alert]:
    for rule in rules:
        found: dict[tuple[int, str | None], Change] = {}
        for place, sample in enumerate(samples):
            changes = rule.change(sample) or []
            for each in changes if isinstance(changes, list) else [changes]:
                found[place, each.grade] = each
        levels = {key: _level(rule, each, len(samples), columns) for key, each in found.items()}
        if not (marks := {key: level for key, level in levels.items() if level}):
            continue
        # The worst group tells more than all rows do, unless these alone have the higher level.
        worst = max(marks, key=lambda key: (marks[key], key[0] > 0, found[key].size))
        groups = tuple(samples[n].name for n in dict.fromkeys(place for place, _ in marks) if n)
        where = samples[worst[0]].in_a_sentence
        if worst[0] and len(groups) > 1:
            where = f"{len(groups):,} of {len(samples) - 1:,} groups, most in {where}"
        text = Message(f"{rule.fault} in {where}: ", found[worst].detail, ".")
        yield Alert(marks[worst], column, rule.measure, groups, text, marks)


def _level(rule: Rule, change: Change, samples: int, columns: int) -> int:
    """Return the level of a change, or 0. As one ACT fails a review, it allows for all columns."""
    tries = samples * change.tries
    if not (change.size >= rule.limits[0] and change.z > significance.critical_z(tries)):
        return 0
    z = change.z if change.z_to_act is None else change.z_to_act
    sure = z > significance.critical_z(tries * columns)
    return ACT if sure and change.size >= rule.limits[1] else WATCH
