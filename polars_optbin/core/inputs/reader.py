"""Read columns batch by batch, with the target and the weights of their rows."""

import os
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from polars_optbin.core.arrays import Array, Bools
from polars_optbin.core.inputs.clusters import cluster_hashes
from polars_optbin.core.inputs.columns import (
    IntoColumn,
    are_rowwise,
    as_expression,
    check_present,
    column,
    names_read,
    not_one_column,
)
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.frames import Frame
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.target import Target
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Advice

_BATCH_ROWS = 1 << 17
_LEAST_BATCH_ROWS = 1 << 14
_BATCH_VALUES = 1 << 24
_READ_AHEAD = "POLARS_CSV_CHUNK_PREFETCH_LIMIT"


class Inferred(NamedTuple):
    """The outcomes that are assumed for declined applicants.

    Each counts as an event with the weight `risk`, and as a non-event with the rest. `outcomes`
    are the target's values for a non-event and an event. The rows still hold only the evidence
    of the known outcomes: the `effective_rows` of each class, and each column's design effect.
    """

    risk: pl.Expr
    outcomes: tuple[Any, Any]
    effective_rows: tuple[float, ...]
    design_effects: Mapping[str, float]


@dataclass(frozen=True)
class Reader:
    """Reads columns batch by batch, with the roles of their rows. It pickles, for workers."""

    target: Target
    roles: tuple[pl.Expr, ...]
    names: Mapping[str, str]
    inferred: Inferred | None = None

    @classmethod
    def of(cls, frame: Frame, given: Mapping[str, IntoColumn]) -> "Reader":
        """Check each role against the frame's schema. With no target, no row is an event."""
        given = {"target": pl.lit(False), **given}
        roles, names = [], {}
        for role, value in given.items():
            expression, name = as_expression(value, role)
            check_present(names_read(value), frame.collect_schema(), f"{role} column")
            try:
                dtypes = frame.lazy().select(expression).collect_schema().dtypes()
            except pl.exceptions.PolarsError as error:
                raise OptBinError(f"{role} {name!r} cannot be evaluated: {error}") from error
            if len(dtypes) != 1:
                raise not_one_column(role, name, len(dtypes))
            if role == "declined" and dtypes[0] != pl.Boolean:
                raise OptBinError(
                    f"declined {name!r} has the dtype {dtypes[0]}, and must be Boolean; give a ",
                    Advice(
                        f"condition, such as pl.col({name!r}) == 'declined'",
                        f"condition, such as --declined \"{name} = 'declined'\"",
                    ),
                )
            roles.append(expression.alias(role))
            names[role] = name
        named = Target(names["target"], names.get("weights"), periods_name=names.get("periods"))
        return cls(named, tuple(roles), names)

    def read(
        self, frame: Frame, columns: Sequence[pl.Expr], partition: int = 0
    ) -> Generator["Batch", None, None]:
        # With no column beside it, a target of the wrong length would go unnoticed.
        read = [each.alias(str(place)) for place, each in enumerate(columns or [pl.first()])]
        read += self.roles
        if self.inferred is not None:
            read.append(self.inferred.risk.alias("risk"))
        for rows in batches(frame, read):
            if self.inferred is not None:
                rows = _augmented(rows, self.inferred.outcomes)
            others = (rows.get_column(role, default=None) for role in ("weights", "periods"))
            labels, facts = self.target.read(rows["target"], *others)
            clusters = declined = None
            if "cluster" in self.names:
                clusters = cluster_hashes(rows["cluster"], self.names["cluster"])
            if "declined" in self.names:
                declined = self._flags(rows["declined"])
                if labels.ignored is not None:
                    facts.declined = int(labels.ignored.keep(rows["declined"]).sum())
            values = rows.get_columns()[: len(columns)]
            yield Batch(values, labels, facts, clusters, declined, partition)

    def _flags(self, declined: pl.Series) -> Bools:
        if declined.has_nulls():
            raise OptBinError(
                f"declined {self.names['declined']!r} is null in some rows; say of every "
                "applicant whether they were declined"
            )
        return declined.to_numpy()


def _augmented(rows: pl.DataFrame, outcomes: tuple[Any, Any]) -> pl.DataFrame:
    """Split each declined row with no outcome into a weighted non-event and event."""
    target = rows["target"]
    lacking = (target.fill_nan(None) if target.dtype.is_float() else target).is_null()
    rows, unknown = rows.cast({"weights": pl.Float64}), rows["declined"] & lacking
    declined, parts = rows.filter(unknown), [rows.filter(~unknown)]
    for outcome, share in zip(outcomes, (1 - declined["risk"], declined["risk"]), strict=True):
        values = pl.Series([outcome]).cast(target.dtype).new_from_index(0, len(share))
        parts.append(declined.with_columns(target=values, weights=declined["weights"] * share))
    return pl.concat(parts, rechunk=True)


@dataclass(frozen=True)
class Batch:
    """Some rows of a partition. `labels` covers those that a fit uses, and other fields all."""

    columns: list[pl.Series]
    labels: Labels
    facts: TargetFacts
    clusters: Array | None = None
    declined: Bools | None = None
    partition: int = 0


def batches(frame: Frame, columns: Sequence[pl.Expr]) -> Iterator[pl.DataFrame]:
    """Yield a frame in memory as one batch, and a query as a stream of at least one."""
    try:
        if isinstance(frame, pl.DataFrame):
            yield frame.lazy().select(columns).collect(engine="in-memory")
        elif are_rowwise(columns, schema := frame.collect_schema()):
            # Any computing inside the stream, even an alias, doubles what Polars buffers.
            read = dict.fromkeys(name for each in columns for name in names_read(each, schema))
            for batch in _stream(frame.select(column(name) for name in read)):
                yield batch.lazy().select(columns).collect(engine="in-memory")
        else:
            yield from _stream(frame.select(columns))
    except pl.exceptions.ShapeError as error:
        raise OptBinError(
            f"the target, the weights and any keys must each have a value for every row ({error}); "
            "filter the frame, not the expression"
        ) from error


def batch_rows(columns: int) -> int:
    """Return the rows of a batch, which are fewer in a wide table."""
    return max(_LEAST_BATCH_ROWS, min(_BATCH_ROWS, _BATCH_VALUES // columns))


def _stream(query: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    schema = query.collect_schema()
    rows = batch_rows(len(schema))
    with _little_read_ahead():
        stream = iter(query.collect_batches(chunk_size=rows, engine="streaming"))
        first = next(stream, pl.DataFrame(schema=schema))
    yield first
    del first
    yield from stream


@contextmanager
def _little_read_ahead() -> Iterator[None]:
    """Limit Polars' read-ahead in CSV files, which costs memory and gains no time.

    It has no argument for this, but reads the variable when a scan starts.
    """
    ours = _READ_AHEAD not in os.environ
    if ours:
        os.environ[_READ_AHEAD] = str(max(1, pl.thread_pool_size() // 2))
    try:
        yield
    finally:
        if ours:
            os.environ.pop(_READ_AHEAD, None)
