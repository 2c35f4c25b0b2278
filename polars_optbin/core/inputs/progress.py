"""A progress bar for long fits, drawn by tqdm."""

import importlib.util
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from polars_optbin.errors import require

_QUIET_SECONDS = 2.0


@contextmanager
def progress_bar(
    wanted: bool | None, title: str, unit: str, total: int | None
) -> Iterator[Callable[[int], object]]:
    """Give a function that advances the bar. With `None`, only long interactive work has one."""
    automatic = wanted is None and _interactive() and importlib.util.find_spec("tqdm") is not None
    if not (wanted or automatic):
        yield lambda _: None
        return
    with require("tqdm.auto", "progress").tqdm(
        desc=title,
        unit=f" {unit}",
        unit_scale=unit == "rows",
        total=total,
        delay=_QUIET_SECONDS if automatic else 0,
        leave=not automatic,
    ) as bar:
        yield bar.update


def _interactive() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())
