"""Real databases to run the SQL in. Each loads a frame as the table `loans`."""

import os
import sqlite3

import duckdb
import polars as pl
import psycopg
import pytest


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


class Database:
    def run(self, query):
        """The result in order of its first column, which numbers the rows."""
        cursor = self.connection.execute(f"{query} ORDER BY 1")
        names, rows = [column[0] for column in cursor.description], cursor.fetchall()
        # The inputs come back in the driver's types, some of which Polars has no dtype for.
        return pl.DataFrame(
            [pl.Series(name, [row[n] for row in rows], pl.Object) for n, name in enumerate(names)]
        )


class DuckDB(Database):
    dialect = "duckdb"

    def __init__(self):
        self.connection = duckdb.connect()
        self.connection.execute("SET TimeZone = 'America/Lima'")

    def holds(self, dtype):
        return dtype not in (pl.Float16, pl.Int128, pl.UInt128)

    def load(self, rows):
        self.connection.register("source", rows.to_arrow())
        self.connection.execute("CREATE OR REPLACE TABLE loans AS SELECT * FROM source")


class Inserting(Database):
    def holds(self, dtype):
        return self.type_of(dtype) is not None

    def create(self, rows):
        columns = ", ".join(
            f"{quoted(name)} {self.type_of(dtype)}" for name, dtype in rows.schema.items()
        )
        self.connection.execute("DROP TABLE IF EXISTS loans")
        self.connection.execute(f"CREATE TEMP TABLE loans ({columns})")


class SQLite(Inserting):
    dialect = "sqlite"

    def __init__(self):
        self.connection = sqlite3.connect(":memory:")

    def type_of(self, dtype):
        if dtype in (pl.String, pl.Enum, pl.Date):
            return "TEXT COLLATE NOCASE"
        if dtype == pl.Boolean or (
            dtype.is_integer() and dtype not in (pl.UInt64, pl.Int128, pl.UInt128)
        ):
            return "INTEGER"
        return "REAL" if dtype.is_float() else None

    def load(self, rows):
        self.create(rows)
        rows = rows.with_columns(pl.col(pl.Date).cast(pl.String))
        self.connection.executemany(
            f"INSERT INTO loans VALUES ({', '.join('?' * rows.width)})", rows.rows()
        )


class PostgreSQL(Inserting):
    dialect = "postgres"

    def __init__(self):
        if "OPTBIN_POSTGRES" not in os.environ:
            pytest.skip(
                "no PostgreSQL: set OPTBIN_POSTGRES to a connection string, as .ci/run does"
            )
        self.connection = psycopg.connect(
            os.environ["OPTBIN_POSTGRES"], autocommit=True, prepare_threshold=None
        )
        self.connection.execute("SET TimeZone = 'America/Lima'")

    def type_of(self, dtype):
        if dtype == pl.Datetime:
            return "TIMESTAMPTZ" if dtype.time_zone else "TIMESTAMP"
        if dtype in (pl.UInt64, pl.Int128, pl.UInt128, pl.Decimal):
            return "NUMERIC"
        types = {pl.Float32: "REAL", pl.Float64: "FLOAT8", pl.Date: "DATE", pl.Time: "TIME"}
        types |= {pl.Duration: "INTERVAL", pl.Boolean: "BOOL", pl.String: "TEXT", pl.Enum: "TEXT"}
        return "BIGINT" if dtype.is_integer() else types.get(dtype.base_type())

    def load(self, rows):
        self.create(rows)
        with self.connection.cursor().copy("COPY loans FROM STDIN") as copy:
            for row in rows.rows():
                copy.write_row(row)
