"""Run one task for each partition on the user's executor."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar

from polars_optbin.errors import OptBinError

Result = TypeVar("Result")


class Executor(Protocol):
    def submit(self, fn: Any, /) -> Any: ...


def check_executor(executor: Executor | None) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise OptBinError(
            f"executor={executor!r} has no submit method; give a Dask Client or a "
            "concurrent.futures pool"
        )


def run_tasks(
    executor: Executor, tasks: Iterable[Callable[[], Result]], take: Callable[[Result], None]
) -> None:
    """Hand each result to `take` in order, and then let it go. A failure cancels the rest."""
    futures = [executor.submit(task) for task in tasks]
    try:
        while futures:
            result = futures[0].result()
            del futures[0]
            take(result)
    finally:
        for future in futures:
            if hasattr(future, "cancel"):
                future.cancel()
