"""A note in the saved document."""

from typing import Any, get_args

from polars_optbin.io.storage.fields import Field
from polars_optbin.messages import Level, Note


def write_note(note: Note) -> dict[str, Any]:
    return {"code": note.code, "level": note.level, "column": note.column, "text": str(note)}


def read_note(field: Field) -> Note:
    column = field["column"]
    note = Note(
        field["text"].text(),
        code=field["code"].text(),
        level=field["level"].choice(get_args(Level)),
        column=None if column.value is None else column.text(),
    )
    field.only(write_note(note))
    return note
