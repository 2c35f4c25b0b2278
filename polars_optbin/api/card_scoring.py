"""The methods that apply a card to rows, and those that judge it on them."""

from typing import Any, NoReturn, TypeVar

import polars as pl

from polars_optbin.api.frozen import Frozen
from polars_optbin.binned.rows import By, given_target
from polars_optbin.card import scores
from polars_optbin.card.card import Card
from polars_optbin.checks import flag, whole
from polars_optbin.errors import OptBinError
from polars_optbin.inputs.columns import IntoColumn
from polars_optbin.validation import performance
from polars_optbin.validation.distribution import distribution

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


class CardReviews(Frozen):
    """The part of `Scorecard` that reads rows to judge the score."""

    __slots__ = ()
    _card: Card

    def evaluate(
        self, data: Any, target: IntoColumn, by: By = None, weights: IntoColumn | None = None
    ) -> pl.DataFrame:
        """How well the score ranks and predicts, and how far it has drifted, in each group.

        >>> card.evaluate(loans, "default").select(pl.col("auc").round(1), "psi").row(0)
        (0.7, 0.0)
        """
        found = distribution(self._card, data, given_target(target), by, weights)
        return performance.evaluation_table(found, self._card.development)

    def psi(
        self, data: Any, by: By = None, weights: IntoColumn | None = None, reference: Any = None
    ) -> pl.DataFrame:
        """How far the score has moved, in ten bands of the development rows or of `reference`.

        `weights` are read from `reference` too.

        >>> card.psi(loans, by="housing").columns
        ['housing', 'rows', 'psi']
        """
        card, then = self._card, self._card.development
        if reference is not None:
            then = performance.development_of(distribution(card, reference, None, None, weights))
        if then is None:
            raise OptBinError(
                "this card was saved before cards held the scores of their development rows; "
                "give those rows as reference=, or fit the card again"
            )
        found = distribution(card, data, None, by, weights, then.bands.edges)
        return performance.psi_table(found, then)

    def gains(
        self, data: Any, target: IntoColumn, bands: int = 10, weights: IntoColumn | None = None
    ) -> pl.DataFrame:
        """Observed and predicted events in bands of like size, from the lowest scores up.

        >>> card.gains(loans, "default", bands=4)["event_rate"].is_sorted(descending=True)
        True
        """
        most = whole(1)("bands", bands)
        found = distribution(self._card, data, given_target(target), None, weights)
        return performance.gains_table(self._card, found.overall, most, found.weighted)

    def cutoffs(
        self, data: Any, target: IntoColumn, weights: IntoColumn | None = None
    ) -> pl.DataFrame:
        """For each cut-off, the share of rows that score at least that, and their event rate.

        >>> card.cutoffs(loans, "default")["approval_rate"][0]
        1.0
        """
        found = distribution(self._card, data, given_target(target), None, weights)
        return performance.cutoffs_table(self._card, found.overall)
