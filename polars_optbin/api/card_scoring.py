"""The methods that apply a card to rows."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NoReturn, TypeVar, cast

import polars as pl

from polars_optbin.api.frozen import Frozen
from polars_optbin.binning.bins.spelled_frames import as_fitted
from polars_optbin.core.checks import flag, whole
from polars_optbin.core.inputs.engines import remote_table
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.card import scores
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.row import RowScorer
from polars_optbin.scorecard.card.transform import transform

Data = TypeVar("Data")


class CardScores(Frozen):
    """The part of `Scorecard` that scores rows."""

    __slots__ = ("_row_scorer",)
    _card: Card
    _row_scorer: RowScorer

    def score(self, *data: NoReturn) -> pl.Expr:
        """The sum of the points of the row's bins, as native Polars.

        >>> loans.select(card.score()).dtypes
        [Float64]
        """
        _refuse_data("score", data, "")
        return scores.score(self._card, scores.terms_of(self._card))

    def probability(self, *data: NoReturn) -> pl.Expr:
        """The probability of the event.

        >>> round(loans.select(card.probability().mean() - pl.mean("default")).item(), 6) == 0
        True
        """
        _refuse_data("probability", data, "")
        return scores.probability(self._card, self.score())

    def points(self, *data: NoReturn) -> list[pl.Expr]:
        """The base points, if any, and the points of each column. They add up to the score.

        >>> loans.select(card.points()).columns
        ['income_points', 'age_points', 'housing_points']
        """
        _refuse_data("points", data, ", points=True")
        return scores.points(self._card, scores.terms_of(self._card))

    def reasons(self, n: int = 3) -> pl.Expr:
        """Up to `n` columns, or their codes, whose points fall furthest short of their baseline.

        >>> applicant = pl.DataFrame({"income": 15_000, "age": 70, "housing": "rent"})
        >>> applicant.select(card.reasons(2)).item().to_list()
        ['income', 'housing']
        """
        if hasattr(type(n), "columns"):
            _refuse_data("reasons", (n,), ", reasons=3")
        return scores.reasons(self._card, scores.terms_of(self._card), whole(1)("n", n))

    def grade(self, *data: NoReturn) -> pl.Expr:
        """The row's rating grade, as an Enum with the safest grade first.

        >>> loans.select(card.with_grades(loans, "default", 3).grade()).dtypes
        [Enum(categories=['1', '2', '3'])]
        """
        _refuse_data("grade", data, "")
        return scores.grade(self._card, self.score())

    def score_row(self, row: Mapping[str, Any], reasons: int = 0) -> dict[str, Any]:
        """What `transform` gives for one applicant, from a dict of values and with no frame.

        >>> found = card.score_row({"income": 15_000, "age": 70, "housing": "rent"}, reasons=2)
        >>> list(found), found["reasons"]
        (['score', 'probability', 'reasons'], ['income', 'housing'])
        """
        if not hasattr(self, "_row_scorer"):
            object.__setattr__(self, "_row_scorer", RowScorer(self._card))
        return self._row_scorer(row, whole(0)("reasons", reasons))

    def transform(self, data: Data, *, points: bool = False, reasons: int = 0) -> Data:
        """Add `score` and `probability`; if asked, `<name>_points` and a list of `reasons`.

        A card with grades adds `grade`. The result is the same kind of frame:
        Polars, eager or lazy, pandas, Arrow, Spark or Dask.

        >>> card.transform(loans, reasons=2).columns[-3:]
        ['score', 'probability', 'reasons']
        """
        asked = flag("points", points), whole(0)("reasons", reasons)
        if remote := remote_table(data):
            own = partial(self.transform, points=points, reasons=reasons)
            return cast("Data", remote.transformed(own))
        result: Data = transform(self._card, as_fitted(data, self._card.columns), *asked)
        return result


def _refuse_data(method: str, given: tuple[object, ...], option: str) -> None:
    if given:
        raise OptBinError(
            f"{method}() takes no data, as it gives Polars expressions; write "
            f"df.with_columns(card.{method}()), or card.transform(df{option})"
        )
