"""The dialects that follow their vendors' manuals, as no test can install these databases."""

import math
from collections.abc import Sequence
from decimal import Decimal

from polars_optbin.core.values.types import DAY, Value, ValueType
from polars_optbin.io.export.sql import reasons
from polars_optbin.io.export.sql.engines import Spark
from polars_optbin.io.export.sql.layout import case
from polars_optbin.io.export.sql.standard import Dialect, day_and_clock


class Databricks(Spark):
    name = "databricks"
    star_without = "EXCEPT"


class BigQuery(Dialect):
    name = "bigquery"
    barred_in_names = r"[\x00\\`.\n\r]"
    double_type = "FLOAT64"
    character_form = "'\\x{:02x}'"
    nan_test = "IS_NAN({})"
    duration_form = "INTERVAL {} MICROSECOND"
    timestamp_types = ("DATETIME", "TIMESTAMP")
    star_replaces = True
    star_without = "EXCEPT"
    ranking = staticmethod(reasons.by_unnest)

    def double(self, value: float) -> str:
        return super().double(value).replace("Infinity", "inf")

    def integer(self, value: int) -> str:
        if 2**63 <= abs(value) <= 2**128:
            return f"BIGNUMERIC '{value}'"
        return super().integer(value)

    def decimal(self, value: Decimal, kind: ValueType) -> str:
        return f"BIGNUMERIC '{value:f}'"

    def failure(self, message: str, column: str, type: str) -> str:
        return f"ERROR({self.text(message)})"


class Snowflake(Dialect):
    name = "snowflake"
    names_have_case = True
    lacks = ("duration",)
    # Snowflake's command-line clients substitute &name.
    risky_in_texts = "&"
    digits_of_a_second = 9
    timestamp_types = ("TIMESTAMP_NTZ", "TIMESTAMP_TZ")
    nan_test = "{} = CAST('NaN' AS DOUBLE)"
    star_replaces = True
    star_without = "EXCLUDE"
    ranking = staticmethod(reasons.by_position)

    def double(self, value: float) -> str:
        # A literal with an exponent is a fixed-point number here too.
        return self.cast_double(value).replace("Infinity", "inf")

    def typed(self, type: str, text: str) -> str:
        return f"CAST('{text}' AS {type})"


class SQLServer(Dialect):
    name = "tsql"
    lacks = ("duration",)
    # sqlcmd substitutes $(name).
    risky_in_texts = r"\$(?=\()"
    digits_of_a_second = 7
    has_booleans = False
    has_infinity = False
    timestamp_types = ("DATETIME2", "DATETIMEOFFSET")
    character_form = "NCHAR({})"
    nan_test = None
    lateral = "CROSS APPLY"

    def plain_text(self, value: str) -> str:
        return "N" + super().plain_text(value)

    def joined(self, parts: Sequence[str]) -> str:
        return f"({' + '.join(parts)})"

    def fraction(self, value: float) -> str:
        return self.double(value)

    def typed(self, type: str, text: str) -> str:
        return f"CAST('{text}' AS {type})"

    def operand(self, column: str, kind: ValueType, values: Sequence[Value]) -> str:
        if kind.family == "text":
            # A closing mark, because trailing spaces are ignored.
            return f"(CAST({column} AS NVARCHAR(MAX)) + N'|') COLLATE Latin1_General_BIN2"
        naive = kind.family == "datetime" and not kind.zone
        if naive and any(value * kind.tick % 10**7 for value in values):
            # The old datetime counts in 1/300 s. It is read as .003, but compared as .0033333.
            old = f"SQL_VARIANT_PROPERTY({column}, 'BaseType') = 'datetime'"
            return case([(old, f"CAST({column} AS DATETIME2(3))")], column)
        return column

    def level(self, value: Value, kind: ValueType) -> str | None:
        return super().level(value + "|" if kind.family == "text" else value, kind)


class Oracle(Dialect):
    name = "oracle"
    names_have_case = True
    lacks = ("time",)
    barred_in_names = r'[\x00"]'
    # SQL*Plus and SQL Developer substitute &name.
    risky_in_texts = "&"
    digits_of_a_second = 9
    longest_list = 1000
    has_booleans = False
    timestamp_types = ("TIMESTAMP", "TIMESTAMP")
    has_long_decimals = True
    nan_test = "{} = BINARY_DOUBLE_NAN"
    as_table = " "
    no_table = " FROM DUAL"
    lateral = "CROSS APPLY"
    ranking = staticmethod(reasons.by_union)

    def double(self, value: float) -> str:
        if math.isinf(value):
            return "BINARY_DOUBLE_INFINITY" if value > 0 else "-BINARY_DOUBLE_INFINITY"
        if _is_oracle_number(value):
            return f"TO_BINARY_DOUBLE({value!r})"
        # A text with no decimal point means the same in every locale.
        sign, digits, power = Decimal(repr(value)).as_tuple()
        return f"TO_BINARY_DOUBLE('{'-' * sign}{''.join(map(str, digits))}e{power}')"

    def fraction(self, value: float) -> str:
        return repr(value) if _is_oracle_number(value) else self.double(value)

    def float_result(self, value: float) -> str:
        return self.fraction(value)

    def as_double(self, case: str) -> str:
        return f"CAST({case} AS BINARY_DOUBLE)"

    def typed(self, type: str, text: str) -> str:
        return super().typed(type, text.replace("+00:00", " +00:00"))

    def duration(self, nanoseconds: int) -> str:
        days, rest = divmod(abs(nanoseconds), DAY)
        return f"TO_DSINTERVAL('{'-' * (nanoseconds < 0)}{days} {day_and_clock(rest)[1]}')"

    def level(self, value: Value, kind: ValueType) -> str | None:
        # The empty text is null here.
        return None if value == "" else super().level(value, kind)

    def failure(self, message: str, column: str, type: str) -> str:
        failed = f"TO_NUMBER({self.told(message, column)})"
        return f"TO_CHAR({failed})" if type == "text" else failed


def _is_oracle_number(value: float) -> bool:
    return value == 0 or 1e-100 < abs(value) < 1e100
