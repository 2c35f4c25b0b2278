"""Import the tables of scorecardpy's `woebin`."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from polars_optbin.core.options import Options
from polars_optbin.errors import OptBinError, warn
from polars_optbin.io.peers import rules
from polars_optbin.messages import about, watch

_COLUMNS = ("variable", "bin", "is_special_values")
_JOINT, _MISSING = "%,%", "missing"
_NUMBER = r"-?(?:inf|[\d.]+(?:e[-+]?\d+)?)"
_INTERVAL = re.compile(rf"\[({_NUMBER}), ?({_NUMBER})\)", re.IGNORECASE)


class _Row(NamedTuple):
    label: str
    parts: list[str]
    missing: bool
    special: bool


def is_table(source: object) -> bool:
    return hasattr(source, "columns")


def from_tables(tables: Iterable[Any]) -> dict[str, Options]:
    columns: dict[str, list[_Row]] = {}
    for table in tables:
        if not set(_COLUMNS) <= set(table.columns):
            raise OptBinError(
                "a table of bins must come from scorecardpy's woebin, and have its columns "
                "'variable', 'bin' and 'is_special_values'"
            )
        for name, label, special in zip(*(table[each] for each in _COLUMNS), strict=True):
            parts = str(label).split(_JOINT)
            others = [part for part in parts if part != _MISSING]
            row = _Row(str(label), others, others != parts, str(special).lower() in ("true", "1"))
            columns.setdefault(str(name), []).append(row)
    return {name: _options(name, rows) for name, rows in columns.items()}


def _options(name: str, rows: list[_Row]) -> Options:
    found = [_INTERVAL.fullmatch(part) for row in rows for part in row.parts]
    numeric = any(match and float(match[1]) == -math.inf for match in found)
    return (_intervals if numeric else _levels)(name, rows)


def _levels(name: str, rows: list[_Row]) -> Options:
    # scorecardpy reads the empty text as missing, and cannot tell the level "missing" from that.
    groups = [
        [*row.parts, "", _MISSING, None] if row.missing else row.parts
        for row in rows
        if row.missing or not row.special
    ]
    specials = {row.label: row.parts for row in rows if row.special and not row.missing}
    return rules.levels(name, groups, specials)


def _intervals(name: str, rows: list[_Row]) -> Options:
    spans, specials = [], {}
    for row in (row for row in rows if row.parts):
        if len(row.parts) == 1 and (match := _INTERVAL.fullmatch(row.parts[0])):
            spans.append((float(match[1]), float(match[2]), row.missing))
        elif not all(re.fullmatch(_NUMBER, part) for part in row.parts):
            raise rules.refusal(name, f"{row.label!r} is neither one interval nor special numbers")
        elif row.missing:
            raise rules.refusal(
                name,
                f"{row.label!r} joins special and missing values, which no option does; give "
                "each its own bin, and join them after the fit with merge",
            )
        else:
            specials[row.label] = [_number(part) for part in row.parts]

    lower, upper, missing = map(list, zip(*sorted(spans), strict=True))
    if [*lower[1:], math.inf] != upper:
        raise rules.refusal(name, "its intervals leave a gap or overlap; give woebin's whole table")
    codes = [part for label in specials for part in label.split(_JOINT)]
    whole = all(re.fullmatch(r"-?\d+", code) for code in codes)
    if codes and (not whole or any(row.missing for row in rows)):
        text = (
            "its special values keep the bins that scorecardpy's table gives them. Its woebin_ply, "
            "as of 0.1.9.7, puts them in an interval where the column holds floats; to do the "
            "same, remove special_values from this column's options"
        )
        warn(about(name, watch("imported-special-values", text)))
    return rules.intervals(
        name, lower[1:], specials, missing.index(True) + 1 if any(missing) else None
    )


def _number(text: str) -> float:
    return int(text) if text.lstrip("-").isdigit() else float(text)
