"""`Scorecard`: points for each bin, from a logistic regression on the WoE columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NoReturn, Self, TypeVar, cast

import polars as pl

from polars_optbin.api.base import Model
from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.datasets import dataset_for, required_target, without_roles
from polars_optbin.binning.bins.file_frames import as_fitted, remembering
from polars_optbin.binning.fitting.frame import open_fit
from polars_optbin.binning.fitting.option_checks import method_takes_seed
from polars_optbin.binning.fitting.pair_settings import Pairs
from polars_optbin.binning.fitting.refit import refit_frame
from polars_optbin.binning.fitting.requested_columns import Columns, Overrides
from polars_optbin.core.checks import flag, one_of, whole
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Dataset, Executor, IntoData, NullTarget, WeightType
from polars_optbin.core.inputs.engines import remote_table
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.core.options import check_values, target_type_of
from polars_optbin.core.values.formats import counted
from polars_optbin.display.reports.chart.scores import ChartKind, score_chart
from polars_optbin.display.reports.chart.theme import altair
from polars_optbin.display.reports.printing import card_points, card_rows
from polars_optbin.errors import OptBinError, require
from polars_optbin.io.storage.files import PathLike, write_atomically
from polars_optbin.messages import Advice, Note
from polars_optbin.scorecard.card import scores
from polars_optbin.scorecard.card.card import Baseline, Card, PointsKind
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.card.row import RowScorer
from polars_optbin.scorecard.card.scaling import scale_of
from polars_optbin.scorecard.card.tables import grades_table, summary_table
from polars_optbin.scorecard.card.transform import transform
from polars_optbin.scorecard.design.groups import check_keys_are_free
from polars_optbin.scorecard.design.rows import By
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.selection.screening import limits_of
from polars_optbin.scorecard.training import grading, judgement
from polars_optbin.scorecard.training.building import Preset, Recipe, build_card, columns_to_keep
from polars_optbin.scorecard.training.calibration import calibrated, recalibrated
from polars_optbin.scorecard.training.card_fit import check_columns
from polars_optbin.scorecard.training.given_bins import bins_to_refit, fit_card, refitted
from polars_optbin.scorecard.training.pair_search import search_for
from polars_optbin.scorecard.training.reject_inference import checked_odds_factor
from polars_optbin.scorecard.validation import comparison, performance
from polars_optbin.scorecard.validation.backtest import backtest_table
from polars_optbin.scorecard.validation.baseline import development_table
from polars_optbin.scorecard.validation.disparity import disparity_table
from polars_optbin.scorecard.validation.distribution import Distribution, distribution
from polars_optbin.scorecard.validation.grade_migration import migration_table
from polars_optbin.scorecard.validation.performance import cutoffs_table
from polars_optbin.scorecard.validation.scores import (
    IntoBands,
    checked_bands,
    of_development,
    of_grades,
    of_rows,
)
from polars_optbin.scorecard.validation.verdict import gini_of

if TYPE_CHECKING:
    from altair import TopLevelMixin as Chart

Data = TypeVar("Data")
MAX_REASONS = 1000


class Scorecard(Model):
    """Points that add up to a score, higher for safer rows. `fit` and `build` make one.

    Examples
    --------
    >>> loans.select(card.score(), card.probability(), card.reasons()).columns
    ['score', 'probability', 'reasons']
    """

    __slots__ = ("_bins", "_card", "_row_scorer")
    _bins: BinningSet
    _card: Card
    _row_scorer: RowScorer

    def __init__(self, _saved: FittedModel, /) -> None:
        self._restore(_saved)

    @classmethod
    def fit(
        cls,
        bins: BinningSet,
        data: IntoData,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        declined: IntoColumn | None = None,
        odds_factor: float | None = None,
        folds: int | None = None,
        seed: int = 0,
        base_score: float | None = None,
        base_odds: float | None = None,
        pdo: float | None = None,
        points: PointsKind = "woe",
        round_points: bool = False,
        score_range: tuple[float, float] | None = None,
        reverse: bool = False,
        base_points: bool = False,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "Scorecard":
        """Fit a logistic regression on all columns of `bins`, and scale it to points.

        Parameters
        ----------
        bins
            The result of `ob.fit`. Every column of it goes on the card.
        data, target, weights, weight_type, executor, progress
            As in `ob.fit`.
        cluster
            A column or an expression that tells whose row it is, such as a customer's number.
            Folds then take whole customers, and evidence is weighed by customer.
        declined, odds_factor
            For reject inference: a Boolean that marks the declined applicants, and how many times
            as high their odds of the event are taken to be as those of like booked loans.
        folds, seed
            With a number of `folds`, the card also estimates its Gini on new rows. Searched bins
            are searched anew in each fold, and manual ones are only counted anew.
        base_score, base_odds, pdo
            `base_score` (600) means `base_odds` (50) non-events to one event, and `pdo` (20)
            more points double those odds.
        points
            `"woe"` fits one coefficient for each column, and `"per_bin"` each bin's points.
        round_points
            Whole points. The score and the probability then follow from those.
        score_range
            The least and the greatest possible score, in place of the three odds arguments.
        reverse
            A higher score is riskier.
        base_points
            The constant has a row of its own, where otherwise the columns share it.
        null_target
            `"ignore"` leaves out the rows with no outcome. By default it is that of the bins.

        Returns
        -------
        Scorecard
            A card whose development rows are these.

        Examples
        --------
        >>> whole = ob.Scorecard.fit(bins, loans, "default", round_points=True)
        >>> loans.select(whole.score()).dtypes
        [Int64]
        """
        _check_bins(bins)
        kind = one_of(PointsKind)("points", points)
        odds = base_score, base_odds, pdo, score_range
        scale, dealt = scale_of(*odds, round_points, reverse, base_points), Dealer.of(folds, seed)
        factor = checked_odds_factor(odds_factor, declined)
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = replace(bins._labelled_rows(data, target, *how), declined=declined)
        model = without_roles(bins._saved(), rows)
        check_columns(model.columns)
        with BinnedSample(model.columns, rows) as sample:
            card = fit_card(sample, kind, scale, dealt, model.skipped, factor)
        return cls(FittedModel(card.columns, model.skipped, card))

    @classmethod
    def build(
        cls,
        data: IntoData,
        target: IntoColumn,
        columns: Columns = None,
        *,
        exclude: Columns = None,
        pairs: int | Pairs = 0,
        preset: Preset = "predictive",
        folds: int | None = 5,
        seed: int = 0,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        declined: IntoColumn | None = None,
        odds_factor: float | None = None,
        overrides: Overrides | None = None,
        periods: IntoColumn | None = None,
        max_columns: int | None = None,
        keep: str | Iterable[str] | None = None,
        base_score: float | None = None,
        base_odds: float | None = None,
        pdo: float | None = None,
        points: PointsKind | Literal["auto"] = "auto",
        round_points: bool = False,
        score_range: tuple[float, float] | None = None,
        reverse: bool = False,
        base_points: bool = False,
        executor: Executor | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> "Scorecard":
        """Bin, choose columns and fit, with no column running backwards, and judge the result.

        It takes the arguments of `ob.fit` and of `Scorecard.fit`. `notes` says what it chose, and
        `bins.skipped` why each other column left. IDs and calendar dates leave unless they are
        named in `columns`.

        Parameters
        ----------
        pairs
            The most pairs of columns to search for, or a list of the pairs to take.
        preset
            `"predictive"` fits a smooth curve for each column, and cuts the curves into steps.
            `"classic"` gives at most 15 significant columns of at most 8 bins of 5%.
        points
            `"auto"` is `"per_bin"` for a predictive card, and `"woe"` for a classic one.
        folds, seed
            All is repeated in each fold, for the estimate in `development()`. `None` skips that.
        max_columns
            The most columns that the card may have.
        keep
            Columns that stay on the card, whatever their figures.

        Returns
        -------
        Scorecard
            A card whose `development()` has the Gini to expect on new rows.

        Examples
        --------
        >>> built = ob.Scorecard.build(loans, "default", max_columns=2, round_points=True)
        >>> list(built.bins), list(built.bins.skipped)
        (['income', 'housing'], ['age'])
        """
        classic = one_of(Preset)("preset", preset) == "classic"
        kind = None if points == "auto" else one_of(PointsKind)("points", points)
        limits = limits_of(keep, max_columns=max_columns)
        odds = base_score, base_odds, pdo, score_range
        scale = scale_of(*odds, round_points, reverse, base_points, "mean" if classic else "best")
        dealt = Dealer.of(folds, seed)
        if (target_type := target_type_of(check_values(options))) != "binary":
            raise OptBinError(
                f"a scorecard is for a binary target, not a {target_type} one; ",
                Advice(
                    "give a condition as the target, or take the bins of ob.fit into a model of "
                    "your own",
                    "for that, use optbin fit",
                ),
            )
        if seed and method_takes_seed(options, overrides):
            options["seed"] = seed
        named, search = None, None
        if isinstance(pairs, Iterable):
            named = pairs
        elif pairs is not None:
            search = search_for(pairs, options, periods, seed)
        rows = Dataset.of(
            data,
            target,
            periods=periods,
            cluster=cluster,
            declined=declined,
            weights=weights,
            weight_type=weight_type,
            executor=executor,
            progress=progress,
        )
        driver, chosen = open_fit(rows, columns, options, overrides, exclude, named)
        kept = columns_to_keep(limits, chosen)
        factor = checked_odds_factor(odds_factor, declined)
        recipe = Recipe(preset, kind, limits.max_columns, search, kept, factor)
        chosen = replace(chosen, named={*chosen.named, *limits.keep})
        card, skipped = build_card(driver, chosen, recipe, scale, dealt)
        card = replace(card, columns=tuple(remembering(card.columns, data)))
        return cls(FittedModel(card.columns, skipped, card))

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
        """Make a card from a model that was fitted elsewhere on the WoE columns.

        Parameters
        ----------
        coefficients, intercept
            The model of the event's log-odds, with a coefficient for each column of `bins`.
        data, target
            The rows that give the development figures. All else is as in `Scorecard.fit`.

        Returns
        -------
        Scorecard
            A card with these coefficients, and no standard errors.

        Examples
        --------
        >>> slopes = {"income": 1.0, "age": 0.5, "housing": 0.9}
        >>> ob.Scorecard.from_coefficients(bins, loans, "default", slopes, -1.2).intercept
        -1.2
        """
        _check_bins(bins)
        odds = base_score, base_odds, pdo, score_range
        scale = scale_of(*odds, round_points, reverse, base_points)
        check_columns(fits := bins._fits)
        model = judgement.given_model(fits, coefficients, intercept, scale)
        how = weights, weight_type, None, null_target, executor, progress
        with BinnedSample(fits, bins._labelled_rows(data, target, *how)) as sample:
            card = judgement.of_given_model(model, scale, sample)
        return cls(FittedModel(card.columns, bins.skipped, card))

    @property
    def bins(self) -> BinningSet:
        """The bins that the points belong to.

        >>> card.bins == bins
        True
        """
        return self._bins

    @property
    def coefficients(self) -> dict[str, float]:
        """Each column's factor on its WoE in the log-odds of the event.

        With points for each bin, it is the factor that the bins are drawn towards.

        >>> all(value > 0 for value in card.coefficients.values())
        True
        """
        return dict(zip(self._bins, self._card.coefficients, strict=True))

    @property
    def intercept(self) -> float:
        """The log-odds of the event where every WoE is 0.

        >>> card.intercept < 0
        True
        """
        return self._card.intercept

    @property
    def notes(self) -> tuple[Note, ...]:
        """What a validator would want told, such as a coefficient of the wrong sign.

        >>> "unseen='worst'" in card.notes[0]
        True
        """
        return self._card.notes

    def table(self) -> pl.DataFrame:
        """List the points.

        Returns
        -------
        DataFrame
            A row for each bin, and one for a column's unseen values where those are neutral.

        Examples
        --------
        >>> card.table().filter(column="housing")["bin"].to_list()
        ['own', 'mortgage', 'rent', 'Unseen']
        """
        return self._card.table()

    def statistics(self) -> pl.DataFrame:
        """List the coefficients of the model on the WoE columns.

        Returns
        -------
        DataFrame
            Each coefficient with its standard error, z, p-value and variance inflation factor.

        Examples
        --------
        >>> card.statistics().filter(pl.col("p_value") < 0.001)["column"].to_list()
        ['income', 'age', 'housing']
        """
        return self._card.statistics()

    def score(self, *data: NoReturn) -> pl.Expr:
        """Score each row in a query.

        Returns
        -------
        Expr
            The sum of the points of the row's bins.

        Examples
        --------
        >>> loans.select(card.score()).dtypes
        [Float64]
        """
        _refuse_data("score", data)
        return scores.score(self._card, scores.terms_of(self._card))

    def probability(self, *data: NoReturn) -> pl.Expr:
        """Predict each row in a query.

        Returns
        -------
        Expr
            The probability of the event.

        Examples
        --------
        >>> round(loans.select(card.probability().mean() - pl.mean("default")).item(), 6) == 0
        True
        """
        _refuse_data("probability", data)
        return scores.probability(self._card, self.score())

    def points(self, *data: NoReturn) -> list[pl.Expr]:
        """Split each row's score into its parts.

        Returns
        -------
        list of Expr
            The base points, if any, and the points of each column. They add up to the score.

        Examples
        --------
        >>> loans.select(card.points()).columns
        ['income_points', 'age_points', 'housing_points']
        """
        _refuse_data("points", data, ", points=True")
        return scores.points(self._card, scores.terms_of(self._card))

    def reasons(self, n: int = 3) -> pl.Expr:
        """Give each row its reasons for a low score.

        Parameters
        ----------
        n
            The most reasons to give.

        Returns
        -------
        Expr
            A list of the columns, or their codes, that fall furthest short of their baseline.

        Examples
        --------
        >>> applicant = pl.DataFrame({"income": 15_000, "age": 70, "housing": "rent"})
        >>> applicant.select(card.reasons(2)).item().to_list()
        ['income', 'housing']
        """
        if hasattr(type(n), "columns"):
            _refuse_data("reasons", (n,), ", reasons=3")
        return scores.reasons(self._card, scores.terms_of(self._card), whole(1)("n", n))

    def grade(self, *data: NoReturn) -> pl.Expr:
        """Rate each row in a query.

        Returns
        -------
        Expr
            The rating grade, as an Enum with the safest grade first.

        Examples
        --------
        >>> loans.select(card.with_grades(loans, "default", 3).grade()).dtypes
        [Enum(categories=['1', '2', '3'])]
        """
        _refuse_data("grade", data)
        return scores.grade(self._card, self.score())

    def score_row(self, row: Mapping[str, Any], reasons: int = 0) -> dict[str, Any]:
        """Score one applicant, with no frame.

        Parameters
        ----------
        row
            The value of each column.
        reasons
            The most reasons to give.

        Returns
        -------
        dict
            What `transform` would add to this row.

        Examples
        --------
        >>> found = card.score_row({"income": 15_000, "age": 70, "housing": "rent"}, reasons=2)
        >>> list(found), found["reasons"]
        (['score', 'probability', 'reasons'], ['income', 'housing'])
        """
        if not hasattr(self, "_row_scorer"):
            object.__setattr__(self, "_row_scorer", RowScorer(self._card))
        return self._row_scorer(row, whole(0)("reasons", reasons))

    def transform(self, data: Data, *, points: bool = False, reasons: int = 0) -> Data:
        """Add `score` and `probability` to the rows, and `grade` if the card has grades.

        Parameters
        ----------
        data
            A Polars frame, eager or lazy, or a pandas, Arrow, Spark or Dask one.
        points, reasons
            Whether to add each `<name>_points`, and the most `reasons` to list.

        Returns
        -------
        frame
            A frame of the same kind.

        Examples
        --------
        >>> card.transform(loans, reasons=2).columns[-3:]
        ['score', 'probability', 'reasons']
        """
        asked = flag("points", points), whole(0)("reasons", reasons)
        if remote := remote_table(data):
            own = partial(self.transform, points=points, reasons=reasons)
            return cast("Data", remote.transformed(own))
        result: Data = transform(self._card, as_fitted(data, self._card.columns), *asked)
        return result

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
        """Shift the card so that its mean probability on `data` is `event_rate`.

        Parameters
        ----------
        oversampled
            Whether the development rows were sampled by class, and `event_rate` is the
            population's. The shift is then the gap between the two rates' log-odds.
        data, weights, executor, progress
            As in `evaluate`.

        Returns
        -------
        Scorecard
            A new card that ranks rows as this one does.

        Examples
        --------
        >>> round(loans.select(card.calibrate(loans, 0.2).probability().mean()).item(), 9)
        0.2
        """
        rows = self._rows(data, weights=weights, executor=executor, progress=progress)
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
            As in `evaluate`.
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
        return self._with(recalibrated(self._card, self._labelled_rows(data, target, *how)))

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
        data, target, weights, weight_type, cluster, null_target, executor, progress
            As in `Scorecard.fit`.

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
        rows = self._labelled_rows(data, target, *how)
        fits = bins_to_refit(self._card)
        recounted = refit_frame(fits, rows, None, lambda new: remembering(new, data))
        card = refitted(self._card, recounted, rows)
        return type(self)(FittedModel(card.columns, self._bins.skipped, card))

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
        """Set the points of some bins by judgement. No other bin moves.

        Parameters
        ----------
        points
            The new points, as `{column: {id: points}}`.
        data, target, weights, weight_type, null_target, executor, progress
            As in `evaluate`.

        Returns
        -------
        Scorecard
            A new card, whose development figures are counted on `data`. After reject inference,
            `data` must hold the declined applicants too.

        Examples
        --------
        >>> judged = card.with_points({"housing": {1: 190}}, loans, "default")
        >>> judged.table().filter("judged").select("bin", "points").rows()
        [('own', 190.0)]
        """
        asked = judgement.asked_points(self._card, points)
        how = weights, weight_type, None, null_target, executor, progress
        with BinnedSample(self._card.columns, self._labelled_rows(data, target, *how)) as sample:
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
        """Give the card rating grades. List the safest first.

        Parameters
        ----------
        grades
            The most grades to find, or a master scale of each grade's greatest probability.
        min_scores, max_scores
            Each grade's least score, or on a reversed scale its greatest. The last has `None`.
        data, target, weights, weight_type, null_target, executor, progress
            As in `evaluate`.

        Returns
        -------
        Scorecard
            A new card, whose grades are counted on `data`.

        Examples
        --------
        >>> rated = card.with_grades(loans, "default", {"A": 0.1, "B": 0.3, "C": 1})
        >>> rated.score_row({"income": 15_000, "age": 70, "housing": "rent"})["grade"]
        'C'
        """
        asked = grading.asked_grades(self._card, grades, min_scores, max_scores)
        how = weights, weight_type, None, null_target, executor, progress
        with BinnedSample(self._card.columns, self._labelled_rows(data, target, *how)) as sample:
            return self._with(grading.graded(self._card, asked, sample))

    def grades(self) -> pl.DataFrame:
        """List the rating grades.

        Returns
        -------
        DataFrame
            Each grade's scores, with its mean probability and its counts on the rows that set it.

        Examples
        --------
        >>> card.with_grades(loans, "default", 5).grades()["event_rate"].is_sorted()
        True
        """
        return grades_table(self._card)

    def summary(self) -> pl.DataFrame:
        """Tell how much each column matters.

        Returns
        -------
        DataFrame
            A row for each column, with its IV, the span of its points and its importance.

        Examples
        --------
        >>> card.summary().sort("importance")["column"].to_list()
        ['age', 'housing', 'income']
        """
        return summary_table(self._card)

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
        found = self._scored(self._labelled_rows(data, target, *how), by, tested=True)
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
        rows = self._rows(data, None, *how)
        if reference is not None:
            edges = () if isinstance(wanted, int) else wanted
            earlier = self._scored(self._rows(reference, None, *how), None, edges)
            then = of_rows(earlier.overall, wanted)
        elif isinstance(bands, str):
            then = of_grades(self._card)
        else:
            then = of_development(self._card, wanted)
        return performance.psi_table(self._scored(rows, by, then.edges), then)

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
        found = self._scored(self._labelled_rows(data, target, *how), by, edges)
        table = performance.gains_by_group(self._card, found, wanted)
        if not isinstance(bands, str):
            return table
        check_keys_are_free(found.keys, ["grade"])
        names = self._card.graded().names
        grade = pl.Series("grade", [names[-n] for n in table["band"]], pl.Enum(names))
        return table.with_columns(grade)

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
        found = self._scored(self._labelled_rows(data, target, *how), by)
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
        found = self._scored(self._labelled_rows(data, target, *how), by, tested=True)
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
            A value of `group`. By default it is the largest group that is not null.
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
        rows = self._rows(data, None, weights, weight_type, cluster, None, executor, progress)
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
        first, second = (self._rows(each, None, *how) for each in (before, after))
        return migration_table(self._card, first, second, id)

    def plot(
        self,
        data: IntoData,
        target: IntoColumn,
        kind: ChartKind = "roc",
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "Chart":
        """Draw one of the report's charts of the score. It needs the extra `plot`.

        Parameters
        ----------
        kind
            `roc`: the shares of events and of non-events that each cut-off rejects.
            `ks`: the cumulative share of each class by score, and their largest gap.
            `calibration`: the observed against the predicted event rate, in ten bands of score.
            `scores`: the distribution of the score in each class.
            `cutoffs`: the event rate of the approved rows against the approval rate.
        data, target, weights, weight_type, cluster, null_target, executor, progress
            As in `evaluate`.

        Returns
        -------
        altair.Chart
            For `roc` and `calibration`, development is drawn beside these rows.

        Examples
        --------
        >>> card.plot(loans, "default", "calibration").save("calibration.html")
        """
        altair()
        one_of(ChartKind)("kind", kind)
        if target is None:
            raise OptBinError("a chart of the score needs a target; name the column of outcomes")
        how = weights, weight_type, cluster, null_target, executor, progress
        scores = distribution(self._card, self._rows(data, target, *how)).overall
        return cast("Chart", score_chart(self._card, scores, kind, zoom=1.4))

    def to_sql(
        self,
        table: str | Sequence[str],
        dialect: str = "duckdb",
        *,
        columns: Sequence[str] | None = None,
        points: bool = False,
        reasons: int = 0,
    ) -> str:
        """Write one SELECT that adds `score`, `probability` and any `grade`.

        Parameters
        ----------
        table, dialect
            As in `BinningSet.to_sql`. Both need the extra `sql`.
        columns
            The table's columns to keep, in place of `*`. Except in PostgreSQL, Spark, T-SQL and
            Oracle, a `WHERE` that you add can then name only those and, if the database's limit
            on columns leaves room, the card's. Without `columns`, SQLite and MySQL cannot hide
            working names such as `optbin_1_income`, so they repeat the bins for each result.
        points
            Whether to add any `base_points`, and each column's `<name>_points`.
        reasons
            How many of `reason_1`, `reason_2` and so on to add.

        Returns
        -------
        str
            The query, in which the table is called `t`.

        Examples
        --------
        >>> 'AS "reason_2"' in card.to_sql("loans", "postgres", points=True, reasons=2)
        True
        """
        require("sqlglot", "sql")
        from polars_optbin.io.export.sql.queries import scorecard_query

        wanted = flag("points", points), whole(0, MAX_REASONS)("reasons", reasons)
        return scorecard_query(self._card, table, dialect, columns, *wanted)

    def to_pmml(self, path: PathLike) -> None:
        """Write a PMML 4.4 Scorecard with the outputs `score`, `probability` and three reasons.

        It refuses a Duration, a Datetime with a zone, an integer or Decimal cutpoint that a double
        cannot tell from its neighbours (from about 16 digits), a level, code or grade with a
        character that XML cannot hold, and a column with the name of an output.

        Parameters
        ----------
        path
            The file, which is written whole or not at all.

        Examples
        --------
        >>> card.to_pmml("card.pmml")
        """
        from polars_optbin.io.export.pmml.scorecard import document

        write_atomically(path, document(self._card))

    @classmethod
    def _of(cls, saved: FittedModel) -> Self:
        if saved.card is None:
            raise OptBinError("the field scorecard is null; open this with BinningSet.from_dict")
        return cls(saved)

    def _restore(self, saved: FittedModel) -> None:
        object.__setattr__(self, "_bins", BinningSet._of(replace(saved, card=None)))
        object.__setattr__(self, "_card", saved.card)

    def _saved(self) -> FittedModel:
        return FittedModel(self._card.columns, self._bins.skipped, self._card)

    def _with(self, card: Card) -> Self:
        return type(self)(replace(self._saved(), card=card))

    def _scored(
        self, rows: Dataset, by: By, edges: Sequence[float] | None = None, *, tested: bool = False
    ) -> Distribution:
        found = distribution(self._card, rows, by, edges, doubt_weights=tested)
        performance.warn_of_one_score(self._card, found.overall)
        return found

    def _beside(self, other: object) -> tuple[FittedModel, Card | IntoColumn]:
        if isinstance(other, Scorecard):
            columns = self._card.columns + other._card.columns
            return replace(self._saved(), columns=columns), other._card
        if not isinstance(other, str | int | pl.Expr):
            raise OptBinError(
                f"the other score must be a card, a column name or an expression, not "
                f"{type(other).__name__}; add any scores to the frame as a column, and name it"
            )
        return self._saved(), cast("IntoColumn", other)

    def _shown(self) -> tuple[str, pl.DataFrame, tuple[str, ...]]:
        card = self._card
        title = "\n".join([f"Scorecard: {card.scaling}", *gini_of(card), *card_rows(card)])
        notes: tuple[str, ...] = card.notes
        if left_out := len(self._bins.skipped):
            notes += (f"bins.skipped gives the reason for {counted(left_out, 'column')} left out.",)
        return title, card_points(card), notes

    def __eq__(self, other: object) -> bool:
        return self._card == other._card if isinstance(other, Scorecard) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._card)


def _check_bins(bins: object) -> None:
    if not isinstance(bins, BinningSet):
        raise OptBinError(f"bins must be the result of fit, not {type(bins).__name__}")


def _refuse_data(method: str, given: tuple[object, ...], option: str = "") -> None:
    if given:
        raise OptBinError(
            f"{method}() takes no data, as it gives Polars expressions; write "
            f"df.with_columns(card.{method}()), or card.transform(df{option})"
        )
