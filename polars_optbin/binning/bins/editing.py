"""Change fitted bins without reading data."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

from polars_optbin.binning.bins.fitted import Bin, Fitted
from polars_optbin.core.checks import real
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.messages import Note, about, info, watch

MAX_WOE = 700


def merge(fitted: Fitted, ids: Sequence[int]) -> Fitted:
    """Join the bins with these ids. Missing and special bins can join any bin."""
    bins, name = fitted.bins, fitted.name
    _check_ids(fitted, ids, "merge(1, 2)")
    places = sorted({int(id) - 1 for id in ids})
    if len(places) < max(2, len(ids)):
        raise OptBinError(f"column {name!r}: merge needs two or more different ids, not {ids}")

    edges = fitted.edges
    regular = [place for place in places if place < fitted.n_regular]
    if fitted.in_order and regular:
        if regular[-1] - regular[0] >= len(regular):
            raise OptBinError(
                f"column {name!r}: the bins {quoted(place + 1 for place in regular)} are not "
                "neighbours; merge the bins between them too"
            )
        edges = edges and edges[: regular[0]] + edges[regular[-1] :]

    joined = reduce(Bin.joined, (bins[place] for place in places))
    kept = [each for place, each in enumerate(bins) if place not in places]
    kept.insert(places[0], joined)
    if held := fitted.undecided:
        rest = [weight for id, weight in enumerate(held) if id - 1 not in places]
        rest.insert(1 + places[0], sum(held[1 + place] for place in places))
        fitted = replace(fitted, undecided=tuple(rest))
    note = f"The bins {quoted(bins[place].label for place in places)} were merged after the fit."
    if any(bins[place].judged for place in places):
        note += " The WoE of the new bin comes from its counts, and no longer from judgement."
    return _noted(fitted.with_bins(kept, edges), info("merged-bins", note))


def with_woe(fitted: Fitted, values: Mapping[int, float]) -> Fitted:
    """Set the WoE of the bins with these ids by judgement. Ids, counts and IV stay."""
    fitted.needs("binary", "with_woe")
    if not isinstance(values, Mapping):
        raise OptBinError("with_woe takes a dict of bin ids and values, as in with_woe({4: 0.0})")
    _check_ids(fitted, list(values), "with_woe({1: 0.0})")
    bins = list(fitted.bins)
    for id, value in values.items():
        woe = real(f"within ±{MAX_WOE}", lambda v: abs(v) <= MAX_WOE)(f"the WoE of bin {id}", value)
        bins[id - 1] = bins[id - 1]._replace(outputs=(woe + 0.0,), judged=True)
    return _noted(replace(fitted, bins=tuple(bins)))


def keeping_judgement(fitted: Fitted, before: Fitted) -> tuple[Fitted, list[Note]]:
    """Carry each WoE set by judgement over to the same new bin. Note those whose bin is gone."""
    kept, lost = {}, []
    for old in (each for each in before.bins if each.judged):
        contents = [(new.label, new.levels) for new in fitted.bins]
        if (old.label, old.levels) in contents:
            kept[1 + contents.index((old.label, old.levels))] = old.woe
        else:
            gone = f"The bin {old.label!r} is gone, and so is its WoE set by judgement."
            lost.append(watch("lost-judgement", gone))
    return with_woe(fitted, kept) if kept else fitted, lost


def _noted(fitted: Fitted, *new: Note) -> Fitted:
    """Add the `new` notes, and renew the note on each WoE that is set by judgement."""
    notes = [*(note for note in fitted.notes if note.code != "judged-woe"), *new]
    notes += [
        info(
            "judged-woe",
            f"The WoE of the bin {each.label!r} was set to {each.woe:g} by judgement; "
            f"its counts give {counted[0]:.4f}.",
        )
        for each, counted in zip(fitted.bins, fitted.target.outputs(fitted.sums), strict=True)
        if each.judged
    ]
    return replace(fitted, notes=tuple(about(fitted.name, note) for note in notes))


def _check_ids(fitted: Fitted, ids: Sequence[int], example: str) -> None:
    most = len(fitted.bins)
    for id in ids:
        if isinstance(id, bool) or not isinstance(id, numbers.Integral) or not 1 <= id <= most:
            raise OptBinError(
                f"column {fitted.name!r} has no bin {id!r}; give ids from 1 to {most}, "
                f"as in {example}"
            )
