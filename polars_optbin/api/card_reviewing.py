"""The methods that judge a card on rows."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from polars_optbin.api.frozen import Frozen
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.design.rows import By, given_target
from polars_optbin.scorecard.design.weights import WeightType
from polars_optbin.scorecard.validation import performance
from polars_optbin.scorecard.validation.backtest import backtest_table
from polars_optbin.scorecard.validation.bands import (
    IntoBands,
    checked_bands,
    of_development,
    of_grades,
    of_rows,
)
from polars_optbin.scorecard.validation.baseline import development_table
from polars_optbin.scorecard.validation.cutoffs import cutoffs_table
from polars_optbin.scorecard.validation.distribution import Distribution, distribution
from polars_optbin.scorecard.validation.evidence import weight_type_of


class CardReviews(Frozen):
    """The part of `Scorecard` that reads rows to judge the score.

    `weight_type` is `"frequency"` or `"sampling"`, and by default that of the card's fit.
    """

    __slots__ = ()
    _card: Card

    def _scored(
        self,
        data: Any,
        target: IntoColumn | None,
        by: By,
        weights: IntoColumn | None,
        weight_type: WeightType | None,
        edges: Sequence[float] | None = None,
        *,
        tested: bool = False,
    ) -> Distribution:
        card, kind = self._card, weight_type_of(self._card, weights, weight_type)
        found = distribution(card, data, target, by, weights, edges, kind, doubt_weights=tested)
        performance.warn_of_one_score(card, found.overall)
        return found

    def development(self) -> pl.DataFrame:
        """One row: the Gini and KS on the card's own rows, and the Gini to expect on new ones.

        `cv_gini` and its 95% interval are null if the card was fitted without `folds`.

        >>> card.development().columns
        ['rows', 'events', 'gini', 'ks', 'cv_gini', 'cv_gini_low', 'cv_gini_high']
        """
        return development_table(self._card)

    def evaluate(
        self,
        data: Any,
        target: IntoColumn,
        by: By = None,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
    ) -> pl.DataFrame:
        """How well the score ranks and predicts, and how far it has drifted, in each group.

        `gini_low` and `gini_high` are a 95% interval of the Gini.

        >>> card.evaluate(loans, "default").select(pl.col("auc").round(1), "psi").row(0)
        (0.7, 0.0)
        """
        found = self._scored(data, given_target(target), by, weights, weight_type, tested=True)
        return performance.evaluation_table(found, self._card.development)

    def psi(
        self,
        data: Any,
        by: By = None,
        weights: IntoColumn | None = None,
        reference: Any = None,
        *,
        bands: IntoBands | None = None,
        weight_type: WeightType | None = None,
    ) -> pl.DataFrame:
        """How far the score has moved from that of the development rows, or of `reference`.

        `bands` is a number (10), a list of edges, or `"grades"`. `weights` are read from
        `reference` too.

        >>> card.psi(loans, by="housing").columns
        ['housing', 'rows', 'psi']
        """
        wanted = checked_bands(self._card, 10 if bands is None else bands)
        if reference is None:
            then = (
                of_grades(self._card)
                if isinstance(bands, str)
                else of_development(self._card, wanted)
            )
        else:
            edges = () if isinstance(wanted, int) else wanted
            earlier = self._scored(reference, None, None, weights, weight_type, edges)
            then = of_rows(earlier.overall, wanted)
        found = self._scored(data, None, by, weights, weight_type, then.edges)
        return performance.psi_table(found, then)

    def gains(
        self,
        data: Any,
        target: IntoColumn,
        bands: IntoBands = 10,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
    ) -> pl.DataFrame:
        """Observed and predicted events in bands of score, the riskiest first.

        `bands` is a number of bands of like size, a list of edges, or `"grades"`.

        >>> card.gains(loans, "default", bands=4)["event_rate"].is_sorted(descending=True)
        True
        """
        wanted = checked_bands(self._card, bands)
        edges = None if isinstance(wanted, int) else wanted
        found = self._scored(data, given_target(target), None, weights, weight_type, edges)
        table = performance.gains_table(self._card, found.overall, wanted, found.weighted)
        if not isinstance(bands, str):
            return table
        names = self._card.graded().names
        return table.with_columns(
            pl.Series("grade", [names[-n] for n in table["band"]], pl.Enum(names))
        )

    def cutoffs(
        self,
        data: Any,
        target: IntoColumn,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
    ) -> pl.DataFrame:
        """For each cut-off, the rows that it approves and their event rate.

        It approves the scores at or above it, or on a reversed scale those at or below it.

        >>> card.cutoffs(loans, "default")["approval_rate"][0]
        1.0
        """
        found = self._scored(data, given_target(target), None, weights, weight_type)
        return cutoffs_table(self._card, found.overall, found.weighted)

    def backtest(
        self,
        data: Any,
        target: IntoColumn,
        by: By = None,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
    ) -> pl.DataFrame:
        """The Jeffreys test of each grade in each group, and of all grades under a null `grade`.

        A small `p_value` says that the grade's `pd` is too low for the events that were seen.

        >>> graded = card.with_grades(loans, "default", {"A": 0.1, "B": 1})
        >>> graded.backtest(loans, "default")["grade"].to_list()
        ['A', 'B', None]
        """
        self._card.graded()
        found = self._scored(data, given_target(target), by, weights, weight_type, tested=True)
        return backtest_table(self._card, found)
