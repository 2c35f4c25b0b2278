"""Real databases to run the SQL in. Each loads a frame as the table `loans`.

Their sessions have a zone other than UTC, and their text columns ignore case where they can.
"""

import importlib.util
import os
import sqlite3

import duckdb
import polars as pl
import psycopg

from tests.io.export.engines import ZONE, need, need_all_engines, spark_session

WIDE_INTEGERS = (pl.UInt64, pl.Int128, pl.UInt128)


class Database:
    def holds(self, values):
        return self.type_of(values.dtype) is not None

    def storable(self, rows):
        """The rows, with nulls for the values that the database cannot store."""
        return rows

    def fetch(self, query):
        cursor = self.execute(query)
        return [column[0] for column in cursor.description], cursor.fetchall()

    def execute(self, statement):
        return self.connection.execute(statement)

    def run(self, query):
        """The result in order of its first column, which numbers the rows."""
        names, rows = self.fetch(f"{query} ORDER BY 1")
        # The inputs come back in the driver's types, some of which Polars has no dtype for.
        return pl.DataFrame(
            [pl.Series(name, [row[n] for row in rows], pl.Object) for n, name in enumerate(names)]
        )

    def create(self, rows, mark='"'):
        columns = ", ".join(
            f"{mark}{name.replace(mark, mark * 2)}{mark} {self.type_of(dtype)}"
            for name, dtype in rows.schema.items()
        )
        self.execute("DROP TABLE IF EXISTS loans")
        self.execute(f"CREATE TEMPORARY TABLE loans ({columns})")

    def close(self):
        self.connection.close()


class DuckDB(Database):
    dialect = "duckdb"

    def __init__(self, folder=None):
        self.connection = duckdb.connect()
        self.execute(f"SET TimeZone = '{ZONE}'")

    def holds(self, values):
        return values.dtype not in (pl.Float16, pl.UInt128)

    def load(self, rows):
        huge = [name for name, dtype in rows.schema.items() if dtype == pl.Int128]
        self.connection.register("source", rows.cast({pl.Int128: pl.String}).to_arrow())
        self.execute("CREATE OR REPLACE TABLE loans AS SELECT * FROM source")
        for name in huge:
            self.execute(f'ALTER TABLE loans ALTER "{name}" TYPE HUGEINT')


class SQLite(Database):
    dialect = "sqlite"

    def __init__(self, folder=None):
        self.connection = sqlite3.connect(":memory:")

    def type_of(self, dtype):
        if dtype in (pl.String, pl.Enum, pl.Date):
            return "TEXT COLLATE NOCASE"
        if dtype == pl.Boolean or (dtype.is_integer() and dtype not in WIDE_INTEGERS):
            return "INTEGER"
        short_decimal = dtype == pl.Decimal and dtype.precision <= 15
        return "REAL" if dtype.is_float() or short_decimal else None

    def load(self, rows):
        self.create(rows)
        rows = rows.cast({pl.Date: pl.String}).with_columns(pl.col(pl.Decimal).cast(pl.Float64))
        marks = ", ".join("?" * rows.width)
        self.connection.executemany(f"INSERT INTO loans VALUES ({marks})", rows.rows())


class PostgreSQL(Database):
    dialect = "postgres"

    def __init__(self, folder=None):
        address = os.environ.get("OPTBIN_POSTGRES")
        need(address, "no PostgreSQL: set OPTBIN_POSTGRES, as .ci/services does", slow=False)
        self.connection = psycopg.connect(address, autocommit=True, prepare_threshold=None)
        self.execute(f"SET TimeZone = '{ZONE}'")
        self.execute("SET standard_conforming_strings = off")

    def type_of(self, dtype):
        if dtype == pl.Datetime:
            return "TIMESTAMPTZ" if dtype.time_zone else "TIMESTAMP"
        if dtype in (*WIDE_INTEGERS, pl.Decimal):
            return "NUMERIC"
        types = {pl.Float32: "REAL", pl.Float64: "FLOAT8", pl.Date: "DATE", pl.Time: "TIME"}
        types |= {pl.Duration: "INTERVAL", pl.Boolean: "BOOL", pl.String: "TEXT", pl.Enum: "TEXT"}
        return "BIGINT" if dtype.is_integer() else types.get(dtype.base_type())

    def storable(self, rows):
        texts = pl.col(pl.String)
        return rows.with_columns(pl.when(~texts.str.contains("\0", literal=True)).then(texts))

    def load(self, rows):
        self.create(rows)
        with self.connection.cursor().copy("COPY loans FROM STDIN") as copy:
            for row in rows.rows():
                copy.write_row(row)


class MariaDB(Database):
    dialect = "mysql"

    def __init__(self, folder=None):
        address = os.environ.get("OPTBIN_MARIADB")
        need(address, "no MariaDB: set OPTBIN_MARIADB, as .ci/services does")
        import pymysql

        given = dict(part.split("=") for part in address.split())
        self.connection = pymysql.connect(**given | {"port": int(given["port"])}, autocommit=True)

    def execute(self, statement):
        cursor = self.connection.cursor()
        cursor.execute(statement)
        return cursor

    def type_of(self, dtype):
        if dtype == pl.Datetime:
            return "TIMESTAMP(6) NULL" if dtype.time_zone else "DATETIME(6)"
        if dtype == pl.Decimal:
            return f"DECIMAL({dtype.precision}, {dtype.scale})"
        if dtype in (pl.String, pl.Enum):
            return "VARCHAR(80) CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci"
        types = {pl.Float32: "FLOAT", pl.Float64: "DOUBLE", pl.Date: "DATE", pl.Time: "TIME(6)"}
        types |= {pl.Boolean: "BOOL", pl.UInt64: "BIGINT UNSIGNED"}
        types |= dict.fromkeys((pl.Int128, pl.UInt128), "DECIMAL(40)")
        return types.get(dtype.base_type(), "BIGINT" if dtype.is_integer() else None)

    def storable(self, rows):
        floats = pl.col(pl.Float32, pl.Float64)
        return rows.with_columns(pl.when(floats.is_finite()).then(floats))

    def load(self, rows):
        self.create(rows, "`")
        self.execute("SET time_zone = '+00:00'")
        rows = rows.with_columns(pl.col(pl.Datetime("us", "*")).dt.convert_time_zone("UTC"))
        marks = ", ".join(["%s"] * rows.width)
        self.connection.cursor().executemany(f"INSERT INTO loans VALUES ({marks})", rows.rows())
        self.execute("SET time_zone = '-05:00'")


class ZetaSQL(Database):
    """BigQuery's own parser and reference evaluator. Rows go in as texts, and are cast."""

    dialect = "bigquery"

    def __init__(self, folder=None):
        need_all_engines()
        need(importlib.util.find_spec("zetasql"), "no ZetaSQL: pip install zetasql")
        from zetasql import api, types

        self.api, self.types = api, types
        self.language = types.LanguageOptions.maximum_features()
        self.language.product_mode = types.ProductMode.PRODUCT_EXTERNAL

    def holds(self, values):
        # A CASE of 1,000 lines exhausts the stack of this build, which is for WebAssembly.
        beyond = values.name.startswith("many bins") or set(values.name) & set("\\`.\n")
        return self.type_of(values.dtype) is not None and not beyond

    def type_of(self, dtype):
        if dtype == pl.Datetime:
            return "TIMESTAMP" if dtype.time_zone else "DATETIME"
        if dtype in (pl.UInt64, pl.Int128, pl.Decimal):
            return "BIGNUMERIC"
        types = {pl.Float64: "FLOAT64", pl.Date: "DATE", pl.Time: "TIME", pl.Boolean: "BOOL"}
        types |= {pl.String: "STRING", pl.Enum: "STRING", pl.UInt128: None}
        return types.get(dtype.base_type(), "INT64" if dtype.is_integer() else None)

    def load(self, rows):
        api, table = self.api, self.api.TableBuilder("source")
        for place in range(rows.width):
            table.add_column(f"c{place}", self.types.TypeKind.TYPE_STRING)
        functions = self.types.ZetaSQLBuiltinFunctionOptions(language_options=self.language)
        catalog = api.CatalogBuilder("tests").add_table(table.build())
        self.catalog = catalog.with_builtin_functions(functions).build()
        texts = [[None if cell is None else str(cell) for cell in row] for row in rows.rows()]
        self.content = {"source": api.create_table_content(texts)}
        self.columns = ", ".join(
            f"CAST(c{place} AS {self.type_of(dtype)}) AS `{name}`"
            for place, (name, dtype) in enumerate(rows.schema.items())
        )

    def fetch(self, query):
        builder = self.api.PreparedQuery.builder().set_catalog(self.catalog)
        builder.set_sql(f"WITH loans AS (SELECT {self.columns} FROM source)\n{query}")
        builder.set_analyzer_options(self.types.AnalyzerOptions(language_options=self.language))
        with builder.set_table_content(self.content).prepare() as prepared:
            rows = prepared.execute().content.table_data.row
            names = [column.name for column in prepared.columns]
        return names, [tuple(map(self._plain, row.cell)) for row in rows]

    @staticmethod
    def _plain(cell):
        return next((value for value in vars(cell).values() if value is not None), None)

    def close(self):
        pass


class Spark(Database):
    dialect = "spark"

    def __init__(self, folder):
        self.session = spark_session()
        self.folder, self.loads = folder, 0

    def holds(self, values):
        too_long = values.dtype == pl.UInt128
        return values.dtype not in (pl.Float16, pl.Time) and not too_long

    def load(self, rows):
        self.loads += 1
        path = self.folder / f"{self.loads}.parquet"
        plain = {pl.Int128: pl.Decimal(38, 0), pl.Duration: pl.Int64, pl.Enum: pl.String}
        plain |= {pl.Datetime("ns"): pl.Datetime("us")}
        numbered = rows.cast(plain).rename({name: f"c{n}" for n, name in enumerate(rows.columns)})
        numbered.write_parquet(path)
        columns = [
            f"c{n} * INTERVAL 1 MICROSECOND" if dtype == pl.Duration else f"c{n}"
            for n, dtype in enumerate(rows.dtypes)
        ]
        table = self.session.read.parquet(str(path)).selectExpr(*columns).toDF(*rows.columns)
        table.createOrReplaceTempView("loans")

    def fetch(self, query):
        result = self.session.sql(query)
        return result.columns, result.collect()

    def close(self):
        self.session.catalog.dropTempView("loans")
