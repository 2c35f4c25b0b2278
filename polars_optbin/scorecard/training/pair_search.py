"""The pairs of columns that a card lacks: found in its residuals, and then counted on all rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.summary import best_first
from polars_optbin.binning.counting.passes import count_columns
from polars_optbin.binning.fitting.column import plan_for
from polars_optbin.binning.fitting.pair import axis_of, count_grid, fit_pair
from polars_optbin.binning.fitting.pair_settings import name_of, pair_settings
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.binning.methods.registry import named
from polars_optbin.core.checks import whole
from polars_optbin.core.inputs.columns import Reads
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.core.options import Options, check_values
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Argument, about, info
from polars_optbin.scorecard.selection.interactions import Interaction, Residuals, interactions
from polars_optbin.scorecard.training.card_fit import Regression
from polars_optbin.scorecard.training.folds import draw

MAX_COLUMNS = 50
# A number's axis has this many even shares, as its own cuts may miss where a pair turns.
_OF_NUMBERS: Options = {"max_n_prebins": 8}
# Small levels are pooled. Grouped by their risk, they would carry the target into held-out rows.
_OF_LEVELS: Options = {"max_n_prebins": 16, "bin_cutoff": 0.01, "min_category_count": math.inf}
_FOLDS = 5


class PairSearch(NamedTuple):
    """`options` are those for all columns."""

    most: int
    options: Options
    seed: int


def search_for(pairs: Any, options: Any, periods: Any, seed: int | None) -> PairSearch | None:
    if not (most := whole(0)("pairs", pairs)):
        return None
    given, asked = check_values(options), Argument("pairs", most)
    if periods is not None:
        why = "a pair has no steps between bins that ", Argument("periods"), " could hold; "
        raise OptBinError(*why, "leave out either those or ", asked)
    if given.get("max_bins", 4) < 4:
        fact = " searches for quadrants, which are more than "
        limit = Argument("max_bins", given["max_bins"])
        raise OptBinError(asked, fact, limit, "; allow 4 bins, or name the pairs")
    return PairSearch(most, given, seed or 0)


def searched_pairs(
    driver: Driver,
    regression: Regression,
    fits: Sequence[Fitted],
    settings: Mapping[str, Settings],
    search: PairSearch,
) -> list[Fitted]:
    """Find and bin the pairs that the card lacks, also among columns that it left out."""
    kept = regression.fits
    names = {fitted.name for fitted in kept}
    ranked = sorted(best_first(fits), key=lambda fitted: fitted.name not in names)
    searched = {fitted.name for fitted in ranked[:MAX_COLUMNS]}
    axes = _axes(driver, [fitted for fitted in fits if fitted.name in searched], kept, settings)
    if len(axes) < 2:
        return []
    taken = {*driver.dataset.schema}
    found: dict[Reads, Interaction] = {}
    rows = _residuals(driver, regression, axes, search)
    for each in islice(interactions(rows, search.most), search.most):
        # If a column has the pair's name, as a product of the two may, the pair is turned round.
        for way in (each, Interaction(each.second, each.first, each.quadrants.T, each.chi_square)):
            if name_of(pair := (axes[way.first].name, axes[way.second].name)) not in taken:
                found[pair] = way
                taken.add(name_of(pair))
                break

    def finish(pair: Reads, grid: Any) -> Fitted:
        sides, facts = [settings[name] for name in pair], driver.known_facts
        given = {k: v for k, v in search.options.items() if k != "min_bins"} | {"max_bins": 4}
        fitted = fit_pair(grid, pair_settings(sides, given, {}), facts, found[pair].quadrants)
        fact = f"Its quadrants add a χ² of {found[pair].chi_square:.1f} to the single columns,"
        note = about(fitted.name, info("found-pair", f"{fact} and gain on held-out rows."))
        return replace(fitted, notes=(note, *fitted.notes))

    plans: Any = {pair: count_grid([axes[e.first], axes[e.second]]) for pair, e in found.items()}
    return count_columns(driver, plans, finish) if plans else []


def _axes(
    driver: Driver, fits: Sequence[Fitted], kept: Sequence[Fitted], settings: Mapping[str, Settings]
) -> list[Fitted]:
    own = {fitted.name: fitted.edges for fitted in kept}

    def known() -> Any:
        return driver.target, driver.facts, fits[0].row_weight or 1.0

    def is_coarse(fitted: Fitted) -> bool:
        searched = named(fitted.method).optimises and not fitted.manual
        # The cells of a column that a smooth card left out have no number of candidates.
        return searched and fitted.n_regular < (fitted.candidates or math.inf)

    def finish(name: Any, table: Any) -> Fitted:
        side = settings[name]
        options = (_OF_NUMBERS if side.method.numeric else _OF_LEVELS).copy()
        if side.options["missing"] in ("nearest", "worst"):
            # It is the pair's bins that the missing values join.
            options["missing"] = "separate"
        return axis_of(table, side, options, known, own.get(name) or ())

    coarse = [fitted.name for fitted in fits if is_coarse(fitted)]
    plans: Any = {name: plan_for(settings[name], lambda: [known()[2]]) for name in coarse}
    finer = dict(zip(coarse, count_columns(driver, plans, finish), strict=True))
    axes = (replace(finer.get(each.name, each), notes=(), fixed=()) for each in fits)
    return [axis for axis in axes if axis.n_regular > 1]


def _residuals(
    driver: Driver, regression: Regression, axes: Sequence[Fitted], search: PairSearch
) -> Residuals:
    design, kept, seed = regression.design, regression.fits, search.seed
    names = list(dict.fromkeys(fitted.name for fitted in (*kept, *axes)))
    drawn = draw(design.sample, driver.dataset, names, seed).with_copies_found()
    by_column = zip(regression.log_odds(), drawn.ids(kept) if kept else (), strict=True)
    log_odds = sum((values[ids] for values, ids in by_column), np.zeros(len(drawn.events)))
    log_odds += regression.intercept()

    weights = drawn.amounts
    folds = [within / weights for _, within in drawn.hold_outs(Dealer(_FOLDS, seed))]
    row_weight = unit = design.fits[0].row_weight or 1.0
    if not drawn.repeats:
        # The weight at which the residuals vary as much as the likelihood takes them to.
        risk = 0.5 + 0.5 * np.tanh(log_odds / 2)
        unit = float(((weights * (drawn.events - risk)) ** 2).sum() / (weights @ (risk - risk**2)))
    given, total = search.options, weights.sum() / unit
    by_class = np.array([given.get("min_non_events", 0), given.get("min_events", 0)])
    least = np.append(given.get("bin_cutoff", 0.05) * total, by_class * row_weight / unit)
    largest, groups = given.get("max_bin_share", 1.0) * total, drawn.groups
    customers = None if groups is None else np.unique(groups, return_inverse=True)[1]
    ids, evidence = drawn.ids(axes), weights / unit
    return Residuals(axes, ids, drawn.events, evidence, log_odds, folds, least, largest, customers)
