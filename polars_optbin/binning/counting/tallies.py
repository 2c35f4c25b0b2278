"""What all ways of counting share: a tally takes batch after batch, and tallies add up."""

from typing import Protocol, Self

import polars as pl

from polars_optbin.core.inputs.labels import Labels


class Tally(Protocol):
    def add(self, column: pl.Series, labels: Labels) -> None: ...

    def absorb(self, other: Self) -> None: ...
