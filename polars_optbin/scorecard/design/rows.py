"""Stream rows through frozen bins, as bin ids with their outcomes and weights."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, TypeAlias, TypeVar

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, input_names
from polars_optbin.binning.bins.target_options import target_options
from polars_optbin.binning.encoding.in_memory import encoded
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.binning.fitting.settings import target_rules
from polars_optbin.core.arrays import Array, Floats, Ints
from polars_optbin.core.inputs.columns import (
    IntoColumn,
    as_expression,
    check_present,
    names_read,
    values_of,
)
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.reader import Batch
from polars_optbin.core.kernels import threads
from polars_optbin.core.targets.continuous import Continuous
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.messages import Advice, Argument

By: TypeAlias = IntoColumn | Sequence[IntoColumn] | None

_BLOCK_ROWS = 1 << 18

S = TypeVar("S", bound="Sums")


@dataclass(frozen=True)
class Rows:
    """Some rows. `ids` has the axes (column, row), and `keys` has no columns without `by`.

    An outcome is 0 or 1, the number of a class, or an amount. Unless `known`, the target is null
    in all of these rows, and their outcomes are 0. `clusters` has the hash of each row's customer.
    """

    ids: Array
    outcomes: Array
    weights: Floats | None
    keys: pl.DataFrame
    known: bool = True
    clusters: Array | None = None

    def __len__(self) -> int:
        return len(self.outcomes)

    @property
    def amounts(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def nbytes(self) -> int:
        arrays = self.ids, self.outcomes, self.weights, self.clusters
        return sum(each.nbytes for each in arrays if each is not None)

    def pieces(self, most: int) -> Iterator["Rows"]:
        for start in range(0, len(self), most):
            yield self.take(slice(start, start + most))

    def take(self, part: slice | Ints) -> "Rows":
        """Return the rows at these positions."""
        ids = self.ids[:, part] if isinstance(part, slice) else self.ids.take(part, axis=1)
        weights, clusters = (None if a is None else a[part] for a in (self.weights, self.clusters))
        keys = self.keys[part] if self.keys.width else self.keys
        return Rows(ids, self.outcomes[part], weights, keys, self.known, clusters)


class Sums(Protocol):
    """What a pass over binned rows computes. It adds up across blocks, and across partitions."""

    def add(self, rows: Rows) -> None: ...

    def absorb(self, other: Self) -> None: ...


class Together:
    """Several sums that one pass fills. Those that are `None` are skipped."""

    def __init__(self, *parts: Sums | None) -> None:
        self.parts = [each for each in parts if each is not None]

    def add(self, rows: Rows) -> None:
        for each in self.parts:
            each.add(rows)

    def absorb(self, other: Self) -> None:
        for ours, theirs in zip(self.parts, other.parts, strict=True):
            ours.absorb(theirs)


class Collected:
    """The blocks themselves, for rows that are in memory anyway."""

    def __init__(self) -> None:
        self.blocks: list[Rows] = []

    def add(self, rows: Rows) -> None:
        self.blocks.append(rows)

    def absorb(self, other: Self) -> None:
        self.blocks += other.blocks


@dataclass
class _Indexing:
    """Turns each batch into blocks of bin ids, and adds those to the `sums`.

    Rows with no outcome are looked up in `undecided`, or skipped if that is `None`.
    """

    sums: Sums
    lookups: Sequence[Lookup]
    undecided: Sequence[Lookup] | None

    def add(self, batch: Batch) -> None:
        self._add(batch, batch.labels, self.lookups, known=True)
        if self.undecided is not None and batch.labels.ignored:
            self._add(batch, batch.labels.ignored, self.undecided, known=False)

    def absorb(self, other: Self) -> None:
        self.sums.absorb(other.sums)

    def _add(self, batch: Batch, labels: Labels, lookups: Sequence[Lookup], known: bool) -> None:
        outcomes = labels.outcomes.view(np.uint8) if labels.amounts is None else labels.amounts
        clusters, done = batch.clusters, 0
        if clusters is not None and labels.kept is not None:
            clusters = clusters[labels.kept.to_numpy()]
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
            whose = None if clusters is None else clusters[part]
            self.sums.add(Rows(ids, outcomes[part], weights, pl.DataFrame(keys), known, whose))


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
            name = lookups[position].fitted.name
            raise OptBinError(
                f"column {name!r} has values that its bins never met, and ",
                Argument("unseen", "null"),
                " gives them no WoE; ",
                Advice("filter those rows out", "leave those rows out with --where"),
                ", or fit the bins on these rows",
            )
        ids[position] = found.to_numpy()

    threads.spread(fill, range(len(ids)), uses_polars=True, rows=height)
    return ids


def lenient(fitted: Fitted) -> Fitted:
    """Return the bins such that an unseen value gets id 0, and no error or null."""
    return replace(fitted, unseen="neutral") if fitted.unseen in ("null", "error") else fitted


class BinnedReader:
    """Reads a dataset through frozen bins. With no target, every row is a non-event.

    The target is read as it was for the bins, or by the `rules` if there are no bins.
    """

    def __init__(
        self,
        fits: Sequence[Fitted],
        dataset: Dataset,
        by: By = None,
        rules: Mapping[str, Any] | None = None,
    ) -> None:
        given = keys_of(by)
        dataset = replace(dataset, periods=None).narrowed(*input_names(fits), *given)
        dataset.check_has(input_names(fits))
        self.key_names, self._keys = _keys(given, dataset.schema)
        if fits and dataset.target is not None:
            as_fitted = {"centre": centre_of(fits), "for_fitted_bins": True}
            rules = target_rules(target_options(fits, dataset)) | as_fitted
        self.driver = Driver(dataset, self._keys, **{**(rules or {}), "allow_one_class": True})
        self.lookups = [Lookup.of(fitted, "index") for fitted in fits]

    def run(
        self, sums: S, title: str = "reading", *, undecided: Sequence[Lookup] | None = None
    ) -> S:
        """Fill the empty `sums` in one pass. Rows with no outcome need `undecided` lookups."""
        columns = [*(values_of(each.fitted.reads) for each in self.lookups), *self._keys]
        self.driver.run(columns, _Indexing(sums, self.lookups, undecided), title)
        if not self.driver.known_facts.used and not self.driver.known_facts.nulls:
            raise OptBinError("the data has 0 rows with a weight above 0; check its filters")
        return sums

    def run_on_all(self, sums: S, title: str = "reading") -> S:
        """Fill the empty `sums` with all rows, whether or not they have an outcome."""
        return self.run(sums, title, undecided=self.lookups)


def ids_in_memory(fits: Sequence[Fitted], dataset: Dataset) -> Array:
    """Return the bin ids of the rows that have an outcome, with the axes (column, row).

    A value that the bins never met gets id 0, whatever their `unseen`.
    """
    found = BinnedReader([lenient(fitted) for fitted in fits], dataset).run(Collected())
    return np.hstack([each.ids for each in found.blocks])


def keys_of(by: By) -> list[Any]:
    return [] if by is None else list(by) if isinstance(by, list | tuple) else [by]


def _keys(given: Sequence[Any], schema: pl.Schema) -> tuple[list[str], list[pl.Expr]]:
    """Return the name and the expression of each key. A selector may give several keys."""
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
    """Return the value that a continuous target is centred on, or `None` for another target."""
    return fits[0].target.centre if fits and isinstance(fits[0].target, Continuous) else None
