"""Set the approval rate and the mean points of each group of applicants against a reference's."""

import math
from typing import Self

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Floats
from polars_optbin.core.checks import real
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.messages import Argument
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.design.groups import Groups, check_keys_are_free
from polars_optbin.scorecard.design.rows import BinnedReader, Rows, Together
from polars_optbin.scorecard.validation.distribution import ScoreTally, one_key
from polars_optbin.scorecard.validation.effective_rows import read_for_review
from polars_optbin.scorecard.validation.performance import warn_of_one_score, with_counts
from polars_optbin.scorecard.validation.scores import Scores
from polars_optbin.scorecard.validation.significance import Z_95


class _PointSums:
    """Sums each column's weighted points, with the axes (group, column)."""

    def __init__(self, card: Card) -> None:
        self.points = [np.array(each, np.float64) for each in card.points()]
        self.groups, self.sums = Groups(), np.zeros((0, len(self.points)))

    def add(self, rows: Rows) -> None:
        group, weights = self.groups.numbers(rows.keys, len(rows)), rows.amounts
        self._grow()
        for sums, points, ids in zip(self.sums.T, self.points, rows.ids, strict=True):
            sums += np.bincount(group, weights * points.take(ids), len(sums))

    def absorb(self, other: Self) -> None:
        if len(other.sums):
            numbers = self.groups.absorb(other.groups)
            self._grow()
            self.sums[numbers] += other.sums

    def _grow(self) -> None:
        self.sums = np.pad(self.sums, ((0, len(self.groups) - len(self.sums)), (0, 0)))


def disparity_table(
    card: Card, dataset: Dataset, group: IntoColumn, cutoff: float, reference: object
) -> pl.DataFrame:
    """Return a row for each group. The `reference` is by default the largest that is not null."""
    cutoff = float(real()("cutoff", cutoff))
    reader = BinnedReader(card.columns, dataset, one_key(group, "group", dataset)[0])
    tally, points = ScoreTally(card, edges=[cutoff]), _PointSums(card)
    read_for_review(reader, Together(tally, points), "scoring")
    found = tally.result(reader.key_names, dataset.weighted, dataset.weight_type)
    warn_of_one_score(card, found.overall)
    rows = np.array([each.rows.sum() for each in found.groups])
    groups = found.keys.to_series()
    largest = int((rows * groups.is_not_null().to_numpy()).argmax())
    base = largest if reference is None else _place_of(reference, groups)
    approvals = np.array([_approval(each, cutoff) for each in found.groups]).T
    means = points.sums[points.groups.in_order(reader.key_names)[1]] / rows[:, None]
    gaps = means - means[base]
    table = {"rows": rows, "approval_rate": approvals[0], **_ratios(approvals, base)}
    table["score_gap"] = gaps.sum(axis=1)
    for fitted, own in zip(card.columns, gaps.T, strict=True):
        name = f"{fitted.name}_gap"
        while name in table:
            name = f"{name.removesuffix('gap')}points_gap"
        table[name] = own
    check_keys_are_free(found.keys, table, "group")
    return found.keys.hstack(with_counts(pl.DataFrame(table, nan_to_null=True), found.weighted))


def _place_of(reference: object, groups: pl.Series) -> int:
    values = groups.to_list()
    if reference not in values:
        fault = f" is no value of {groups.name!r} in these rows; give one of {quoted(values)}"
        raise OptBinError(Argument("reference", reference), fault)
    return values.index(reference)


def _approval(scores: Scores, cutoff: float) -> tuple[float, float, float]:
    """Return the approval rate, the rate that its interval is built on, and its log's variance.

    The first two differ if all rows or none are approved: the other side then gets half a row.
    """
    declined, approved = scores.by_band([cutoff], scores.neg)
    squares, total = scores.by_band([cutoff], scores.neg_squares), declined + approved
    rate, size = approved / total, total / squares.sum() * total
    if not (approved and declined):
        size /= scores.customers.greatest_effect if scores.customers else 1.0
        adjusted = (rate * size + 0.5) / (size + 1)
        return rate, min(adjusted, 0.5) if declined else 1.0, (1 - adjusted) / (adjusted * size)
    variance = squares @ np.array([rate, 1 - rate]) ** 2 / approved / approved
    if scores.customers is not None:
        is_approved = scores.band_of_cells([cutoff])[scores.cells_of_customers]
        variance *= scores.customers.effect_on_mean(is_approved.astype(np.float64))
    return rate, rate, variance


def _ratios(approvals: Floats, base: int) -> dict[str, Floats]:
    """Return each rate over that of `base`, with the 95% interval of Katz et al. (1978)."""
    rates, centres, variances = approvals
    ratio = rates / (rates[base] or math.nan)
    half = Z_95 * np.sqrt(variances + variances[base])
    half[base] = 0.0
    high = centres / (rates[base] or math.nan) * np.exp(half)
    return {"ratio": ratio, "ratio_low": ratio * np.exp(-half), "ratio_high": high}
