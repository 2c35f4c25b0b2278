"""The methods that judge a card on rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self, cast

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
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.design.groups import check_keys_are_free
from polars_optbin.scorecard.design.rows import By
from polars_optbin.scorecard.validation import comparison, performance
from polars_optbin.scorecard.validation.backtest import backtest_table
from polars_optbin.scorecard.validation.baseline import development_table
from polars_optbin.scorecard.validation.disparity import disparity_table
from polars_optbin.scorecard.validation.distribution import Distribution, distribution
from polars_optbin.scorecard.validation.migration import migration_table
from polars_optbin.scorecard.validation.performance import cutoffs_table
from polars_optbin.scorecard.validation.scores import (
    IntoBands,
    checked_bands,
    of_development,
    of_grades,
    of_rows,
)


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
        """Return the card's figures on its own rows, and the Gini to expect on new ones.

        Returns
        -------
        DataFrame
            One row. `rows`, `events`, `gini` and `ks` count the known outcomes. `cv_gini` with its
            95% interval, and the held-out calibration slope `cv_slope`, are null without `folds`;
            `clusters` without a `cluster`; and `declined` and `inferred_events` without reject
            inference.

        Examples
        --------
        >>> card.development().columns[:7]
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
        """Measure how well the score ranks and predicts, and how far it has drifted.

        Parameters
        ----------
        data
            A table, or a list of partitions. It is read once.
        target
            A column or an expression, which is read with the `event` of the fit.
        by
            A name, an expression or a list of them. Each group gets the figures that it would get
            alone.
        weights, weight_type
            Each row's weight, and whether those are `"frequency"` or `"sampling"` weights. The type
            is by default the card's. It decides the intervals and tests, and no other figure.
        cluster
            Whose row it is, if a customer has many. By default it is the column that the card was
            fitted with, if the data has that. It too decides only the intervals and tests.
        null_target
            `"ignore"` lets the rows with no outcome count in `rows` and `psi`, and `"error"`
            refuses them. By default it is the fit's.
        executor, progress
            As in `ob.fit`.

        Returns
        -------
        DataFrame
            For each group: `rows`, `events`, `auc`, `gini`, `ks`, `brier`, `predicted_rate`,
            `event_rate`, `psi`, the Gini's 95% interval `gini_low` to `gini_high`, and the rows
            that are `known` to have an outcome. A figure that a group cannot have is null.

        Examples
        --------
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
        """Measure how far the score has shifted, by the population stability index.

        Parameters
        ----------
        reference
            Rows to compare with in place of all development rows. `weights` are read from it too.
        bands
            The greatest number of bands, of like size in the reference (by default 10); a list of
            edges, each of which is in the safer band; or `"grades"`. Equal scores share a band.
        data, by, weights, weight_type, cluster, executor, progress
            As in `evaluate`.

        Returns
        -------
        DataFrame
            The `rows` and the `psi` of each group.

        Examples
        --------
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
        by: By = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Count the observed and the predicted events in bands of score, the riskiest first.

        Parameters
        ----------
        bands
            A number of bands, of like size in each group; a list of edges; or `"grades"`, which
            adds the column `grade`. An empty band has no row.
        data, target, by, weights, weight_type, cluster, null_target, executor, progress
            As in `evaluate`. Only the rows with an outcome count.

        Returns
        -------
        DataFrame
            For each `band`: `min_score`, `max_score`, `rows`, `events`, `event_rate`,
            `predicted_rate`, and the `lift` of its event rate over the overall one. For it and all
            riskier bands: `cum_row_share`, `cum_event_share`, `cum_non_event_share`, `cum_lift`,
            and as `ks` the gap between the shares of the events and of the non-events.

        Examples
        --------
        >>> card.gains(loans, "default", bands=4)["event_rate"].is_sorted(descending=True)
        True
        """
        wanted = checked_bands(self._card, bands)
        edges = None if isinstance(wanted, int) else wanted
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        found = self._scored(rows, by, edges)
        table = performance.gains_by_group(self._card, found, wanted)
        if not isinstance(bands, str):
            return table
        check_keys_are_free(found.keys, ["grade"])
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
        by: By = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Count the rows that each cut-off approves, and their events.

        A cut-off approves the scores at or above it, or on a reversed scale those at or below it.
        Each distinct score has one. Of more than 1,000, at most so many are taken, evenly over the
        rows.

        Parameters
        ----------
        data, target, by, weights, weight_type, cluster, null_target, executor, progress
            As in `evaluate`.

        Returns
        -------
        DataFrame
            For each `cutoff`: the `approval_rate`; the rows `approved` and `declined`; those
            that have an outcome (`approved_known`, `declined_known`) and an event
            (`approved_events`, `declined_events`); the `event_rate` of the `approved_known`; and
            the `predicted_rate` of all approved rows.

        Examples
        --------
        >>> card.cutoffs(loans, "default")["approval_rate"][0]
        1.0
        """
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        found = self._scored(rows, by)
        tables = [cutoffs_table(self._card, each, found.weighted) for each in found.groups]
        return performance.with_keys(found.keys, tables)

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
        """Test whether each grade's PD is too low, by the Jeffreys test.

        Parameters
        ----------
        data, target, by, weights, weight_type, cluster, null_target, executor, progress
            As in `evaluate`. Only the rows with an outcome count.

        Returns
        -------
        DataFrame
            For each `grade` in each group, and for all grades under a null one: `rows`, `events`,
            `pd`, `event_rate`, and a `p_value` that is small if the `pd` is too low.

        Examples
        --------
        >>> graded = card.with_grades(loans, "default", {"A": 0.1, "B": 1})
        >>> graded.backtest(loans, "default")["grade"].to_list()
        ['A', 'B', None]
        """
        self._card.graded()
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        found = self._scored(rows, by, tested=True)
        return backtest_table(self._card, found)

    def compare(
        self,
        other: Self | IntoColumn,
        data: IntoData,
        target: IntoColumn,
        by: By = None,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Test whether this card ranks better than another score, by DeLong's paired test.

        Parameters
        ----------
        other
            A card, or a column or an expression of scores in which higher is safer. It must give
            every row a score.
        data, target, by, weights, weight_type, cluster, null_target, executor, progress
            As in `evaluate`. Memory grows with the rows only if a score has fractions.

        Returns
        -------
        DataFrame
            For each group: `rows`, `gini`, `other_gini`, their `difference` with the 95% interval
            `difference_low` to `difference_high`, its two-sided `p_value`, and the rows that are
            `known` to have an outcome. The test is null unless each class has two rows.

        Examples
        --------
        >>> card.compare("age", loans, "default")["difference_low"].item() > 0
        True
        """
        how = weights, weight_type, cluster, null_target, executor, progress
        model, rival = self._beside(other)
        rows = dataset_for(model, data, required_target(target), *how)
        return comparison.compare(self._card, rival, rows, by, doubt_weights=True).by_group()

    def swap_set(
        self,
        other: Self | IntoColumn,
        data: IntoData,
        target: IntoColumn,
        approval_rate: float,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Count who would be decided otherwise, if this card and another approved as many rows.

        Parameters
        ----------
        other
            As in `compare`.
        approval_rate
            The share of all rows that each score approves, from 0 to 1. Rows that tie at a cut-off
            are approved in part, so counts may have fractions.
        data, target, weights, weight_type, cluster, null_target, executor, progress
            As in `evaluate`.

        Returns
        -------
        DataFrame
            A row for each `set`: `approved` by both, `swap_in` by this card alone, `swap_out` by
            the other alone, and `declined` by both. Each has its `rows`, those with a `known`
            outcome, their `events` and `event_rate`, and this card's `predicted_rate` for all rows.

        Examples
        --------
        >>> card.swap_set("age", loans, "default", 0.8)["set"].to_list()
        ['approved', 'swap_in', 'swap_out', 'declined']
        """
        rate = comparison.checked_approval_rate(approval_rate)
        how = weights, weight_type, cluster, null_target, executor, progress
        model, rival = self._beside(other)
        rows = dataset_for(model, data, required_target(target), *how)
        return comparison.compare(self._card, rival, rows).swap_set(rate)

    def _beside(self, other: object) -> tuple[FittedModel, Card | IntoColumn]:
        """Return this card with all columns that a comparison reads, and the other score."""
        if isinstance(other, CardReviews):
            columns = self._card.columns + other._card.columns
            return replace(self._saved(), columns=columns), other._card
        if not isinstance(other, str | int | pl.Expr):
            raise OptBinError(
                f"the other score must be a card, a column name or an expression, not "
                f"{type(other).__name__}; add any scores to the frame as a column, and name it"
            )
        return self._saved(), cast("IntoColumn", other)

    def disparity(
        self,
        data: IntoData,
        group: IntoColumn,
        cutoff: float,
        reference: object = None,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Set each group's approval rate and mean points against those of a reference group.

        Parameters
        ----------
        group
            A column or an expression, such as an age band. The nulls are one more group.
        cutoff
            It approves the scores at or above it, or on a reversed scale those at or below it.
        reference
            A value of `group`. By default it is the largest group.
        data, weights, weight_type, cluster, executor, progress
            As in `evaluate`. No target is needed.

        Returns
        -------
        DataFrame
            For each group, under the name of its column: `rows`, `approval_rate`, the `ratio` of
            that to the reference's with Katz's 95% interval `ratio_low` to `ratio_high`, the mean
            score less the reference's as `score_gap`, and each column's part of it as `<name>_gap`
            (for a column named `score`, `score_points_gap`). The ratio is null if no row of the
            reference is approved.

        Examples
        --------
        >>> card.disparity(loans, "housing", 550).columns[:4]
        ['housing', 'rows', 'approval_rate', 'ratio']
        """
        how = weights, weight_type, cluster, None, executor, progress
        rows = dataset_for(self._saved(), data, None, *how)
        return disparity_table(self._card, rows, group, cutoff, reference)

    def migration(
        self,
        before: IntoData,
        after: IntoData,
        id: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Count the customers who moved from each grade to each other between two dates.

        Parameters
        ----------
        before, after
            The customers at each date, with one row each. Memory grows with their number.
        id
            A column or an expression that names the customer on both sides.
        weights
            They are read from both sides. A customer has the weight of `before`, unless new. A
            row of weight 0 counts as absent.
        weight_type, cluster, executor, progress
            As in `evaluate`. They change no figure here.

        Returns
        -------
        DataFrame
            For each move that occurs: `from_grade`, `to_grade`, `rows`, and their `share` of the
            `from_grade`. A null grade is a customer who is new or has left.

        Examples
        --------
        >>> graded = card.with_grades(loans, "default", {"A": 0.1, "B": 1})
        >>> book = loans.with_row_index("customer")
        >>> graded.migration(book, book, "customer").drop("rows").rows()
        [('A', 'A', 1.0), ('B', 'B', 1.0)]
        """
        how = weights, weight_type, cluster, None, executor, progress
        first, second = (dataset_for(self._saved(), each, None, *how) for each in (before, after))
        return migration_table(self._card, first, second, id)
