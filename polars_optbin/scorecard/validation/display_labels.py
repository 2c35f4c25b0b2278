"""Labels for people: the largest levels first, with commas between them, and cut to fit."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, takewhile
from operator import itemgetter

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, single_columns
from polars_optbin.binning.bins.labels import (
    LEVELS_SHOWN,
    UNSEEN,
    commonest_first,
    label_bins,
    value_label,
)
from polars_optbin.messages import Note, about
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import Bands
from polars_optbin.scorecard.card.fitted_model import FittedModel

_DEFAULT, COMMA = "%;%", ", "
JUDGED = "†"
_BOTH_ENDS = 80
_PERIODS = {"year": ("1y", "%Y"), "quarter": ("1q", "%Y-Q%q"), "month": ("1mo", "%Y-%m")}


def readable(fitted: Fitted) -> Fitted:
    """Return the bins with labels for people. A separator that the user chose stays."""
    if fitted.separator == _DEFAULT:
        notes = tuple(_reworded(note, [fitted]) for note in fitted.notes)
        fitted = replace(fitted, separator=COMMA, notes=notes)
    labelled = zip(fitted.bins, _labels(fitted, LEVELS_SHOWN), strict=True)
    return replace(fitted, bins=tuple(each._replace(label=label) for each, label in labelled))


def _labels(fitted: Fitted, most_levels: int) -> list[str]:
    style = fitted.kind, fitted.separator, fitted.closed
    return label_bins(
        fitted.bins, fitted.edges, *style, fitted.sides, fitted.commonest, most_levels
    )


def all_readable(saved: FittedModel) -> FittedModel:
    fits = tuple(readable(fitted) for fitted in saved.columns)
    card = saved.card
    if card is not None:
        notes = tuple(_reworded(note, saved.columns) for note in card.notes)
        card = replace(card, columns=fits, notes=notes)
    return FittedModel(fits, saved.skipped, card)


def _reworded(note: Note, fits: Sequence[Fitted]) -> Note:
    """Put commas between the levels of each label that a note quotes."""
    if _DEFAULT not in note:
        return note
    levels = (
        level for fitted in single_columns(fits) for each in fitted.bins for level in each.levels
    )
    if any(isinstance(level, str) and _DEFAULT in level and level in note for level in levels):
        return note
    parts = (p.replace(_DEFAULT, COMMA) if isinstance(p, str) else p for p in note.parts)
    return about(note.column, note, *parts)


def judged(text: str, is_judged: bool) -> str:
    """Mark a figure or a label, if a person set the figure."""
    return f"{JUDGED} {text}" if is_judged else text


def by_id(fitted: Fitted) -> list[str]:
    return [UNSEEN, *(each.label for each in fitted.bins)]


def short_labels(fitted: Fitted, width: int) -> list[str]:
    """Return the labels by id, cut to `width`. Intervals and pairs get more room, for both ends."""
    labels = by_id(fitted)
    if fitted.sides or fitted.edges is not None:
        width = max(width, _BOTH_ENDS)
    if fitted.sides and max(map(len, labels)) > width:
        labels = [UNSEEN, *_labels(fitted, 1)]
    return shortened_apart(labels, width)


def level_names(fitted: Fitted, place: int) -> list[str]:
    """Every level of one bin, in quotes where it could be misread."""
    if fitted.sides:
        return [
            value_label(text, COMMA) if n else f"{name}: {value_label(text, COMMA)}"
            for name, levels in groupby(pair_levels(fitted, place), itemgetter(0))
            for n, (_, text) in enumerate(levels)
        ]
    levels = commonest_first(fitted.bins[place].levels, fitted.commonest)
    return [value_label(text, COMMA) for text in fitted.kind.show(levels)] if levels else []


def pair_levels(pair: Fitted, place: int) -> list[tuple[str, str]]:
    """List the levels that a pair's regular bin has on either side, with their column."""
    first, second = pair.sides
    cells = [
        (a, b) for a, b in pair.bins[place].cells if a <= first.n_regular and b <= second.n_regular
    ]
    return [
        (side.name, text)
        for side, ids in zip(pair.sides, zip(*cells, strict=True), strict=False)
        if (levels := sorted(v for id in set(ids) for v in side.bins[id - 1].levels))
        for text in side.kind.show(commonest_first(levels, side.commonest))
    ]


def score_edges(card: Card, bands: Bands) -> list[str]:
    """Format where each band but the first begins, in as few digits as tell them apart."""
    if card.whole:
        return [str(card.reachable(edge)) for edge in bands.edges]
    for places in range(1, 16):
        if len(set(texts := [f"{edge:z.{places}f}" for edge in bands.edges])) == len(texts):
            break
    return texts


def group_names(keys: pl.DataFrame) -> list[str]:
    texts = [[f"{key.name} {text}" for text in _values(key)] for key in keys]
    return [" / ".join(parts) for parts in zip(*texts, strict=True)]


def _values(key: pl.Series) -> list[str]:
    """Format a key's values. Dates that start years, quarters or months read as those."""
    if key.dtype in (pl.Date, pl.Datetime):
        named = [each for each in _PERIODS if each in key.name.lower()]
        for period in named or (_PERIODS if key.drop_nulls().n_unique() > 1 else ()):
            every, pattern = _PERIODS[period]
            if (key.dt.truncate(every) == key).all():
                key = key.dt.strftime(pattern)
                break
    return ["(null)" if value is None else str(value) for value in key]


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1].rstrip(", ") + "…"


def shortened_apart(texts: Sequence[str], most: int) -> list[str]:
    """Cut each text to `most` characters. Those that would read alike lose their common start."""
    alike: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        alike.setdefault(shortened(text, most), []).append(text)
    found = {group[0]: cut for cut, group in alike.items()}
    for group in alike.values():
        if len(group) > 1 and most >= 6:
            same = takewhile(lambda letters: len(set(letters)) == 1, zip(*group, strict=False))
            start, head = "".join(each[0] for each in same), group[0][: most // 4].rstrip() + "…"
            # The word in which they differ is kept from its beginning, if there is room.
            skipped = max(start.rfind(" ") + 1, len(start) - most // 4)
            tails = shortened_apart([text[skipped:] for text in group], most - len(head))
            found |= {text: head + tail for text, tail in zip(group, tails, strict=True)}
    return [found[text] for text in texts]
