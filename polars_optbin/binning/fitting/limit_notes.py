"""Explain where a limit gave fewer or weaker bins than were asked for, or than the data allows."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.labels import label_bins
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.binning.methods.optimal import CRITICAL_VALUE
from polars_optbin.binning.methods.partition import Counts, order_by, running, sums_by
from polars_optbin.core.kernels.candidates import running_sums
from polars_optbin.core.kernels.tolerances import SLACK
from polars_optbin.core.options import Options
from polars_optbin.core.values.compare import bound
from polars_optbin.errors import listing, quoted
from polars_optbin.messages import Argument, Message, Note, Part, about, info, watch

LIMITS = ("min_events", "min_non_events", "min_event_rate_diff", "max_pvalue")


def on_the_limits(
    fitted: Fitted, counts: Counts, settings: Settings, shown: bool
) -> Iterator[Note]:
    note, advice = _on_too_few_bins(fitted, counts, settings), None
    collapsed = fitted.n_regular == 1 and settings.options["max_bins"] > 1 and len(counts.sums) > 1
    if not settings.method.optimises:
        advice = _other_trend(counts, settings) if collapsed else None
    elif collapsed or (shown and 1 < len(counts.sums) <= settings.options["max_n_prebins"]):
        advice = _lower_cutoff(fitted, counts, settings, collapsed)
    if note:
        yield about(None, note, note, " ", advice) if advice else note
    elif advice:
        yield info("cutoff-cost", advice)
    if settings.fixed or "max_bin_share" in settings.options:
        yield from _on_sizes(fitted, counts, settings)


def _on_sizes(fitted: Fitted, counts: Counts, settings: Settings) -> Iterator[Note]:
    """Note the bins that fixed cuts make too small, and those above `max_bin_share`."""
    options = settings.options
    labels = label_bins(fitted.bins, fitted.edges, fitted.kind, fitted.separator, fitted.closed)
    joined = fitted.missing_rows * (fitted.missing in ("nearest", "worst"))
    sizes = [
        (label, (rows - joined * each.missing) / counts.row_weight)
        for each, label, rows in zip(fitted.bins, labels, fitted.counts.tolist(), strict=True)
        if each.kind == "regular"
    ]
    short = {
        label
        for limit, amounts in (("min_non_events", 0), ("min_events", 1))
        for (label, _), sums in zip(sizes, fitted.sums / counts.row_weight, strict=False)
        if limit in options and sums[amounts] < options[limit] * SLACK  # type: ignore[literal-required]
    }
    small = [label for label, rows in sizes if rows < counts.floor or not rows or label in short]
    if small and settings.fixed:
        fact = "The ", Argument("fixed_cutpoints"), f" leave {quoted(small)} smaller than "
        kept = " or another limit allows, and are kept all the same."
        yield watch("small-fixed-bins", *fact, Argument("bin_cutoff", counts.cutoff), kept)
    cap = options.get("max_bin_share", 1.0)
    for label, rows in sizes:
        if rows * SLACK > cap * counts.total_rows:
            holds = f"The bin {label!r} holds {rows / counts.total_rows:.1%} of the rows, above "
            above = Message(holds, Argument("max_bin_share", cap))
            if (np.abs(counts.rows - rows) <= rows * 1e-9).any():
                yield info("large-value", above, ", as a single value holds that many.")
            else:
                cause = ", as no smaller bins meet ", Argument("max_bins", options["max_bins"])
                rest = ", the trend and the other limits; loosen one of them."
                yield watch("large-bin", above, *cause, rest)


def _lower_cutoff(
    fitted: Fitted, counts: Counts, settings: Settings, collapsed: bool
) -> Message | None:
    """If `bin_cutoff` forbids the strongest single cut, suggest a value that allows it."""
    target, sums = counts.target, counts.sums
    if counts.rows.min() >= counts.floor:
        return None
    if not settings.method.numeric and not settings.method.ordered:
        sums = sums[order_by(target.rate(sums))]
    if target.weight(sums[:: len(sums) - 1]).min() >= counts.floor:
        return None
    before = running_sums(sums).T
    sides = np.empty((len(sums) - 1, 2, sums.shape[1]))
    sides[:, 0], sides[:, 1] = before[1:-1], before[-1] - before[1:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = target.gains(sides.reshape(-1, sums.shape[1]), counts.totals)
        gains = gains[::2] + gains[1::2]
    gains[~(gains < np.inf)] = 0.0
    best = sides[gains.argmax()]
    smaller = float(target.weight(best).min())
    if not 0 < smaller < counts.floor or not (collapsed or gains.max() > 2 * fitted.power):
        return None
    # Among many small groups, chance alone makes one stand out.
    if not collapsed:
        evidence = 2 * (target.log_loss(before[-1:]) - target.log_loss(best))
        if evidence <= CRITICAL_VALUE:
            return None
    share = smaller / counts.total_rows
    digits = 1 - math.floor(math.log10(share))
    cutoff = math.floor(share * 10**digits / SLACK) / 10**digits
    # The counts lack missing values that join a bin later, so both figures must go without them.
    joined = fitted.missing_rows and fitted.missing in ("nearest", "worst")
    with np.errstate(divide="ignore", invalid="ignore"):
        power = _power(counts, settings, settings.options) if joined else fitted.power
        lost = _power(replace(counts, cutoff=cutoff), settings, settings.options) - power
    if not 1e-9 < lost < math.inf:
        return None
    given, lower = Argument("bin_cutoff", counts.cutoff), Argument("bin_cutoff", cutoff)
    cost = f" cost {lost:.4g} of {target.figure_title}; "
    return Message("The limit ", given, cost, lower, " keeps it.")


def _other_trend(counts: Counts, settings: Settings) -> Message | None:
    """Suggest the other direction if a method's rule for `auto` chose the worse one."""
    if settings.options.get("monotonicity_direction") != "auto":
        return None
    power, trend = max(
        (_power(counts, settings, settings.options | {"monotonicity_direction": trend}), trend)
        for trend in ("increasing", "decreasing")
    )
    if not power > _power(counts, settings, settings.options):
        return None
    gain = f", which raises the {counts.target.figure_title} to {power:.2f}."
    return Message("Try ", Argument("monotonicity_direction", trend), gain)


def _power(counts: Counts, settings: Settings, options: Options) -> float:
    """Run the method with these options, and return the IV, or its like, of the result."""
    partition = settings.solve(counts, options)
    if (place := partition.assignment) is None:
        bounds = [bound(edge, counts.kind, counts.kind, counts.closed) for edge in partition.edges]
        place = np.array([bisect_left(bounds, high) for high in counts.high.tolist()], np.intp)
    return counts.power(sums_by(place, counts.sums, int(place.max()) + 1))


def _on_too_few_bins(fitted: Fitted, counts: Counts, settings: Settings) -> Note | None:
    options, found, distinct = settings.options, fitted.n_regular, len(counts.sums)
    cutoff = Argument("bin_cutoff", counts.cutoff)
    if not distinct:
        why = "All values are missing or special, so there is no regular bin."
        return info("no-regular-bin", why)
    if found == 1:
        short = [cutoff] if counts.rows.sum() < counts.floor else []
        short += [
            Argument(limit, least)
            for limit, place in (("min_events", 1), ("min_non_events", 0))
            if (least := options.get(limit)) and counts.sums[:, place].sum() < least * SLACK  # type: ignore[operator]
        ]
        if short:
            fact = "All regular rows together fall short of ", short[0], ", and make one bin."
            harmless = distinct == 1 and short[0] is cutoff
            return info("one-value", *fact) if harmless else watch("one-bin", *fact)
        if distinct == 1:
            return info("one-value", "The column has one regular value, and so one regular bin.")
    collapsed = found == 1 and options["max_bins"] > 1
    if found >= options["min_bins"] and not collapsed:
        return None
    exact = settings.method.initial_edges is None or np.all(counts.low == counts.high)
    if distinct <= found and exact:
        cause = Message(f"the column has only {distinct} values")
    elif _room(counts, found + 1) <= found:
        cause = Message(cutoff, " leaves no room for more; a lower one may")
    else:
        rules: list[Part] = [cutoff, *(Argument(k, v) for k, v in options.items() if k in LIMITS)]
        if (trend := options.get("monotonicity_direction", "none")) != "none":
            rules.append(Argument("monotonicity_direction", trend))
        if fitted.target_type == "binary" and not counts.smoothing.strength:
            rules.append(Argument(counts.smoothing.option, 0))
        if rounding := options.get("round_cuts"):
            rules.append(Argument("round_cuts", rounding))
        if counts.periods is not None:
            rules.append("the periods")
        kind = "of distinct risk" if settings.method.supervised else "among the tied values"
        searched = f"method {fitted.method!r} found no more {kind} within "
        cause = Message(searched, listing(rules))
    return few_bins(found, options, cause)


def few_bins(found: int, options: Options, cause: Message) -> Note:
    """Return a warning if the values collapse to one bin, or else a note on `min_bins`."""
    if found == 1 and options["max_bins"] > 1:
        return watch("one-bin", "The values collapse to one bin: ", cause, ".")
    few = f"There are {found} regular bins, fewer than ", Argument("min_bins", options["min_bins"])
    return info("few-bins", *few, ": ", cause, ".")


def _room(counts: Counts, enough: int) -> int:
    """Return how many bins `bin_cutoff` alone would allow, counting no further than `enough`."""
    rows = counts.rows
    before = running(rows if len(counts.low) else np.sort(rows))
    start = bins = 0
    while bins < enough:
        start = max(start + 1, int(np.searchsorted(before, before[start] + counts.floor)))
        if start >= len(before):
            break
        bins += 1
    return bins
