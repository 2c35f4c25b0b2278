"""The dialects that the tests run in a real database."""

import math
from collections.abc import Sequence
from decimal import Decimal

from polars_optbin.core.values.types import Value, ValueType
from polars_optbin.io.export.sql import numbers, reasons
from polars_optbin.io.export.sql.layout import enclosed
from polars_optbin.io.export.sql.standard import Dialect


class DuckDB(Dialect):
    name = "duckdb"
    greatest_integer = 2**128 - 1
    star_replaces = True
    star_without = "EXCLUDE"
    ranking = staticmethod(reasons.by_list)

    def resolution(self, kind: ValueType) -> int:
        in_nanoseconds = kind.tick == 1 and kind.family != "duration" and not kind.zone
        return 1 if in_nanoseconds else 1000

    def moment(self, nanoseconds: int, kind: ValueType) -> str:
        if kind.family == "time":
            return str(nanoseconds)
        literal = super().moment(nanoseconds, kind)
        in_nanoseconds = kind.family == "datetime" and self.resolution(kind) == 1
        return literal.replace("TIMESTAMP", "TIMESTAMP_NS") if in_nanoseconds else literal

    def operand(self, column: str, kind: ValueType, values: Sequence[Value]) -> str:
        if kind.family == "time":
            # DuckDB's two types of time do not compare with each other.
            return f"EPOCH_NS({column})"
        return f'CAST({column} AS TEXT) COLLATE "C"' if kind.family == "text" else column

    def failure(self, message: str, column: str, type: str) -> str:
        return f"ERROR({self.text(message)})"


class SQLite(Dialect):
    name = "sqlite"
    lacks = ("datetime", "time", "duration")
    greatest_integer = 2**63 - 1
    has_booleans = False
    nan_test = None
    character_form = "CHAR({})"
    ranking = staticmethod(reasons.by_union)

    def double(self, value: float) -> str:
        return numbers.for_sqlite(value)

    def fraction(self, value: float) -> str:
        return self.double(value)

    def decimal(self, value: Decimal, kind: ValueType) -> str:
        return self.integer(int(value)) if value == int(value) else self.double(float(value))

    def typed(self, type: str, text: str) -> str:
        return f"'{text}'"

    def operand(self, column: str, kind: ValueType, values: Sequence[Value]) -> str:
        return f"{column} COLLATE BINARY" if kind.family == "text" else column

    def failure(self, message: str, column: str, type: str) -> str:
        return f"JSON_EXTRACT('{{}}', {self.told(message, column)})"


class PostgreSQL(Dialect):
    name = "postgres"
    names_have_case = True
    # What a backslash means depends on standard_conforming_strings.
    risky_in_texts = r"\\"
    greatest_integer = 2**128 - 1
    has_long_decimals = True
    double_type = "DOUBLE PRECISION"
    nan_test = "{} = CAST('NaN' AS NUMERIC)"
    lateral = "CROSS JOIN LATERAL"

    def label(self, value: str) -> str:
        return self.text(value.replace("\0", "\ufffd"))

    def double(self, value: float) -> str:
        return self.cast_double(value)

    def float_result(self, value: float) -> str:
        return repr(value)

    def as_double(self, case: str) -> str:
        return f"CAST({case} AS {self.double_type})"

    def fraction(self, value: float) -> str:
        # A literal is a NUMERIC, which has room for every digit.
        return repr(value) if math.isfinite(value) else self.double(value)

    def operand(self, column: str, kind: ValueType, values: Sequence[Value]) -> str:
        return f'CAST({column} AS TEXT) COLLATE "C"' if kind.family == "text" else column

    def level(self, value: Value, kind: ValueType) -> str | None:
        return None if kind.family == "text" and "\0" in value else super().level(value, kind)


class MySQL(Dialect):
    name = "mysql"
    lacks = ("duration",)
    # What a backslash means depends on NO_BACKSLASH_ESCAPES.
    risky_in_texts = r"\\"
    greatest_integer = 10**65 - 1
    has_infinity = False
    nan_test = None
    has_long_decimals = True
    character_form = "CHAR({})"
    ranking = staticmethod(reasons.by_order)

    def plain_text(self, value: str) -> str:
        # Levels are compared as the bytes of UTF-8, whatever the connection's character set.
        literal = super().plain_text(value)
        return literal if value.isascii() else f"CONVERT({literal} USING utf8mb4)"

    def joined(self, parts: Sequence[str]) -> str:
        return f"CONVERT(CONCAT({', '.join(parts)}) USING utf8mb4)"

    def moment(self, nanoseconds: int, kind: ValueType) -> str:
        if kind.zone:
            return f"{Decimal(nanoseconds).scaleb(-9).normalize():f}"
        return super().moment(nanoseconds, kind)

    def operand(self, column: str, kind: ValueType, values: Sequence[Value]) -> str:
        if kind.zone:
            # A literal would be in the session's zone, where an hour repeats each autumn.
            return f"UNIX_TIMESTAMP({column})"
        # Even the _bin collations ignore trailing spaces.
        bytewise = f"CAST(CONVERT({column} USING utf8mb4) AS BINARY)"
        return bytewise if kind.family == "text" else column

    def failure(self, message: str, column: str, type: str) -> str:
        # A failed cast is a mere warning here. An overflow is an error, and quotes its expression.
        overflow = enclosed("EXP(", f"LENGTH({self.text(message)})\n+ 1000 + ISNULL({column})")
        return overflow if type == "double" else f"CAST({overflow} AS SIGNED)"


class Spark(Dialect):
    name = "spark"
    lacks = ("time",)
    # Spark substitutes ${name} before it parses, and a Databricks notebook $name too.
    barred_in_names = r"\x00|\$\{"
    risky_in_texts = r"[$\\]"
    timestamp_types = ("TIMESTAMP_NTZ", "TIMESTAMP")
    duration_form = "INTERVAL {} MICROSECOND"
    lateral = "CROSS JOIN LATERAL"
    ranking = staticmethod(reasons.by_array)

    def joined(self, parts: Sequence[str]) -> str:
        return f"CONCAT({', '.join(parts)})"

    def double(self, value: float) -> str:
        return f"{value!r}D" if math.isfinite(value) else self.cast_double(value)

    def fraction(self, value: float) -> str:
        # Beside a plain 0.5, Spark rounds a wide DECIMAL column or the literal.
        return self.double(value)

    def failure(self, message: str, column: str, type: str) -> str:
        return f"RAISE_ERROR({self.text(message)})"
