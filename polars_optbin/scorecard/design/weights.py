"""`ClassWeights` for blocks of binned rows."""

from polars_optbin.core.inputs import weights
from polars_optbin.scorecard.design.rows import Rows


class ClassWeights(weights.ClassWeights):
    def add(self, rows: Rows) -> None:  # type: ignore[override]
        super().add(rows.outcomes, rows.weights)
