"""Count the rows under review for some bins and their card. Alerts and tables are made of that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.binning.bins.summary import best_first
from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Dataset, WeightType
from polars_optbin.core.inputs.facts import data_changed
from polars_optbin.core.options import TargetType
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import DesignEffect, PerRow
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.card.tables import summary_table
from polars_optbin.scorecard.design.rows import By, Together, centre_of
from polars_optbin.scorecard.regression.likelihood import Products
from polars_optbin.scorecard.validation import performance
from polars_optbin.scorecard.validation.comparison import Comparison, compare
from polars_optbin.scorecard.validation.display_labels import all_readable, group_names
from polars_optbin.scorecard.validation.distribution import Distribution, distribution
from polars_optbin.scorecard.validation.effective_rows import CustomerSample
from polars_optbin.scorecard.validation.measures import by_class, frozen_outputs, recentred, renamed
from polars_optbin.scorecard.validation.scores import Scores, ten_bands
from polars_optbin.scorecard.validation.stability import (
    Baseline,
    Recount,
    baselines_of,
    recount,
    rows_by_id,
)

DEVELOPMENT, ALL_ROWS = "Development", "All reviewed rows"
# A reader can take in the correlations of no more columns, nor can a printed page.
_MAX_CORRELATED = 24


class Correlations(Products):
    """Sums the products of the WoE of the most important columns, which `names` lists."""

    def __init__(self, saved: FittedModel) -> None:
        names = [each.name for each in best_first(saved.columns)]
        if saved.card is not None:
            table = summary_table(saved.card)
            names = table.sort("importance", descending=True, maintain_order=True)[
                "column"
            ].to_list()
        self.names = names[:_MAX_CORRELATED]
        positions = [[each.name for each in saved.columns].index(name) for name in self.names]
        super().__init__(
            positions, [frozen_outputs(saved.columns[n]) for n in positions], np.ones(2)
        )

    def matrix(self) -> Floats:
        """Return the correlations, with NaN for a column that is constant in these rows."""
        moments = self.sums / self.sums[0, 0]
        covariance = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])
        varies = np.diag(covariance) > 1e-10 * np.diag(moments)[1:]
        spread = np.sqrt(np.where(varies, np.diag(covariance), np.nan))
        found: Floats = (covariance / np.outer(spread, spread)).clip(-1, 1)
        return found


@dataclass(frozen=True)
class Segment:
    """All reviewed rows, or one group. `counts` has each column's counts, as in a `Recount`.

    `figures` has each column's row of `evaluate`, or of `psi` without a target, and `performance`
    is the card's. `size` is the number of rows, whatever they weigh. With a `cluster`, `effects`
    has each column's design effect.
    """

    name: str
    counts: dict[str, Floats]
    figures: dict[str, dict[str, Any]]
    rows: float
    size: float
    per_row: PerRow
    scores: Scores | None = None
    performance: dict[str, Any] | None = None
    effects: dict[str, DesignEffect] | None = None

    @property
    def in_a_sentence(self) -> str:
        return "the reviewed rows" if self.name == ALL_ROWS else self.name

    def sums(self, fitted: Fitted) -> Floats:
        """Return the target's sums for each id."""
        return self.counts[fitted.name][:, :-1]

    def rows_by_id(self, fitted: Fitted) -> Floats:
        return rows_by_id(fitted, self.counts[fitted.name])

    def per_row_of(self, fitted: Fitted) -> PerRow:
        """Return the weight that counts as one independent row, for this column."""
        return self.per_row.times(self.effects[fitted.name]) if self.effects else self.per_row


@dataclass(frozen=True)
class Review:
    """A model with its counts on the rows under review.

    `samples` has all those rows and then each group, and is empty without data. `target` names the
    target, if it is a plain column. `comparison` sets the card against another score.
    """

    saved: FittedModel
    samples: list[Segment]
    has_target: bool
    weighted: bool
    target: str | None = None
    weight_type: WeightType | None = None
    correlations: Correlations | None = None
    comparison: Comparison | None = None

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
        """The scores of all reviewed rows, if there is a card and it can score every one."""
        return self.samples[0].scores if self.samples else None

    @property
    def groups(self) -> list[Segment]:
        return self.samples[1:]

    @cached_property
    def baselines(self) -> dict[str, Baseline]:
        found = baselines_of(self.fits, self.card.development if self.card else None)
        return {fitted.name: each for fitted, each in zip(self.fits, found, strict=True)}

    def fitted_rows(self, fitted: Fitted, segment: Segment) -> Floats:
        """Return the development rows by id that this segment is compared with."""
        return self.baselines[fitted.name].rows_like(fitted, segment.counts[fitted.name])

    @cached_property
    def of_development_rows(self) -> bool:
        """Whether the card or its bins were fitted on just the reviewed rows, as counts tell."""
        if not self.samples:
            return False
        if self.card is not None and self.card.development is not None and self.scores:
            then, scores = self.card.development, self.scores
            before, sums = [ten_bands(then).rows], [scores.rows]
            if self.has_target:
                before = [np.array(then.bands.rows), np.array(then.bands.events)]
                sums = [scores.known, scores.pos]
            if _equal(before, [scores.by_band(then.bands.edges, each) for each in sums]):
                return True
        now = self.samples[0]
        return all(
            _equal(fitted.sums, now.sums(fitted)[1:])
            if self.has_target
            else _equal(self.fitted_rows(fitted, now), now.rows_by_id(fitted))
            for fitted in self.fits
        )

    def fitted_per_row(self, fitted: Fitted) -> PerRow:
        """Return the weight that counts as one independent row of a column's development."""
        unit, then = self._fitted_unit(fitted), self.card and self.card.development
        return unit.times(then.effect(list(self.baselines).index(fitted.name))) if then else unit

    def _fitted_unit(self, fitted: Fitted) -> PerRow:
        """Return the weight of one row in the fit, by the card's or the review's weight type."""
        then = self.card and self.card.development
        if then and (then.by_bin or (fitted.row_weight is not None and then.sampling)):
            return then.per_row
        size = fitted.size
        if fitted.row_weight is None or self.weight_type != "sampling" or not size:
            return PerRow(*[fitted.row_weight or 1.0] * 3)
        now = self.samples[0]
        return PerRow(
            *(each * (fitted.rows / size) / (now.rows / now.size) for each in now.per_row)
        )


def _equal(then: Any, now: Any) -> bool:
    return bool(np.allclose(then, now, rtol=1e-9, atol=1e-12 * np.abs(then).max()))


def review(
    saved: FittedModel,
    dataset: Dataset | None = None,
    by: By = None,
    against: Card | IntoColumn | None = None,
) -> Review:
    """Count the rows in one pass for the bins, one for a card's score, and one for `against`."""
    saved = all_readable(saved)
    if dataset is None or not saved.columns:
        return Review(saved, [], False, False)
    card, has_target = saved.card, dataset.target is not None
    binary, customers = saved.columns[0].target_type == "binary", CustomerSample()
    correlations = Correlations(saved) if binary and len(saved.columns) > 1 else None
    also, then = Together(correlations, customers), card.development if card else None
    counted = recount(saved.columns, dataset, by, doubt_weights=True, also=also, then=then)
    samples = _samples(counted.pooled(), [ALL_ROWS], has_target)
    if counted.keys.width:
        samples += _samples(counted, group_names(counted.keys), has_target)
    for place, own in enumerate((customers.result(dataset.weight_type) or [])[: len(samples)]):
        effects = {f.name: own.effect_on_column(n, binary) for n, f in enumerate(saved.columns)}
        samples[place] = replace(samples[place], effects=effects)
    comparison = None
    if card is not None and not any(unscored(each, samples[0]) for each in saved.columns):
        samples = _scored(samples, card, distribution(card, dataset, by), has_target)
        comparison = None if against is None else compare(card, against, dataset, by)
    name = dataset.target if isinstance(dataset.target, str) else None
    return Review(
        saved,
        samples,
        has_target,
        dataset.weighted,
        name,
        dataset.weight_type,
        correlations,
        comparison,
    )


def unscored(fitted: Fitted, sample: Segment) -> float:
    """Count the rows that get no score, as this column has a value that the fit never met."""
    refused = fitted.unseen in ("null", "error")
    return float(sample.rows_by_id(fitted)[UNSEEN_ID]) if refused else 0.0


def _samples(counted: Recount, names: list[str], has_target: bool) -> list[Segment]:
    # With no keys in the table, none of them can clash with the name of a figure.
    counted = replace(counted, keys=pl.DataFrame())
    rows = (counted.evaluation_table() if has_target else counted.psi_table()).to_dicts()
    fits, centre = counted.fits, centre_of(counted.fits)
    rows = [renamed(row, by_class(fits[0], "gini")) for row in rows]
    counts = {
        f.name: recentred(each, centre, f) for f, each in zip(fits, counted.counts, strict=True)
    }
    sizes = counted.weights[:, 0].sum(axis=1), counted.weights[:, 2].sum(axis=1), counted.per_row
    return [
        Segment(
            name,
            {column: each[place] for column, each in counts.items()},
            dict(zip(counts, rows[place :: len(names)], strict=True)),
            float(total),
            float(size),
            unit,
        )
        for place, (name, total, size, unit) in enumerate(zip(names, *sizes, strict=True))
    ]


def _scored(
    samples: list[Segment], card: Card, found: Distribution, has_target: bool
) -> list[Segment]:
    parts = [found.overall, *(found.groups if found.keys.width else ())]
    figures = pl.DataFrame(
        [performance.figures_of(each, card.development, has_target) for each in parts],
        dict.fromkeys(performance.FIGURES, pl.Float64),
    )
    table = performance.with_counts(figures, found.weighted)
    if not has_target:
        table = table.select("rows", "predicted_rate", "psi")
    if len(parts) != len(samples):
        raise data_changed()
    return [
        replace(sample, scores=scores, performance=row)
        for sample, scores, row in zip(samples, parts, table.to_dicts(), strict=True)
    ]
