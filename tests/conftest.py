import gc

import pytest
from hypothesis import HealthCheck, settings

import polars_optbin as ob
from tests.helpers import PACKAGE, REAL_SETS, real_set

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
# For a deeper search: pytest --hypothesis-profile=deep
settings.register_profile(
    "deep", settings.get_profile("seeded"), max_examples=1500, derandomize=False
)
# For the second and third run of .ci/run, which look for faults of a version or a backend.
settings.register_profile("brief", settings.get_profile("seeded"), max_examples=20)
settings.load_profile("seeded")


def pytest_report_header():
    return f"package: {PACKAGE}, kernels: {ob.backend()}"


def pytest_collection_finish():
    # All libraries are loaded by now, and each later collection of garbage would walk them.
    gc.freeze()


@pytest.fixture(params=REAL_SETS)
def real(request):
    """A real data set, whose Boolean target is named y."""
    return real_set(request.param)


@pytest.fixture(params=["in-memory", "streaming"])
def engine(request):
    return request.param


@pytest.fixture
def few_exact_values(monkeypatch):
    """Lets small data take the passes that are meant for over 100,000 distinct values."""
    monkeypatch.setattr("polars_optbin.binning.counting.plans.MAX_EXACT_VALUES", 50)
