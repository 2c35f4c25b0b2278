"""The methods that hand bins and cards over to other systems."""

from collections.abc import Sequence

from polars_optbin.api.frozen import Frozen
from polars_optbin.binning.bins.routing import Output
from polars_optbin.core.checks import flag, whole
from polars_optbin.errors import require
from polars_optbin.io.storage.files import PathLike, write_atomically
from polars_optbin.scorecard.card.card import Card

MAX_REASONS = 1000


class SetExports(Frozen):
    """The part of `BinningSet` that writes SQL."""

    __slots__ = ()

    def to_sql(
        self,
        table: str | Sequence[str],
        dialect: str = "duckdb",
        output: Output | None = None,
        suffix: str | None = None,
        *,
        columns: Sequence[str] | None = None,
    ) -> str:
        """Write one SELECT that gives what `transform` gives. It needs the extra `sql`.

        Parameters
        ----------
        table
            A name, which is split at dots, or the list of its parts.
        dialect
            One of the databases in docs/sql.md. Two columns or classes whose names differ only in
            case are refused, except for PostgreSQL, Oracle and Snowflake.
        output, suffix
            As for `transform`. `suffix=""` replaces columns within `*` in DuckDB, BigQuery and
            Snowflake. Elsewhere give `columns`, or the query has the binned columns alone.
        columns
            The table's columns to keep, in place of `*`.

        Returns
        -------
        str
            The query, in which the table is called `t`.

        Examples
        --------
        >>> bins.to_sql("risk.loans", "postgres").endswith('FROM "risk"."loans" AS t')
        True
        """
        require("sqlglot", "sql")
        from polars_optbin.io.export.sql.queries import bins_query

        return bins_query(self._fits, table, dialect, output, suffix, columns)


class CardExports(Frozen):
    """The part of `Scorecard` that writes SQL and PMML."""

    __slots__ = ()
    _card: Card

    def to_sql(
        self,
        table: str | Sequence[str],
        dialect: str = "duckdb",
        *,
        columns: Sequence[str] | None = None,
        points: bool = False,
        reasons: int = 0,
    ) -> str:
        """Write one SELECT that adds `score`, `probability` and any `grade`.

        Parameters
        ----------
        table, dialect
            As for `BinningSet.to_sql`. Both need the extra `sql`.
        columns
            The table's columns to keep, in place of `*`. Except in PostgreSQL, Spark, T-SQL and
            Oracle, a `WHERE` that you add can then name only those and, if the database's limit
            on columns leaves room, the card's. Without `columns`, SQLite and MySQL cannot hide
            working names such as `optbin_1_income`, so they repeat the bins for each result.
        points
            Whether to add any `base_points`, and each column's `<name>_points`.
        reasons
            How many of `reason_1`, `reason_2` and so on to add.

        Returns
        -------
        str
            The query, in which the table is called `t`.

        Examples
        --------
        >>> 'AS "reason_2"' in card.to_sql("loans", "postgres", points=True, reasons=2)
        True
        """
        require("sqlglot", "sql")
        from polars_optbin.io.export.sql.queries import scorecard_query

        wanted = flag("points", points), whole(0, MAX_REASONS)("reasons", reasons)
        return scorecard_query(self._card, table, dialect, columns, *wanted)

    def to_pmml(self, path: PathLike) -> None:
        """Write a PMML 4.4 Scorecard with the outputs `score`, `probability` and three reasons.

        It refuses a Duration, a Datetime with a zone, an integer or Decimal cutpoint that a double
        cannot tell from its neighbours (from about 16 digits), a level, code or grade with a
        character that XML cannot hold, and a column with the name of an output.

        Parameters
        ----------
        path
            The file, which is written whole or not at all.

        Examples
        --------
        >>> card.to_pmml("card.pmml")
        """
        from polars_optbin.io.export.pmml.scorecard import document

        write_atomically(path, document(self._card))
