"""Spread work that releases the GIL over the cores that Polars may use."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

import polars as pl

Item = TypeVar("Item")
Result = TypeVar("Result")

_MANY_ROWS = 45_000
_state = threading.local()


def available() -> int:
    """Return how many threads a new job may use. A job inside a job gets one."""
    return 1 if getattr(_state, "busy", False) else pl.thread_pool_size()


def surely_outside_polars() -> bool:
    """Tell whether this is known to be no thread of Polars' own, on which it runs callbacks.

    Nothing tells those from other threads, so only the main one and our helpers count.
    """
    return threading.get_ident() == threading.main_thread().ident or hasattr(_state, "helper")


def spread(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    uses_polars: bool = False,
    rows: int = _MANY_ROWS,
) -> list[Result]:
    """Return `work(item)` for each item. Of several failures, the first item's is raised.

    Work on few `rows` is mostly Python's, and threads would only take turns at it.
    """
    if len(items) == 1:
        return [work(items[0])]
    # If Polars' threads waited for threads of ours that in turn wait for Polars, none could go on.
    alone = rows < _MANY_ROWS or (uses_polars and not surely_outside_polars())
    if alone or (count := min(available(), len(items))) <= 1:
        return [work(item) for item in items]

    queue = iter(range(len(items)))
    results: dict[int, Result] = {}
    failures: dict[int, BaseException] = {}

    def drain() -> None:
        _state.busy = True
        try:
            while not failures and (position := next(queue, None)) is not None:
                try:
                    results[position] = work(items[position])
                except Exception as error:
                    failures[position] = error
        except BaseException as interrupt:
            failures[-1] = interrupt
        finally:
            _state.busy = False

    def assist() -> None:
        _state.helper = True
        drain()

    helpers = [threading.Thread(target=assist, daemon=True) for _ in range(count - 1)]
    for helper in helpers:
        helper.start()
    drain()
    for helper in helpers:
        # After Ctrl-C nobody waits for the helpers, which end with the item that they are on.
        while helper.is_alive() and -1 not in failures:
            helper.join(0.1)
    if failures:
        raise failures[min(failures)]
    return [results[position] for position in range(len(items))]
