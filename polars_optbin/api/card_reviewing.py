"""The methods that judge a card on rows."""

from typing import Any

import polars as pl

from polars_optbin.api.frozen import Frozen
from polars_optbin.binned.rows import By, given_target
from polars_optbin.card.card import Card
from polars_optbin.checks import whole
from polars_optbin.errors import OptBinError
from polars_optbin.inputs.columns import IntoColumn
from polars_optbin.validation import performance
from polars_optbin.validation.distribution import distribution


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
