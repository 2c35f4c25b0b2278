"""Give columns of text from a CSV file their types."""

import re
import warnings

import polars as pl

NO_VALUE = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "\\N"]
# Beside numbers these stand for no value too. Among texts they may be levels.
NO_NUMBER = r"(?i)^(na|n/a|nan|none|null|<na>|#[a-z/0]+[!?]|[-.?\u2013\u2014])$"
MONTHS = "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
OTHER_DATES = rf"^(\d+[-/. ](\d\d?|\pL+)[-/. ]|({MONTHS})\w*[- ](\d\d?, )?)\d\d(\d\d)?\b"
UNITS = r"^[$€£]\s?|\s?[%$€£]$"


class UnreadableError(Exception):
    """The file cannot be read, or could be read in two ways."""


def number_pattern(decimal: str) -> str:
    mark, other = re.escape(decimal), re.escape("." if decimal == "," else ",")
    grouped = rf"[1-9]\d{{0,2}}([{other} '\u2019\u00a0\u202f]\d{{3}})+"
    number = rf"(?i)^[-+]?((({grouped}|\d+)({mark}\d*)?|{mark}\d+)(e[-+]?\d+)?|inf(inity)?)$"
    return number.replace(r"\d", "[0-9]")


def typed_columns(table: pl.DataFrame, decimal: str | None) -> pl.DataFrame:
    texts = {each.name: _trimmed(each.alias("text")) for each in table}
    numbers = {name: _number_texts(text) for name, text in texts.items()}
    marks = {name: _possible_marks(text) for name, text in numbers.items()}
    # A column such as 1,250 could be read either way, and follows those that cannot.
    certain = {found[0] for found in marks.values() if len(found) == 1}
    columns = {}
    for name, text in texts.items():
        readings = {mark: _as_numbers(numbers[name], mark) for mark in marks[name]}
        if not readings:
            columns[name] = _as_flags_or_dates(name, text)
            continue
        mark = decimal if decimal in readings else marks[name][0]
        if decimal is None and len(readings) == 2 and not readings["."].equals(readings[","]):
            mark = next(iter(certain)) if len(certain) == 1 else _guess_mark(name, numbers[name])
        columns[name] = readings[mark]
    return pl.DataFrame(columns)


def _trimmed(text: pl.Series) -> pl.Series:
    text = text.str.strip_chars()
    return text.set(text.is_in(NO_VALUE), None)


def _number_texts(text: pl.Series) -> pl.Series:
    """The texts without placeholders, and without a unit that all of them have."""
    text = text.set(text.str.contains(NO_NUMBER), None).str.replace("\u2212", "-")
    text = text.str.replace(r"^\((.*)\)$", "-$1").str.replace(r"^-([$€£]\s?)", "${1}-")
    if text.drop_nulls().str.extract(f"({UNITS})").str.strip_chars().n_unique() == 1:
        text = text.str.replace(UNITS, "")
    return text


def _possible_marks(text: pl.Series) -> list[str]:
    # Leading zeros mark a code, such as a postcode.
    if text.null_count() == text.len() or text.str.contains(r"^0\d+$").any():
        return []
    return [mark for mark in ".," if text.str.contains(number_pattern(mark)).all()]


def _as_numbers(text: pl.Series, decimal: str) -> pl.Series:
    grouping = rf"[{'.' if decimal == ',' else ','} '\u2019\u00a0\u202f]"
    plain = text.str.replace_all(grouping, "").str.replace(",", ".")
    for dtype in (pl.Int64, pl.Int128):
        if (whole := plain.cast(dtype, strict=False)).null_count() == plain.null_count():
            return whole
    return plain.cast(pl.Float64)


def _guess_mark(name: str, text: pl.Series) -> str:
    example = text.filter(text.str.contains("[.,]"))[0]
    if "," in example:
        raise UnreadableError(
            f"in column {name!r}, the comma of {example!r} could mark decimals or thousands; "
            "name the decimal mark with --decimal"
        )
    warnings.warn(
        f"in column {name!r}, {example!r} is read as a decimal; see --decimal", stacklevel=1
    )
    return "."


def _as_flags_or_dates(name: str, text: pl.Series) -> pl.Series:
    lower = text.str.to_lowercase()
    if text.null_count() < text.len():
        if lower.is_in(["true", "false"]).all():
            return lower == "true"
        try:
            if text.str.contains(r"^\d{4}-\d\d-\d\d$").all():
                return text.str.to_date("%Y-%m-%d")
            if text.str.contains(r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d").all():
                zoned = text.str.contains(r"(Z|[-+]\d\d:?\d\d)$").any()
                return text.str.to_datetime(time_zone="UTC" if zoned else None)
        except pl.exceptions.PolarsError:
            pass
        if text.str.contains(OTHER_DATES).all():
            example = text.drop_nulls()[0]
            told = f"column {name!r} has dates such as {example!r}, which are read as texts"
            warnings.warn(f"{told}; write them as 2024-12-31", stacklevel=1)
        _warn_of_twins(name, text)
    return text


def _warn_of_twins(name: str, text: pl.Series) -> None:
    """Levels that differ in case, punctuation or Unicode form are probably one level."""
    levels = text.drop_nulls().unique().sort()
    plain = levels.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+|\.$", "")
    if (repeated := plain.filter(plain.is_duplicated())).len():
        twins = levels.filter(plain == repeated[0]).to_list()
        warnings.warn(f"column {name!r} has the separate levels {twins}", stacklevel=1)
