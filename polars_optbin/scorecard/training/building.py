"""From rows to a card in one go: the bins, the choice of columns, and the points."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from polars_optbin.binning.bins.fitted import Fitted, input_names
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.fitting.frame import count_and_solve, warn_of
from polars_optbin.binning.fitting.null_targets import with_undecided
from polars_optbin.binning.fitting.refit import settings_in
from polars_optbin.binning.fitting.requested_columns import Selection
from polars_optbin.binning.fitting.settings import Settings, target_rules
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.errors import OptBinError, listing, silently, suggestion, warn
from polars_optbin.messages import Advice, Argument, Note, about, act, info
from polars_optbin.scorecard.card.card import Card, PointsKind
from polars_optbin.scorecard.card.scaling import Scale
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.bin_model import fit_bin_model
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.woe_model import fit_woe_model
from polars_optbin.scorecard.selection import guards
from polars_optbin.scorecard.selection.granularity import CLASSIC_CUTOFF, Granularity
from polars_optbin.scorecard.selection.screening import (
    CONSTANT,
    Limits,
    beats_noise,
    by_iv,
    promising,
    screen,
    why_constant,
)
from polars_optbin.scorecard.smooth.cells import Cells, cells_of
from polars_optbin.scorecard.smooth.points import Request, smooth_card
from polars_optbin.scorecard.training.card_fit import Regression, regression_of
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
    search: PairSearch | None = None
    # The columns that must stay, and the pairs that were given.
    keep: tuple[str, ...] = ()
    odds_factor: float | None = None
    # A fold's bins only score rows, and need no labels and no notes.
    shown: bool = True


@dataclass(frozen=True)
class Draft:
    """A card in the making: the bins of all columns that passed the guards, and then a regression.

    A column has its `cells` in place of bins until a smooth card takes it. The regression stays
    `None` if no column has more than one bin, and `left` says why a column is not in it.
    """

    driver: Driver
    fits: list[Fitted]
    skipped: dict[str, Note]
    granularity: Granularity
    settings: dict[str, Settings]
    cells: dict[str, Cells]
    left: dict[str, Note]
    regression: Regression | None = None


def columns_to_keep(limits: Limits, chosen: Selection) -> tuple[str, ...]:
    """Check `keep` against the columns of the fit, and add the pairs that were given."""
    for name in limits.keep:
        if name not in chosen.settings:
            why = chosen.skipped.get(name) or suggestion(name, chosen.settings)
            raise OptBinError(Argument("keep"), f" names {name!r}, which is not binned; ", why)
    pairs = [name for name, each in chosen.settings.items() if each.sides]
    kept = tuple(dict.fromkeys([*limits.keep, *pairs]))
    if len(kept) > (limits.max_columns or len(kept)):
        given = f"{len(kept)} {'columns and pairs must stay' if limits.keep else 'pairs are given'}"
        limit = Argument("max_columns", limits.max_columns)
        raise OptBinError(f"{given}, more than ", limit, "; raise that")
    return kept


def bin_columns(driver: Driver, chosen: Selection, preset: Preset) -> Draft:
    """Count and bin the columns, but for those that a guard stops. Named ones pass the guards."""
    scale, row_weight = None, None
    if driver.dataset.weight_type == "sampling" and chosen.settings:
        rules = target_rules(next(iter(chosen.settings.values())).options)
        with BinnedSample([], driver.dataset, rules=rules, with_undecided=False) as sample:
            scale = 1 / sample.per_row
            row_weight = 1 / float(scale[(sample.weights.total * scale).argmin()])
    granularity = Granularity(preset == "classic", scale)
    cells: dict[str, Cells] = {}

    def adjust(
        settings: Settings, table: CountTable, facts: TargetFacts
    ) -> Settings | Fitted | Note:
        if chosen.is_guarded(settings.name) and (why := guards.reason_to_leave(settings, table)):
            return why
        settings = granularity(settings, table, facts)
        if row_weight and driver.dataset.inferred is None:
            # `row_weight` is the rarer class's, and a test of rates has the variance of both.
            effect = settings.design_effect * facts.row_weight / row_weight
            settings = replace(settings, design_effect=effect)
        if preset == "classic" or settings.manual or not settings.method.optimises:
            return settings
        found = cells_of(table, settings, driver.target, facts, row_weight or facts.row_weight)
        cells[settings.name] = found
        return found.fitted

    settings = {name: granularity.before_counting(each) for name, each in chosen.settings.items()}
    chosen = replace(chosen, settings=settings)
    fits, skipped = count_and_solve(driver, chosen, adjust, row_weight)
    granularity.design_effects = _design_effects(driver, [f for f in fits if f.name not in cells])
    if coarser := {name: settings[name] for name in granularity.design_effects}:
        again = count_and_solve(driver, Selection(coarser, set(), {}), adjust, row_weight)[0]
        fits = list({fitted.name: fitted for fitted in (*fits, *again)}.values())
    for fitted in fits:
        if chosen.is_guarded(fitted.name) and any(n.code == "identifier" for n in fitted.notes):
            skipped[fitted.name] = about(fitted.name, guards.IDENTIFIER)
    fits = [fitted for fitted in fits if fitted.name not in skipped]
    warn_of(fits, skipped)
    return Draft(driver, fits, skipped, granularity, settings, cells, left={})


def _design_effects(driver: Driver, fits: list[Fitted]) -> dict[str, float]:
    """Return those that are high enough for a column to be binned again, on less evidence."""
    searched = [fitted for fitted in fits if not (fitted.manual or fitted.sides)]
    if not searched or (driver.dataset.cluster is None and driver.dataset.inferred is None):
        return {}
    with BinnedSample(searched, driver.dataset, with_undecided=False) as sample:
        effects = DesignMatrix(sample).design_effects.tolist()
    return {f.name: each for f, each in zip(searched, effects, strict=True) if each > _CLUSTERED}


def _too_rare(fitted: Fitted) -> Note | None:
    """Return a note if a column's one regular bin is too small, as nearly all are missing."""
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


def no_column(draft: Draft) -> OptBinError:
    told = draft.skipped | draft.granularity.policy_rules
    reasons = [about(None, why, f"{name!r} (", why, ")") for name, why in told.items()]
    return OptBinError(
        "no column has more than one bin, so there is nothing to build a card from; ",
        Advice("see the notes of ob.fit on the same data", "see the notes of optbin fit"),
        *([". Left out: ", listing(reasons, 3)] if reasons else []),
    )


def on_the_choices(regression: Regression, draft: Draft, recipe: Recipe) -> Note:
    options: Mapping[str, Any] = draft.granularity.chosen
    chosen = listing([Argument(name, options[name]) for name in sorted(options)])
    points = "Points were fitted for each bin."
    if regression.bin_model is None:
        points = "Points follow the WoE, by a plain logistic regression."
    elif recipe.preset == "predictive":
        points = "Bins and points are the steps that lie closest to a smooth model of the risk."
    return info(
        "build-choices",
        Advice("build ", "The command "),
        *(["chose ", chosen, " where no option was given, and "] if chosen else []),
        f"kept {len(regression.columns):,} of {len(draft.fits) + len(draft.skipped):,} columns",
        " for a classic card" if recipe.preset == "classic" else "",
        f". {points}",
    )


def develop(driver: Driver, chosen: Selection, recipe: Recipe, stack: ExitStack) -> Draft:
    """Bin, choose and fit. The binned rows stay at hand until the `stack` is closed."""
    fit = _classic if recipe.preset == "classic" else _predictive
    draft = bin_columns(driver, chosen, recipe.preset)
    found = fit(draft, recipe, stack)
    if recipe.search and draft.fits and (pairs := _lacking_pairs(found, recipe.search, stack)):
        found = fit(replace(draft, fits=[*draft.fits, *pairs]), recipe, stack)
    for before, fitted in zip(draft.fits, found.fits, strict=False):
        for note in fitted.notes:
            if note.level != "info" and note not in before.notes:
                warn(note)
    return found


def _lacking_pairs(first: Draft, search: PairSearch, stack: ExitStack) -> list[Fitted]:
    """Search the residuals of a first card, of the single columns, for pairs."""
    if (regression := first.regression) is None:
        # No column tells anything alone, so the first card is a constant.
        design = _design_of(first.fits[:1], first.driver, stack)
        regression = regression_of(design, fit_woe_model(design, []), None, keep=())
    search = search._replace(options=first.granularity.chosen | search.options)
    with regression.design.sample.stage("searching for pairs"):
        return searched_pairs(first.driver, regression, first.fits, first.settings, search)


def _design_of(fits: list[Fitted], driver: Driver, stack: ExitStack) -> DesignMatrix:
    return DesignMatrix(stack.enter_context(BinnedSample(fits, driver.dataset)))


def _predictive(draft: Draft, recipe: Recipe, stack: ExitStack) -> Draft:
    """Make the smooth card. The columns that leave it keep their cells in place of bins."""
    left = {each.name: why_constant(each) for each in draft.fits if not each.woe_varies}
    fits = [f for f in draft.fits if f.name not in left or (f.name in recipe.keep and not f.sides)]
    if len(left) == len(draft.fits):
        return replace(draft, left=left)
    request = Request(recipe.keep, recipe.max_columns, recipe.points != "woe", recipe.shown)
    fine = BinnedSample(fits, draft.driver.dataset, with_undecided=False)
    with fine, fine.stage("fitting curves, and cutting them into steps"):
        found, reasons = smooth_card(DesignMatrix(fine), draft.cells, request, stack)
    if found is None:
        return replace(draft, left=left | reasons)
    regression = regression_of(found.design, found.woe_model, found.bin_model, recipe.keep)
    final = {fitted.name: fitted for fitted in (*draft.fits, *found.design.fits)}
    return replace(draft, fits=[*final.values()], left=left | reasons, regression=regression)


def _classic(draft: Draft, recipe: Recipe, stack: ExitStack) -> Draft:
    """Screen the columns by the classic limits, and fit the regression on those that stay."""
    singles = [fitted for fitted in draft.fits if not fitted.sides]
    rare = {f.name: why for f in singles if f.name not in recipe.keep and (why := _too_rare(f))}
    singles = [fitted for fitted in singles if fitted.name not in rare]
    fits, weak = promising(singles, draft.granularity.scale, recipe.keep)
    fits += [pair for pair in draft.fits if pair.sides and pair.woe_varies]
    weak |= rare | {f.name: CONSTANT for f in draft.fits if f.sides and not f.woe_varies}
    if not any(fitted.woe_varies for fitted in fits):
        return replace(draft, left=weak)
    design = _design_of(fits, draft.driver, stack)
    with design.sample.stage("choosing columns and fitting points"):
        most = recipe.max_columns or CLASSIC.max_columns
        model, left = screen(design, replace(CLASSIC, max_columns=most, keep=recipe.keep))
        if not model.columns:
            # A card needs a column. It stays among those that left, as the sign that it is no good.
            model = fit_woe_model(design, by_iv(design, design.varying)[:1])
        by_bin = fit_bin_model(design, model) if recipe.points == "per_bin" else None
        regression = regression_of(design, model, by_bin, recipe.keep)
    return replace(draft, left=left | weak, regression=regression)


def on_all_applicants(first: Draft, chosen: Selection, recipe: Recipe, stack: ExitStack) -> Draft:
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
            raise no_column(first)
        sample = known.design.sample
        check_customers(sample, dealer)
        notes = [on_the_choices(known, first, recipe)]
        if all(
            known.design.fits[each].name in first.left or not beats_noise(known.design, each)
            for each in known.woe_model.columns
        ):
            notes.append(_NO_SIGNAL)
        final = on_all_applicants(first, chosen, recipe, stack)
        card = final_card(known, final.regression or known, scale, recipe.odds_factor, notes)

    unshown = replace(recipe, shown=False)

    def in_a_fold(driver: Driver, chosen: Selection) -> tuple[list[Fitted], Regression | None]:
        with ExitStack() as stack:
            first = develop(driver, chosen, unshown, stack)
            final = on_all_applicants(first, chosen, unshown, stack)
        fits = {fitted.name: fitted for fitted in (*first.fits, *final.fits)}
        return list(fits.values()), final.regression

    names, independent = input_names(first.fits), driver.dataset.cluster is None
    if dealer is not None or independent:
        others = possible_customers(driver.dataset, names) if independent else []
        drawn = draw(sample, driver.dataset, names, dealer.seed if dealer else 0, others)
        if independent:
            card = with_notes(card, on_a_panel(known, drawn))
    if dealer is not None:
        settings = {
            f.name: chosen.settings[f.name] for f in first.fits if f.name in chosen.settings
        }
        card = cross_validated(card, sample, drawn, settings, dealer, in_a_fold)
    card = replace(card, columns=tuple(with_undecided(card.columns, final.driver)))
    kept = {fitted.name for fitted in card.columns}
    left = final.left | first.left | first.granularity.policy_rules
    return card, first.skipped | {f.name: left[f.name] for f in first.fits if f.name not in kept}
