"""Write standard SQL, with literals that keep each value on its side of a cutpoint.

SQLGlot quotes names and texts. Its translation does not keep numbers exact, so each database's
departures from this class stand in `dialects.py`.
"""

import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
import polars as pl
from sqlglot import exp
from sqlglot.dialects.dialect import Dialect as Generator

from polars_optbin.binning.bins.routing import Routes
from polars_optbin.core.values.types import Value, ValueType
from polars_optbin.errors import OptBinError, warn
from polars_optbin.io.export.sql import numbers, reasons
from polars_optbin.io.export.sql.layout import KEPT_BREAK
from polars_optbin.messages import watch

MAX_DIGITS = 38
_CONTROLS = r"[\x00-\x1f\x7f]"
# Conditions, each with the id of its bin, or with `None` if the query is to fail.
Tests: TypeAlias = Iterator[tuple[str, int | None]]


class QueryLimits(NamedTuple):
    """The sizes past which a database refuses a query, by its manual.

    A sum may have somewhat fewer terms than the depth that the manual allows an expression.
    """

    columns_in_a_select: float = math.inf
    constants_in_an_expression: float = math.inf
    terms_in_a_sum: float = math.inf
    characters: float = math.inf


class Dialect:
    """What a database can do and how it spells that. In a form, `{}` stands for the argument."""

    name: ClassVar[str]
    """As SQLGlot knows it."""
    aliases: ClassVar[tuple[str, ...]] = ()
    limits: ClassVar[QueryLimits] = QueryLimits()
    lacks: ClassVar[tuple[str, ...]] = ()
    """The families of values that the database has no type for."""
    barred_in_names: ClassVar[str] = r"\x00"
    names_have_case: ClassVar[bool] = False
    cuts_names_at: ClassVar[float] = math.inf
    """The bytes of a name past which the database drops the rest, with no error."""
    risky_in_texts: ClassVar[str | None] = None
    """Characters that a setting or a client would change. They are written as their codes."""
    digits_of_a_second: ClassVar[int] = 6
    longest_list: ClassVar[int] = 10**9
    greatest_integer: ClassVar[int] = 10**MAX_DIGITS - 1
    has_booleans: ClassVar[bool] = True
    has_infinity: ClassVar[bool] = True
    has_long_decimals: ClassVar[bool] = False
    has_plain_fractions: ClassVar[bool] = True
    """Whether a column may be compared with a short literal such as 0.5, which is no double."""
    infinity: ClassVar[str] = "Infinity"
    nan_test: ClassVar[str | None] = "ISNAN({})"
    """For a column of any numeric type; `None` if the database has no NaN."""
    text_form: ClassVar[str] = "{}"
    """Turns a column into text."""
    bytewise_form: ClassVar[str] = "{}"
    """Makes a text compare byte for byte, whatever its collation."""
    squeezed_form: ClassVar[str | None] = None
    """Turns each run of white space into one blank; `None` without regular expressions."""
    pads_texts: ClassVar[bool] = False
    """Whether a level with trailing blanks needs an `operand` of its own, for CHAR columns."""
    character_form: ClassVar[str] = "CHR({})"
    concatenation: ClassVar[tuple[str, str]] = ("({})", " || ")
    """The form of a text of several parts, and what stands between them."""
    typed_form: ClassVar[str] = "{type} '{text}'"
    error_form: ClassVar[str | None] = None
    """Stops the query with a message; `None` if the database has no function for that."""
    duration_form: ClassVar[str] = "INTERVAL '{} microseconds'"
    double_type: ClassVar[str] = "DOUBLE"
    double_case_form: ClassVar[str] = "{}"
    """Makes a double of a CASE whose results are written by `float_result`."""
    timestamp_types: ClassVar[tuple[str, str]] = ("TIMESTAMP", "TIMESTAMPTZ")
    """Without and with a zone."""
    as_table: ClassVar[str] = " AS "
    no_table: ClassVar[str] = ""
    """What follows a SELECT that reads no table."""
    star_replaces: ClassVar[bool] = False
    """Whether the database has `* REPLACE`."""
    star_without: ClassVar[Literal["EXCLUDE", "EXCEPT"] | None] = None
    """The word that leaves columns out of `*`."""
    lateral: ClassVar[str | None] = None
    """The join to a SELECT that reads the row."""
    ranking: reasons.Ranking = staticmethod(reasons.by_values)

    def check_limit(self, limit: str, size: int) -> None:
        """Warn if a query is past one of the `limits`, which some servers can raise."""
        if size > (most := getattr(self.limits, limit)):
            fact = f"the query has {size:,} {limit.replace('_', ' ')}, and {self.name} takes "
            way_out = "; export fewer columns or results, or a column of fewer levels"
            warn(watch("sql-too-large", fact, f"{most:,}", way_out))

    # Names and texts

    def quoted(self, name: str) -> str:
        if not name or re.search(self.barred_in_names, name):
            raise OptBinError(f"{self.name} has no way to write the name {name!r}; rename it")
        return self._written(exp.Identifier(this=name, quoted=True)).replace("\n", KEPT_BREAK)

    def folded(self, name: str) -> str:
        """Return a key that is equal for two names if the database cannot tell them apart."""
        return name if self.names_have_case else name.lower()

    def text(self, value: str) -> str:
        risky = "|".join(filter(None, (_CONTROLS, self.risky_in_texts)))
        parts = [
            self.character_form.format(ord(part)) if place % 2 else self.plain_text(part)
            for place, part in enumerate(re.split(f"({risky})", value))
            if part or not value
        ]
        form, joint = self.concatenation
        return form.format(joint.join(parts)) if re.search(risky, value) else parts[0]

    def plain_text(self, value: str) -> str:
        return self._written(exp.Literal.string(value))

    def label(self, value: str) -> str:
        """Write a text that is only shown, and never compared."""
        return self.text(value)

    def _written(self, node: exp.Expression) -> str:
        return Generator.get_or_raise(self.name).generate(node, copy=False)

    # Numbers

    def double(self, value: float) -> str:
        """Write a literal of the type double, which an exponent marks in standard SQL."""
        if not math.isfinite(value):
            return self.cast_double(value)
        return repr(value) if "e" in repr(value) else f"{value!r}e0"

    def cast_double(self, value: float) -> str:
        shown = {math.inf: self.infinity, -math.inf: f"-{self.infinity}"}.get(value, repr(value))
        return f"CAST('{shown}' AS {self.double_type})"

    def float_result(self, value: float) -> str:
        return self.double(value)

    def fraction(self, value: float) -> str:
        """Write a float to compare a column with, as plainly as is exact."""
        plain = self.has_plain_fractions and numbers.is_short(value)
        return numbers.plain(value) if plain else self.double(value)

    def integer(self, value: int) -> str:
        return str(value) if abs(value) <= self.greatest_integer else self.double(float(value))

    def decimal(self, value: Decimal, kind: ValueType) -> str:
        """Write a decimal in its column's scale. A literal such as 0.5 counts its 0 as a digit."""
        if kind.scale == MAX_DIGITS and not self.has_long_decimals:
            return f"CAST('{value:f}' AS DECIMAL({MAX_DIGITS}, {kind.scale}))"
        return f"{value:f}"

    # Times

    def resolution(self, kind: ValueType) -> int:
        """Return the nanoseconds between neighbouring values."""
        return int(10 ** (9 - self.digits_of_a_second))

    def moment(self, nanoseconds: int, kind: ValueType) -> str:
        if kind.family == "duration":
            return self.duration(nanoseconds)
        day, clock = day_and_clock(nanoseconds)
        if kind.family == "datetime":
            stamp = f"{day} {clock}{'+00:00' if kind.zone else ''}"
            return self.typed(self.timestamp_types[bool(kind.zone)], stamp)
        return self.typed("DATE", day) if kind.family == "date" else self.typed("TIME", clock)

    def typed(self, type: str, text: str) -> str:
        return self.typed_form.format(type=type, text=text)

    def duration(self, nanoseconds: int) -> str:
        return self.duration_form.format(nanoseconds // 1000)

    # Comparisons

    def mistyped(self, column: str, kind: ValueType, rules: Routes) -> Tests:
        """Yield the rules for cells that loading a CSV file leaves in a type not the fit's."""
        yield from ()

    def operand(self, column: str, kind: ValueType, values: Sequence[Value]) -> str:
        """Prepare the column for comparing with `values`. Texts compare byte for byte."""
        if kind.family == "text":
            return self.bytewise_form.format(self.text_form.format(column))
        return column

    def tidied(self, column: str, lower: bool) -> str:
        """Write the tidy form of a column of texts, or its lower form, as in `raw_values.py`."""
        text = self.text_form.format(column)
        if self.squeezed_form:
            text = f"TRIM({self.squeezed_form.format(text)})"
        else:
            for space in (*map(self.character_form.format, (9, 10, 13, 160)), "'   '", "'  '"):
                text = f"REPLACE({text}, {space}, ' ')"
            text = f"LTRIM(RTRIM({text}))"
        return self.bytewise_form.format(f"LOWER({text})" if lower else text)

    def level(self, value: Value, kind: ValueType) -> str | None:
        """Write a value to test for equality, or return `None` if the column cannot hold it."""
        if kind.family == "text":
            return self.text(value)
        if kind.family == "boolean":
            return str(value).upper() if self.has_booleans else str(int(value))
        if value in (math.inf, -math.inf) and not self.has_infinity:
            return None
        literal, exact = self.at_most(value, kind)
        return literal if exact else None

    def at_most(self, value: Value, kind: ValueType) -> tuple[str, bool]:
        """Write the greatest value up to `value` that the column holds; say if it is `value`."""
        if kind.temporal:
            rest = value * kind.tick % self.resolution(kind)
            return self.moment(value * kind.tick - rest, kind), not rest
        if kind.scale is not None:
            # A finer or longer literal would make the database round or overflow the column.
            units, largest = Fraction(value) * 10**kind.scale, 10**MAX_DIGITS - 1
            held = min(max(math.floor(units), -largest), largest)
            return self.decimal(kind.stored([held])[0], kind), held == units
        if isinstance(value, int):
            return self.integer(value), True
        if kind.narrow is not None or kind.dtype in (pl.Int128, pl.UInt128):
            # Beside a plain literal, the database would round it or overflow the column.
            return self.double(value), True
        return str(int(value)) if numbers.is_whole(value) else self.fraction(value), True

    def failure(self, message: str, column: str, type: str) -> str:
        """Write an expression of the `type` text, integer or double that stops the query.

        It must read the row, or the database could evaluate it while planning.
        """
        if self.error_form:
            return self.error_form.format(self.text(message))
        failed = f"CAST({self.message_by_row(message, column)} AS INT)"
        return f"CAST({failed} AS VARCHAR)" if type == "text" else failed

    def message_by_row(self, message: str, column: str) -> str:
        null, other = self.text(f"{message} (a null)"), self.text(message)
        return f"CASE WHEN {column} IS NULL\n  THEN {null}\n  ELSE {other} END"


def day_and_clock(nanoseconds: int) -> tuple[str, str]:
    seconds, rest = divmod(nanoseconds, 10**9)
    day, _, clock = str(np.datetime64(seconds, "s")).partition("T")
    return day, clock + (f".{rest:09d}".rstrip("0") if rest else "")
