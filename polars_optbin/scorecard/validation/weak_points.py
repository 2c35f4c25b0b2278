"""What a validator would ask about the model itself, whatever the reviewed rows show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.messages import Level
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import PerRow
from polars_optbin.scorecard.selection.search_freedom import adjusted_z, upper_tail
from polars_optbin.scorecard.validation import expected_power, significance

LEAK = "possible-leak"
HIGH_VIF, _MAX_P_VALUE, _SMALL_BIN = 10.0, 0.05, 0.05
# A card is overfitted if new rows can expect less than this share of its own Gini.
_KEPT_GINI = 2 / 3
_OF_COLUMNS = {
    "wrong-sign": "The coefficient has the wrong sign",
    "one-class-bin": "A bin holds one class only, so its points rest on the smoothing",
    "high-vif": f"Other columns carry nearly the same information (VIF above {HIGH_VIF:g})",
    "not-significant": f"The coefficient is not significant (p-value above {_MAX_P_VALUE:g})",
    "like-noise": "The bins fit no better than a search for bins often fits pure noise",
    "small-bin": f"A regular bin holds under {_SMALL_BIN:.0%} of the rows",
    "judged-woe": "A WoE was set by judgement",
    "judged-points": "Points were set by judgement",
}


class WeakPoint(NamedTuple):
    """`text` is a whole sentence, or one that the names of `columns` complete."""

    code: str
    level: Level
    text: str
    columns: tuple[str, ...] = ()


def weak_points(fits: Sequence[Fitted], card: Card | None) -> list[WeakPoint]:
    """List the weak points: a likely leak, then what else needs action, and then the rest."""
    found, of_card = [], [note for note in (card.notes if card else ()) if note.level != "info"]
    if leaking := tuple(f.name for f in fits if any(note.code == LEAK for note in f.notes)):
        text = "The target seems to have leaked. Check that these are known before the outcome"
        found.append(WeakPoint(LEAK, "act", text, leaking))
    told = {*_OF_COLUMNS, "exact-copies", *(each.code for each in found)}
    found += [
        WeakPoint(note.code, note.level, note.removesuffix("."), (fitted.name,))
        for fitted in fits
        for note in fitted.notes
        if note.level == "act" and note.code not in told
    ]
    found += [WeakPoint(note.code, note.level, note) for note in of_card if note.code not in told]
    found += _overfitted(card) if card else ()
    flagged = list(_flagged(fits, card))
    for code, text in _OF_COLUMNS.items():
        if columns := tuple(name for name, each in flagged if each == code):
            found.append(WeakPoint(code, "watch", text, columns))
    return sorted(found, key=lambda each: (each.code != LEAK, each.level != "act"))


def _overfitted(card: Card) -> Iterator[WeakPoint]:
    if card.development is None or (expected := expected_power.of_score(card)) is None:
        return
    own, new = card.development.gini, expected.value
    if own > 0 and new < _KEPT_GINI * own:
        text = (
            f"The card is overfitted: its Gini is {own:.3f} on its own rows, against {new:z.3f} "
            f"{expected.source}. Fewer columns and fewer bins would owe less to chance."
        )
        yield WeakPoint("overfitted", "watch", text)


def _like_noise(card: Card, position: int, z: float) -> bool:
    """Tell whether a column is insignificant, alone and in the model, allowing for the search."""
    fitted, then = card.columns[position], card.development
    counts, unit = fitted.sums, PerRow(*[fitted.row_weight or 1.0] * 3)
    if then is not None:
        if then.by_bin is not None:
            counts, unit = np.array(then.by_bin[position])[:, :2], then.per_row
        elif fitted.row_weight and then.sampling:
            unit = then.sampling
        unit = unit.times(then.effect(position))
    best = max(significance.chi_square(counts / np.array(unit[:2])), z * z)
    return upper_tail(adjusted_z(fitted, best)) > _MAX_P_VALUE


def _flagged(fits: Sequence[Fitted], card: Card | None) -> Iterator[tuple[str, str]]:
    estimates = [{}] * len(fits) if card is None else card.statistics().to_dicts()
    judged = {each.position for each in card.judged} if card else set()
    for position, (fitted, estimate) in enumerate(zip(fits, estimates, strict=True)):
        regular = fitted.counts[: fitted.n_regular]
        doubtful = (estimate.get("p_value") or 0) > _MAX_P_VALUE
        holds = (
            estimate.get("coefficient", 0) < 0,
            card is not None and any(b.rate in (0, 1) and not b.judged for b in fitted.bins),
            (estimate.get("vif") or 0) > HIGH_VIF,
            doubtful,
            card is not None and not doubtful and _like_noise(card, position, estimate["z"] or 0),
            card is not None and any(regular < _SMALL_BIN * fitted.rows * (1 - 1e-9)),
            any(each.judged for each in fitted.bins),
            position in judged,
        )
        yield from ((fitted.name, code) for code, on in zip(_OF_COLUMNS, holds, strict=True) if on)
