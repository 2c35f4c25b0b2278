import pytest

from tests.io.export.databases import DuckDB, MariaDB, PostgreSQL, Spark, SQLite

# One worker takes all of Spark's tests, so that it starts once.
_SPARK = pytest.param(Spark, marks=pytest.mark.xdist_group("spark"))


@pytest.fixture(scope="session", params=[DuckDB, SQLite, PostgreSQL, MariaDB, _SPARK])
def database(request, tmp_path_factory):
    database = request.param(tmp_path_factory.mktemp("database"))
    yield database
    database.close()
