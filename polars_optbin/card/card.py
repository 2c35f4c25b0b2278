"""A scorecard: the log-odds of each bin, scaled to points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import polars as pl

from polars_optbin.binned.weights import WeightType
from polars_optbin.card.development import Development
from polars_optbin.messages import Note
from polars_optbin.model.bins import Fitted
from polars_optbin.model.labels import UNSEEN
from polars_optbin.model.routing import UNSEEN_ID, outputs

PointsKind: TypeAlias = Literal["woe", "per_bin"]
# For each column, a number for each id; `None` where unseen values get no score.
ById: TypeAlias = tuple[tuple[float | None, ...], ...]


class Estimate(NamedTuple):
    """A column in the WoE model. A constant column has no `vif`; an exact copy has infinity."""

    coefficient: float
    std_error: float | None
    vif: float | None


@dataclass(frozen=True)
class Card:
    """The log-odds of the event are `intercept` plus those of the row's bin in each column.

    A bin's log-odds are its column's coefficient times its WoE, unless `per_bin` has them.
    `whole_points`, if there, are the card: the score and the probability follow from them alone.
    A card from format version 1 has no `estimates` and no `development`.
    """

    columns: tuple[Fitted, ...]
    coefficients: tuple[float, ...]
    intercept: float
    base_score: float
    base_odds: float
    pdo: float
    notes: tuple[Note, ...]
    per_bin: ById | None = None
    whole_points: ById | None = None
    score_range: tuple[float, float] | None = None
    estimates: tuple[Estimate, ...] | None = None
    development: Development | None = None
    weight_type: WeightType | None = None

    @property
    def kind(self) -> PointsKind:
        return "woe" if self.per_bin is None else "per_bin"

    @property
    def whole(self) -> bool:
        return self.whole_points is not None

    @property
    def dtype(self) -> pl.DataType:
        """Of points and scores."""
        return pl.Int64() if self.whole else pl.Float64()

    @property
    def factor(self) -> float:
        """The points that one unit of log-odds costs."""
        return self.pdo / math.log(2)

    @property
    def offset(self) -> float:
        """The score at even odds."""
        return self.base_score - self.factor * math.log(self.base_odds)

    @property
    def scaling(self) -> str:
        return (
            f"{self.base_score:g} points mean odds of {self.base_odds:g} non-events to one event, "
            f"and {self.pdo:g} more double the odds"
        )

    def points(self) -> list[list[float | None]]:
        """For each column, the points of each id. Everything that scores takes them from here."""
        if self.whole_points is not None:
            return [list(each) for each in self.whole_points]
        points = self.exact_points()
        return points if self.score_range is None else _meeting(points, self.score_range)

    def exact_points(self) -> list[list[float | None]]:
        """Before any rounding. The columns share the intercept equally."""
        share = (self.offset - self.factor * self.intercept) / len(self.columns)
        if self.per_bin is not None:
            return [
                [None if value is None else share - self.factor * value for value in column]
                for column in self.per_bin
            ]
        return [
            [
                None if woe is None else share - self.factor * coefficient * woe
                for woe in outputs(fitted, "woe")
            ]
            for fitted, coefficient in zip(self.columns, self.coefficients, strict=True)
        ]

    def table(self) -> pl.DataFrame:
        rows: list[tuple[object, ...]] = []
        for fitted, coefficient, points in zip(
            self.columns, self.coefficients, self.points(), strict=True
        ):
            for id, each in enumerate(fitted.bins, start=1):
                facts = each.pos + each.neg, each.rate, each.kind
                rows.append(
                    (fitted.name, each.label, points[id], id, each.woe, coefficient, *facts)
                )
            if fitted.unseen == "neutral":
                unseen = UNSEEN, points[UNSEEN_ID], UNSEEN_ID, 0.0
                rows.append((fitted.name, *unseen, coefficient, 0.0, None, "unseen"))
        weighted = any(fitted.row_weight is not None for fitted in self.columns)
        schema = pl.Schema(
            {"column": pl.String(), "bin": pl.String(), "points": self.dtype, "id": pl.UInt32()}
            | dict.fromkeys(("woe", "coefficient", "count", "event_rate"), pl.Float64())
            | {"kind": pl.String()}
        )
        table = pl.DataFrame(rows, schema=schema, orient="row")
        return table if weighted else table.cast({"count": pl.Int64})

    def statistics(self) -> pl.DataFrame:
        estimates = self.estimates or [Estimate(each, None, None) for each in self.coefficients]
        rows = []
        for fitted, (coefficient, error, vif) in zip(self.columns, estimates, strict=True):
            z = coefficient / error if error else None
            rows.append(
                (fitted.name, coefficient, error, z, None if z is None else p_value(z), vif)
            )
        figures = dict.fromkeys(("coefficient", "std_error", "z", "p_value", "vif"), pl.Float64)
        return pl.DataFrame(rows, schema={"column": pl.String, **figures}, orient="row")


def p_value(z: float) -> float:
    """Two-sided, for a standard normal."""
    return math.erfc(abs(z) / math.sqrt(2))


def ends_of(column: Sequence[float | None]) -> tuple[float, float]:
    """The least and the greatest of a column's points or log-odds."""
    given = [each for each in column if each is not None]
    return min(given), max(given)


def _meeting(
    points: list[list[float | None]], score_range: tuple[float, float]
) -> list[list[float | None]]:
    """Points on a binary grid so coarse that their sums are exact, with the ends met exactly."""
    ends = [ends_of(column) for column in points]
    unit = 2.0 ** (math.frexp(sum(max(-low, high) for low, high in ends))[1] - 50)
    columns = [[None if p is None else round(p / unit) * unit for p in each] for each in points]
    widest = max(range(len(ends)), key=lambda place: ends[place][1] - ends[place][0])
    for side, wanted in enumerate(score_range):
        found = [ends_of(column)[side] for column in columns]
        moved = found[widest] + (wanted - sum(found))
        columns[widest] = [moved if p == found[widest] else p for p in columns[widest]]
    return columns
