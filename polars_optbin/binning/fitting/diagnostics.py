"""Warn of columns that are not what they seem: identifiers, numbers as text, undeclared codes."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from polars_optbin.binning.counting.count_table import CountTable, total_of
from polars_optbin.binning.fitting.identifiers import ENOUGH_ROWS, is_identifier
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.binning.methods.partition import Counts
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.errors import Unbinnable, listing
from polars_optbin.messages import Advice, Argument, Note, info, watch

_NUMBER = (
    r"^\s*[-+(]?\s*[$€£¥]?\s*[-+]?(\d[\d,.' \u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?\s*[%$€£¥)]?\s*$"
)
_MARKS = {"%": "a percent sign", "$€£¥": "a currency sign", ",": "a decimal or thousands comma"}
_LETTER = re.compile("[a-df-zA-DF-Z]")
_NO_VALUE = {"", "na", "n/a", "nan", "null", "none", "#n/a", "-", ".", "?"}
# A code for "unknown" is one of at most this many values at an end, which together hold this share.
_SENTINELS, _SENTINEL_SHARE = 3, 0.01
# The gap beside it is judged against those between this many of the next values.
_NEIGHBOURS = 8


def check_values_repeat(table: CountTable, settings: Settings, facts: TargetFacts) -> None:
    """Raise `Unbinnable` for a column of texts in which no value occurs twice."""
    if table.levels is None or settings.kind.family != "text" or settings.manual:
        return
    levels = table.levels.len()
    small_group = settings.options["one_class"] == "neutral" and levels < ENOUGH_ROWS
    if levels < 2 or small_group or (not table.weighted and table.cells.item(0) > 1):
        return
    # A few weighted rows may be a table of counts, whose weights stand for repeats.
    row_for_each = levels == facts.used >= ENOUGH_ROWS
    if row_for_each or abs(total_of(table.cells) / facts.row_weight - 1).max() <= 1e-9:
        fact = f"none of its {levels:,} text values repeats. It looks like "
        if _numbers_as_text(table.levels):
            way_out = Advice("cast it to a number", "if so, give its --dtype")
            raise Unbinnable(watch("numbers-as-text", fact, "numbers stored as text; ", way_out))
        raise Unbinnable(watch("identifier", fact, "an identifier; leave it out"))


def on_the_values(table: CountTable, settings: Settings, facts: TargetFacts) -> Iterator[Note]:
    distinct = len(table.cells)
    # A table of counts has two weighted rows for each level.
    rows = facts.weight / facts.row_weight if 2 * distinct == facts.used else facts.used
    unique = distinct >= max(ENOUGH_ROWS, rows / 2)
    if table.levels is None:
        if is_identifier(table, settings):
            fact = "Each row has its own whole number, as an identifier has; "
            yield watch("identifier", fact, "if it is one, leave it out.")
        return
    text = settings.kind.family == "text" and not settings.options.get("categorical")
    if text and not settings.manual and (cause := _numbers_as_text(table.levels)):
        yield watch(
            "numbers-as-text",
            f"These look like numbers stored as text, {cause}, and were binned as levels; "
            "clean and cast them, or pass ",
            Argument("categorical", True),
            " if they are codes.",
        )
    elif unique:
        yield watch(
            "identifier",
            f"With {distinct:,} levels in {facts.used:,} rows this looks like an identifier, "
            "whose bins will not hold on new rows; leave it out.",
        )


def _numbers_as_text(levels: pl.Series) -> str | None:
    """If the levels look like numbers, return the likely reason why they were read as text."""
    if levels.len() >= 20_000:
        levels = levels.gather_every(1 + levels.len() // 20_000)
    texts = levels.to_list()
    # Words are told by a letter, and a query would cost more than their search. Of many levels, a
    # few tell whether nine in ten can be numbers.
    if sum(not _LETTER.search(text) for text in texts[:: 1 + len(texts) // 100]) < 2:
        return None
    is_number = levels.str.contains(_NUMBER).to_list()
    numbers = [text for text, number in zip(texts, is_number, strict=True) if number]
    if (found := len(numbers)) < 2:
        return None
    others = [text for text, number in zip(texts, is_number, strict=True) if not number]
    if found < 0.9 * (found + sum(text.strip().lower() not in _NO_VALUE for text in others)):
        return None
    written = "".join(numbers)
    for signs, cause in _MARKS.items():
        if any(sign in written for sign in signs):
            marked = next(text for text in numbers if any(sign in text for sign in signs))
            return f"probably because of {cause}, as in {marked!r}"
    if others:
        blank = "blanks" if not others[0].strip() else "entries"
        return f"probably because of {blank} such as {others[0]!r}"
    # A few whole numbers are more likely to be codes.
    if found > 10 or "." in written:
        return f"such as {numbers[0]!r}"
    return None


def on_given_levels(table: CountTable, settings: Settings) -> Iterator[Note]:
    """Warn of a level in `groups` or `special_values` that looks like a misspelling."""
    if table.levels is None or settings.kind.family != "text" or settings.kept is not None:
        return
    given = [level for group in settings.groups or () for level in group if level is not None]
    for special, rows in zip(settings.specials, table.rows(table.aside)[1:], strict=True):
        given += () if rows else special.values
    if not given:
        return
    found = set(table.levels.to_list())
    unlisted = {_plain(level): level for level in sorted(found.difference(given))}
    alike = [level for level in given if level not in found and _plain(level) in unlisted]
    if pairs := [f"{level!r} beside {unlisted[_plain(level)]!r}" for level in alike]:
        yield watch(
            "similar-level",
            f"A given level is in no row, while the data has one much like it: {listing(pairs)}; "
            "if they are the same, spell it as the data does.",
        )


def _plain(level: str) -> str:
    """Return the letters and digits of a level, in one case."""
    return "".join(filter(str.isalnum, level.casefold())) or level


def on_sentinels(counts: Counts) -> Iterator[Note]:
    """Note frequent end values that lie far from all others, as a code for "unknown" does."""
    n, kind = len(counts.low), counts.kind
    reach = _SENTINELS + _NEIGHBOURS + 1
    if n < reach:
        return
    for side, far in (
        (slice(reach), counts.high.item(-1)),
        (slice(-1, -reach - 1, -1), counts.low.item(0)),
    ):
        values, rows = counts.low[side].tolist(), counts.rows[side].tolist()
        for size in range(1, _SENTINELS + 1):
            if rows[size - 1] < _SENTINEL_SHARE * counts.total_rows / size:
                break
            if values[size - 1] != counts.high[side][size - 1] or abs(values[0]) == np.inf:
                break
            code, nearest, further = values[size - 1], values[size], values[size + _NEIGHBOURS]
            gap, usual = abs(nearest - code), abs(further - nearest) / _NEIGHBOURS
            if gap >= 4 * usual and (gap >= abs(far - nearest) / 20 or code < 0 <= nearest):
                shown = listing(kind.show(kind.stored(sorted(values[:size]))))
                share = sum(rows[:size]) / counts.total_rows
                fact = f"{share:.0%} of the rows have the value {shown}, far outside the rest; "
                way_out = "if that is a code, name it in ", Argument("special_values"), "."
                yield info("possible-special-value", fact, *way_out)
                break


def weights_were_lost(subject: str) -> Note:
    fact = f"{subject} was fitted with weights, and these rows were counted without; give "
    way_out = Argument("weights"), " again, unless each of these rows counts once."
    return watch("lost-weights", fact, *way_out)
