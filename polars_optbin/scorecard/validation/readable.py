"""Bins as a reader should see them: commas between levels, where the default has `%;%`."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, single_columns
from polars_optbin.binning.bins.labels import UNSEEN, label_bins, value_label
from polars_optbin.messages import Note, about
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import Bands
from polars_optbin.scorecard.card.fitted_model import FittedModel

_DEFAULT, COMMA = "%;%", ", "
JUDGED = "†"
_PERIODS = {"year": ("1y", "%Y"), "quarter": ("1q", "%Y-Q%q"), "month": ("1mo", "%Y-%m")}


def readable(fitted: Fitted) -> Fitted:
    """A separator that the user chose stays. A level that holds a comma gets quotes."""
    if fitted.separator != _DEFAULT:
        return fitted
    labels = label_bins(fitted.bins, fitted.edges, fitted.kind, COMMA, fitted.closed, fitted.sides)
    bins = (each._replace(label=label) for each, label in zip(fitted.bins, labels, strict=True))
    notes = tuple(_reworded(note, [fitted]) for note in fitted.notes)
    return replace(fitted, bins=tuple(bins), separator=COMMA, notes=notes)


def all_readable(saved: FittedModel) -> FittedModel:
    fits = tuple(readable(fitted) for fitted in saved.columns)
    card = saved.card
    if card is not None:
        notes = tuple(_reworded(note, saved.columns) for note in card.notes)
        card = replace(card, columns=fits, notes=notes)
    return FittedModel(fits, saved.skipped, card)


def _reworded(note: Note, fits: Sequence[Fitted]) -> Note:
    """Notes quote labels, also of bins that are gone. Where a level holds `%;%`, it is data."""
    if _DEFAULT not in note:
        return note
    levels = (
        level for fitted in single_columns(fits) for each in fitted.bins for level in each.levels
    )
    if any(isinstance(level, str) and _DEFAULT in level and level in note for level in levels):
        return note
    parts = (p.replace(_DEFAULT, COMMA) if isinstance(p, str) else p for p in note.parts)
    return about(note.column, note, *parts)


def by_id(fitted: Fitted) -> list[str]:
    return [UNSEEN, *(each.label for each in fitted.bins)]


def level_names(fitted: Fitted, place: int) -> list[str]:
    """Every level of one bin, in quotes where it could be misread."""
    if fitted.sides:
        return [f"{name} {value_label(text, COMMA)}" for name, text in pair_levels(fitted, place)]
    levels = fitted.bins[place].levels
    return [value_label(text, COMMA) for text in fitted.kind.show(levels)] if levels else []


def pair_levels(pair: Fitted, place: int) -> list[tuple[str, str]]:
    """Each level that a regular bin of a pair has on either side, after its column's name."""
    first, second = pair.sides
    cells = [
        (a, b) for a, b in pair.bins[place].cells if a <= first.n_regular and b <= second.n_regular
    ]
    return [
        (side.name, text)
        for side, ids in zip(pair.sides, zip(*cells, strict=True), strict=False)
        if (levels := sorted(v for id in set(ids) for v in side.bins[id - 1].levels))
        for text in side.kind.show(levels)
    ]


def score_edges(card: Card, bands: Bands) -> list[str]:
    """Where each band but the first begins, in as few digits as tell the edges apart."""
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
    """Dates that stand for years, quarters or months read as those."""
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
