"""What a validator would ask about the model itself, whatever the reviewed rows show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from polars_optbin.card.card import Card
from polars_optbin.messages import Level
from polars_optbin.model.bins import Fitted

LEAK = "possible-leak"
_HIGH_VIF, _MAX_P_VALUE, _SMALL_BIN = 10.0, 0.05, 0.05
_OF_COLUMNS = {
    "wrong-sign": "The coefficient has the wrong sign",
    "one-class-bin": "A bin holds one class only, so its points rest on the smoothing",
    "high-vif": f"Other columns carry nearly the same information (VIF above {_HIGH_VIF:g})",
    "not-significant": f"The coefficient is not significant (p-value above {_MAX_P_VALUE:g})",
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
    """A likely leak first, then what else needs action, and then the rest."""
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
    flagged = list(_flagged(fits, card))
    for code, text in _OF_COLUMNS.items():
        if columns := tuple(name for name, each in flagged if each == code):
            found.append(WeakPoint(code, "watch", text, columns))
    return sorted(found, key=lambda each: (each.code != LEAK, each.level != "act"))


def _flagged(fits: Sequence[Fitted], card: Card | None) -> Iterator[tuple[str, str]]:
    estimates = [{}] * len(fits) if card is None else card.statistics().to_dicts()
    judged = {each.position for each in card.judged} if card else set()
    for position, (fitted, estimate) in enumerate(zip(fits, estimates, strict=True)):
        regular = fitted.counts[: fitted.n_regular]
        holds = (
            estimate.get("coefficient", 0) < 0,
            card is not None and any(b.rate in (0, 1) and not b.judged for b in fitted.bins),
            (estimate.get("vif") or 0) > _HIGH_VIF,
            (estimate.get("p_value") or 0) > _MAX_P_VALUE,
            card is not None and any(regular < _SMALL_BIN * fitted.rows * (1 - 1e-9)),
            any(each.judged for each in fitted.bins),
            position in judged,
        )
        yield from ((fitted.name, code) for code, on in zip(_OF_COLUMNS, holds, strict=True) if on)
