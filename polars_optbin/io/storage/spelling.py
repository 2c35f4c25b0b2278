"""How a column was written in its file, in the saved document."""

from typing import Any

from polars_optbin.binning.bins.spelling import Spelling
from polars_optbin.io.storage.fields import Field


def write_spelling(spelling: Spelling | None) -> dict[str, Any] | None:
    if spelling is None:
        return None
    written = {n: getattr(spelling, n) for n in ("unit", "fraction", "width", "year_cutoff")}
    return written | ({"decimal_comma": True} if spelling.decimal_comma else {})


def read_spelling(field: Field) -> Spelling | None:
    if field.value is None:
        return None
    width, year = field["width"], field["year_cutoff"]
    spelling = Spelling(
        field["unit"].text(),
        field["fraction"].flag(),
        None if width.value is None else width.whole(100),
        None if year.value is None else year.whole(9900),
        "decimal_comma" in field.value and field["decimal_comma"].flag(),
    )
    field.only(write_spelling(spelling) or {})
    return spelling
