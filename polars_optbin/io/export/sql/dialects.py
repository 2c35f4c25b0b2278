"""The dialects, by name."""

from polars_optbin.errors import OptBinError, quoted
from polars_optbin.io.export.sql.engines import DuckDB, MySQL, PostgreSQL, Spark, SQLite
from polars_optbin.io.export.sql.standard import Dialect
from polars_optbin.io.export.sql.warehouses import (
    BigQuery,
    Databricks,
    Oracle,
    Snowflake,
    SQLServer,
)
from polars_optbin.messages import Argument

_RUN = (DuckDB, SQLite, PostgreSQL, MySQL, Spark)
_WRITTEN = (Databricks, BigQuery, Snowflake, SQLServer, Oracle)
DIALECTS: dict[str, Dialect] = {each.name: each() for each in (*_RUN, *_WRITTEN)}
_ALIASES = {"postgresql": "postgres", "t-sql": "tsql", "mssql": "tsql", "mariadb": "mysql"}


def dialect_named(name: object) -> Dialect:
    folded = str(name).lower()
    if (dialect := DIALECTS.get(_ALIASES.get(folded, folded))) is None:
        choices = quoted(DIALECTS, len(DIALECTS), "or")
        raise OptBinError(Argument("dialect", name), f" is not known; choose {choices}")
    return dialect
