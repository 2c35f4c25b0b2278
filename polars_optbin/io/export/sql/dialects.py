"""The SQL dialects.

To add one, subclass `Dialect` here, override what its database does otherwise than the standard,
and list it in `DIALECTS`. Then give it a row in docs/sql.md, and if it can be installed, a class in
tests/io/export/databases.py. Snowflake, SQL Server and Oracle follow their vendors' manuals, as no
test can run them.
"""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

from polars_optbin.binning.bins.routing import Routes
from polars_optbin.core.values.types import DAY, Value, ValueType
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.io.export.sql import numbers, reasons
from polars_optbin.io.export.sql.layout import case, enclosed, listed
from polars_optbin.io.export.sql.standard import Dialect, QueryLimits, Tests, day_and_clock
from polars_optbin.io.reader.levels import FLAGS
from polars_optbin.messages import Argument

# Texts that DuckDB may load as a float, a time or a date, and then write in another way.
_ISO = r"(\d{4}-\d\d-\d\d ?)?(\d\d:\d\d:\d\d)?$"
_REWRITTEN = re.compile(rf"(?!{_ISO})[-+.]*\d[-+:./\d etz]*([ap]m)?")


class DuckDB(Dialect):
    name = "duckdb"
    limits = QueryLimits(terms_in_a_sum=900)
    text_form = "CAST({} AS TEXT)"
    bytewise_form = '{} COLLATE "C"'
    squeezed_form = r"REGEXP_REPLACE({}, '[\s\pZ]+', ' ', 'g')"
    greatest_integer = 2**128 - 1
    star_replaces = True
    star_without = "EXCLUDE"
    error_form = "ERROR({})"
    ranking = staticmethod(reasons.by_list)

    def mistyped(self, column: str, kind: ValueType, rules: Routes) -> Tests:
        if kind.family != "text":
            return
        ids = [(level.strip().lower(), id) for id, levels in rules.exact for level in levels]
        for words in (("true", "t", "yes"), ("false", "f", "no")):
            found = {id for level, id in ids if level in words}
            if found and any(rules.id_of(words[0]) != id for id in found):
                test = f"TYPEOF({column}) = 'BOOLEAN' AND CAST({column} AS TEXT) = '{words[0]}'"
                yield test, found.pop() if len(found) == 1 else None
        if any(_REWRITTEN.fullmatch(level) for level, _ in ids):
            yield f"TYPEOF({column}) SIMILAR TO 'DOUBLE|DATE|TIME.*'", None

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
        return super().operand(column, kind, values)


class SQLite(Dialect):
    name = "sqlite"
    limits = QueryLimits(columns_in_a_select=2000, terms_in_a_sum=980)
    bytewise_form = "{} COLLATE BINARY"
    lacks = ("datetime", "time", "duration")
    greatest_integer = 2**63 - 1
    has_booleans = False
    nan_test = None
    character_form = "CHAR({})"
    has_plain_fractions = False
    typed_form = "'{text}'"
    ranking = staticmethod(reasons.by_unnamed_values)

    def mistyped(self, column: str, kind: ValueType, rules: Routes) -> Tests:
        # Any column can hold a text, which is greater than every number.
        if kind.family == "text":
            return
        yield f"{column} = ''", rules.missing
        if kind.family == "boolean":
            for flag, words in FLAGS.items():
                texts = listed("IN (", [*map(self.text, words)])
                yield f"LOWER(TRIM({column}))\n  {texts}", rules.id_of(flag)
        if kind.family == "date":
            yield f"{column} IS NOT DATE({column})", None
        elif kind.family == "boolean" or rules.bounds:
            yield f"TYPEOF({column}) = 'text'", None

    def double(self, value: float) -> str:
        return numbers.for_sqlite(value)

    def decimal(self, value: Decimal, kind: ValueType) -> str:
        return self.integer(int(value)) if value == int(value) else self.double(float(value))

    def failure(self, message: str, column: str, type: str) -> str:
        return f"JSON_EXTRACT('{{}}', {self.message_by_row(message, column)})"


class PostgreSQL(Dialect):
    name = "postgres"
    aliases = ("postgresql",)
    limits = QueryLimits(columns_in_a_select=1664)
    cuts_names_at = 63
    # The collation comes first, as a Turkish one would lower I to a letter of its own.
    text_form = 'CAST({} AS TEXT) COLLATE "C"'
    squeezed_form = r"REGEXP_REPLACE({}, E'[\\s\\u00a0]+', ' ', 'g')"
    pads_texts = True
    names_have_case = True
    # What a backslash means depends on standard_conforming_strings.
    risky_in_texts = r"\\"
    greatest_integer = 2**128 - 1
    has_long_decimals = True
    double_type = "DOUBLE PRECISION"
    nan_test = "{} = CAST('NaN' AS NUMERIC)"
    lateral = "CROSS JOIN LATERAL"
    double_case_form = "CAST({} AS DOUBLE PRECISION)"

    def label(self, value: str) -> str:
        return self.text(value.replace("\0", "\ufffd"))

    def double(self, value: float) -> str:
        return self.cast_double(value)

    def float_result(self, value: float) -> str:
        return repr(value)

    def fraction(self, value: float) -> str:
        # A literal is a NUMERIC, which has room for every digit.
        return repr(value) if math.isfinite(value) else self.double(value)

    def operand(self, column: str, kind: ValueType, values: Sequence[Value]) -> str:
        if kind.family == "text" and values[0].endswith(" "):
            # A cast would strip the padding of a CHAR column, which its rows had in the fit.
            return f'CONCAT({column}) COLLATE "C"'
        return super().operand(column, kind, values)

    def level(self, value: Value, kind: ValueType) -> str | None:
        return None if kind.family == "text" and "\0" in value else super().level(value, kind)


class MySQL(Dialect):
    name = "mysql"
    aliases = ("mariadb",)
    limits = QueryLimits(columns_in_a_select=4096)
    text_form = "CONVERT({} USING utf8mb4)"
    # Even the _bin collations ignore trailing spaces.
    bytewise_form = "CAST({} AS BINARY)"
    squeezed_form = "REGEXP_REPLACE({}, '[[:space:]]+', ' ')"
    lacks = ("duration",)
    # What a backslash means depends on NO_BACKSLASH_ESCAPES.
    risky_in_texts = r"\\"
    greatest_integer = 10**65 - 1
    has_infinity = False
    nan_test = None
    has_long_decimals = True
    character_form = "CHAR({})"
    concatenation = ("CONVERT(CONCAT({}) USING utf8mb4)", ", ")
    ranking = staticmethod(reasons.by_order)

    def plain_text(self, value: str) -> str:
        # Levels are compared as the bytes of UTF-8, whatever the connection's character set.
        literal = super().plain_text(value)
        return literal if value.isascii() else f"CONVERT({literal} USING utf8mb4)"

    def moment(self, nanoseconds: int, kind: ValueType) -> str:
        if kind.zone:
            return f"{Decimal(nanoseconds).scaleb(-9).normalize():f}"
        return super().moment(nanoseconds, kind)

    def operand(self, column: str, kind: ValueType, values: Sequence[Value]) -> str:
        if kind.zone:
            # A literal would be in the session's zone, where an hour repeats each autumn.
            return f"UNIX_TIMESTAMP({column})"
        return super().operand(column, kind, values)

    def failure(self, message: str, column: str, type: str) -> str:
        # A failed cast is a mere warning here. An overflow is an error, and quotes its expression.
        overflow = enclosed("EXP(", f"LENGTH({self.text(message)})\n+ 1000 + ISNULL({column})")
        return overflow if type == "double" else f"CAST({overflow} AS SIGNED)"


class Spark(Dialect):
    name = "spark"
    squeezed_form = r"REGEXP_REPLACE({}, r'(?U)\s+', ' ')"
    lacks = ("time",)
    # Spark substitutes ${name} before it parses, and a Databricks notebook $name too.
    barred_in_names = r"\x00|\$\{"
    risky_in_texts = r"[$\\]"
    timestamp_types = ("TIMESTAMP_NTZ", "TIMESTAMP")
    duration_form = "INTERVAL {} MICROSECOND"
    lateral = "CROSS JOIN LATERAL"
    error_form = "RAISE_ERROR({})"
    # Beside a plain 0.5, Spark rounds a wide DECIMAL column or the literal.
    has_plain_fractions = False
    concatenation = ("CONCAT({})", ", ")
    ranking = staticmethod(reasons.by_array)

    def double(self, value: float) -> str:
        return f"{value!r}D" if math.isfinite(value) else self.cast_double(value)


class Databricks(Spark):
    name = "databricks"
    star_without = "EXCEPT"


class BigQuery(Dialect):
    name = "bigquery"
    limits = QueryLimits(columns_in_a_select=10_000, characters=1_024_000)
    squeezed_form = r"REGEXP_REPLACE({}, r'[\s\pZ]+', ' ')"
    barred_in_names = r"[\x00\\`.\n\r]"
    double_type = "FLOAT64"
    character_form = "'\\x{:02x}'"
    nan_test = "IS_NAN({})"
    duration_form = "INTERVAL {} MICROSECOND"
    timestamp_types = ("DATETIME", "TIMESTAMP")
    star_replaces = True
    star_without = "EXCEPT"
    error_form = "ERROR({})"
    infinity = "inf"
    ranking = staticmethod(reasons.by_unnest)

    def integer(self, value: int) -> str:
        if 2**63 <= abs(value) <= 2**128:
            return f"BIGNUMERIC '{value}'"
        return super().integer(value)

    def decimal(self, value: Decimal, kind: ValueType) -> str:
        return f"BIGNUMERIC '{value:f}'"


class Snowflake(Dialect):
    name = "snowflake"
    squeezed_form = "REGEXP_REPLACE(REPLACE({}, CHR(160), ' '), '[[:space:]]+', ' ')"
    names_have_case = True
    lacks = ("duration",)
    # Snowflake's command-line clients substitute &name.
    risky_in_texts = "&"
    digits_of_a_second = 9
    timestamp_types = ("TIMESTAMP_NTZ", "TIMESTAMP_TZ")
    nan_test = "{} = CAST('NaN' AS DOUBLE)"
    star_replaces = True
    star_without = "EXCLUDE"
    typed_form = "CAST('{text}' AS {type})"
    infinity = "inf"
    ranking = staticmethod(reasons.by_position)

    def double(self, value: float) -> str:
        # A literal with an exponent is a fixed-point number here too.
        return self.cast_double(value)


class SQLServer(Dialect):
    name = "tsql"
    aliases = ("t-sql", "mssql")
    limits = QueryLimits(columns_in_a_select=4096, constants_in_an_expression=65_535)
    text_form = "CAST({} AS NVARCHAR(MAX)) COLLATE Latin1_General_BIN2"
    # A closing mark, because trailing spaces are ignored.
    bytewise_form = "({} + N'|')"
    pads_texts = True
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
    has_plain_fractions = False
    typed_form = "CAST('{text}' AS {type})"
    concatenation = ("({})", " + ")

    def plain_text(self, value: str) -> str:
        return "N" + super().plain_text(value)

    def operand(self, column: str, kind: ValueType, values: Sequence[Value]) -> str:
        if kind.family == "text" and not values[0].endswith(" "):
            # ISNULL gives '' the column's type, so it has a length just where that type pads it.
            padded = f"DATALENGTH(ISNULL(NULLIF({column}, {column}), '')) > 0"
            column = f"IIF({padded},\n  RTRIM({column}), {column})"
        naive = kind.family == "datetime" and not kind.zone
        if naive and any(value * kind.tick % 10**7 for value in values):
            # The old datetime counts in 1/300 s. It is read as .003, but compared as .0033333.
            old = f"SQL_VARIANT_PROPERTY({column}, 'BaseType') = 'datetime'"
            return case([(old, f"CAST({column} AS DATETIME2(3))")], column)
        return super().operand(column, kind, values)

    def level(self, value: Value, kind: ValueType) -> str | None:
        return super().level(value + "|" if kind.family == "text" else value, kind)


class Oracle(Dialect):
    name = "oracle"
    limits = QueryLimits(columns_in_a_select=1000, constants_in_an_expression=65_535)
    squeezed_form = "REGEXP_REPLACE(REPLACE({}, NCHR(160), ' '), '[[:space:]]+', ' ')"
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
    double_case_form = "CAST({} AS BINARY_DOUBLE)"
    ranking = staticmethod(reasons.by_union)

    def double(self, value: float) -> str:
        if math.isinf(value):
            return "BINARY_DOUBLE_INFINITY" if value > 0 else "-BINARY_DOUBLE_INFINITY"
        if _is_oracle_number(value):
            return f"TO_BINARY_DOUBLE({value!r})"
        # A text with no decimal point means the same in every locale.
        sign, digits, power = Decimal(repr(value)).as_tuple()
        return f"TO_BINARY_DOUBLE('{'-' if sign else ''}{''.join(map(str, digits))}e{power}')"

    def fraction(self, value: float) -> str:
        return repr(value) if _is_oracle_number(value) else self.double(value)

    def float_result(self, value: float) -> str:
        return self.fraction(value)

    def typed(self, type: str, text: str) -> str:
        return super().typed(type, text.replace("+00:00", " +00:00"))

    def duration(self, nanoseconds: int) -> str:
        days, rest = divmod(abs(nanoseconds), DAY)
        return f"TO_DSINTERVAL('{'-' if nanoseconds < 0 else ''}{days} {day_and_clock(rest)[1]}')"

    def level(self, value: Value, kind: ValueType) -> str | None:
        # The empty text is null here.
        literal = None if value == "" else super().level(value, kind)
        if kind.family == "text" and literal and literal.startswith("("):
            # A joined text is a VARCHAR2, which would not match the padding of a CHAR column.
            return f"CAST({literal} AS CHAR({len(value)} CHAR))"
        return literal

    def failure(self, message: str, column: str, type: str) -> str:
        failed = f"TO_NUMBER({self.message_by_row(message, column)})"
        return f"TO_CHAR({failed})" if type == "text" else failed


def _is_oracle_number(value: float) -> bool:
    return value == 0 or 1e-100 < abs(value) < 1e100


_ENGINES = (DuckDB, SQLite, PostgreSQL, MySQL, Spark)
_WAREHOUSES = (Databricks, BigQuery, Snowflake, SQLServer, Oracle)
DIALECTS: dict[str, Dialect] = {each.name: each() for each in (*_ENGINES, *_WAREHOUSES)}


def dialect_named(name: object) -> Dialect:
    for dialect in DIALECTS.values():
        if str(name).lower() in (dialect.name, *dialect.aliases):
            return dialect
    choices = quoted(DIALECTS, len(DIALECTS), "or")
    raise OptBinError(Argument("dialect", name), f" is not known; choose {choices}")
