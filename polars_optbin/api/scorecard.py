"""`Scorecard`: points for each bin, from a logistic regression on the WoE columns."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import polars as pl

from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.card_reviewing import CardReviews
from polars_optbin.api.card_scoring import CardScores
from polars_optbin.api.card_terms import CardTerms
from polars_optbin.api.door import dataset_for, without_roles
from polars_optbin.api.exporting import CardExports
from polars_optbin.api.reporting import CardReports
from polars_optbin.binning.bins.spelled_frames import remembering
from polars_optbin.binning.fitting.compatibility import method_takes_seed
from polars_optbin.binning.fitting.frame import open_fit
from polars_optbin.binning.fitting.pair_settings import Pairs
from polars_optbin.binning.fitting.requested_columns import Columns, Overrides
from polars_optbin.core.checks import one_of
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import (
    Dataset,
    Executor,
    IntoData,
    NullTarget,
    WeightType,
    required_target,
)
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.core.options import check_values, target_type_of
from polars_optbin.errors import OptBinError
from polars_optbin.io.storage import document
from polars_optbin.io.storage.files import PathLike, write_json
from polars_optbin.messages import Advice, Note
from polars_optbin.scorecard.card.card import Card, PointsKind
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.card.scaling import scale_of
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.selection.screening import limits_of
from polars_optbin.scorecard.training.building import Preset, Recipe, build_card, columns_to_keep
from polars_optbin.scorecard.training.card_fit import check_columns
from polars_optbin.scorecard.training.given_bins import fit_card
from polars_optbin.scorecard.training.pair_search import search_for
from polars_optbin.scorecard.training.reject_inference import checked_odds_factor


class Scorecard(CardScores, CardTerms, CardReviews, CardReports, CardExports):
    """Points that add up to a score, higher for safer rows. `fit` and `build` make one.

    Examples
    --------
    >>> loans.select(card.score(), card.probability(), card.reasons()).columns
    ['score', 'probability', 'reasons']
    """

    __slots__ = ("_bins", "_card")
    _bins: BinningSet
    _card: Card

    def __init__(self, _saved: FittedModel, /) -> None:
        self._restore(_saved)

    def _restore(self, saved: FittedModel) -> None:
        object.__setattr__(self, "_bins", BinningSet._of(saved))
        object.__setattr__(self, "_card", saved.card)

    def _saved(self) -> FittedModel:
        return FittedModel(self._card.columns, self._bins.skipped, self._card)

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
        weight_type
            `"frequency"` for weights that count equal rows, and `"sampling"` for any others.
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
        data, target, weights, executor, progress
            As for `fit`.

        Examples
        --------
        >>> whole = ob.Scorecard.fit(bins, loans, "default", round_points=True)
        >>> loans.select(whole.score()).dtypes
        [Int64]
        """
        if not isinstance(bins, BinningSet):
            raise OptBinError(f"bins must be the result of fit, not {type(bins).__name__}")
        kind = one_of(PointsKind)("points", points)
        odds = base_score, base_odds, pdo, score_range
        scale, dealt = scale_of(*odds, round_points, reverse, base_points), Dealer.of(folds, seed)
        factor = checked_odds_factor(odds_factor, declined)
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(bins._saved(), data, required_target(target), *how)
        rows = replace(rows, declined=declined)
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
        search = (
            None
            if isinstance(pairs, Iterable | None)
            else search_for(pairs, options, periods, seed)
        )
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
        named = pairs if isinstance(pairs, Iterable) else None
        driver, chosen = open_fit(rows, columns, options, overrides, exclude, named)
        kept = columns_to_keep(limits, chosen)
        factor = checked_odds_factor(odds_factor, declined)
        recipe = Recipe(preset, kind, limits.max_columns, search, kept, factor)
        chosen = replace(chosen, named={*chosen.named, *limits.keep})
        card, skipped = build_card(driver, chosen, recipe, scale, dealt)
        card = replace(card, columns=tuple(remembering(card.columns, data)))
        return cls(FittedModel(card.columns, skipped, card))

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
        """The points of each bin, and of unseen values where those are neutral.

        >>> card.table().filter(column="housing")["bin"].to_list()
        ['own', 'mortgage', 'rent', 'Unseen']
        """
        return self._card.table()

    def statistics(self) -> pl.DataFrame:
        """Each coefficient of the WoE model, with its standard error, z, p-value and VIF.

        >>> card.statistics().filter(pl.col("p_value") < 0.001)["column"].to_list()
        ['income', 'age', 'housing']
        """
        return self._card.statistics()

    def to_dict(self) -> dict[str, Any]:
        """The document that `save` writes.

        >>> card.to_dict()["scorecard"]["pdo"]
        20.0
        """
        return document.write(self._saved())

    @classmethod
    def from_dict(cls, d: Mapping[str, Any]) -> "Scorecard":
        """The scorecard that `to_dict` described.

        >>> ob.Scorecard.from_dict(card.to_dict()) == card
        True
        """
        saved = document.read(dict(d) if isinstance(d, Mapping) else d)
        if saved.card is None:
            raise OptBinError("the field scorecard is null; open this with BinningSet.from_dict")
        return cls(saved)

    def save(self, path: PathLike) -> None:
        """Write the bins and the model as JSON, whole or not at all. `load` opens it.

        >>> card.save("card.json")
        """
        write_json(path, self.to_dict())

    def __eq__(self, other: object) -> bool:
        return self._card == other._card if isinstance(other, Scorecard) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._card)
