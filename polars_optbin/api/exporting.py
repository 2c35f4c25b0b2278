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
        """One SELECT that gives what `transform` gives. It needs the extra `sql`.

        `table` is a name, dotted if need be, or the list of its parts. `output` and `suffix` are
        those of `transform`. `columns` lists the table's columns, to stand in place of `*`.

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
        """One SELECT that adds `score` and `probability`. It needs the extra `sql`.

        `columns` lists the table's columns to keep, in place of `*`. `points` adds each column's
        `<name>_points`, and `reasons=3` adds `reason_1` to `reason_3`.

        >>> 'AS "reason_2"' in card.to_sql("loans", "postgres", points=True, reasons=2)
        True
        """
        require("sqlglot", "sql")
        from polars_optbin.io.export.sql.queries import scorecard_query

        wanted = flag("points", points), whole(0, MAX_REASONS)("reasons", reasons)
        return scorecard_query(self._card, table, dialect, columns, *wanted)

    def to_pmml(self, path: PathLike) -> None:
        """Write a PMML 4.4 Scorecard, whole or not at all.

        Its outputs are `score`, `probability`, and `reason_1` to `reason_3`.

        >>> card.to_pmml("card.pmml")
        """
        from polars_optbin.io.export.pmml.scorecard import document

        write_atomically(path, document(self._card))
