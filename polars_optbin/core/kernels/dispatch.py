"""Pair each NumPy function of this folder with its compiled twin, if that was built.

The functions in `rows.py` have their twins in `_rows.pyx`, and so on.
"""

import importlib
import os
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, TypeVar, cast

from polars_optbin.errors import warn
from polars_optbin.messages import watch

Function = TypeVar("Function", bound=Callable[..., Any])

SWITCH = "POLARS_OPTBIN_BACKEND"
_MANY_ROWS = 100_000


@cache
def _compiled() -> dict[str, ModuleType]:
    """Import the compiled modules. If any is absent, none is used, so `backend` is true."""
    if os.environ.get(SWITCH) == "numpy":
        return {}
    names = [stub.stem for stub in Path(__file__).parent.glob("_*.pyi")]
    try:
        return {name[1:]: importlib.import_module(f"{__package__}.{name}") for name in names}
    except ImportError:
        return {}


def backend() -> Literal["compiled", "numpy"]:
    """Tell which kernels run.

    Returns
    -------
    str
        `"compiled"`, or `"numpy"` for the slower ones that give the same bins.

    Examples
    --------
    >>> ob.backend() in ("compiled", "numpy")
    True
    """
    return "compiled" if _compiled() else "numpy"


def compiled(module: str, name: str) -> Callable[..., Any] | None:
    """Return a function of a compiled module, or `None` if the NumPy twins are in use."""
    if module not in _compiled():
        return None
    if (function := getattr(_compiled()[module], name, None)) is None:
        raise ImportError(
            "the compiled kernels are older than their source; install the package again"
        )
    return cast("Callable[..., Any]", function)


def warn_if_not_compiled(rows: int) -> None:
    """Warn at the first large fit if the kernels failed to compile, since the install is silent."""
    if rows >= _MANY_ROWS and not _compiled() and os.environ.get(SWITCH) != "numpy":
        _warn_once()


@cache
def _warn_once() -> None:
    fact = (
        "The compiled kernels are absent, so fits take several times as long, with the same "
        "results. Install a wheel, or a C compiler and then this package again."
    )
    warn(watch("not-compiled", fact))


def kernel(twin: Function) -> Function:
    """Run the compiled function of the same name. The NumPy one stays at hand as `__wrapped__`."""
    fast = compiled(twin.__module__.rpartition(".")[2], twin.__name__) or twin

    @wraps(twin)
    def run(first: Any, *others: Any) -> Any:
        # Integers too wide for 64 bits are Python objects, which only NumPy can take.
        return (twin if first.dtype.hasobject else fast)(first, *others)

    return cast("Function", run)
