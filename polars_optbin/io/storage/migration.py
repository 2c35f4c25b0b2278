"""Open the documents of earlier format versions.

A field that a format lacks gets its class's default, through `since` in the list of saved fields.
That is the whole step from format 3 to format 4. The steps here are for what no default can give.
"""

from dataclasses import replace
from typing import Any

from polars_optbin.io.storage.fields import Field
from polars_optbin.io.storage.forms import NOTE
from polars_optbin.io.storage.old_notes import calibration_shift, with_code
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.risks import expecting


def migrate_document(root: Field) -> Field:
    """Fill in the fields that must be worked out before the document can be read."""
    if root.version > 2:
        return root
    skipped = {k: NOTE.write(with_code(v.text(), k)) for k, v in root["skipped"].pairs()}
    columns = [_with_coded_notes(each, each["name"].text()) for each in root["columns"].each()]
    if root.version == 1:
        columns = list(map(_from_version_1, columns))
    card = root["scorecard"]
    card = card if card.value is None else _with_coded_notes(card, None)
    return root.updated(skipped=skipped, columns=[c.value for c in columns], scorecard=card.value)


def migrate_card(card: Card, version: int) -> Card:
    """Format 2 kept the events that a card expected before its calibration, so correct those."""
    if version != 2 or not (shift := calibration_shift(card.notes)):
        return card
    then = card.development
    return replace(card, shift=shift, development=then and expecting(then, shift))


def _with_coded_notes(owner: Field, column: str | None) -> Field:
    notes = [NOTE.write(with_code(note.text(), column)) for note in owner["notes"].each()]
    return owner.updated(notes=notes)


def _from_version_1(column: Field) -> Field:
    """The smoothing and each WoE stay as they were saved, and so do all scores."""
    weighted = column["row_weight"].value is not None
    bins = []
    for row in column["bins"].each():
        # Version 1 does not tell how many rows are behind a weight.
        rows = None if weighted else row["count_pos"].whole() + row["count_neg"].whole()
        bins.append(_with_added(row, rows=rows).value)
    manual = any(note["code"] == "manual-bins" for note in column["notes"].value)
    return _with_added(column, manual=manual, target_type="binary").updated(bins=bins)


def _with_added(field: Field, **added: Any) -> Field:
    field.only(field.value.keys() - added)
    return field.updated(**added)
