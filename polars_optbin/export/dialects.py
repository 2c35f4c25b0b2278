"""Values as exact SQL literals, and the comparisons that databases spell differently.

SQLGlot quotes every text and name. Its own translation does not cover exactness, so the forms
that keep a value on the right side of an edge stand here.
"""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from sqlglot import exp
from sqlglot.dialects.dialect import Dialect

from polars_optbin.errors import OptBinError, quoted
from polars_optbin.values.types import Value, ValueType

Node = Any

NAMES = ("duckdb", "sqlite", "postgres", "spark", "databricks", "bigquery", "snowflake", "tsql")
_ALIASES = {"postgresql": "postgres", "t-sql": "tsql", "mssql": "tsql"}
_LACKS = {
    "sqlite": ("datetime", "time", "duration"),
    "spark": ("time",),
    "databricks": ("time",),
    "snowflake": ("duration",),
    "tsql": ("duration",),
}
# The types of a timestamp without and with a zone.
_TIMESTAMPS = {
    "spark": ("TIMESTAMP_NTZ", "TIMESTAMP"),
    "databricks": ("TIMESTAMP_NTZ", "TIMESTAMP"),
    "bigquery": ("DATETIME", "TIMESTAMP"),
    "snowflake": ("TIMESTAMP_NTZ", "TIMESTAMP_TZ"),
    "tsql": ("DATETIME2", "DATETIMEOFFSET"),
}
_DIGITS_OF_A_SECOND = {"snowflake": 9, "tsql": 7}
_DOUBLES = {
    "postgres": "DOUBLE PRECISION",
    "bigquery": "FLOAT64",
    "tsql": "FLOAT",
    "sqlite": "REAL",
}


def call(name: str, *arguments: Node) -> Node:
    return exp.Anonymous(this=name, expressions=list(arguments))


def cast(value: Node, to: str) -> Node:
    return exp.Cast(this=value, to=exp.DataType(this=exp.DataType.Type.USERDEFINED, kind=to))


def number(text: object) -> Node:
    return exp.Literal(this=str(text), is_string=False)


@dataclass(frozen=True)
class Database:
    name: str

    @classmethod
    def named(cls, dialect: object) -> "Database":
        name = str(dialect).lower()
        name = _ALIASES.get(name, name)
        if name not in NAMES:
            raise OptBinError(
                f"dialect={dialect!r} is not known; choose {quoted(NAMES, word='or')}"
            )
        return cls(name)

    def render(self, query: Node) -> str:
        barred = set("\0\\`.\n\r" if self.name == "bigquery" else "\0")
        for name in (identifier.name for identifier in query.find_all(exp.Identifier)):
            if not name or barred & set(name):
                raise OptBinError(f"{self.name} has no way to write the name {name!r}; rename it")
        # No pretty printing, which would indent the line breaks inside users' names.
        return str(Dialect.get_or_raise(self.name).generate(query, copy=False))

    def check_has(self, column: str, kind: ValueType) -> None:
        if kind.family in _LACKS.get(self.name, ()):
            raise OptBinError(
                f"column {column!r} has the dtype {kind.dtype}, which {self.name} has no type "
                "for; fit it as a number, as the database holds it, or leave it out with select"
            )

    def text(self, value: str) -> Node:
        if "\0" in value:
            nul = call("CHAR" if self.name in ("sqlite", "tsql") else "CHR", number(0))
            head, _, tail = value.partition("\0")
            return exp.paren(self.joined(self.joined(self.text(head), nul), self.text(tail)))
        if self.name == "tsql":
            # T-SQL drops a backslash together with the line break after it.
            for ending in ("\\\n", "\\\r"):
                if ending in value:
                    head, _, tail = value.partition(ending)
                    return self.joined(self.text(head + "\\"), self.text(ending[1] + tail))
            return exp.National(this=value)
        if self.name == "postgres" and "\\" in value:
            # Right whatever standard_conforming_strings is set to.
            parts = [exp.Literal.string(part) for part in value.split("\\")]
            backslash = call("CHR", number(92))
            return call(
                "CONCAT", *[each for part in parts for each in (backslash.copy(), part)][1:]
            )
        return exp.Literal.string(value)

    def joined(self, left: Node, right: Node) -> Node:
        return (exp.Add if self.name == "tsql" else exp.DPipe)(this=left, expression=right)

    def double(self, value: float) -> Node:
        to = _DOUBLES.get(self.name, "DOUBLE")
        if self.name == "sqlite" and not math.isnan(value):
            return _sqlite_double(value)
        special = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN"}
        return cast(exp.Literal.string(special.get(repr(value), repr(value))), to)

    def is_missing(self, column: Node, kind: ValueType) -> Node:
        missing = exp.Is(this=column.copy(), expression=exp.Null())
        if kind.family != "number" or self.name in ("sqlite", "tsql"):
            return missing
        wide = cast(column.copy(), _DOUBLES.get(self.name, "DOUBLE"))
        nan = exp.EQ(this=wide, expression=self.double(math.nan))
        return exp.Or(
            this=missing, expression=call("IS_NAN", wide) if self.name == "bigquery" else nan
        )

    def operand(self, column: Node, kind: ValueType) -> Node:
        """The column, ready to compare: text byte for byte, whatever its collation."""
        column = column.copy()
        if (self.name, kind.family) == ("duckdb", "time"):
            # DuckDB's two types of time do not compare with each other.
            return call("EPOCH_NS", column)
        if kind.family != "text":
            return column
        if self.name == "tsql":
            # A closing mark, because T-SQL ignores trailing spaces.
            marked = self.joined(cast(column, "NVARCHAR(MAX)"), self.text("|"))
            return exp.Collate(this=exp.paren(marked), expression=exp.var("Latin1_General_BIN2"))
        if self.name == "sqlite":
            return exp.Collate(this=column, expression=exp.var("BINARY"))
        if self.name in ("duckdb", "postgres"):
            collation = exp.to_identifier("C", quoted=True)
            return exp.Collate(this=cast(column, "TEXT"), expression=collation)
        return column

    def level(self, value: Value, kind: ValueType) -> Node | None:
        """A value to test for equality, or `None` if the database cannot hold it."""
        if kind.family == "text":
            if self.name == "postgres" and "\0" in value:
                return None
            return self.text(value + "|" * (self.name == "tsql"))
        if kind.temporal and value * kind.tick % self._resolution(kind):
            return None
        if self.name == "tsql" and isinstance(value, float) and math.isinf(value):
            return None
        return self.edge(value, kind)

    def edge(self, value: Value, kind: ValueType) -> Node:
        """The greatest value of the database that is at most `value`."""
        if (self.name, kind.family) == ("duckdb", "time"):
            return number(value)
        if kind.temporal:
            return self._moment(value * kind.tick, kind)
        if isinstance(value, bool):
            return (
                number(int(value)) if self.name in ("sqlite", "tsql") else exp.Boolean(this=value)
            )
        if isinstance(value, float) or (self.name == "sqlite" and value % 1):
            return self.double(float(value))
        if isinstance(value, Decimal) and self.name == "bigquery":
            return cast(exp.Literal.string(f"{value:f}"), "BIGNUMERIC")
        return number(kind.show([value])[0])

    def _resolution(self, kind: ValueType) -> int:
        in_duckdb = self.name == "duckdb" and kind.family in ("datetime", "time") and not kind.zone
        digits = 9 if in_duckdb and kind.tick == 1 else _DIGITS_OF_A_SECOND.get(self.name, 6)
        return int(10 ** (9 - digits))

    def _moment(self, nanoseconds: int, kind: ValueType) -> Node:
        resolution = self._resolution(kind)
        nanoseconds -= nanoseconds % resolution
        if kind.family == "duration":
            count = nanoseconds // 1000
            if self.name in ("duckdb", "postgres"):
                return cast(exp.Literal.string(f"{count} microseconds"), "INTERVAL")
            return exp.var(f"INTERVAL {count} MICROSECOND")
        seconds, rest = divmod(nanoseconds, 10**9)
        day, _, clock = str(np.datetime64(seconds, "s")).partition("T")
        clock += f".{rest:09d}".rstrip("0") if rest else ""
        if kind.family == "date":
            return (
                exp.Literal.string(day)
                if self.name == "sqlite"
                else cast(exp.Literal.string(day), "DATE")
            )
        if kind.family == "time":
            return cast(exp.Literal.string(clock), "TIME")
        naive = "TIMESTAMP_NS" if resolution == 1 else "TIMESTAMP"
        to = _TIMESTAMPS.get(self.name, (naive, "TIMESTAMPTZ"))[bool(kind.zone)]
        return cast(exp.Literal.string(f"{day} {clock}{'+00:00' * bool(kind.zone)}"), to)

    def failure(self, message: str, column: Node) -> Node:
        """Stops the query when a row reaches it. It reads the row, or a planner would run it."""
        if self.name in ("duckdb", "bigquery", "spark", "databricks"):
            return call(
                "RAISE_ERROR" if self.name in ("spark", "databricks") else "ERROR",
                self.text(message),
            )
        null = exp.Is(this=column.copy(), expression=exp.Null())
        told = exp.Case(
            ifs=[exp.If(this=null, true=self.text(f"{message} (a null)"))],
            default=self.text(message),
        )
        if self.name == "sqlite":
            return call("JSON_EXTRACT", exp.Literal.string("{}"), told)
        return cast(told, "INT")

    def typed(self, value: Node, text: bool) -> Node:
        """A result of `failure` in the type of the results beside it."""
        return (
            cast(value, "VARCHAR")
            if text and self.name in ("postgres", "snowflake", "tsql")
            else value
        )


def _sqlite_double(value: float) -> Node:
    """SQLite may misread the last bit of a decimal, so write a quotient that is exact."""
    if math.isinf(value):
        return number("9e999" if value > 0 else "-9e999")
    if value % 1 == 0 and abs(value) < 2**53:
        return number(f"{int(value)}.0")
    top, bottom = Decimal(repr(value)).as_integer_ratio()
    if max(abs(top), bottom) < 2**53:
        return exp.var(f"({top}.0 / {bottom})")
    fraction, power = math.frexp(value)
    steps, rest = divmod(abs(power - 53), 62)
    factors = [*[2**62] * steps, 2**rest]
    operator = " * " if power > 53 else " / "
    return exp.var(f"(1.0 * {int(fraction * 2**53)}{operator}{operator.join(map(str, factors))})")
