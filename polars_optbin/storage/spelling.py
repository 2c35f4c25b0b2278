"""How a column was written in its file, in the saved document."""

from dataclasses import asdict
from typing import Any

from polars_optbin.model.spelling import Spelling
from polars_optbin.storage.fields import Field


def write_spelling(spelling: Spelling | None) -> dict[str, Any] | None:
    return None if spelling is None else asdict(spelling)


def read_spelling(field: Field) -> Spelling | None:
    if field.value is None:
        return None
    width, year = field["width"], field["year_cutoff"]
    spelling = Spelling(
        field["unit"].text(),
        field["fraction"].flag(),
        None if width.value is None else width.whole(100),
        None if year.value is None else year.whole(9900),
    )
    field.only(asdict(spelling))
    return spelling
