"""Let the process end in peace while Polars is still reading a file.

Polars cannot stop a stream that its reader gave up on after an error. If one of its threads enters
Python while the interpreter shuts down, the process aborts. So at exit those threads are parked.
"""

import atexit
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

# For a step to end, and for a thread between two steps to reach the next.
_PATIENCE_SECONDS, _GRACE_SECONDS = 30, 0.25
_changed = threading.Condition()
_streams: set["Stream"] = set()


class Stream:
    """Python code that Polars calls step by step, from threads of its own, until `close`."""

    def __init__(self) -> None:
        self.running, self.parks = 0, False
        with _changed:
            _streams.add(self)

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """After a failure, Polars may still call."""
        if failure is None:
            self.close()

    def close(self) -> None:
        with _changed:
            _streams.discard(self)

    @contextmanager
    def step(self) -> Iterator[None]:
        self._count(1)
        try:
            yield
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        with _changed:
            if change < 0 or not self.parks:
                self.running += change
            _changed.notify_all()
        if self.parks and threading.current_thread() is not threading.main_thread():
            threading.Event().wait()


def in_steps(items: Iterator[Item]) -> Iterator[Item]:
    stream = Stream()
    try:
        while True:
            with stream.step():
                item = next(items, None)
            if item is None:
                return
            yield item
    finally:
        stream.close()


@atexit.register
def _park_streams() -> None:
    with _changed:
        left = list(_streams)
        for stream in left:
            stream.parks = True
        _changed.wait_for(lambda: not any(each.running for each in left), _PATIENCE_SECONDS)
    if left:
        time.sleep(_GRACE_SECONDS)
