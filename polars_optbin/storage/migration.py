"""A column of an earlier format version, as the fields of the present one."""

from typing import Any

from polars_optbin.storage.fields import Field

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
    notes = [note.text() for note in field["notes"].each()]
    weighted = field["row_weight"].value is not None
    added = _ADDED | {"manual": any(note.startswith("The bins are the given ") for note in notes)}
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
    return Field(field.value | {"candidates": None}, field.path)
