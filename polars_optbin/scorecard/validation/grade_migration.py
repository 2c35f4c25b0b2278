"""Count the customers who moved from each grade to each other between two dates."""

from typing import Self

import numpy as np
import polars as pl

from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.design.rows import BinnedReader, Rows
from polars_optbin.scorecard.validation.distribution import Scorer, one_key
from polars_optbin.scorecard.validation.performance import with_counts


class _Graded:
    """Collects each row's identifier, grade and weight."""

    def __init__(self, card: Card) -> None:
        names = card.graded().names
        self.grades = pl.Series(names[::-1], dtype=pl.Enum(names))
        self.scorer, self.edges = Scorer(card), card.direction * np.array(card.grade_edges)
        self.parts: list[pl.DataFrame] = []

    def add(self, rows: Rows) -> None:
        grade = self.grades.gather(np.searchsorted(self.edges, self.scorer(rows.ids), "right"))
        part = {"id": rows.keys.to_series(), "grade": grade, "weight": rows.amounts}
        self.parts.append(pl.DataFrame(part))

    def absorb(self, other: Self) -> None:
        self.parts += other.parts


def migration_table(card: Card, before: Dataset, after: Dataset, id: IntoColumn) -> pl.DataFrame:
    """Return a row for each move that occurs. A customer weighs as `before`, unless new."""
    first, second = _grades(card, before, id, "before"), _grades(card, after, id, "after")
    kinds = first["id"].dtype, second["id"].dtype
    if kinds[0] != kinds[1] and not all(each.is_integer() for each in kinds):
        raise OptBinError(
            f"the id has the dtype {kinds[0]} before and {kinds[1]} after; cast one to the other"
        )
    moves = first.join(second, "id", "full", suffix="_after").select(
        from_grade="grade", to_grade="grade_after", rows=pl.coalesce("weight", "weight_after")
    )
    grades = ["from_grade", "to_grade"]
    table = moves.group_by(grades).sum().sort(grades, nulls_last=True)
    table = table.with_columns(share=pl.col("rows") / pl.sum("rows").over("from_grade"))
    return with_counts(table, before.weighted)


def _grades(card: Card, dataset: Dataset, id: IntoColumn, side: str) -> pl.DataFrame:
    graded, (key, name) = _Graded(card), one_key(id, "id", dataset)
    BinnedReader(card.columns, dataset, key).run_on_all(graded, f"grading {side}")
    found = pl.concat(graded.parts)
    if isinstance(found["id"].dtype, pl.Categorical | pl.Enum):
        found = found.cast({"id": pl.String})
    ids = found["id"].fill_nan(None) if found["id"].dtype.is_float() else found["id"]
    if ids.has_nulls():
        fault = f"id {name!r} is null in {ids.null_count():,} of the rows of {side}"
        raise OptBinError(f"{fault}; give every customer one, or leave those rows out")
    if ids.n_unique() < len(ids):
        raise OptBinError(
            f"id {name!r} repeats in {side}, as {ids.filter(ids.is_duplicated())[0]!r} does; "
            "give one row for each customer, such as that of one month"
        )
    return found
