"""Count other rows in frozen bins, overall or by period or segment, and tabulate the columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.core.arrays import Array, Floats, Ints
from polars_optbin.core.inputs.dataset import Dataset, WeightType
from polars_optbin.core.kernels.scores import CLASSES
from polars_optbin.scorecard.card.development_figures import Development, PerRow, lacks_the_declined
from polars_optbin.scorecard.design.groups import Groups, check_keys_are_free
from polars_optbin.scorecard.design.rows import BinnedReader, By, Rows, Sums, Together, centre_of
from polars_optbin.scorecard.validation.effective_rows import UNDECIDED, per_row, read_for_review
from polars_optbin.scorecard.validation.measures import figures, names_of, psi, trend_holds

_PSI = {"psi": pl.Float64(), "rows": pl.Float64(), "unseen_share": pl.Float64()}


class Baseline(NamedTuple):
    """A column's development rows, as one group of a `Recount`, and the weight of one of them."""

    counts: Floats
    row_weight: float

    def rows_like(self, fitted: Fitted, now: Floats) -> Floats:
        """Return the development rows by bin id, without the declined if `now` lacks them too."""
        if lacks_the_declined(*(_undecided_share(fitted, each) for each in (now, self.counts))):
            return fitted.target.weight(self.counts[:, :-1])
        return rows_by_id(fitted, self.counts)


def baselines_of(fits: Sequence[Fitted], then: Development | None = None) -> list[Baseline]:
    """Return the card's own development rows where it keeps them, or else those of the bins."""
    if then is not None and then.by_bin is not None:
        return [Baseline(np.array(each), then.row_weight or 1.0) for each in then.by_bin]
    found = [Baseline(np.pad(f.sums, ((1, 0), (0, 1))), f.row_weight or 1.0) for f in fits]
    for fitted, each in zip(fits, found, strict=True):
        each.counts[:, -1] = fitted.undecided or 0.0
    return found


@dataclass(frozen=True)
class Recount:
    """Each column's `counts`, with the axes (group, id, sum). `keys` names the groups.

    The sums are the target's, and last the weight of the rows with no outcome yet, such as the
    newest loans. Those count in the drift but not in the power. `weights` has the axes (group,
    sum, class), for the arguments of `evidence.per_row`. `baselines` are those of development.
    """

    fits: Sequence[Fitted]
    keys: pl.DataFrame
    counts: list[Floats]
    weights: Floats
    weighted: bool
    weight_type: WeightType | None
    baselines: list[Baseline]

    @property
    def per_row(self) -> list[PerRow]:
        return [per_row(each[0], each[1], each[2], self.weight_type) for each in self.weights]

    def pooled(self) -> "Recount":
        """Return all groups as one."""
        weights, *counts = (
            each.sum(axis=0, keepdims=True) for each in (self.weights, *self.counts)
        )
        return replace(self, keys=pl.DataFrame(), counts=counts, weights=weights)

    def psi_table(self) -> pl.DataFrame:
        units = self.per_row
        rows = [
            _drift(fitted, then, counts, unit)
            for fitted, then, groups in zip(self.fits, self.baselines, self.counts, strict=True)
            for counts, unit in zip(groups, units, strict=True)
        ]
        return self._table(rows, _PSI)

    def evaluation_table(self) -> pl.DataFrame:
        names = names_of(self.fits[0]) if self.fits else ["total_iv", "gini", "ks"]
        rows, centre = [], centre_of(self.fits) or 0.0
        # The IV is smoothed as in the fit, where weights are repeated rows.
        units = self.per_row, replace(self, weight_type=None).per_row
        for fitted, then, groups in zip(self.fits, self.baselines, self.counts, strict=True):
            # The bins themselves may count other rows than development, or inferred outcomes.
            target = fitted.target.weighing(then.row_weight / (fitted.row_weight or 1.0))
            before = target.power(then.counts[1:, :-1].copy())
            for counts, unit, as_fitted in zip(groups, *units, strict=True):
                drift, *size = _drift(fitted, then, counts, unit)
                known = counts[:, :-1]
                power, *frozen = (
                    figures(fitted, known, as_fitted.event, centre)
                    if known.any()
                    else [None] * len(names)
                )
                holds = trend_holds(fitted, known)
                retained = power / before if power is not None and before > 0 else None
                rows.append((power, *frozen, drift, holds, retained, *size))
        schema: dict[str, Any] = dict.fromkeys([*names, "psi"], pl.Float64())
        schema["trend_holds"] = pl.Boolean()
        schema[f"{names[0].removeprefix('total_')}_retained"] = pl.Float64()
        table = self._table(rows, schema | _PSI)
        classes = self.fits and self.fits[0].target_type == "multiclass"
        return table.drop("trend_holds") if classes else table

    def _table(self, rows: Sequence[tuple[Any, ...]], schema: dict[str, Any]) -> pl.DataFrame:
        keys, groups = self.keys, len(self.weights)
        check_keys_are_free(keys, ["column", *schema])
        found = pl.DataFrame(rows, schema=schema, orient="row")
        found = found if self.weighted else found.cast({"rows": pl.Int64})
        names = [fitted.name for fitted in self.fits for _ in range(groups)]
        repeated = keys[np.tile(np.arange(groups), len(self.fits))] if keys.width else ()
        return pl.DataFrame([pl.Series("column", names, pl.String), *repeated, *found])


def rows_by_id(fitted: Fitted, counts: Floats) -> Floats:
    """Return the weight of all rows, with an outcome or without, from a `Recount`'s counts."""
    return fitted.target.weight(counts[..., :-1]) + counts[..., -1]


def _undecided_share(fitted: Fitted, counts: Floats) -> float:
    return float(counts[:, -1].sum() / (rows_by_id(fitted, counts).sum() or 1.0))


def _drift(
    fitted: Fitted, then: Baseline, counts: Floats, unit: PerRow
) -> tuple[float | None, float, float]:
    """Return the PSI, the rows, and the share of them that is unseen."""
    expected, actual = then.rows_like(fitted, counts), rows_by_id(fitted, counts)
    drift = psi(expected, actual, then.row_weight / 2, unit.overall / 2) if fitted.rows else None
    return drift, float(actual.sum()), float(actual[UNSEEN_ID] / actual.sum())


def recount(
    fits: Sequence[Fitted],
    dataset: Dataset,
    by: By = None,
    *,
    doubt_weights: bool = False,
    also: Sums | None = None,
    then: Development | None = None,
) -> Recount:
    """Count the rows by group and bin. With no target, no row has an outcome.

    The same pass fills `also`. `then` is the development of the bins' card.
    """
    # Unseen values must show as such, whatever scoring does with them.
    reader = BinnedReader([replace(each, unseen="neutral") for each in fits], dataset, by)
    tally = BinTally(fits, dataset.target is not None)
    read_for_review(reader, Together(tally, also), "counting", doubt_weights)
    keys, order = tally.groups.in_order(reader.key_names)
    counts = [each[order] for each in tally.counts]
    by_class = tally.weights[order].reshape(-1, 3, CLASSES)
    baselines = baselines_of(fits, then)
    return Recount(fits, keys, counts, by_class, dataset.weighted, dataset.weight_type, baselines)


class BinTally:
    """The `counts` and `weights` of a `Recount`, with the groups in the order that they turn up."""

    def __init__(self, fits: Sequence[Fitted], has_target: bool) -> None:
        self.groups, self.centre, self.has_target = Groups(), centre_of(fits), has_target
        self.binary = all(each.target_type == "binary" for each in fits)
        self.counts = [np.zeros((0, len(each.bins) + 1, each.sums.shape[1] + 1)) for each in fits]
        self.weights = np.zeros((0, 3 * CLASSES))

    def add(self, rows: Rows) -> None:
        group, known = self.groups.numbers(rows.keys, len(rows)), rows.known and self.has_target
        classes = UNDECIDED if not known else rows.outcomes if self.binary else 0
        powers = rows.weights, None if rows.weights is None else rows.weights**2, None
        by_class = [(CLASSES * n + classes, each) for n, each in enumerate(powers)]
        self.weights = _plus(self.weights, len(self.groups), group, by_class)
        terms = _terms(rows, self.centre) if known else None
        for place, held in enumerate(self.counts):
            cells = group * held.shape[1] + rows.ids[place]
            added = terms or [(held.shape[2] - 1, rows.weights)]
            self.counts[place] = _plus(held, len(self.groups), cells, added)

    def absorb(self, other: Self) -> None:
        if not len(other.weights):
            return
        places = self.groups.absorb(other.groups)

        def joined(ours: Floats, theirs: Floats) -> Floats:
            sums = _plus(ours, len(self.groups), places, [])
            sums[places] += theirs
            return sums

        self.weights = joined(self.weights, other.weights)
        self.counts = list(map(joined, self.counts, other.counts))


_Terms = Sequence[tuple[int | Array, Floats | None]]


def _terms(rows: Rows, centre: float | None) -> _Terms:
    """Return which of the target's sums each row adds to, and how much. `None` is 1."""
    if centre is None:
        return [(rows.outcomes, rows.weights)]
    distance = rows.outcomes - centre
    first = rows.amounts * distance
    return [(0, rows.weights), (1, first), (2, first * distance)]


def _plus(held: Floats, groups: int, cells: Ints, terms: _Terms) -> Floats:
    """Return `held`, grown to this many groups, with the terms added along its last axis."""
    sums = np.zeros((groups, *held.shape[1:]))
    sums[: len(held)] = held
    for which, amounts in terms:
        sums += np.bincount(cells * sums.shape[-1] + which, amounts, sums.size).reshape(sums.shape)
    return sums
