"""Read columns batch by batch, with the target and the weights of their rows."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.batches import batches
from polars_optbin.core.inputs.clusters import cluster_hashes
from polars_optbin.core.inputs.columns import (
    IntoColumn,
    as_expression,
    check_present,
    names_read,
    not_one_column,
)
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.frames import Frame
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.target import Target
from polars_optbin.errors import OptBinError


@dataclass(frozen=True)
class Reader:
    """Reads columns batch by batch, with the roles of their rows. It pickles, for workers."""

    target: Target
    roles: tuple[pl.Expr, ...]
    cluster_name: str | None = None

    @classmethod
    def of(cls, frame: Frame, given: Mapping[str, IntoColumn]) -> "Reader":
        """Check each role against the frame's schema. With no target, no row is an event."""
        given = {"target": pl.lit(False), **given}
        roles, names = [], {}
        for role, value in given.items():
            expression, name = as_expression(value, role)
            check_present(names_read(value), frame.collect_schema(), f"{role} column")
            try:
                width = len(frame.lazy().select(expression).collect_schema())
            except pl.exceptions.PolarsError as error:
                raise OptBinError(f"{role} {name!r} cannot be evaluated: {error}") from error
            if width != 1:
                raise not_one_column(role, name, width)
            roles.append(expression.alias(role))
            names[role] = name
        named = Target(names["target"], names.get("weights"), periods_name=names.get("periods"))
        return cls(named, tuple(roles), names.get("cluster"))

    def read(
        self, frame: Frame, columns: Sequence[pl.Expr], partition: int = 0
    ) -> Generator["Batch", None, None]:
        # With no column beside it, a target of the wrong length would go unnoticed.
        for rows in batches(frame, [*_numbered(columns or [pl.first()]), *self.roles]):
            others = (rows.get_column(role, default=None) for role in ("weights", "periods"))
            labels, facts = self.target.read(rows["target"], *others)
            clusters = None
            if self.cluster_name is not None:
                clusters = cluster_hashes(rows["cluster"], self.cluster_name)
            yield Batch(rows.get_columns()[: len(columns)], labels, facts, clusters, partition)


@dataclass(frozen=True)
class Batch:
    """Some rows of a partition. `columns` and the hashes of the `clusters` have all of them."""

    columns: list[pl.Series]
    labels: Labels
    facts: TargetFacts
    clusters: Array | None = None
    partition: int = 0


def _numbered(columns: Sequence[pl.Expr]) -> list[pl.Expr]:
    return [expression.alias(str(place)) for place, expression in enumerate(columns)]
