"""The methods that put a card in the lender's own terms. Each change gives a new card."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import polars as pl

from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.door import dataset_for
from polars_optbin.api.frozen import Frozen
from polars_optbin.binning.bins.spelled_frames import remembering
from polars_optbin.binning.fitting.refit import refit_frame
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import (
    Executor,
    IntoData,
    NullTarget,
    WeightType,
    required_target,
)
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.card.card import Baseline, Card
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.card.scaling import scale_of
from polars_optbin.scorecard.card.tables import grades_table, summary_table
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.training import grading, judgement
from polars_optbin.scorecard.training.calibration import calibrated, recalibrated
from polars_optbin.scorecard.training.card_fit import check_columns
from polars_optbin.scorecard.training.given_bins import refitted


class CardTerms(Frozen):
    """The part of `Scorecard` that holds what a person decides."""

    __slots__ = ()
    _card: Card

    @classmethod
    def from_coefficients(
        cls,
        bins: BinningSet,
        data: IntoData,
        target: IntoColumn,
        coefficients: Mapping[str, float],
        intercept: float,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        base_score: float | None = None,
        base_odds: float | None = None,
        pdo: float | None = None,
        round_points: bool = False,
        score_range: tuple[float, float] | None = None,
        reverse: bool = False,
        base_points: bool = False,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """A card from a model of the event's log-odds that was fitted elsewhere on the WoE columns.

        `data` gives the development figures. The other arguments are those of `Scorecard.fit`.

        >>> slopes = {"income": 1.0, "age": 0.5, "housing": 0.9}
        >>> ob.Scorecard.from_coefficients(bins, loans, "default", slopes, -1.2).intercept
        -1.2
        """
        if not isinstance(bins, BinningSet):
            raise OptBinError(f"bins must be the result of fit, not {type(bins).__name__}")
        scale = scale_of(
            base_score, base_odds, pdo, score_range, round_points, reverse, base_points
        )
        check_columns(fits := bins._fits)
        model = judgement.given_model(fits, coefficients, intercept, scale)
        how = weights, weight_type, None, null_target, executor, progress
        rows = dataset_for(bins._saved(), data, required_target(target), *how)
        with BinnedSample(fits, rows) as sample:
            card = judgement.of_given_model(model, scale, sample)
        return cls._holding(FittedModel(card.columns, bins.skipped, card))

    def calibrate(
        self,
        data: IntoData,
        event_rate: float,
        weights: IntoColumn | None = None,
        *,
        oversampled: bool = False,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """A new card, shifted so that its mean probability on `data` is `event_rate`.

        `oversampled=True` says that the development rows were sampled by class, and that
        `event_rate` is the population's. The shift is the gap between the two rates' log-odds.

        >>> round(loans.select(card.calibrate(loans, 0.2).probability().mean()).item(), 9)
        0.2
        """
        rows = dataset_for(
            self._saved(), data, weights=weights, executor=executor, progress=progress
        )
        return self._with(calibrated(self._card, rows, event_rate, oversampled))

    def recalibrate(
        self,
        data: IntoData,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Fit the probabilities to these outcomes, in level and in slope, and move no score.

        This is a logistic regression of the outcome on the card's log-odds. It changes what a
        score means, and so `pdo` and `base_odds`. A slope that is not above 0 is an error. The
        grades are counted on these rows, and the development rows stay the baseline of the PSI.

        Parameters
        ----------
        data, target, weights, null_target, executor, progress
            As for `evaluate`.
        weight_type, cluster
            They bear on the slope's standard error, which the new card's notes give.

        Returns
        -------
        Scorecard
            A new card with the same points.

        Examples
        --------
        >>> new = card.recalibrate(loans.head(2000), "default")
        >>> loans.select(new.score()).equals(loans.select(card.score()))
        True
        """
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        return self._with(recalibrated(self._card, rows))

    def refit(
        self,
        data: IntoData,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Fit the WoE and the points anew on these rows, with the same columns and cuts.

        The scale, the rounding, the reason codes, the rule of the grades and any judged WoE stay.
        Judged points, given coefficients and a calibration do not, and a warning names them. New
        levels share one more bin, as in `BinningSet.refit`.

        Parameters
        ----------
        data, target, weights, weight_type, cluster, executor, progress
            As for `Scorecard.fit`.
        null_target
            `"ignore"` leaves out the rows with no outcome. By default it is the fit's.

        Returns
        -------
        Scorecard
            A new card, whose development rows are these.

        Examples
        --------
        >>> new = card.refit(loans.head(2000), "default")
        >>> new.bins["age"].cutpoints == bins["age"].cutpoints, new.development()["rows"][0]
        (True, 2000)
        """
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(saved := self._saved(), data, required_target(target), *how)
        recounted = refit_frame(saved.columns, rows, None, lambda new: remembering(new, data))
        card = refitted(self._card, recounted, rows)
        return self._holding(FittedModel(card.columns, saved.skipped, card))

    def with_points(
        self,
        points: Mapping[str, Mapping[int, float]],
        data: IntoData,
        target: IntoColumn,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """A new card in which some bins have the given points, as `{column: {id: points}}`.

        No other bin moves. The development figures are counted anew on `data`.

        >>> judged = card.with_points({"housing": {1: 190}}, loans, "default")
        >>> judged.table().filter("judged").select("bin", "points").rows()
        [('own', 190.0)]
        """
        asked = judgement.asked_points(self._card, points)
        how = weights, weight_type, None, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        with BinnedSample(self._card.columns, rows) as sample:
            return self._with(judgement.with_judged_points(self._card, asked, sample))

    def with_reasons(
        self,
        baseline: Baseline | None = None,
        codes: Mapping[str, str | int | Mapping[int | None, str | int]] | None = None,
    ) -> Self:
        """Return a card with another baseline for its reasons, or with other reason codes.

        Parameters
        ----------
        baseline
            `"best"` or `"mean"`. If it is left out, it stays as it was.
        codes
            Each column's code, or a mapping from its bins' ids to codes, in which `None` stands
            for the other bins. Shortfalls under one code add up. These replace all earlier codes,
            so `{}` removes them. With `unseen="worst"`, unseen values share that bin's code.

        Returns
        -------
        Scorecard
            A new card with the same scores.

        Examples
        --------
        >>> coded = card.with_reasons("mean", {"income": "R01", "housing": "R01"})
        >>> coded.score_row({"income": 15_000, "age": 70, "housing": "rent"}, 3)["reasons"]
        ['R01']
        """
        return self._with(judgement.with_reason_rules(self._card, baseline, codes))

    def with_grades(
        self,
        data: IntoData,
        target: IntoColumn,
        grades: int | Mapping[str, float] | None = None,
        *,
        min_scores: Mapping[str, float | None] | None = None,
        max_scores: Mapping[str, float | None] | None = None,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """A new card with rating grades, which are counted on `data`. List the safest first.

        Parameters
        ----------
        grades
            The most grades to find, or a master scale of each grade's greatest probability.
        min_scores, max_scores
            Each grade's least score, or on a reversed scale its greatest. The last has `None`.
        weight_type
            By default, that of the card's own weights.

        Examples
        --------
        >>> rated = card.with_grades(loans, "default", {"A": 0.1, "B": 0.3, "C": 1})
        >>> rated.score_row({"income": 15_000, "age": 70, "housing": "rent"})["grade"]
        'C'
        """
        asked = grading.asked_grades(self._card, grades, min_scores, max_scores)
        how = weights, weight_type, None, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        with BinnedSample(self._card.columns, rows) as sample:
            return self._with(grading.graded(self._card, asked, sample))

    def grades(self) -> pl.DataFrame:
        """Each grade's scores, with its mean probability and its counts on the rows that set it.

        >>> card.with_grades(loans, "default", 5).grades()["event_rate"].is_sorted()
        True
        """
        return grades_table(self._card)

    def summary(self) -> pl.DataFrame:
        """A row for each column, with its IV, the span of its points and its importance.

        >>> card.summary().sort("importance")["column"].to_list()
        ['age', 'housing', 'income']
        """
        return summary_table(self._card)

    def _with(self, card: Card) -> Self:
        return self._holding(replace(self._saved(), card=card))

    @classmethod
    def _holding(cls, saved: FittedModel) -> Self:
        made = object.__new__(cls)
        made._restore(saved)
        return made
