"""The pairs of columns that a card lacks: found in its residuals, and then counted on all rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from polars_optbin.binned.rows import Indexed, lenient
from polars_optbin.development.card_fit import Regression
from polars_optbin.development.folds import Book, Folds, draw
from polars_optbin.fitting.column import plan_for
from polars_optbin.fitting.pair import axis_of, count_grid, fit_pair
from polars_optbin.fitting.pair_settings import name_of, pair_settings
from polars_optbin.fitting.settings import Settings
from polars_optbin.inputs.columns import Reads
from polars_optbin.messages import about, info
from polars_optbin.model.bins import Fitted
from polars_optbin.model.summary import best_first
from polars_optbin.regression.bin_model import population_intercept
from polars_optbin.selection.interactions import Interaction, Residuals, interactions

MAX_COLUMNS = 50
# A column's own bins are its axis, unless they are fewer than these. Then it gets pre-bins.
_OWN_BINS, _PREBINS = 4, 9
_FOLDS = 5
# What each quadrant is held to, as each bin of its two columns is.
_LIMITS = ("bin_cutoff", "min_non_events", "min_events")


def searched_pairs(
    book: Book,
    regression: Regression,
    fits: Sequence[Fitted],
    settings: Mapping[str, Settings],
    most: int,
    seed: int,
) -> list[Fitted]:
    """`fits` are the bins of all columns, as two may tell together what neither does alone."""
    kept = [regression.design.fits[each] for each in regression.columns]
    names = {fitted.name for fitted in kept}
    ranked = sorted(best_first(fits), key=lambda fitted: fitted.name not in names)
    searched = {fitted.name for fitted in ranked[:MAX_COLUMNS]}
    axes = _axes(book, [fitted for fitted in fits if fitted.name in searched], names, settings)
    if len(axes) < 2:
        return []
    options = [dict(fitted.options) for fitted in kept]
    limits = {k: max(each[k] for each in options if k in each) for k in _given(options)}
    taken = {*book.source.frames[0].collect_schema()}
    found: dict[Reads, Interaction] = {}
    rows = _residuals(book, regression, kept, axes, limits, seed)
    for each in islice(interactions(rows, most), most):
        if name_of(pair := (axes[each.first].name, axes[each.second].name)) not in taken:
            found[pair] = each
            taken.add(name_of(pair))

    def finish(pair: Reads, grid: Any) -> Fitted:
        sides, facts = [settings[name] for name in pair], book.source.facts
        assert facts is not None
        # Of two rules for unseen values, the one that was not left at the default holds.
        unseen = max((side.options["unseen"] for side in sides), key=lambda rule: rule != "neutral")
        given = limits | {"max_bins": 4, "unseen": unseen}
        fitted = fit_pair(grid, pair_settings(sides, given, {}), facts, found[pair].quadrants)
        fact = f"Its quadrants add a χ² of {found[pair].chi_square:.1f} to the single columns,"
        note = about(fitted.name, info("found-pair", f"{fact} and gain on held-out rows."))
        return replace(fitted, notes=(note, *fitted.notes))

    plans: Any = {pair: count_grid([axes[e.first], axes[e.second]]) for pair, e in found.items()}
    return book.source.run(plans, finish) if plans else []


def _given(options: Sequence[Mapping[str, Any]]) -> list[str]:
    return [k for k in (*_LIMITS, "prior_strength") if any(k in each for each in options)]


def _axes(
    book: Book, fits: Sequence[Fitted], in_card: set[str], settings: Mapping[str, Settings]
) -> list[Fitted]:
    source = book.source

    def known() -> Any:
        return source.reader.target, source.facts, fits[0].row_weight or 1.0

    def is_coarse(fitted: Fitted) -> bool:
        rich = fitted.name in in_card and fitted.n_regular >= _OWN_BINS
        searched = fitted.method == "optimal" and not fitted.manual
        return searched and not rich and fitted.n_regular < (fitted.candidates or 0)

    def finish(name: Any, table: Any) -> Fitted:
        return axis_of(table, settings[name], {"max_n_prebins": _PREBINS, "bin_cutoff": 0.05}, known)

    coarse = [fitted.name for fitted in fits if is_coarse(fitted)]
    plans: Any = {name: plan_for(settings[name], lambda: [known()[2]]) for name in coarse}
    finer = dict(zip(coarse, source.run(plans, finish), strict=True))
    axes = (replace(finer.get(each.name, each), notes=(), fixed=()) for each in fits)
    return [axis for axis in axes if axis.n_regular > 1]


def _residuals(
    book: Book,
    regression: Regression,
    kept: Sequence[Fitted],
    axes: Sequence[Fitted],
    limits: Mapping[str, float],
    seed: int,
) -> Residuals:
    design = regression.design
    names = list(dict.fromkeys(fitted.name for fitted in (*kept, *axes)))
    drawn = draw(design.sample, book.source.frames, names, None, seed)

    def ids_of(fits: Sequence[Fitted]) -> Any:
        rows = Indexed([*map(lenient, fits)], drawn.rows, None, None)
        return np.hstack([each.ids for each in rows.blocks()])

    by_column = zip(regression.log_odds(), ids_of(kept), strict=True)
    log_odds = sum((values[ids] for values, ids in by_column), np.zeros(len(drawn.events)))
    if regression.bin_model is None:
        log_odds += regression.woe_model.intercept(design.population)
    else:
        log_odds += population_intercept(design, regression.bin_model)

    weights = np.ones(len(log_odds)) if drawn.weights is None else drawn.weights
    folds = [within / weights for _, within in drawn.hold_outs(Folds(_FOLDS, seed))]
    row_weight = unit = kept[0].row_weight or 1.0
    if not drawn.repeats:
        # The weight at which the residuals vary as much as the likelihood takes them to.
        risk = 0.5 + 0.5 * np.tanh(log_odds / 2)
        unit = float(((weights * (drawn.events - risk)) ** 2).sum() / (weights @ (risk - risk**2)))
    least = np.array([limits.get(name, 0.0) for name in _LIMITS]) * row_weight
    least[0] *= weights.sum() / row_weight
    return Residuals(
        axes, ids_of(axes), drawn.events, weights / unit, log_odds, folds, least / unit
    )
