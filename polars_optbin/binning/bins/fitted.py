"""The fitted bins of one column."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from polars_optbin.binning.bins.labels import Special, label_bins
from polars_optbin.binning.bins.spelling import Spelling
from polars_optbin.binning.bins.table import Table, table_schema
from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.weights import WeightType
from polars_optbin.core.options import Closed, MissingPolicy, TargetType, UnseenPolicy
from polars_optbin.core.targets.base import TargetKind, shape_of
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.targets.woe import Smoothing, gini_and_ks
from polars_optbin.core.values.types import Value, ValueType
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Argument, Note

Kind = Literal["regular", "special", "missing"]


class Bin(NamedTuple):
    """A row of the bin table. Any bin may also hold special values, or the missing ones.

    `sums` are the target's, and `rows` is the number of rows whatever they weigh, if it is known.
    `outputs` is what replaces a value: the WoE, the mean, or a WoE for each class. If `judged`, it
    was set by judgement. A bin of a pair holds `cells`, each with an id on either side.
    """

    kind: Kind
    sums: tuple[float, ...]
    rows: int | None
    levels: tuple[Value, ...] = ()
    specials: tuple[Special, ...] = ()
    missing: bool = False
    label: str = ""
    outputs: tuple[float, ...] = ()
    judged: bool = False
    cells: tuple[tuple[int, int], ...] = ()

    @property
    def empty(self) -> bool:
        return not any(self.sums)

    def joined(self, other: "Bin") -> "Bin":
        return Bin(
            self.kind,
            tuple(a + b for a, b in zip(self.sums, other.sums, strict=True)),
            None if self.rows is None or other.rows is None else self.rows + other.rows,
            self.levels + other.levels,
            self.specials + other.specials,
            self.missing or other.missing,
            cells=self.cells and tuple(sorted(self.cells + other.cells)),
        )

    # The rest is for a binary target. Unpacking makes it fail for another.

    @property
    def pos(self) -> float:
        _, pos = self.sums
        return pos

    @property
    def neg(self) -> float:
        neg, _ = self.sums
        return neg

    @property
    def rate(self) -> float | None:
        neg, pos = self.sums
        return pos / (pos + neg) if pos + neg else None

    @property
    def woe(self) -> float:
        return self.outputs[0]


@dataclass(frozen=True)
class Fitted:
    """The fitted bins of one column, or of a pair. Bin `id` is `bins[id - 1]`."""

    name: str
    method: str
    kind: ValueType
    # The cutpoints, or `None` for a categorical column.
    edges: tuple[Value, ...] | None
    bins: tuple[Bin, ...]
    # The special values that no row had, and that have no bin.
    unmet: tuple[Value, ...]
    target: TargetKind
    missing: MissingPolicy
    unseen: UnseenPolicy
    separator: str
    event: str | float | None
    null_target: str
    # The weight that counts as one row, or `None` without weights.
    row_weight: float | None
    missing_rows: float
    converged: bool
    iterations: int
    notes: tuple[Note, ...]
    closed: Closed = "right"
    manual: bool = False
    # The levels of an ordered column.
    order: tuple[Value, ...] | None = None
    # Of a pair: the bins of its two columns, which make its grid.
    sides: tuple["Fitted", ...] = ()
    # What else the fit was given, for a refit to start from.
    periods: str | None = field(default=None, compare=False)
    fixed: tuple[Value, ...] = field(default=(), compare=False)
    options: tuple[tuple[str, Any], ...] = field(default=(), compare=False)
    weight_type: WeightType | None = field(default=None, compare=False)
    # How many values or levels the search chose among, if that is known.
    candidates: int | None = field(default=None, compare=False)
    # How the column was written, if the rows came from a file.
    spelling: Spelling | None = field(default=None, compare=False)
    # For each id from 0, the weight of the rows with a null target, if any were counted.
    undecided: tuple[float, ...] | None = field(default=None, compare=False)
    # The levels with the most rows, the largest first, which reports name first.
    commonest: tuple[Value, ...] = field(default=(), compare=False)

    @property
    def target_type(self) -> TargetType:
        return self.target.name

    @property
    def is_hand_made(self) -> bool:
        """Whether a person gave the cuts or groups, or merged some bins."""
        return self.manual or any(note.code == "merged-bins" for note in self.notes)

    @property
    def reads(self) -> str | tuple[str, ...]:
        return tuple(side.name for side in self.sides) or self.name

    @cached_property
    def sums(self) -> Floats:
        return np.array([each.sums for each in self.bins], np.float64)

    @cached_property
    def outputs(self) -> Floats:
        return np.array([each.outputs for each in self.bins], np.float64)

    @cached_property
    def counts(self) -> Floats:
        """Each bin's rows, or with weights their weight."""
        return self.target.weight(self.sums)

    @cached_property
    def rows(self) -> float:
        if self.target_type == "binary":
            return float(self.pos.sum() + self.neg.sum())
        return float(self.counts.sum())

    @cached_property
    def power(self) -> float:
        """The strength of the bins: the IV, or R² or the mutual information for other targets."""
        return self.target.power(self.sums)

    @cached_property
    def n_regular(self) -> int:
        return [each.kind for each in self.bins].count("regular")

    @property
    def size(self) -> int:
        """The number of rows, whatever they weigh; 0 if an old file did not keep it."""
        return sum(each.rows or 0 for each in self.bins)

    @property
    def in_order(self) -> bool:
        """Whether the values have an order of their own, as numbers and ordered levels do."""
        return self.edges is not None or self.order is not None

    @property
    def special_values(self) -> list[Value]:
        """All declared special values, whether or not a row had them."""
        met = (value for each in self.bins for s in each.specials for value in s.values)
        return [*met, *self.unmet]

    @property
    def woe_varies(self) -> bool:
        return bool(np.ptp(self.woe[self.counts > 0]) > 1e-12)

    @property
    def trend(self) -> str:
        if self.sides:
            return "none"
        if self.target_type == "binary":
            counted = [b for b in self.bins[: self.n_regular] if b.judged or not b.empty]
            return shape_of(np.array([each.woe for each in counted]))
        regular = self.sums[: self.n_regular]
        rates = self.target.rate(self.target.standardised(regular, regular.sum(axis=0)))
        return shape_of(rates[rates == rates])

    def with_bins(
        self, bins: Sequence[Bin], edges: Sequence[Value] | None, *, labelled: bool = True
    ) -> "Fitted":
        """Replace the bins, and compute their outputs and labels. Sort unordered groups by risk."""
        sums = np.array([each.sums for each in bins], np.float64)
        found = self.target.outputs(sums)
        outputs, order = found.tolist(), list(range(len(bins)))
        if edges is None and self.order is None:
            n_regular = sum(each.kind == "regular" for each in bins)
            risk = found[:, 0] if self.target_type == "binary" else self.target.rate(sums)
            risk = risk if self.target_type == "continuous" else risk.round(12)
            order[:n_regular] = risk[:n_regular].argsort(kind="stable").tolist()
            bins, outputs = [bins[place] for place in order], [outputs[place] for place in order]
        labels, finite = [""] * len(bins), all(map(math.isfinite, chain.from_iterable(outputs)))
        if labelled or not finite:
            labels = label_bins(bins, edges, self.kind, self.separator, self.closed, self.sides)
        finished = [
            Bin._make((*each[:6], label, each.outputs if each.judged else tuple(own), *each[8:]))
            for each, own, label in zip(bins, outputs, labels, strict=True)
        ]
        for each in () if finite else finished:
            if not np.isfinite(each.outputs).all():
                option = self.smoothing.option if self.target_type == "binary" else "prior_strength"
                fault = "has rows of one class only" if len(each.sums) == 2 else "lacks a class"
                fact = f"column {self.name!r}: the bin {each.label!r} {fault}, so with "
                way_out = " its WoE is infinite; set ", Argument(option), " above 0"
                raise OptBinError(fact, Argument(option, 0), *way_out)
        held = self.undecided
        return self.changed(
            bins=tuple(finished),
            edges=None if edges is None else tuple(edges),
            undecided=held and (held[0], *(held[1 + place] for place in order)),
        )

    def changed(self, **changes: Any) -> "Fitted":
        """Return a copy with these fields changed, in a fifth of the time that `replace` takes."""
        copy, own = object.__new__(Fitted), self.__dict__
        copy.__dict__.update(own, **changes)
        for cached in own.keys() - _FIELDS:
            del copy.__dict__[cached]
        return copy

    def needs(self, target_type: TargetType, what: str) -> None:
        """Raise an error that names `what` unless the bins are for this kind of target."""
        if self.target_type != target_type:
            raise OptBinError(
                f"{what} is for a {target_type} target, and column {self.name!r} was binned "
                f"against a {self.target_type} one, whose figure is {self.target.figure}"
            )

    # The rest is for a binary target.

    @cached_property
    def smoothing(self) -> Smoothing:
        self.needs("binary", "a figure of events and non-events")
        assert isinstance(self.target, Binary)
        return self.target.smoothing

    @cached_property
    def pos(self) -> Floats:
        self.needs("binary", "a count of events")
        return self.sums[:, 1]

    @cached_property
    def neg(self) -> Floats:
        self.needs("binary", "a count of non-events")
        return self.sums[:, 0]

    @cached_property
    def woe(self) -> Floats:
        self.needs("binary", "a single WoE")
        return self.outputs[:, 0]

    @cached_property
    def iv(self) -> Floats:
        return self.smoothing.of_table(self.pos, self.neg)[1]

    @property
    def total_iv(self) -> float:
        self.needs("binary", "the IV")
        return self.power

    @cached_property
    def gini_and_ks(self) -> tuple[float, float]:
        self.needs("binary", "a Gini or a KS")
        return gini_and_ks(self.woe, self.pos, self.neg)

    @property
    def event_rate(self) -> float:
        return float(self.pos.sum()) / self.rows if self.rows else 0.0

    def table(self) -> pl.DataFrame:
        """Return the bin table, with a row for each bin."""
        ends = [None, *self.kind.show(self.edges or ()), None] if self.edges is not None else []
        others = [None] * (len(self.bins) - (0 if self.edges is None else self.n_regular))
        columns: dict[str, Any] = {
            "id": np.arange(1, len(self.bins) + 1),
            "bin": [each.label for each in self.bins],
            "count": self.counts,
            **self.target.columns(self.sums, self.outputs, self.row_weight or 1.0),
            "share": self.counts / (self.rows or 1.0),
            "kind": [each.kind for each in self.bins],
            "rows": [each.rows for each in self.bins],
            "lower": ends[: self.n_regular] + others,
            "upper": ends[1 : self.n_regular + 1] + others,
            "levels": [self.kind.show(each.levels) if each.levels else [] for each in self.bins],
            "judged": [each.judged for each in self.bins],
        }
        schema = table_schema(
            self.row_weight is not None, self.target_type, self.target.class_names
        )
        return Table({name: columns[name] for name in schema}, schema, nan_to_null=True)


_FIELDS = frozenset(each.name for each in fields(Fitted))


def single_columns(fits: Iterable[Fitted]) -> list[Fitted]:
    """Return the bins with each pair replaced by its two sides. A name may stand twice."""
    return [each for fitted in fits for each in fitted.sides or [fitted]]


def input_names(fits: Iterable[Fitted]) -> list[str]:
    return list(dict.fromkeys(each.name for each in single_columns(fits)))
