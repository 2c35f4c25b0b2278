"""Frozen bins, and their card, on the rows under review: what alerts and tables are made from."""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from polars_optbin.arrays import Floats
from polars_optbin.binned.rows import By, centre_of
from polars_optbin.card.card import Card
from polars_optbin.errors import OptBinError
from polars_optbin.inputs.columns import IntoColumn
from polars_optbin.inputs.facts import data_changed
from polars_optbin.model.bins import Fitted
from polars_optbin.model.routing import UNSEEN_ID
from polars_optbin.options import TargetType
from polars_optbin.storage.document import Saved
from polars_optbin.validation import performance
from polars_optbin.validation.distribution import Distribution, Scores, distribution
from polars_optbin.validation.measures import by_class, recentred, renamed
from polars_optbin.validation.readable import all_readable
from polars_optbin.validation.stability import Recount, recount, rows_by_id

DEVELOPMENT, ALL_ROWS = "Development", "All reviewed rows"


@dataclass(frozen=True)
class Sample:
    """Some of the reviewed rows. `counts` has for each column those of a group in a `Recount`.

    `figures` has each column's row of `evaluate`, or of `psi` without a target, and `performance`
    is the card's. `row_weight` is what a row counts for.
    """

    name: str
    counts: dict[str, Floats]
    figures: dict[str, dict[str, Any]]
    rows: float
    row_weight: float
    known_row_weight: float
    scores: Scores | None = None
    performance: dict[str, Any] | None = None

    def sums(self, fitted: Fitted) -> Floats:
        """The target's sums for each id, in which a row counts for 1."""
        return self.counts[fitted.name][:, :-1] / self.known_row_weight

    def rows_by_id(self, fitted: Fitted) -> Floats:
        return rows_by_id(fitted, self.counts[fitted.name])


@dataclass(frozen=True)
class Review:
    """`samples` has all reviewed rows first, and then each group. It is empty without data.

    `target` is the name of the target, if it is a plain column.
    """

    saved: Saved
    samples: list[Sample]
    has_target: bool
    weighted: bool
    target: str | None = None

    @property
    def fits(self) -> list[Fitted]:
        return list(self.saved.columns)

    @property
    def card(self) -> Card | None:
        return self.saved.card

    @property
    def target_type(self) -> TargetType:
        return self.fits[0].target_type if self.fits else "binary"

    @property
    def scores(self) -> Scores | None:
        """Of all reviewed rows, if there is a card and it can score every one."""
        return self.samples[0].scores if self.samples else None

    @property
    def groups(self) -> list[Sample]:
        return self.samples[1:]


def review(
    saved: Saved,
    data: Any = None,
    target: IntoColumn | None = None,
    by: By = None,
    weights: IntoColumn | None = None,
) -> Review:
    """One pass over the rows for the bins, and one more for a card's score."""
    if data is None and any(each is not None for each in (target, by, weights)):
        raise OptBinError("target, by and weights describe the rows in data; give data too")
    saved, has_target = all_readable(saved), target is not None
    if data is None or not saved.columns:
        return Review(saved, [], False, False)

    counted = recount(saved.columns, data, by, target, weights)
    samples = _samples(counted.pooled(), [ALL_ROWS], has_target)
    if counted.keys.width:
        samples += _samples(counted, _group_names(counted.keys), has_target)
    if saved.card is not None and not any(unscored(each, samples[0]) for each in saved.columns):
        found = distribution(saved.card, data, target, by, weights)
        samples = _scored(samples, saved.card, found, has_target)
    name = target if isinstance(target, str) else None
    return Review(saved, samples, has_target, counted.weighted, name)


def unscored(fitted: Fitted, sample: Sample) -> float:
    """The rows that a card gives no score, as this column has a value that the fit never met."""
    refused = fitted.unseen in ("null", "error")
    return float(sample.rows_by_id(fitted)[UNSEEN_ID]) if refused else 0.0


def _group_names(keys: pl.DataFrame) -> list[str]:
    return [
        " / ".join(f"{key} {'(null)' if value is None else value}" for key, value in row.items())
        for row in keys.iter_rows(named=True)
    ]


def _samples(counted: Recount, names: list[str], has_target: bool) -> list[Sample]:
    # With no keys in the table, none of them can clash with the name of a figure.
    counted = replace(counted, keys=pl.DataFrame())
    rows = (counted.evaluation_table() if has_target else counted.psi_table()).to_dicts()
    fits, centre = counted.fits, centre_of(counted.fits)
    rows = [renamed(row, by_class(fits[0], "gini")) for row in rows]
    counts = {
        f.name: recentred(each, centre, f) for f, each in zip(fits, counted.counts, strict=True)
    }
    sizes = counted.totals.sum(axis=1), counted.row_weight, counted.known_row_weight
    return [
        Sample(
            name,
            {column: each[place] for column, each in counts.items()},
            dict(zip(counts, rows[place :: len(names)], strict=True)),
            float(total),
            float(of_all),
            float(of_known),
        )
        for place, (name, total, of_all, of_known) in enumerate(zip(names, *sizes, strict=True))
    ]


def _scored(
    samples: list[Sample], card: Card, found: Distribution, has_target: bool
) -> list[Sample]:
    parts = [found.overall, *(found.groups if found.keys.width else ())]
    found = replace(found, keys=pl.DataFrame(), groups=parts)
    table = performance.evaluation_table(found, card.development)
    if not has_target:
        table = table.select("rows", "predicted_rate", "psi")
    if len(parts) != len(samples):
        raise data_changed()
    return [
        replace(sample, scores=scores, performance=row)
        for sample, scores, row in zip(samples, parts, table.to_dicts(), strict=True)
    ]
