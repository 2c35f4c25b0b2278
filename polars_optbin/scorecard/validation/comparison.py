"""Compare a card with another score on the same rows: DeLong's paired test, and the swap sets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import single_columns
from polars_optbin.binning.bins.spelling import Spelling, is_multiple, unit_key
from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.checks import real
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.inputs.weights import row_weight
from polars_optbin.core.kernels.scores import locate
from polars_optbin.errors import OptBinError, warn
from polars_optbin.messages import Argument, watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.log_odds import probability
from polars_optbin.scorecard.design.groups import Groups
from polars_optbin.scorecard.design.rows import BinnedReader, By, Rows, Together, keys_of
from polars_optbin.scorecard.validation.distribution import MAX_CELLS, Scorer, one_key
from polars_optbin.scorecard.validation.effective_rows import (
    UNDECIDED,
    Customers,
    CustomerSample,
    classes_of,
    read_for_review,
)
from polars_optbin.scorecard.validation.performance import with_counts, with_keys
from polars_optbin.scorecard.validation.ranking import (
    Placements,
    by_customer,
    degrees_of_freedom,
    delong_variance,
    placements,
    with_prior_rows,
)
from polars_optbin.scorecard.validation.significance import student_quantile, student_tail

SETS = ("approved", "swap_in", "swap_out", "declined")
# The approval rates at which a report and the command show the swap sets.
USUAL_RATES = (0.9, 0.7, 0.5)
_FIGURES = (
    *("rows", "gini", "other_gini", "difference", "difference_low", "difference_high"),
    *("p_value", "known"),
)
_OTHER = "the other score"
_WAITING_ROWS = 1 << 20
# Of more distinct scores than `MAX_CELLS`, neighbours are joined into about this many cells.
_COARSE_CELLS = 1 << 16


class _PairTally:
    """Sums the weights by group, outcome and pair of scores. For both, higher is safer.

    Without an `other` card, the last key is the other score. `name` is that score's, for errors.
    Rows with equal whole scores are merged. Fractional scores seldom repeat, so their rows stay.
    """

    def __init__(self, card: Card, other: Card | None, name: str, sampling: bool) -> None:
        first = len(card.columns)
        self.scorer = Scorer(card)
        self.other = Scorer(other, range(first, first + len(other.columns))) if other else None
        self.name, self.sampling = name, sampling
        self.n_keys = None if other else -1
        self.groups, self.whole = Groups(), card.whole and (other is None or other.whole)
        self.parts: list[pl.DataFrame] = []

    def scores(self, ids: Array, keys: pl.DataFrame) -> tuple[Floats, Floats]:
        if self.other is not None:
            return self.scorer(ids), self.other(ids)
        given = keys.to_series(-1)
        if not given.dtype.is_numeric() and given.dtype != pl.Null:
            fault = f"{_OTHER} {self.name!r} has the dtype {given.dtype}"
            raise OptBinError(f"{fault}; give numbers, of which the higher is the safer")
        other = given.cast(pl.Float64).to_numpy()
        if not np.isfinite(other).all():
            raise OptBinError(
                f"{_OTHER} {self.name!r} is null, NaN or infinite in some rows; both scores must "
                "rank the same rows, so leave those rows out, or give them a score"
            )
        return self.scorer(ids), other + 0.0

    def add(self, rows: Rows) -> None:
        score, other = self.scores(rows.ids, rows.keys)
        self.whole = self.whole and bool((other == np.rint(other)).all())
        group = self.groups.numbers(rows.keys[:, : self.n_keys], len(rows)).astype(np.uint32)
        part = pl.DataFrame(
            {"group": group, "class": classes_of(rows), "own": score, "other": other}
        )
        weight = pl.lit(1.0 if rows.weights is None else pl.Series(rows.weights))
        # Sampling weights need the sum of their squares, and frequencies the number of rows.
        self._hold(part.with_columns(weight=weight, second=weight**2 if self.sampling else 1.0))

    def absorb(self, other: Self) -> None:
        numbers = pl.Series(self.groups.absorb(other.groups), dtype=pl.UInt32)
        self.whole = self.whole and other.whole
        for part in other.parts:
            self._hold(part.with_columns(group=numbers.gather(part["group"])))

    def _hold(self, part: pl.DataFrame) -> None:
        self.parts.append(part)
        merged, *waiting = map(len, self.parts)
        if self.whole and sum(waiting) >= max(merged, _WAITING_ROWS):
            self.parts = [_merged(pl.concat(self.parts))]


def _merged(pairs: pl.DataFrame) -> pl.DataFrame:
    """Add up the rows with equal keys, which are whole numbers: in a dense table, if one fits."""
    keys = pairs.drop("weight", "second")
    least, most = keys.min().row(0), keys.max().row(0)
    shape = [int(high - low) + 1 for low, high in zip(least, most, strict=True)]
    if math.prod(shape) > 4 * _WAITING_ROWS:
        return pairs.group_by(keys.columns).sum()
    cells = np.zeros(pairs.height, np.intp)
    for key, low, size in zip(keys, least, shape, strict=True):
        if size > 1:
            cells *= size
            cells += (key.to_numpy() - low).astype(np.intp)
    sums = [np.bincount(cells, pairs[name].to_numpy()) for name in ("weight", "second")]
    filled = np.flatnonzero(sums[0])
    columns = [*map(np.add, np.unravel_index(filled, shape), least), *(s[filled] for s in sums)]
    return pl.DataFrame(columns, pairs.schema, orient="col")


class _Ranks:
    """The Gini of one score, and the `placements` of the non-events and of the events."""

    def __init__(self, scores: list[Floats], weights: list[Floats]) -> None:
        self.edges = _cell_edges(np.concatenate(scores), MAX_CELLS)
        cells, size = [locate(each, self.edges) for each in scores], len(self.edges) + 1
        neg, pos = (
            np.bincount(*each, size).astype(np.float64) for each in zip(cells, weights, strict=True)
        )
        self.by_cell = np.array(placements(neg, pos))
        self.placements = list(map(np.take, self.by_cell, cells))
        self.gini = 2 * float(self.by_cell[1] @ pos / pos.sum()) - 1

    def look_up(self, scores: Floats, classes: Array) -> Floats:
        """Return the placements of some of the rows."""
        return self.by_cell[classes, locate(scores, self.edges)]


def _cell_edges(scores: Floats, most: float = math.inf) -> Floats:
    """Sort the scores in place, and return edges that part them all, or quantiles if too many."""
    scores.sort()
    if np.count_nonzero(new := scores[1:] != scores[:-1]) > most:
        return np.unique(scores[:: max(len(scores) // _COARSE_CELLS, 1)])[1:]
    return scores[1:].compress(new)


@dataclass(frozen=True)
class Comparison:
    """A card's score and another on the same rows. `name` is the other's column, if it has one."""

    card: Card
    name: str | None
    weighted: bool
    keys: pl.DataFrame
    tally: _PairTally
    customers: list[Customers] | None

    @cached_property
    def _pairs(self) -> pl.DataFrame:
        return pl.concat(self.tally.parts)

    @cached_property
    def _overall(self) -> pl.DataFrame:
        return self._tested(self._pairs, 0)

    def overall(self) -> pl.DataFrame:
        """Return the paired test on all rows, as one row."""
        return self._overall.clone()

    def warn_if_reversed(self) -> None:
        """Warn if the other score's Gini is clearly below 0."""
        gini, low, own = self._overall["other_gini", "difference_low", "gini"].row(0)
        # The difference is surely more than this card's whole Gini.
        if low is not None and gini < 0 and low > own:
            warn(_REVERSED)

    def by_group(self) -> pl.DataFrame:
        """Return the paired test in each group, or on all rows if there are no groups."""
        if not self.keys.width:
            return self.overall()
        parts = self.tally.groups.split(self._pairs["group"].to_numpy().astype(np.intp))
        pairs = self._pairs.rechunk()
        return with_keys(self.keys, [self._tested(pairs[at], n) for n, at in enumerate(parts, 1)])

    def _tested(self, pairs: pl.DataFrame, place: int) -> pl.DataFrame:
        classes = [pairs.filter(pl.col("class") == each) for each in (0, 1)]
        known = sum(each["weight"].sum() for each in classes)
        row = {"rows": pairs["weight"].sum(), "known": known}
        if all(each.height for each in classes):
            row |= self._paired_test(
                classes, self.customers[place].known if self.customers else None
            )
        return with_counts(pl.DataFrame([row], dict.fromkeys(_FIGURES, pl.Float64)), self.weighted)

    def _paired_test(
        self, classes: list[pl.DataFrame], known: Customers | None
    ) -> dict[str, float]:
        def column(name: str) -> list[Floats]:
            return [each[name].to_numpy() for each in classes]

        weights = column("weight")
        own, other = _Ranks(column("own"), weights), _Ranks(column("other"), weights)
        difference = own.gini - other.gini
        found = {"gini": own.gini, "other_gini": other.gini, "difference": difference}
        if self.tally.sampling:
            squares = column("second")
        else:
            total, rows = (sum(c[name].sum() for c in classes) for name in ("weight", "second"))
            unit = row_weight(float(total), int(rows))
            squares = weights if unit == 1 else [each * unit for each in weights]
        gaps = map(np.subtract, own.placements, other.placements)
        parts = delong_variance(*map(Placements, gaps, weights, squares))
        if known is not None:
            first, second = self.tally.scores(known.ids, known.keys)
            sampled = own.look_up(first, known.classes) - other.look_up(second, known.classes)
            parts = by_customer(parts, known, sampled)
        if not all(math.isfinite(each.variance) for each in parts):
            return found
        # Scores that rank alike differ by rounding errors alone, which are no evidence.
        half, p_value = 0.0, float(abs(difference) <= 1e-12)
        if spread := max(variance * size for variance, size in parts):
            parts = with_prior_rows(parts, spread)
            error, freedom = 2 * math.sqrt(sum(v for v, _ in parts)), degrees_of_freedom(parts)
            if known is not None:
                # The same customers may make up both classes.
                freedom = min(freedom, max(parts[0].size - 1, parts[1].size - 1, 1))
            half = student_quantile(freedom) * error
            p_value = p_value or 2 * student_tail(abs(difference) / max(error, 1e-15), freedom)
        found |= {"difference_low": difference - half, "difference_high": difference + half}
        found["p_value"] = p_value
        return found

    def swap_set(self, approval_rate: float) -> pl.DataFrame:
        """Return the four sets of rows when both scores approve this share of all rows."""
        pairs = self._pairs
        scores, classes, weights = (pairs[name].to_numpy() for name in ("own", "class", "weight"))
        own = _approved(scores, weights, approval_rate)
        other = _approved(pairs["other"].to_numpy(), weights, approval_rate)
        # Where a row ties under both scores, they approve the same part of it, as far as they can.
        both = np.minimum(own, other)
        risk = probability((self.card.offset - self.card.direction * scores) / self.card.factor)
        terms = weights * np.array([np.ones(len(risk)), classes != UNDECIDED, classes == 1, risk])
        shares = both, own - both, other - both, 1 - np.maximum(own, other)
        rows, known, events, expected = np.array([terms @ each for each in shares]).T
        with np.errstate(invalid="ignore"):
            rates = {"event_rate": events / known, "predicted_rate": expected / rows}
        table = {"set": SETS, "rows": rows, "known": known, "events": events, **rates}
        return pl.DataFrame(table, nan_to_null=True)

    def swap_sets(self, rates: Sequence[float] = USUAL_RATES) -> pl.DataFrame:
        """Return the swap sets at several approval rates, in one table."""
        keys = pl.DataFrame({"approval_rate": list(rates)})
        return with_keys(keys, [self.swap_set(rate) for rate in rates])


_REVERSED = watch(
    "other-reversed",
    "The other score ranks the wrong way round, which flatters this card. A higher score must be "
    "the safer; if it is a probability of the event, or a score of risk, give its negative.",
)


def _approved(scores: Floats, weights: Floats, rate: float) -> Floats:
    """Return the part of each row that is approved. Rows that tie at the cut-off share alike."""
    cells = locate(scores, _cell_edges(scores.copy()))
    sizes = np.bincount(cells, weights)[::-1]
    safer = sizes.cumsum() - sizes
    room, noise = rate * sizes.sum() - safer, 1e-12 * sizes.sum()
    parts: Floats = np.select([room < noise, room > sizes - noise], [0.0, 1.0], room / sizes)
    return parts[::-1].take(cells)


def checked_approval_rate(rate: object) -> float:
    checked = float(real()("approval_rate", rate))
    if not 0 <= checked <= 1:
        fault = " is not a share; give a number from 0 to 1, such as 0.8"
        raise OptBinError(Argument("approval_rate", rate), fault)
    return checked


def _check_same_scales(card: Card, other: Card) -> None:
    """Refuse two cards that need a column in different units, since it is read only once."""
    spellings = {each.name: each.spelling or Spelling() for each in single_columns(card.columns)}
    for fitted in single_columns(other.columns):
        theirs = fitted.spelling or Spelling()
        ours = spellings.get(fitted.name, theirs)
        units = ours.unit, theirs.unit
        # Plain numbers may well be in the other's unit, unless that is a multiple such as K€.
        differ = unit_key(units[0]) != unit_key(units[1]) and (
            all(units) or any(map(is_multiple, units))
        )
        if differ or ours.fraction != theirs.fraction:
            raise OptBinError(
                f"column {fitted.name!r} was fitted on {ours} for this card, and on {theirs} for "
                "the other; score the rows with the other card first, and compare with that column"
            )


def compare(
    card: Card,
    other: Card | IntoColumn,
    dataset: Dataset,
    by: By = None,
    *,
    doubt_weights: bool = False,
) -> Comparison:
    """Score the rows both ways in one pass. In a column of scores, higher is safer."""
    fits, keys = list(card.columns), keys_of(by)
    rival, name = None, None
    if isinstance(other, Card):
        # The target is read as for this card, however the other's was coded.
        _check_same_scales(card, other)
        rival, first = other, fits[0]
        fits += [
            replace(f, event=first.event, null_target=first.null_target) for f in other.columns
        ]
    else:
        expression, name = one_key(other, "other", dataset)
        keys.append(expression.alias(_OTHER))
    tally = _PairTally(card, rival, name or "", dataset.weight_type == "sampling")
    sample, reader = CustomerSample(tally.n_keys), BinnedReader(fits, dataset, keys)
    read_for_review(reader, Together(tally, sample), "comparing", doubt_weights)
    groups = tally.groups.in_order(reader.key_names[: tally.n_keys])[0]
    customers = sample.result(dataset.weight_type)
    found = Comparison(card, name, dataset.weighted, groups, tally, customers)
    found.warn_if_reversed()
    return found
