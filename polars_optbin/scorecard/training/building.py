"""From rows to a card in one go: the bins, the choice of columns, and the points."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from polars_optbin.binning.bins.fitted import Fitted, input_names
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.fitting.frame import count_and_solve, warn_of
from polars_optbin.binning.fitting.refit import settings_in
from polars_optbin.binning.fitting.requested_columns import Selection
from polars_optbin.binning.fitting.settings import Settings, target_rules
from polars_optbin.binning.fitting.undecided import with_undecided
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.errors import OptBinError, listing, silently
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
from polars_optbin.scorecard.training.card_fit import (
    Regression,
    regression_of,
)
from polars_optbin.scorecard.training.card_state import with_notes
from polars_optbin.scorecard.training.cross_validation import check_customers, cross_validated
from polars_optbin.scorecard.training.folds import draw
from polars_optbin.scorecard.training.pair_search import PairSearch, searched_pairs
from polars_optbin.scorecard.training.panels import on_a_panel, possible_customers
from polars_optbin.scorecard.training.reject_inference import augmented, final_card

Preset: TypeAlias = Literal["predictive", "classic"]

CLASSIC = Limits(max_vif=5.0, max_pvalue=0.05, max_columns=15, fixed=True)
# A design effect below this changes too little to bin a column again.
_CLUSTERED = 1.5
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
    odds_factor: float | None = None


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
            scale = 1 / sample.per_row
            row_weight = 1 / float(scale[(sample.weights.total * scale).argmin()])
    granularity = Granularity(preset == "classic", scale)

    def adjust(settings: Settings, table: CountTable, facts: TargetFacts) -> Settings | Note:
        why = guards.reason_to_leave(settings, table) if chosen.is_guarded(settings.name) else None
        return why or granularity(settings, table, facts)

    settings = {name: granularity.before_counting(each) for name, each in chosen.settings.items()}
    chosen = replace(chosen, settings=settings)
    fits, skipped = count_and_solve(driver, chosen, adjust, row_weight)
    granularity.design_effects = _design_effects(driver, fits)
    if coarser := {name: settings[name] for name in granularity.design_effects}:
        again = count_and_solve(driver, Selection(coarser, set(), {}), adjust, row_weight)[0]
        fits = list({fitted.name: fitted for fitted in (*fits, *again)}.values())
    for fitted in fits:
        if chosen.is_guarded(fitted.name) and any(n.code == "identifier" for n in fitted.notes):
            skipped[fitted.name] = about(fitted.name, guards.IDENTIFIER)
    fits = [fitted for fitted in fits if fitted.name not in skipped]
    warn_of(fits, skipped)
    return Binned(fits, skipped, granularity, settings)


def _design_effects(driver: Driver, fits: list[Fitted]) -> dict[str, float]:
    """Return those that are high enough for a column to be binned again, on less evidence."""
    searched = [fitted for fitted in fits if not (fitted.manual or fitted.sides)]
    if not searched or (driver.dataset.cluster is None and driver.dataset.inferred is None):
        return {}
    with BinnedSample(searched, driver.dataset, with_undecided=False) as sample:
        effects = DesignMatrix(sample).design_effects.tolist()
    return {f.name: each for f, each in zip(searched, effects, strict=True) if each > _CLUSTERED}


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


@dataclass(frozen=True)
class Developed:
    """All bins, the regression on those that earned a place, and why the others left.

    The regression is `None` if no column has more than one bin.
    """

    driver: Driver
    binned: Binned
    regression: Regression | None
    left: dict[str, Note]


def develop(driver: Driver, chosen: Selection, recipe: Recipe, stack: ExitStack) -> Developed:
    """Bin, choose and fit. The binned rows stay at hand until the `stack` is closed."""
    binned = with_pairs(driver, bin_columns(driver, chosen, recipe.preset), recipe)
    fits, weak = candidates(binned, recipe.preset)
    if not fits:
        return Developed(driver, binned, None, weak)
    sample = stack.enter_context(BinnedSample(fits, driver.dataset))
    regression, left = choose_and_fit(DesignMatrix(sample), recipe)
    return Developed(driver, binned, regression, left | weak)


def on_all_applicants(
    first: Developed, chosen: Selection, recipe: Recipe, stack: ExitStack
) -> Developed:
    """Develop the first card's columns again, with inferred outcomes for the declined applicants.

    A pair that was found keeps its cells, since finding it is a choice of columns.
    """
    if recipe.odds_factor is None or first.regression is None:
        return first
    dataset = augmented(first.driver.dataset, first.regression, recipe.odds_factor)
    settings = {
        fitted.name: chosen.settings.get(fitted.name) or settings_in(fitted, dataset.schema)
        for fitted in first.regression.fits
    }
    recipe = replace(recipe, search=None, keep=tuple(settings))
    driver = Driver(dataset, **first.driver.rules)
    with silently():
        second = develop(driver, Selection(settings, set(settings), {}), recipe, stack)
    return second if second.regression is not None else first


def build_card(
    driver: Driver, chosen: Selection, recipe: Recipe, scale: Scale, dealer: Dealer | None
) -> tuple[Card, dict[str, Note]]:
    """Return the card, and why each other column left."""
    with ExitStack() as stack:
        first = develop(driver, chosen, recipe, stack)
        if (known := first.regression) is None:
            raise no_column(first.binned)
        sample, binned = known.design.sample, first.binned
        check_customers(sample, dealer)
        notes = [on_the_choices(known, binned, recipe)]
        if all(
            known.design.fits[each].name in first.left or not beats_noise(known.design, each)
            for each in known.columns
        ):
            notes.append(_NO_SIGNAL)
        final = on_all_applicants(first, chosen, recipe, stack)
        card = final_card(known, final.regression or known, scale, recipe.odds_factor, notes)

    def in_a_fold(driver: Driver, chosen: Selection) -> tuple[list[Fitted], Regression | None]:
        with ExitStack() as stack:
            first = develop(driver, chosen, recipe, stack)
            final = on_all_applicants(first, chosen, recipe, stack)
        fits = {fitted.name: fitted for fitted in (*first.binned.fits, *final.binned.fits)}
        return list(fits.values()), final.regression

    names, independent = input_names(binned.fits), driver.dataset.cluster is None
    if dealer is not None or independent:
        others = possible_customers(driver.dataset, names) if independent else []
        drawn = draw(sample, driver.dataset, names, dealer.seed if dealer else 0, others)
        if independent:
            card = with_notes(card, on_a_panel(known, drawn))
    if dealer is not None:
        settings = {
            f.name: chosen.settings[f.name] for f in binned.fits if f.name in chosen.settings
        }
        card = cross_validated(card, sample, drawn, settings, dealer, in_a_fold)
    card = replace(card, columns=tuple(with_undecided(card.columns, final.driver)))
    kept = {fitted.name for fitted in card.columns}
    left = final.left | first.left | binned.granularity.policy_rules
    return card, binned.skipped | {f.name: left[f.name] for f in binned.fits if f.name not in kept}
