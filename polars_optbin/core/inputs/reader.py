"""Read columns batch by batch, with the target and the weights of their rows."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from polars_optbin.core.inputs.batches import batches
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
    """Reads columns batch by batch, with the labels of their rows."""

    target: Target
    roles: tuple[pl.Expr, ...]

    @classmethod
    def of(
        cls,
        frame: Frame,
        target: IntoColumn,
        weights: IntoColumn | None,
        periods: IntoColumn | None = None,
        **rules: Any,
    ) -> "Reader":
        """Check the target, the weights and the periods against the frame's schema."""
        optional = {"weights": weights, "periods": periods}
        given = {"target": target} | {k: v for k, v in optional.items() if v is not None}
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
        named = Target(
            names["target"], names.get("weights"), periods_name=names.get("periods"), **rules
        )
        return cls(named, tuple(roles))

    def read(self, frame: Frame, columns: Sequence[pl.Expr]) -> Generator["Batch", None, None]:
        # With no column beside it, a target of the wrong length would go unnoticed.
        for rows in batches(frame, [*_numbered(columns or [pl.first()]), *self.roles]):
            others = (rows.get_column(role, default=None) for role in ("weights", "periods"))
            labels, facts = self.target.read(rows["target"], *others)
            yield Batch(rows.get_columns()[: len(columns)], labels, facts)


@dataclass(frozen=True)
class Batch:
    columns: list[pl.Series]
    labels: Labels
    facts: TargetFacts


def _numbered(columns: Sequence[pl.Expr]) -> list[pl.Expr]:
    return [expression.alias(str(place)) for place, expression in enumerate(columns)]
