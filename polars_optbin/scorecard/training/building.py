"""From rows to a card in one go: the bins, the choice of columns, and the points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from polars_optbin.binning.bins.fitted import Fitted, input_names
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.fitting.frame import count_and_solve, warn_of
from polars_optbin.binning.fitting.requested_columns import Selection
from polars_optbin.binning.fitting.settings import Settings, target_rules
from polars_optbin.binning.fitting.undecided import with_undecided
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.errors import OptBinError, listing
from polars_optbin.messages import Advice, Argument, Note, about, act, info
from polars_optbin.scorecard.card.card import Card, PointsKind
from polars_optbin.scorecard.card.scaling import Scale
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.bin_model import BinModel, fit_bin_model
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.woe_model import WoeModel, fit_woe_model
from polars_optbin.scorecard.selection import guards
from polars_optbin.scorecard.selection.garrote import PredictiveChoice, beats_noise, promising
from polars_optbin.scorecard.selection.granularity import CLASSIC_CUTOFF, Granularity
from polars_optbin.scorecard.selection.screening import CONSTANT, Limits, by_iv, screen
from polars_optbin.scorecard.training.card_fit import Regression, card_of, regression_of
from polars_optbin.scorecard.training.cross_validation import cross_validated
from polars_optbin.scorecard.training.folds import Folds, draw
from polars_optbin.scorecard.training.pair_search import PairSearch, searched_pairs

Preset: TypeAlias = Literal["predictive", "classic"]

CLASSIC = Limits(max_vif=5.0, max_pvalue=0.05, max_columns=15, fixed=True)
_NO_SIGNAL = act(
    "no-signal",
    "No column predicts the target better than noise would. The card has the least weak of them, "
    "and should not be relied on.",
)


@dataclass(frozen=True)
class Recipe:
    """All that `build` was told, beyond the options of the bins."""

    preset: Preset
    points: PointsKind | None
    max_columns: int | None
    # `keep` has the names of the pairs that were given.
    search: PairSearch | None = None
    keep: tuple[str, ...] = ()


@dataclass(frozen=True)
class Binned:
    """The bins of all columns that passed the guards."""

    fits: list[Fitted]
    skipped: dict[str, Note]
    granularity: Granularity
    settings: dict[str, Settings]


def bin_columns(driver: Driver, chosen: Selection, preset: Preset) -> Binned:
    """Columns that were named pass the guards."""
    scale, row_weight = None, None
    if driver.dataset.weight_type == "sampling" and chosen.settings:
        rules = target_rules(next(iter(chosen.settings.values())).options)
        with BinnedSample([], driver.dataset, rules=rules, with_undecided=False) as sample:
            scale = 1 / sample.weights.per_row("sampling")
            row_weight = 1 / float(scale[(sample.weights.total * scale).argmin()])
    granularity = Granularity(preset == "classic", scale)

    def adjust(settings: Settings, table: CountTable, facts: TargetFacts) -> Settings | Note:
        why = None if settings.name in chosen.named else guards.reason_to_leave(settings, table)
        return why or granularity(settings, table, facts)

    settings = {name: granularity.before_counting(each) for name, each in chosen.settings.items()}
    chosen = replace(chosen, settings=settings)
    fits, skipped = count_and_solve(driver, chosen, adjust, row_weight)
    for fitted in fits:
        if fitted.name not in chosen.named and any(n.code == "identifier" for n in fitted.notes):
            skipped[fitted.name] = about(fitted.name, guards.IDENTIFIER)
    fits = [fitted for fitted in fits if fitted.name not in skipped]
    warn_of(fits, skipped)
    return Binned(fits, skipped, granularity, settings)


def candidates(binned: Binned, preset: Preset) -> tuple[list[Fitted], dict[str, Note]]:
    """The columns that enter the regression, and why the others do not."""
    fits, rare = binned.fits, {}
    if preset == "classic":
        rare = {
            fitted.name: why for fitted in fits if not fitted.sides and (why := _too_rare(fitted))
        }
    singles = [fitted for fitted in fits if fitted.name not in rare and not fitted.sides]
    kept, left = promising(singles, binned.granularity.scale)
    for pair in (fitted for fitted in fits if fitted.sides):
        if pair.woe_varies:
            kept.append(pair)
        else:
            left[pair.name] = CONSTANT
    return kept, left | rare


def with_pairs(driver: Driver, binned: Binned, recipe: Recipe) -> Binned:
    """With the pairs that a first card, of the single columns, is found to lack."""
    if recipe.search is None or not binned.fits:
        return binned
    fits = candidates(binned, recipe.preset)[0]
    with BinnedSample(fits or binned.fits[:1], driver.dataset, with_undecided=False) as sample:
        design = DesignMatrix(sample)
        if fits:
            first = choose_and_fit(design, recipe)[0]
        else:
            # No column tells anything alone, so the first card is a constant.
            first = regression_of(design, [], fit_woe_model(design, []), None)
        with sample.stage("searching for pairs"):
            search = recipe.search._replace(
                options=binned.granularity.chosen | recipe.search.options
            )
            pairs = searched_pairs(driver, first, binned.fits, binned.settings, search)
    return replace(binned, fits=[*binned.fits, *pairs])


def _too_rare(fitted: Fitted) -> Note | None:
    """If nearly all values are missing or special, the one regular bin is too small."""
    rows = fitted.counts[: fitted.n_regular].sum()
    cutoff = dict(fitted.options).get("bin_cutoff", CLASSIC_CUTOFF)
    if fitted.manual or fitted.n_regular != 1 or rows >= cutoff * fitted.rows * (1 - 1e-9):
        return None
    return info(
        "policy-rule",
        f"only {fitted.bins[0].rows:,} rows have a regular value, too few for ",
        Argument("bin_cutoff", cutoff),
        f". Their event rate is {fitted.bins[0].rate:.1%}, against {fitted.event_rate:.1%}"
        " overall; if that matters, it is a candidate for a policy rule",
    )


def no_column(binned: Binned) -> OptBinError:
    told = binned.skipped | binned.granularity.policy_rules
    reasons = [about(None, why, f"{name!r} (", why, ")") for name, why in told.items()]
    return OptBinError(
        "no column has more than one bin, so there is nothing to build a card from; ",
        Advice("see the notes of ob.fit on the same data", "see the notes of optbin fit"),
        *([". Left out: ", listing(reasons, 3)] if reasons else []),
    )


def choose_and_fit(design: DesignMatrix, recipe: Recipe) -> tuple[Regression, dict[str, Note]]:
    """The regression on the columns that earn their place, and why each other one left."""
    with design.sample.stage("choosing columns and fitting points"):
        choose = _classic if recipe.preset == "classic" else _predictive
        model, by_bin, left = choose(design, recipe)
        return regression_of(design, sorted(model.columns), model, by_bin), left


_Chosen: TypeAlias = tuple[WoeModel, BinModel | None, dict[str, Note]]


def _predictive(design: DesignMatrix, recipe: Recipe) -> _Chosen:
    choice = PredictiveChoice(design, recipe.max_columns, recipe.keep)
    per_bin = None if recipe.points is None else recipe.points == "per_bin"
    return *choice.models(per_bin), choice.reasons()


def _classic(design: DesignMatrix, recipe: Recipe) -> _Chosen:
    most = recipe.max_columns or CLASSIC.max_columns
    model, left = screen(design, replace(CLASSIC, max_columns=most, keep=recipe.keep))
    if not model.columns:
        # A card needs a column. It stays among those that left, as the sign that it is no good.
        model = fit_woe_model(design, by_iv(design, design.varying)[:1])
    return model, fit_bin_model(design, model) if recipe.points == "per_bin" else None, left


def on_the_choices(regression: Regression, binned: Binned, recipe: Recipe) -> Note:
    options: Mapping[str, Any] = binned.granularity.chosen
    chosen = listing([Argument(name, options[name]) for name in sorted(options)])
    points = (
        "Points follow the WoE, by a plain logistic regression."
        if regression.bin_model is None
        else "Points were fitted for each bin, and shrunk by what the bins owe to chance."
        if recipe.preset == "predictive"
        else "Points were fitted for each bin."
    )
    return info(
        "build-choices",
        Advice("build ", "The command "),
        *(["chose ", chosen, " where no option was given, and "] if chosen else []),
        f"kept {len(regression.columns):,} of {len(binned.fits) + len(binned.skipped):,} columns",
        " for a classic card" * (recipe.preset == "classic"),
        f". {points}",
    )


def build_card(
    driver: Driver,
    chosen: Selection,
    recipe: Recipe,
    scale: Scale,
    folds: Folds | None,
) -> tuple[Card, dict[str, Note]]:
    """The card, and why each other column left."""
    binned = with_pairs(driver, bin_columns(driver, chosen, recipe.preset), recipe)
    fits, weak = candidates(binned, recipe.preset)
    if not fits:
        raise no_column(binned)
    with BinnedSample(fits, driver.dataset) as sample:
        regression, left = choose_and_fit(design := DesignMatrix(sample), recipe)
        columns, notes = regression.columns, [on_the_choices(regression, binned, recipe)]
        if all(fits[each].name in left or not beats_noise(design, each) for each in columns):
            notes.append(_NO_SIGNAL)
        card = card_of(regression, scale, notes)

    def again(driver: Driver, chosen: Selection) -> tuple[list[Fitted], Regression | None]:
        binned = with_pairs(driver, bin_columns(driver, chosen, recipe.preset), recipe)
        if not (fits := candidates(binned, recipe.preset)[0]):
            return binned.fits, None
        with BinnedSample(fits, driver.dataset, with_undecided=False) as sample:
            return binned.fits, choose_and_fit(DesignMatrix(sample), recipe)[0]

    if folds is not None:
        names = [fitted.name for fitted in binned.fits if fitted.name in chosen.settings]
        settings = {name: chosen.settings[name] for name in names}
        drawn = draw(sample, driver.dataset, input_names(binned.fits), folds.seed)
        card = cross_validated(card, sample, drawn, settings, folds, again)
    card = replace(card, columns=tuple(with_undecided(card.columns, driver)))
    kept = {fitted.name for fitted in card.columns}
    left = left | weak | binned.granularity.policy_rules
    return card, binned.skipped | {f.name: left[f.name] for f in binned.fits if f.name not in kept}
