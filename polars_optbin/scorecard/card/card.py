"""A scorecard: the log-odds of each bin, scaled to points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.labels import UNSEEN
from polars_optbin.binning.bins.routing import UNSEEN_ID, outputs
from polars_optbin.core.inputs.dataset import WeightType
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Advice, Note
from polars_optbin.scorecard.card.development_figures import Development, Inference
from polars_optbin.scorecard.card.grades import Grades

PointsKind: TypeAlias = Literal["woe", "per_bin"]
Baseline: TypeAlias = Literal["best", "mean"]
# For each column, a number for each id; `None` where unseen values get no score.
ById: TypeAlias = tuple[tuple[float | None, ...], ...]

# The base points go by this name where a column's would stand.
BASE = "base"


class Estimate(NamedTuple):
    """A column in the WoE model. A constant column has no `vif`; an exact copy has infinity."""

    coefficient: float
    std_error: float | None
    vif: float | None


class JudgedPoints(NamedTuple):
    """The points that a person gave to the bin `id` of the column at `position`."""

    position: int
    id: int
    points: float


class BinCode(NamedTuple):
    """The reason code of the bin `id` of the column at `position`, in place of its column's."""

    position: int
    id: int
    code: str


@dataclass(frozen=True)
class Card:
    """The log-odds of the event are `intercept` plus those of the row's bin in each column.

    A bin's log-odds are its column's coefficient times its WoE, unless `per_bin` has them. Scaled,
    they are the model's points, or `whole_points` and `whole_base` are; `judged` points go before
    both. A score is the `pairwise_sum` of a row's `points`, plus `base`. The probability and the
    grade follow from the score alone.

    `rows_by_id` is the weight of the development rows in each bin. A card from format version 1
    has no `estimates` and no `development`. `cluster` names the column of the customer's number,
    and `inference` is the record of any reject inference.

    `slope` is what `recalibrate` has multiplied the log-odds by, and `shift` what `calibrate` has
    added since. `fitted_rate` is the `sample_rate`, once that may differ from the development
    rows'. A recalibration rescales the model and its scale alike, and holds the unrounded points in
    `kept_points` and `kept_base`, so that no score moves even in its last bit.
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
    reverse: bool = False
    base_points: bool = False
    whole_base: int = 0
    judged: tuple[JudgedPoints, ...] = ()
    baseline: Baseline | Literal["best_bin"] = "best_bin"
    reason_codes: tuple[str, ...] | None = None
    rows_by_id: tuple[tuple[float, ...], ...] | None = None
    shift: float = 0.0
    grades: Grades | None = None
    cluster: str | None = None
    inference: Inference | None = None
    bin_codes: tuple[BinCode, ...] = ()
    slope: float | None = None
    fitted_rate: float | None = None
    kept_points: ById | None = None
    kept_base: float = 0.0

    @property
    def is_calibrated(self) -> bool:
        return self.shift != 0 or self.slope is not None

    @property
    def sample_rate(self) -> float | None:
        """The event rate of the rows that the card's level was last fitted to, if that is known."""
        return self.fitted_rate or (self.development.event_rate if self.development else None)

    @property
    def kind(self) -> PointsKind:
        return "woe" if self.per_bin is None else "per_bin"

    @property
    def whole(self) -> bool:
        return self.whole_points is not None

    @property
    def dtype(self) -> pl.DataType:
        """The dtype of the points and of the score."""
        return pl.Int64() if self.whole else pl.Float64()

    @property
    def direction(self) -> int:
        """1 if a higher score is safer, and -1 if it is riskier."""
        return -1 if self.reverse else 1

    @property
    def factor(self) -> float:
        """The points that one unit of log-odds costs: below 0 on a reversed scale."""
        return self.direction * self.pdo / math.log(2)

    @property
    def offset(self) -> float:
        """The score at even odds."""
        return self.base_score - self.factor * math.log(self.base_odds)

    @property
    def scaling(self) -> str:
        return (
            f"{self.base_score:g} points mean odds of {self.base_odds:g} non-events to one event, "
            f"and {self.pdo:g} more {'halve' if self.reverse else 'double'} the odds"
        )

    def probability(self, score: float) -> float:
        """Return the probability of the event, by the very arithmetic of `scores.probability`."""
        try:
            return 1 / (1 + math.exp((score - self.offset) * (1 / self.factor)))
        except OverflowError:
            return 0.0

    def limit_of(self, probability: float) -> float:
        """Find by bisection the riskiest score that has at most this probability."""
        safe, risky = (self.offset + side * self.factor for side in (800, -800))
        while (middle := safe / 2 + risky / 2) not in (safe, risky):
            within = self.probability(middle) <= probability
            safe, risky = (middle, risky) if within else (safe, middle)
        return self.reachable(safe)

    def reachable(self, limit: float) -> float:
        """Round a limit to the whole score on its safer side, if the points are whole."""
        return self.direction * math.ceil(self.direction * limit) if self.whole else limit

    def ids_of(self, position: int) -> range:
        """Return the ids of a column that have a row of their own in the table."""
        fitted = self.columns[position]
        return range(UNSEEN_ID if fitted.unseen == "neutral" else 1, len(fitted.bins) + 1)

    def points(self) -> list[list[float | None]]:
        """Return each column's points by id. Everything that scores takes them from here."""
        found = self.model_points()
        for position, id, points in self.judged:
            found[position][id] = points
            if outputs(self.columns[position], "index")[UNSEEN_ID] == id:
                found[position][UNSEEN_ID] = points
        return found

    def model_points(self) -> list[list[float | None]]:
        """Return the points as fitted and rounded, without the judged ones."""
        if self.whole_points is not None:
            return [list(each) for each in self.whole_points]
        return self.exact_points() if self.score_range is None else self._snapped()[:-1]

    def exact_points(self) -> list[list[float | None]]:
        """Return the unrounded points. Without base points, the columns share the constant."""
        if self.kept_points is not None:
            return [list(each) for each in self.kept_points]
        share = 0.0 if self.base_points else self._constant / len(self.columns)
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

    @property
    def _constant(self) -> float:
        return self.offset - self.factor * self.intercept

    @property
    def exact_base(self) -> float:
        if self.kept_points is not None:
            return self.kept_base
        return self._constant if self.base_points else 0.0

    @property
    def base(self) -> float:
        """The points that every row gets beside those of its bins."""
        if self.whole:
            return self.whole_base
        if self.score_range is None or not self.base_points:
            return self.exact_base
        return self._snapped()[-1][0] or 0.0

    def _snapped(self) -> list[list[float | None]]:
        """Return the points and then the base, such that the extreme scores are the range's ends.

        They are rounded to a binary grid that is just coarse enough for their sums to be exact.
        """
        assert self.score_range is not None
        points: list[list[float | None]] = [*self.exact_points(), [self.exact_base]]
        ends = [ends_of(column) for column in points]
        unit = 2.0 ** (math.frexp(sum(max(-low, high) for low, high in ends))[1] - 50)
        columns = [[None if p is None else round(p / unit) * unit for p in each] for each in points]
        widest = max(range(len(ends)), key=lambda place: ends[place][1] - ends[place][0])
        for side, wanted in enumerate(self.score_range):
            found = [ends_of(column)[side] for column in columns]
            moved = found[widest] + (wanted - sum(found))
            columns[widest] = [moved if p == found[widest] else p for p in columns[widest]]
        return columns

    @property
    def score_ends(self) -> tuple[float, float]:
        """The least and the greatest possible score."""
        lows, highs = zip(*map(ends_of, self.points()), strict=True)
        return sum(lows) + self.base, sum(highs) + self.base

    @property
    def codes(self) -> tuple[str, ...]:
        """For each column, the reason code of its bins that have none of their own."""
        return self.reason_codes or tuple(fitted.name for fitted in self.columns)

    def codes_by_id(self) -> list[list[str]]:
        """Return for each column the reason code of each id."""
        pairs = zip(self.codes, self.columns, strict=True)
        found = [[code] * (len(fitted.bins) + 1) for code, fitted in pairs]
        for position, id, code in self.bin_codes:
            found[position][id] = code
        for codes, fitted in zip(found, self.columns, strict=True):
            # Unseen values share the code of the bin whose points they share. If they get no
            # points, they give no reason, and any code of the column will do.
            like = outputs(fitted, "index")[UNSEEN_ID]
            codes[UNSEEN_ID] = codes[1 if like is None else like]
        return found

    def with_reason_column(self, table: pl.DataFrame) -> pl.DataFrame:
        """Add each bin's code to a table with `column`, `id` and `kind`, if the card has codes."""
        if self.reason_codes is None:
            return table
        codes = dict(zip((each.name for each in self.columns), self.codes_by_id(), strict=True))
        rows = table.select("column", "id", "kind").rows()
        found = [None if kind == "base" else codes[name][id] for name, id, kind in rows]
        return table.with_columns(reason=pl.Series(found, dtype=pl.String))

    def development_rows(self) -> tuple[tuple[float, ...], ...]:
        """Return each column's development rows by id, or in an old card those of its bins."""
        return self.rows_by_id or tuple((0.0, *each.counts.tolist()) for each in self.columns)

    def graded(self) -> Grades:
        if self.grades is None:
            way_out = Advice("card.with_grades(data, target, 7)", "optbin scorecard --grades")
            raise OptBinError("this card has no grades; give it some with ", way_out)
        return self.grades

    @property
    def grade_edges(self) -> tuple[float, ...]:
        """The thresholds of the grades, the riskiest first. A score on one is on its safer side.

        A sum of floats depends on the order of adding, in which engines differ. So an edge lies
        beyond its grade's limit by more than that error, which is about 1e-11 as a rule.
        """
        slack = 0.0
        if not self.whole:
            size = abs(self.base) + sum(max(map(abs, ends_of(each))) for each in self.points())
            error = 2 * (len(self.columns) + 1) * math.ulp(max(size, 1.0))
            slack = 10.0 ** math.ceil(math.log10(error))
        return tuple(limit - self.direction * slack for limit in reversed(self.graded().limits))

    def table(self) -> pl.DataFrame:
        rows: list[tuple[object, ...]] = []
        if self.base_points:
            rows.append((BASE, "Base points", self.base, *[None] * 5, "base", False))
        judged = {(position, id) for position, id, _ in self.judged}
        columns = zip(self.columns, self.coefficients, self.points(), strict=True)
        for position, (fitted, coefficient, points) in enumerate(columns):
            for id, each in enumerate(fitted.bins, start=1):
                marks = each.kind, each.judged or (position, id) in judged
                facts = each.woe, coefficient, each.pos + each.neg, each.rate
                rows.append((fitted.name, each.label, points[id], id, *facts, *marks))
            if fitted.unseen == "neutral":
                unseen = UNSEEN, points[UNSEEN_ID], UNSEEN_ID, 0.0, coefficient, 0.0, None
                rows.append((fitted.name, *unseen, "unseen", (position, UNSEEN_ID) in judged))
        weighted = any(fitted.row_weight is not None for fitted in self.columns)
        schema = pl.Schema(
            {"column": pl.String(), "bin": pl.String(), "points": self.dtype, "id": pl.UInt32()}
            | dict.fromkeys(("woe", "coefficient", "count", "event_rate"), pl.Float64())
            | {"kind": pl.String(), "judged": pl.Boolean()}
        )
        table = self.with_reason_column(pl.DataFrame(rows, schema=schema, orient="row"))
        return table if weighted else table.cast({"count": pl.Int64})

    def statistics(self) -> pl.DataFrame:
        estimates = self.estimates or [Estimate(each, None, None) for each in self.coefficients]
        rows = []
        for fitted, (coefficient, error, vif) in zip(self.columns, estimates, strict=True):
            z = coefficient / error if error else None
            p_value = None if z is None else math.erfc(abs(z) / math.sqrt(2))
            rows.append((fitted.name, coefficient, error, z, p_value, vif))
        figures = dict.fromkeys(("coefficient", "std_error", "z", "p_value", "vif"), pl.Float64)
        return pl.DataFrame(rows, schema={"column": pl.String, **figures}, orient="row")


def ends_of(column: Sequence[float | None]) -> tuple[float, float]:
    """Return the least and the greatest of a column's points or log-odds."""
    given = [each for each in column if each is not None]
    return min(given), max(given)
