"""Stream rows through frozen bins, as bin ids with their outcomes and weights."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, input_names
from polars_optbin.binning.bins.spelled_frames import as_fitted
from polars_optbin.binning.bins.target_options import target_options
from polars_optbin.binning.encoding.in_memory import encoded
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.binning.fitting.settings import target_rules
from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.inputs.columns import (
    IntoColumn,
    as_expression,
    check_present,
    names_needed,
    names_read,
    values_of,
)
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.frames import Frame, check_no_objects
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.partitions import joined_unless_rowwise, to_partitions
from polars_optbin.core.inputs.reader import Batch, Reader
from polars_optbin.core.kernels import threads
from polars_optbin.core.targets.continuous import Continuous
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.messages import Advice, Argument

By: TypeAlias = IntoColumn | Sequence[IntoColumn] | None

_BLOCK_ROWS = 1 << 18


@dataclass(frozen=True)
class Rows:
    """Some rows. `ids` has the axes (column, row), and `keys` has no columns without `by`.

    An outcome is 0 or 1, the number of a class, or an amount. Unless `known`, the target is null
    in all of these rows, and their outcomes are 0.
    """

    ids: Array
    outcomes: Array
    weights: Floats | None
    keys: pl.DataFrame
    known: bool = True

    def __len__(self) -> int:
        return len(self.outcomes)

    @property
    def amounts(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights

    def pieces(self, most: int) -> Iterator["Rows"]:
        for start in range(0, len(self), most):
            part = slice(start, start + most)
            weights = None if self.weights is None else self.weights[part]
            keys = self.keys.slice(start, most) if self.keys.width else self.keys
            yield Rows(self.ids[:, part], self.outcomes[part], weights, keys, self.known)

    def every(self, step: int) -> "Rows":
        weights = None if self.weights is None else self.weights[::step].copy()
        ids, outcomes = self.ids[:, ::step].copy(), self.outcomes[::step].copy()
        return Rows(ids, outcomes, weights, self.keys.gather_every(step), self.known)


@dataclass(frozen=True)
class Indexer:
    """Reads one partition. It pickles, so that it can run where the partition is.

    Rows with no outcome are read through `undecided`, or not at all.
    """

    lookups: Sequence[Lookup]
    keys: Sequence[pl.Expr]
    reader: Reader
    undecided: Sequence[Lookup] | None

    def read(
        self, frame: Frame, facts: TargetFacts, advance: Callable[[int], object] = lambda _: None
    ) -> Iterator[Rows]:
        columns = [*(values_of(each.fitted.reads) for each in self.lookups), *self.keys]
        with closing(self.reader.read(frame, columns)) as stream:
            for batch in stream:
                facts.absorb(batch.facts)
                self.reader.target.check_values(facts)
                yield from self._blocks(batch, batch.labels, self.lookups, known=True)
                if self.undecided is not None and batch.labels.ignored:
                    yield from self._blocks(
                        batch, batch.labels.ignored, self.undecided, known=False
                    )
                advance(batch.facts.rows)

    def _blocks(
        self, batch: Batch, labels: Labels, lookups: Sequence[Lookup], known: bool
    ) -> Iterator[Rows]:
        outcomes = labels.outcomes.view(np.uint8) if labels.amounts is None else labels.amounts
        done = 0
        for start in range(0, batch.facts.rows, _BLOCK_ROWS):
            kept = None if labels.kept is None else labels.kept.slice(start, _BLOCK_ROWS)
            height = min(_BLOCK_ROWS, batch.facts.rows - start) if kept is None else int(kept.sum())
            if not height:
                continue
            part, done = slice(done, done + height), done + height
            columns = [values.slice(start, _BLOCK_ROWS) for values in batch.columns]
            keys = {f"key{n}": _kept(key, kept) for n, key in enumerate(columns[len(lookups) :])}
            weights = None if labels.weights is None else labels.weights[part]
            ids = _ids(columns, kept, height, lookups)
            yield Rows(ids, outcomes[part], weights, pl.DataFrame(keys), known)


def _kept(values: pl.Series, kept: pl.Series | None) -> pl.Series:
    return values if kept is None else values.filter(kept)


def _ids(
    columns: list[pl.Series], kept: pl.Series | None, height: int, lookups: Sequence[Lookup]
) -> Array:
    few = all(len(each.values) <= 256 for each in lookups)
    ids = np.empty((len(lookups), height), np.uint8 if few else np.uint16)

    def fill(position: int) -> None:
        found = encoded(_kept(columns[position], kept), lookups[position])
        if found.has_nulls():
            raise OptBinError(
                f"column {lookups[position].fitted.name!r} has values that its bins never met, "
                "and ",
                Argument("unseen", "null"),
                " gives them no WoE; ",
                Advice("filter those rows out", "leave those rows out with --where"),
                ", or fit the bins on these rows",
            )
        ids[position] = found.to_numpy()

    threads.spread(fill, range(len(ids)), uses_polars=True, rows=height)
    return ids


def lenient(fitted: Fitted) -> Fitted:
    """The bins with id 0 for unseen values, where they would refuse those."""
    return replace(fitted, unseen="neutral") if fitted.unseen in ("null", "error") else fitted


class Indexed:
    """The user's data, checked against the bins. With no target, every row is a non-event.

    The target is read as it was for the bins, or if there are none by the `rules`.
    """

    def __init__(
        self,
        fits: Sequence[Fitted],
        data: Any,
        target: IntoColumn | None,
        weights: IntoColumn | None,
        by: By = None,
        *,
        with_ignored: bool = False,
        rules: Mapping[str, Any] | None = None,
    ) -> None:
        data = as_fitted(data, fits)
        given = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
        needed = names_needed(*input_names(fits), target, weights, *given)
        frames = to_partitions(data, needed or None)
        schema = frames[0].collect_schema()
        check_present(input_names(fits), schema)
        for frame in frames:
            check_no_objects(frame, input_names(fits))
        self.key_names, keys = _keys(given, schema)

        rules = dict(rules or {})
        if target is None:
            target = pl.lit(False)
        elif fits:
            check_present(names_read(as_expression(target, "target")[0]), schema, "target column")
            rules = target_rules(target_options(fits, schema, target)) | {"centre": centre_of(fits)}
        reader = Reader.of(frames[0], target, weights, None, **rules | {"allow_one_class": True})
        self.frames = joined_unless_rowwise(frames, [*keys, *reader.roles])
        self.was_joined = len(self.frames) < len(frames)
        self.target = reader.target
        lookups = [Lookup.of(fitted, "index") for fitted in fits]
        self.indexer = Indexer(lookups, keys, reader, lookups if with_ignored else None)
        self.facts = TargetFacts()

    def blocks(self, advance: Callable[[int], object] = lambda _: None) -> Iterator[Rows]:
        facts = TargetFacts()
        for frame in self.frames:
            yield from self.indexer.read(frame, facts, advance)
        self.settle(facts)

    def settle(self, facts: TargetFacts) -> None:
        """Judge what a whole pass found of the target."""
        if not facts.used and not facts.nulls:
            raise OptBinError("the data has 0 rows with a weight above 0; check its filters")
        self.target.check(facts)
        self.facts = facts


def _keys(given: Sequence[Any], schema: pl.Schema) -> tuple[list[str], list[pl.Expr]]:
    """The names of the keys, and an expression for each: one of the user's may give several."""
    all_names: list[str] = []
    keys = []
    for key in given:
        expression = as_expression(key, "by")[0]
        check_present(names_read(key), schema)
        found = pl.LazyFrame(schema=schema).select(expression).collect_schema()
        names = found.names()
        if objects := [name for name in names if found[name] == pl.Object]:
            raise OptBinError(
                f"by={quoted(objects)} holds Python objects or mixed types; convert it to text"
            )
        fields = [f"field{place}" for place in range(len(names))]
        together = pl.struct(expression).struct.rename_fields(fields)
        keys += [together.struct.field(field) for field in fields]
        all_names += names
    if len(set(all_names)) < len(all_names):
        raise OptBinError(f"by gives the keys {quoted(all_names)}; alias those that repeat")
    return all_names, keys


def centre_of(fits: Sequence[Fitted]) -> float | None:
    """What other rows of a continuous target are summed from; `None` for another target."""
    return fits[0].target.centre if fits and isinstance(fits[0].target, Continuous) else None


def given_target(target: IntoColumn | None) -> IntoColumn:
    if target is None:
        raise OptBinError("this needs a target; for rows with no outcomes yet, use psi")
    return target
