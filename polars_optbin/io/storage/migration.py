"""A document of an earlier format version, as the fields of the present one."""

from typing import Any

from polars_optbin.io.storage.fields import Field
from polars_optbin.io.storage.notes import write_note
from polars_optbin.io.storage.old_notes import with_code

_ADDED: dict[str, Any] = {
    "closed": "right",
    "fixed_cutpoints": [],
    "ordered": None,
    "periods": None,
    "target_type": "binary",
    "options": {},
}


def from_version_1(field: Field) -> Field:
    """The smoothing and each WoE stay as they were saved, and so do all scores."""
    codes = [with_code(note.text(), None).code for note in field["notes"].each()]
    weighted = field["row_weight"].value is not None
    added = _ADDED | {"manual": "manual-bins" in codes}
    field.only({name: None for name in field.value if name not in (*added, "checksum")})
    bins = []
    for row in field["bins"].each():
        # Version 1 does not tell how many rows are behind a weight.
        rows = None if weighted else row["count_pos"].whole() + row["count_neg"].whole()
        row["woe"].number()
        row.only({name: None for name in row.value if name not in ("rows", "judged")})
        bins.append(row.value | {"rows": rows, "judged": False})
    return Field(field.value | added | {"bins": bins}, field.path)


def from_version_2(field: Field) -> Field:
    notes = _coded(field["notes"], field["name"].text())
    unknown = dict.fromkeys(("candidates", "spelling", "undecided"))
    return Field(field.value | unknown | {"notes": notes}, field.path)


def with_coded_notes(root: Field) -> Field:
    """The document with a code for each of the card's notes, and for each reason in `skipped`."""
    skipped = {k: write_note(with_code(v.text(), k)) for k, v in root["skipped"].pairs()}
    if (card := root["scorecard"].value) is not None:
        notes = _coded(root["scorecard"]["notes"], None)
        card = card | {"notes": notes}
    return Field(root.value | {"skipped": skipped, "scorecard": card})


def _coded(notes: Field, column: str | None) -> list[dict[str, Any]]:
    return [write_note(with_code(note.text(), column)) for note in notes.each()]
