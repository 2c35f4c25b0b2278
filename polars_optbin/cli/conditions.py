"""Check the SQL conditions of `--where` and `--holdout` for slips that SQL lets pass."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from polars_optbin.core.inputs.columns import column
from polars_optbin.errors import OptBinError, suggestion
from polars_optbin.io.reader.levels import key

FIRST_ROWS = 10_000

_QUOTED = r"'(?:[^']|'')*'" + r'|"(?:[^"]|"")*"'
_TOKEN = re.compile(rf"{_QUOTED}|[\w.]+|[<>=!]+|\S")
_BARE_DATE = re.compile(r"(?<![\w.])(\d{4}[-/]\d\d?([-/]\d\d?)?|\d\d?[-/]\d\d?[-/]\d{4})(?![\w.])")
_ISO_DATE = r"^\d{4}-\d\d"
_ORDERS = ("<", "<=", ">", ">=", "between")
_COMPARISONS = (*_ORDERS, "=", "==", "<>", "!=", "in")
_EXAMPLE = "\"opened < '2024-07-01'\""


@dataclass(frozen=True)
class Condition:
    flag: str
    text: str

    def columns(self, header: Sequence[str]) -> list[str]:
        try:
            names = pl.sql_expr(self.text).meta.root_names()
        except pl.exceptions.PolarsError as error:
            raise self._invalid(error) from None
        if absent := [name for name in names if name not in header]:
            raise OptBinError(
                f"{self.flag} names {absent[0]!r}, which is no column of the file (a text needs "
                f"single quotes); {suggestion(absent[0], header)}"
            )
        return names

    def filter(self, frame: pl.LazyFrame) -> pl.LazyFrame:
        """Return the rows that meet the condition, once its literals suit the columns' dtypes."""
        if bare := _BARE_DATE.search(re.sub(_QUOTED, " ", self.text)):
            raise self._slip(
                f"has {bare[0]} without quotes, which SQL takes for arithmetic; write a date as in "
                f"{_EXAMPLE}, or arithmetic with spaces"
            )
        schema = frame.collect_schema()
        for name, operator, literal in _comparisons(self.text):
            if (dtype := schema.get(name)) is None:
                continue
            if dtype in (pl.String, pl.Categorical, pl.Enum):
                texts = frame.select(column(name).cast(pl.String)).drop_nulls()
                self._check_texts(texts, name, operator, literal)
            elif dtype.is_temporal() and not literal.startswith("'"):
                raise self._slip(
                    f"compares {name!r}, which holds dates or times, with the number {literal}; "
                    f"write it as in {_EXAMPLE}"
                )
        query = f"SELECT * FROM self WHERE ({self.text}\n)"
        try:
            frame.clear().sql(query).collect()
        except pl.exceptions.PolarsError as error:
            raise self._invalid(error) from None
        return frame.sql(query)

    def _check_texts(self, texts: pl.LazyFrame, name: str, operator: str, literal: str) -> None:
        seen = texts.head(FIRST_ROWS).collect().to_series().unique(maintain_order=True)
        if literal.startswith("'"):
            text = literal[1:-1].replace("''", "'")
            alike = seen.filter(key(seen) == key(pl.Series([text]))[0])
        else:
            # Beside texts, SQL writes a number out, and so without its leading zeros.
            text = literal.lstrip("0") or "0"
            alike = seen.filter(seen.str.strip_chars_start("0") == literal.lstrip("0"))
        if operator in _ORDERS:
            others = seen.filter(~seen.str.contains(_ISO_DATE))
            if re.match(_ISO_DATE, text) and len(others):
                raise self._slip(
                    f"compares a date with {name!r}, which holds texts such as {others[0]!r}; "
                    "save that column as dates, or give --date-format for a text file"
                )
        elif len(alike) and texts.filter(column(name) == text).head(1).collect().is_empty():
            raise self._slip(
                f"has {literal}, which {name!r} spells {alike[0]!r}; write that, in single quotes"
            )

    def _slip(self, told: str) -> OptBinError:
        return OptBinError(f"{self.flag} {self.text!r} {told}")

    def _invalid(self, error: Exception) -> OptBinError:
        # What Polars adds in brackets is advice for Python.
        told = str(error).splitlines()[0].partition(" (")[0]
        way_out = f"write it in SQL, as in {_EXAMPLE}"
        return self._slip(f"is no condition on these rows ({told}); {way_out}")


def _comparisons(condition: str) -> Iterator[tuple[str, str, str]]:
    """Yield the name, the operator and the literal of each direct comparison."""
    tokens = [each for each in _TOKEN.findall(condition) if each.lower() != "not"]
    for place, token in enumerate(tokens[1:-1], 1):
        if (operator := token.lower()) not in _COMPARISONS:
            continue
        left, *right = tokens[place - 1], *tokens[place + 1 :]
        if operator == "in":
            right = right[: right.index(")") + 1] if ")" in right else right
        else:
            right = right[:3] if operator == "between" else right[:1]
        for name, literal in [(right[0], left), *((left, each) for each in right)]:
            if re.match(r"['\d]", literal):
                yield name[1:-1].replace('""', '"') if name[0] == '"' else name, operator, literal
