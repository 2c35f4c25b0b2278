"""The methods that judge a card on rows."""

from collections.abc import Sequence

import polars as pl

from polars_optbin.api.door import dataset_for
from polars_optbin.api.frozen import Frozen
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import (
    Dataset,
    Executor,
    IntoData,
    NullTarget,
    WeightType,
    required_target,
)
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.design.rows import By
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


class CardReviews(Frozen):
    """The part of `Scorecard` that reads rows to judge the score.

    `weight_type` is `"frequency"` or `"sampling"`, and by default that of the card's fit.
    """

    __slots__ = ()
    _card: Card

    def _scored(
        self,
        dataset: Dataset,
        by: By = None,
        edges: Sequence[float] | None = None,
        *,
        tested: bool = False,
    ) -> Distribution:
        card = self._card
        found = distribution(card, dataset, by, edges, doubt_weights=tested)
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
        data: IntoData,
        target: IntoColumn,
        by: By = None,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """How well the score ranks and predicts, and how far it has drifted, in each group.

        `gini_low` and `gini_high` are a 95% interval of the Gini.

        >>> card.evaluate(loans, "default").select(pl.col("auc").round(1), "psi").row(0)
        (0.7, 0.0)
        """
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        found = self._scored(rows, by, tested=True)
        return performance.evaluation_table(found, self._card.development)

    def psi(
        self,
        data: IntoData,
        by: By = None,
        weights: IntoColumn | None = None,
        reference: IntoData | None = None,
        *,
        bands: IntoBands | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """How far the score has moved from that of the development rows, or of `reference`.

        `bands` is a number (10), a list of edges, or `"grades"`. `weights` are read from
        `reference` too.

        >>> card.psi(loans, by="housing").columns
        ['housing', 'rows', 'psi']
        """
        wanted = checked_bands(self._card, 10 if bands is None else bands)
        how = weights, weight_type, cluster, None, executor, progress
        rows = dataset_for(self._saved(), data, None, *how)
        if reference is None:
            then = (
                of_grades(self._card)
                if isinstance(bands, str)
                else of_development(self._card, wanted)
            )
        else:
            edges = () if isinstance(wanted, int) else wanted
            earlier = self._scored(dataset_for(self._saved(), reference, None, *how), None, edges)
            then = of_rows(earlier.overall, wanted)
        found = self._scored(rows, by, then.edges)
        return performance.psi_table(found, then)

    def gains(
        self,
        data: IntoData,
        target: IntoColumn,
        bands: IntoBands = 10,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Observed and predicted events in bands of score, the riskiest first.

        `bands` is a number of bands of like size, a list of edges, or `"grades"`.

        >>> card.gains(loans, "default", bands=4)["event_rate"].is_sorted(descending=True)
        True
        """
        wanted = checked_bands(self._card, bands)
        edges = None if isinstance(wanted, int) else wanted
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        found = self._scored(rows, None, edges)
        table = performance.gains_table(self._card, found.overall, wanted, found.weighted)
        if not isinstance(bands, str):
            return table
        names = self._card.graded().names
        return table.with_columns(
            pl.Series("grade", [names[-n] for n in table["band"]], pl.Enum(names))
        )

    def cutoffs(
        self,
        data: IntoData,
        target: IntoColumn,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """For each cut-off, the rows that it approves and their event rate.

        It approves the scores at or above it, or on a reversed scale those at or below it.

        >>> card.cutoffs(loans, "default")["approval_rate"][0]
        1.0
        """
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        found = self._scored(rows)
        return cutoffs_table(self._card, found.overall, found.weighted)

    def backtest(
        self,
        data: IntoData,
        target: IntoColumn,
        by: By = None,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """The Jeffreys test of each grade in each group, and of all grades under a null `grade`.

        A small `p_value` says that the grade's `pd` is too low for the events that were seen.

        >>> graded = card.with_grades(loans, "default", {"A": 0.1, "B": 1})
        >>> graded.backtest(loans, "default")["grade"].to_list()
        ['A', 'B', None]
        """
        self._card.graded()
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        found = self._scored(rows, by, tested=True)
        return backtest_table(self._card, found)
