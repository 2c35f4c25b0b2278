import pytest

from tests.io.export.databases import DuckDB, MariaDB, PostgreSQL, Spark, SQLite, ZetaSQL
from tests.io.export.evaluators import JPMML, PMML4S


def _once(engine):
    """One worker takes all the tests of an engine that is slow to start."""
    return pytest.param(engine, marks=pytest.mark.xdist_group(engine.__name__.lower()))


@pytest.fixture(
    scope="session", params=[DuckDB, SQLite, PostgreSQL, MariaDB, _once(Spark), _once(ZetaSQL)]
)
def database(request, tmp_path_factory):
    database = request.param(tmp_path_factory.mktemp("database"))
    yield database
    database.close()


@pytest.fixture(scope="session", params=[_once(JPMML), _once(PMML4S)])
def evaluator(request, tmp_path_factory):
    evaluator = request.param(tmp_path_factory.mktemp("pmml") / "card.pmml")
    yield evaluator
    evaluator.close()
