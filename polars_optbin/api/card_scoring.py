"""The methods that apply a card to rows."""

from typing import NoReturn, TypeVar

import polars as pl

from polars_optbin.api.frozen import Frozen
from polars_optbin.card import scores
from polars_optbin.card.card import Card
from polars_optbin.checks import flag, whole
from polars_optbin.errors import OptBinError

Data = TypeVar("Data")


class CardScores(Frozen):
    """The part of `Scorecard` that scores rows."""

    __slots__ = ()
    _card: Card

    def score(self, *data: NoReturn) -> pl.Expr:
        """The sum of the points of the row's bins, as native Polars.

        >>> loans.select(card.score()).dtypes
        [Float64]
        """
        _refuse_data("score", data, "")
        return scores.score(self._card)

    def probability(self, *data: NoReturn) -> pl.Expr:
        """The probability of the event.

        >>> round(loans.select(card.probability().mean() - pl.mean("default")).item(), 6) == 0
        True
        """
        _refuse_data("probability", data, "")
        return scores.probability(self._card, scores.score(self._card))

    def points(self, *data: NoReturn) -> list[pl.Expr]:
        """An expression for the points of each column. They add up to the score.

        >>> loans.select(card.points()).columns
        ['income_points', 'age_points', 'housing_points']
        """
        _refuse_data("points", data, ", points=True")
        return scores.points(self._card)

    def reasons(self, n: int = 3) -> pl.Expr:
        """Up to `n` columns that cost the row points against their best bin, the most first.

        >>> applicant = pl.DataFrame({"income": 15_000, "age": 70, "housing": "rent"})
        >>> applicant.select(card.reasons(2)).item().to_list()
        ['income', 'housing']
        """
        if hasattr(type(n), "columns"):
            _refuse_data("reasons", (n,), ", reasons=3")
        return scores.reasons(self._card, whole(1)("n", n))

    def transform(self, data: Data, *, points: bool = False, reasons: int = 0) -> Data:
        """Add `score` and `probability`; if asked, `<name>_points` and a list of `reasons`.

        The result is the same kind of frame: Polars, eager or lazy, pandas or Arrow.

        >>> card.transform(loans, reasons=2).columns[-3:]
        ['score', 'probability', 'reasons']
        """
        asked = flag("points", points), whole(0)("reasons", reasons)
        result: Data = scores.transform(self._card, data, *asked)
        return result


def _refuse_data(method: str, given: tuple[object, ...], option: str) -> None:
    if given:
        raise OptBinError(
            f"{method}() takes no data, as it gives Polars expressions; write "
            f"df.with_columns(card.{method}()), or card.transform(df{option})"
        )
