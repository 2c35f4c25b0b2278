"""What has changed since development by enough to matter, and by more than chance explains."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from polars_optbin.messages import Message
from polars_optbin.model.summary import best_first
from polars_optbin.validation import significance
from polars_optbin.validation.alerts.columns import column_rules
from polars_optbin.validation.alerts.rules import Rule
from polars_optbin.validation.alerts.score import score_rules
from polars_optbin.validation.review import Review, Sample

WATCH, ACT = 1, 2


@dataclass(frozen=True)
class Alert:
    """One fault of a column, or of the score if `column` is `None`, in all groups that have it.

    `groups` names those. `marks` has the level by a sample's place in the review, 0 being all rows.
    """

    level: int
    column: str | None
    measure: str
    groups: tuple[str, ...]
    text: str
    marks: Mapping[int, int]

    def __str__(self) -> Message:
        return Message("The score" if self.column is None else self.column, " ", self.text)


Marks: TypeAlias = dict[tuple[str | None, str, int], int]


def alerts(review: Review) -> list[Alert]:
    """Those of the score first, and then those of the columns, the higher level first."""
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
    """The level of each marked figure, by its column, its measure and its sample's place."""
    return {(a.column, a.measure, place): level for a in found for place, level in a.marks.items()}


def _raised(
    column: str | None, rules: Iterator[Rule], samples: list[Sample], columns: int
) -> Iterator[Alert]:
    """One call for action fails the whole review, so chance has a try at it in all `columns`."""
    for rule in rules:
        found = {
            place: change
            for place, sample in enumerate(samples)
            if (change := rule.change(sample)) is not None
            and change.size >= rule.limits[0]
            and change.z > significance.critical(len(samples) * change.tries)
        }
        if not found:
            continue
        marks = {
            place: ACT
            if each.size >= rule.limits[1]
            and (each.z if each.z_to_act is None else each.z_to_act)
            > significance.critical(len(samples) * each.tries * columns)
            else WATCH
            for place, each in found.items()
        }
        level = max(marks.values())
        # The worst group tells more than all rows do, unless these alone have the higher level.
        worst = max(found, key=lambda place: (marks[place], place > 0, found[place].size))
        groups = tuple(samples[place].name for place in found if place)
        where = samples[worst].name if worst else "the reviewed rows"
        if worst and len(groups) > 1:
            where = f"{len(groups):,} of {len(samples) - 1:,} groups, most in {where}"
        text = Message(f"{rule.fault} in {where}: ", found[worst].detail, ".")
        yield Alert(level, column, rule.measure, groups, text, marks)
