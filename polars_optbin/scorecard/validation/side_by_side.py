"""The reviews of several named samples, such as a hold-out and a later year, as one document."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import polars as pl

from polars_optbin.scorecard.validation.alerts import Alert, alerts
from polars_optbin.scorecard.validation.comparison import USUAL_RATES
from polars_optbin.scorecard.validation.review import Review
from polars_optbin.scorecard.validation.tables import without_needless_known


@dataclass(frozen=True)
class SideBySide:
    """One review for each sample. The samples are never pooled, as they may overlap.

    A `place` in a table counts through all of them: a sample as a whole, then its groups, then
    the next sample. `held_out` says how the rows were kept from the fit, if that is known.
    """

    reviews: Sequence[Review]
    held_out: str = ""
    approval_rates: Sequence[float] = USUAL_RATES

    @classmethod
    def named(cls, reviews: Mapping[str, Review]) -> "SideBySide":
        def renamed(name: str, review: Review) -> Review:
            names = [name, *(f"{name}, {group.name}" for group in review.groups)]
            pairs = zip(review.samples, names, strict=False)
            return replace(review, samples=[replace(each, name=new) for each, new in pairs])

        return cls([renamed(*each) for each in reviews.items()])

    @cached_property
    def joined(self) -> Review:
        """Return one review with the rows of all, for tables that treat every place alike."""
        return replace(self.reviews[0], samples=[s for each in self.reviews for s in each.samples])

    @cached_property
    def wholes(self) -> list[int]:
        """Return the place of each sample as a whole."""
        return [0, *accumulate(len(each.samples) for each in self.reviews[:-1])]

    @cached_property
    def groups(self) -> list[int]:
        """Return the places of the groups of `by`."""
        return [place for place in range(len(self.joined.samples)) if place not in self.wholes]

    @property
    def compared(self) -> list[int]:
        """Return the places to set side by side: the groups, or else the samples, if several."""
        return self.groups or (self.wholes if len(self.wholes) > 1 else [])

    @cached_property
    def alerts(self) -> list[Alert]:
        return [
            replace(each, marks={(start + n, grade): v for (n, grade), v in each.marks.items()})
            for start, review in zip(self.wholes, self.reviews, strict=True)
            for each in alerts(review)
        ]

    def swap_sets(self, review: Review) -> pl.DataFrame | None:
        """Tabulate one sample's swap sets against the other score, at each of `approval_rates`."""
        if review.comparison is None:
            return None
        return without_needless_known(review.comparison.swap_sets(self.approval_rates))

    def stacked(self, table_of: Callable[[Review], pl.DataFrame | None]) -> pl.DataFrame | None:
        """Stack a table of each review. Rows of development, with a null `place`, do not repeat."""
        parts: list[pl.DataFrame] = []
        development: pl.DataFrame | None = None
        for start, review in zip(self.wholes, self.reviews, strict=True):
            if (table := table_of(review)) is None:
                continue
            if "place" in table.columns:
                earlier, development = development, table.filter(pl.col("place").is_null())
                if earlier is not None and _same(earlier, development):
                    table = table.drop_nulls("place")
                table = table.with_columns(pl.col("place") + start)
            elif len(self.reviews) > 1:
                table = table.select(pl.lit(review.samples[0].name).alias("sample"), pl.all())
            parts.append(table)
        if not parts:
            return None
        # Some columns, such as that of known outcomes, are only there where they say something.
        return pl.concat(parts, how="diagonal_relaxed")[_all_columns(parts)]


def _same(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    shared = [name for name in first.columns if name in second.columns]
    return first[shared].equals(second[shared])


def _all_columns(tables: Sequence[pl.DataFrame]) -> list[str]:
    widest_first = sorted(tables, key=lambda table: -table.width)
    return list(dict.fromkeys(name for table in widest_first for name in table.columns))
