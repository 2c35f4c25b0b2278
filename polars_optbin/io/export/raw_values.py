"""Make an export score a file's raw cells as the command does, or warn that it cannot.

The reader trims a text, takes another spelling of a level for that level, takes marks such as NULL
for missing, and puts back a code's leading zeros. A database or an engine has only a few functions
for texts. So the rules here compare three forms of a text with lists of constants:

- `exact`: the text as it stands;
- `tidy`: without outer white space, and with each inner run of it as one blank;
- `lower`: the tidy form in lower case, for which lowering A to Z is enough.
"""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, single_columns
from polars_optbin.binning.bins.routing import routes
from polars_optbin.errors import listing, warn
from polars_optbin.io.reader import levels
from polars_optbin.messages import Advice, watch

TextForm: TypeAlias = Literal["exact", "tidy", "lower"]


class Match(NamedTuple):
    """A value whose `form` is one of `values` goes to the bin `id`."""

    form: TextForm
    id: int
    values: list[Any]


def matches(fitted: Fitted) -> list[Match]:
    """List the rules for levels and special values. The first that fits a value decides."""
    rules, spelling = routes(fitted), fitted.spelling
    if fitted.kind.family != "text" or spelling is None or spelling.typed:
        return [Match("exact", id, values) for id, values in rules.exact]

    known = [level for _, values in rules.exact for level in values]
    width = spelling.width or levels.code_width(pl.Series(known, dtype=pl.String))
    reader = levels.Texts(pl.String(), known, width=width)
    by_tidy_form, by_key = reader.levels_by_form()
    lower = {text: level for key, level in by_key.items() for text in _lower_forms(key, level)}
    joinable = set(by_key.values())

    # A level that the lower form finds for certain needs no other rule.
    certain = {level for level in joinable if level.isascii()}
    trimmed = [form for form, level in by_tidy_form.items() if level not in joinable]
    trimmed += [unicodedata.normalize("NFD", form) for form in trimmed]
    tidy = [*levels.NO_TEXT, *trimmed, *_without_zeros(known, width)]
    certain |= {text for text in trimmed if text == _tidy(text)}
    exact = [*(level for level in known if level not in certain), *spelling.variants]

    def read(texts: Iterable[str]) -> dict[str, str | None]:
        written = pl.Series("text", [*dict.fromkeys(texts)], pl.String)
        found = written.replace(reader.changes(written))
        return dict(zip(written, found.replace(reader.without_zeros(found)), strict=True))

    found: dict[tuple[TextForm, int], list[str]] = {}
    stages: dict[TextForm, Any] = {"exact": read(exact), "tidy": read(tidy), "lower": lower}
    for form, read_as in stages.items():
        for text, level in read_as.items():
            found.setdefault((form, rules.id_of(level)), []).append(text)
    return [Match(form, id, values) for (form, id), values in found.items()]


def _tidy(text: str) -> str:
    return " ".join(text.split())


def _lower_forms(key: str, level: str) -> list[str]:
    """List the lower forms of a level's spellings, which the reader knows by this `key`."""
    stems = [key]
    if not level.isascii():
        # Some databases lower A to Z alone, and none composes accents in the same way.
        cases = (_tidy(level), key.upper(), key.title(), key.capitalize())
        stems += [unicodedata.normalize("NFD", key), _tidy(level).lower()]
        stems += [each.encode().lower().decode() for each in cases]
    forms = [*stems, *(f"{stem}." for stem in stems)]
    if not level.isascii() or not key[-1:].isalpha():
        keys = levels.key(pl.Series(forms, dtype=pl.String))
        forms = [form for form, found in zip(forms, keys, strict=True) if found == key]
    return forms


def _without_zeros(known: Sequence[str], width: int | None) -> Iterator[str]:
    """Yield what a spreadsheet makes of codes: 007 becomes 07, 7 or 7.0."""
    for code in known:
        if width is not None and code.isdecimal():
            zeros = len(code) - len(code.lstrip("0") or "0")
            yield from (code[start:] for start in range(1, zeros + 1))
            yield from (f"{code[start:]}.0" for start in range(zeros + 1))


def warn_of_converted_columns(fits: Sequence[Fitted], export: str) -> None:
    """Warn of the numbers, dates and flags that the fit's file had in a form of its own."""
    converted = {
        f"{each.name!r} ({each.spelling})" if each.spelling.unit else repr(each.name): None
        for each in single_columns(fits)
        if each.spelling and (each.spelling.converted or each.spelling.unit)
    }
    if converted:
        fact = (
            f"{export} takes plain numbers, dates and flags, with nulls for missing ones, and it "
            f"cannot convert them as was done for the fit's file in {listing([*converted], 20)}; "
            "convert these columns before they are scored"
        )
        warn(watch("export-unconverted", fact, Advice(", as read_table(path, like=model) does")))
