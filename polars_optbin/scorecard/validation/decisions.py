"""What a person decided about a model, as opposed to what the rows gave."""

import polars as pl

from polars_optbin.messages import Note
from polars_optbin.scorecard.card.fitted_model import FittedModel

_OF_CODE = {
    "dropped": "Column dropped",
    "excluded": "Column excluded",
    "manual-bins": "Bins set by hand",
    "judged-woe": "WoE set by judgement",
    "given-coefficients": "Coefficients given",
    "judged-points": "Points set by judgement",
    "calibrated": "Calibration",
    "reasons-set": "Reasons",
    "grades-set": "Grades",
}


def is_decision(note: Note) -> bool:
    return note.code in _OF_CODE


def decisions(saved: FittedModel) -> pl.DataFrame:
    """Those on columns, and then those on the card in the order in which they were made."""
    notes: list[tuple[str | None, Note]] = list(saved.skipped.items())
    notes += [(fitted.name, note) for fitted in saved.columns for note in fitted.notes]
    notes += [(note.column, note) for note in (saved.card.notes if saved.card else ())]
    rows = [(_OF_CODE[note.code], name, str(note)) for name, note in notes if is_decision(note)]
    schema = dict.fromkeys(("decision", "column", "record"), pl.String)
    return pl.DataFrame(rows, schema, orient="row")
