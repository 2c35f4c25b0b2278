"""Write the notes on a fit. Those above the level `info` are given as warnings too."""

from collections.abc import Iterator

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.labels import MISSING
from polars_optbin.binning.bins.routing import routes
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.fitting.diagnostics import (
    on_given_levels,
    on_sentinels,
    on_the_values,
    weights_were_lost,
)
from polars_optbin.binning.fitting.identifiers import ENOUGH_ROWS
from polars_optbin.binning.fitting.limit_notes import LIMITS, on_the_limits
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.binning.methods.partition import Counts, sums_by
from polars_optbin.binning.methods.periods import reversing_periods
from polars_optbin.binning.methods.registry import DEFAULT
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.kernels.tolerances import SLACK
from polars_optbin.core.options import Options
from polars_optbin.core.targets.woe import Smoothing, default_strength, g_statistic
from polars_optbin.errors import listing, quoted
from polars_optbin.messages import Argument, Note, Part, act, info, watch

LEAK_IV = 3.0
LEAK_GINI = 0.9
RARER_FOR_A_LEAK = 5
# A paper's smoothing gets a note if it gives a bin at the overall event rate this much WoE.
NOTICEABLE_SHIFT = 0.1
KEPT_BINS = info("kept-bins", "The bins were kept from an earlier fit, and counted on these rows.")
# The other trends that an option allows.
_MONOTONE = ("increasing", "decreasing")
_TRENDS = dict.fromkeys(("auto", "peak", "valley"), _MONOTONE) | {
    "unimodal": (*_MONOTONE, "peak", "valley")
}


def notes_on(
    fitted: Fitted,
    table: CountTable,
    counts: Counts,
    settings: Settings,
    facts: TargetFacts,
    shown: bool,
) -> Iterator[Note]:
    """Yield the notes on a fit. If the bins are not `shown`, mere information may be left out."""
    yield from on_the_rows(fitted, settings, facts)
    if not counts.target.varies(counts.totals):
        if settings.before and len(settings.before.bins) > 1:
            yield watch("lost-bins", "The old bins are gone, as the target does not vary here.")
        told = "one class here, so all values share one bin with WoE 0"
        if fitted.target_type == "continuous":
            amounts = "one value" if fitted.rows else "no value and no mean"
            told = f"{amounts} here, so all values share one bin"
        yield info("one-class", f"The target has {told}.")
        return
    yield from on_the_values(table, settings, facts)
    yield from on_given_levels(table, settings)
    if not settings.manual:
        yield from on_the_limits(fitted, counts, settings, shown)
        yield from _on_declared_levels(fitted, table)
    elif shown:
        yield from _on_manual_bins(fitted, settings)
    yield from _on_what_a_refit_lost(fitted, settings)
    yield from _on_periods(fitted, table, counts, settings)
    if shown:
        yield from on_sentinels(counts)
        yield from _on_the_result(fitted)
    yield from on_a_leak(fitted, facts)


def on_the_rows(fitted: Fitted, settings: Settings, facts: TargetFacts) -> Iterator[Note]:
    if facts.nulls:
        fact = f"{facts.nulls:,} rows with a null target were left out of the fit."
        yield info("null-targets", fact)
    if settings.before and settings.before.row_weight is not None and fitted.row_weight is None:
        yield weights_were_lost("Each old bin")


def on_a_leak(fitted: Fitted, facts: TargetFacts) -> Iterator[Note]:
    if fitted.target_type == "binary" and facts.used >= ENOUGH_ROWS and _may_leak(fitted):
        iv = fitted.total_iv
        if (iv > LEAK_IV or fitted.gini_and_ks[0] > LEAK_GINI) and not _may_be_luck(fitted):
            yield act(
                "possible-leak",
                f"An IV of {iv:.2f} with a Gini of {fitted.gini_and_ks[0]:.2f} suggests a leak of "
                "the target; check that the value is known before the outcome.",
            )


def _on_what_a_refit_lost(fitted: Fitted, settings: Settings) -> Iterator[Note]:
    """Note each choice made by hand in the old bins that the new ones lack."""
    if (before := settings.before) is None or settings.kept is not None:
        return
    if before.is_hand_made and not settings.manual:
        fact = "The bins that were made by hand are gone, as the override searches anew; "
        option = Argument("cutpoints" if before.edges is not None else "groups")
        yield watch("lost-bins", fact, "to keep them, give them again as ", option, ".")
    by_hand = before.missing in ("separate", "error") and not settings.missing_is_level
    placed_again = any(each.missing for each in fitted.bins[: fitted.n_regular])
    moved = []
    for each in before.bins[: before.n_regular]:
        moved += [special.label for special in each.specials]
        if each.missing and by_hand and not placed_again:
            moved.append(MISSING)
    if moved:
        fact = f"The old bins had {quoted(moved)} in a regular bin, and the new ones do not; "
        options = Argument("missing_bin"), " with ", Argument("cutpoints")
        yield watch("lost-placement", fact, "to join them again, use merge, or ", *options, ".")
    if before.fixed and not settings.manual and not settings.method.optimises:
        fact = f"Method {fitted.method!r} cannot keep the old "
        yield watch("lost-fixed-cutpoints", fact, Argument("fixed_cutpoints"), ".")


def _on_declared_levels(fitted: Fitted, table: CountTable) -> Iterator[Note]:
    if fitted.order is None or table.levels is None:
        return
    met = set(fitted.kind.stored(table.levels.to_list()))
    if unmet := [level for each in fitted.bins for level in each.levels if level not in met]:
        yield info(
            "unmet-level",
            f"No row has the level {quoted(fitted.kind.show(unmet))}; such a level is scored "
            "with its neighbours in the order, and between two bins with the riskier one.",
        )


def _on_periods(
    fitted: Fitted, table: CountTable, counts: Counts, settings: Settings
) -> Iterator[Note]:
    """Note what the demand that bins hold in every period could not enforce."""
    if counts.periods is None:
        if settings.before is not None and settings.before.periods and not settings.manual:
            yield watch(
                "lost-periods",
                f"The old bins were held to the periods {settings.before.periods!r}, and these are "
                "not; to hold them, give refit the periods too.",
            )
        return
    others = any(b.specials or b.missing for b in fitted.bins[: fitted.n_regular])
    if not settings.manual and not others:
        return
    sums, target = sums_by_period(fitted, table, settings)[: fitted.n_regular], counts.target
    sums = target.standardised(sums, sums.sum(axis=(0, 1)))
    reversing = np.flatnonzero(reversing_periods(target.weight(sums), target.rate_sum(sums)))
    if len(reversing):
        cause = "Manual bins are not held to periods"
        if not settings.manual:
            cause = "But missing values joined a bin after the search"
        names = listing([counts.period_names[each] for each in reversing.tolist()])
        yield watch("period-reversal", f"{cause}, and a step runs the other way in {names}.")


def sums_by_period(fitted: Fitted, table: CountTable, settings: Settings) -> Floats:
    """Return the target's sums in the bins: (bin, period, sum)."""
    ids = ids_of_counts(fitted, table, settings)
    terms = sums_by(ids, np.concatenate([table.cells, table.aside]), len(fitted.bins) + 1)
    return table.by_period(terms)[1:]


def ids_of_counts(fitted: Fitted, table: CountTable, settings: Settings) -> Ints:
    """Return the bin of each cell of the table, then that of the missing and the special values."""
    rules = routes(fitted, fitted.kind)
    values = table.high.tolist() if table.levels is None else table.levels.to_list()
    values += [None, *(next(iter(each), None) for each in settings.physical_specials)]
    return np.array([rules.id_of(value) for value in values], np.intp)


def _may_leak(fitted: Fitted) -> bool:
    """Rule out most leaks quickly, by the total variation between the two classes' shares.

    A Gini of 0.9 needs them 0.68 apart. The IV is at most that distance times the WoE's range.
    """
    others, events = map(sum, zip(*[each.sums for each in fitted.bins], strict=True))
    apart, woe = 0.0, [0.0]
    for each in fitted.bins:
        apart += abs(each.sums[1] / events - each.sums[0] / others) / 2
        woe += each.outputs
    bounded = fitted.smoothing.formula == "per_bin"
    return apart > 0.6 or apart * (max(woe) - min(woe)) > 0.8 * LEAK_IV or not bounded


def _may_be_luck(fitted: Fitted) -> bool:
    """Noise reaches a leak's figures with a handful of events, or with very many levels."""
    if fitted.row_weight is not None:
        return False
    rarer, levels = fitted.sums.sum(axis=0).min(), sum(len(each.levels) for each in fitted.bins)
    return bool(rarer < RARER_FOR_A_LEAK or g_statistic(fitted.sums) < 1.5 * levels)


def _on_the_result(fitted: Fitted) -> Iterator[Note]:
    if not fitted.converged:
        limit = Argument("max_iterations", fitted.iterations)
        yield info("search-stopped", "The search stopped at ", limit, ", unconverged.")
    if fitted.unmet:
        fact = f"No row has the special value {listing(fitted.kind.show(fitted.unmet))}; "
        yield info("unmet-special-value", fact, "it will be scored as unseen.")
    if fitted.target_type == "multiclass":
        totals = zip(fitted.target.class_names, fitted.sums.sum(axis=0), strict=True)
        if absent := [name for name, rows in totals if not rows]:
            fact = f"No row has the class {listing(absent)}, so its WoE is 0 throughout."
            yield info("absent-class", fact)
    if fitted.target_type != "binary":
        return
    if pure := [each.label for each in fitted.bins if each.rate in (0, 1) and not each.judged]:
        fact = f"Only one class is in {quoted(pure)}, so the WoE there rests on smoothing."
        yield info("pure-bin", fact)
    if fitted.smoothing.formula != "per_bin":
        yield from _on_smoothing_bias(fitted)


def _on_smoothing_bias(fitted: Fitted) -> Iterator[Note]:
    """Note where a paper's smoothing shifts the WoE, or lets chance raise the IV."""
    smoothing, rate, option = fitted.smoothing, fitted.event_rate, Argument(fitted.smoothing.option)
    cause = f"With so few rows of one class, the smoothing of method {fitted.method!r} "
    shifts = smoothing.of_table(fitted.counts * rate, fitted.counts * (1 - rate))[0]
    if abs(shift := shifts[np.abs(shifts).argmax()]) > NOTICEABLE_SHIFT:
        fact = f"gives a bin at the overall event rate a WoE of {shift:.2f}, where 0 is right; "
        way_out = "lower ", option, f", or use method {DEFAULT!r}, which has no such shift."
        yield info("smoothing-bias", cause, fact, *way_out)
    elif smoothing.strength and fitted.counts.any():
        strength = default_strength(float(fitted.pos.sum()), float(fitted.neg.sum()))
        steady = Smoothing("per_bin", strength * (fitted.row_weight or 1.0))
        iv = float(steady.of_table(fitted.pos, fitted.neg)[1].sum())
        if fitted.total_iv > max(1.5 * iv, iv + NOTICEABLE_SHIFT):
            fact = f"lets chance raise the IV to {fitted.total_iv:.2f}, where that of {DEFAULT!r} "
            way_out = "raise ", option, ", or use that method."
            yield info("smoothing-bias", cause, fact, f"gives {iv:.2f}; ", *way_out)


def _on_manual_bins(fitted: Fitted, settings: Settings) -> Iterator[Note]:
    if settings.kept is None:
        given = "groups" if fitted.edges is None else "cutpoints"
        yield info("manual-bins", f"The bins are the given {given}.")
    else:
        yield KEPT_BINS
    if settings.groups is not None and fitted.n_regular > len(settings.groups):
        yield info("ungrouped-levels", "The levels that are in no group share one more bin.")
    if empty := [each.label for each in fitted.bins if each.empty and not each.judged]:
        given = "the overall mean" if fitted.target_type == "continuous" else "WoE 0"
        yield info("empty-bin", f"Kept though empty, with {given}: {quoted(empty)}.")
    for parts in _limits_broken(fitted, settings.options):
        yield info("limit-waived", "Kept though ", *parts, ".")
    if limits := [Argument(limit) for limit in LIMITS if limit in settings.options]:
        yield info("limit-waived", "Manual bins are not held to ", listing(limits), ".")


def _limits_broken(fitted: Fitted, options: Options) -> Iterator[tuple[Part, ...]]:
    regular = fitted.bins[: fitted.n_regular]
    sizes = list(zip(regular, fitted.counts.tolist(), strict=False))
    cutoff, cap = options["bin_cutoff"], options.get("max_bin_share", 1.0)
    if small := [each.label for each, rows in sizes if 0 < rows < cutoff * fitted.rows * SLACK]:
        yield "below ", Argument("bin_cutoff", cutoff), f": {quoted(small)}"
    if large := [each.label for each, rows in sizes if rows * SLACK > cap * fitted.rows]:
        yield "above ", Argument("max_bin_share", cap), f": {quoted(large)}"
    if len(regular) > options["max_bins"]:
        yield f"{len(regular)} bins are above ", Argument("max_bins", options["max_bins"])
    wanted = options.get("monotonicity_direction", "none")
    if against_trend(fitted, wanted):
        yield "the trend is against ", Argument("monotonicity_direction", wanted)


def against_trend(fitted: Fitted, wanted: str) -> bool:
    regular = fitted.bins[: fitted.n_regular]
    steps = len({each.outputs for each in regular if not each.empty or each.judged}) > 1
    return wanted != "none" and steps and fitted.trend not in (wanted, *_TRENDS.get(wanted, ()))
