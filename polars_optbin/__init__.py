"""Supervised optimal binning and Weight of Evidence for Polars.

Importing this registers `.optbin` on expressions and frames. The names in `__all__` and the
estimators of `polars_optbin.sklearn` are public; the other modules may change.

The examples in the docstrings take `pl` and `ob` as imported, `loans` as a frame with the
columns income, age, housing and default, `bins` as `ob.fit(loans, "default")`, and `card` as
`ob.Scorecard.fit(bins, loans, "default")`.
"""

import importlib as _importlib
import sys as _sys
import types as _types
import typing as _typing

import polars as _pl

from polars_optbin.errors import OptBinError, OptBinWarning
from polars_optbin.messages import Note
from polars_optbin.version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from polars_optbin.api.binning import Binning
    from polars_optbin.api.binning_set import BinningSet
    from polars_optbin.api.functions import fit, import_bins, load
    from polars_optbin.api.namespace import col
    from polars_optbin.api.scorecard import Scorecard
    from polars_optbin.api.tables import read_table
    from polars_optbin.core.kernels.dispatch import backend
    from polars_optbin.core.options import Options


__all__ = [
    "Binning",
    "BinningSet",
    "Note",
    "OptBinError",
    "OptBinWarning",
    "Options",
    "Scorecard",
    "backend",
    "col",
    "fit",
    "import_bins",
    "load",
    "read_table",
]

# Everything else is imported on first use, so that importing the package costs next to nothing.
_HOMES = {
    "Binning": "api.binning",
    "BinningSet": "api.binning_set",
    "Options": "core.options",
    "Scorecard": "api.scorecard",
    "backend": "core.kernels.dispatch",
    "col": "api.namespace",
    "fit": "api.functions",
    "load": "api.functions",
    "import_bins": "api.functions",
    "read_table": "api.tables",
}


def _fetch(module: str, name: str) -> _typing.Any:
    return getattr(_importlib.import_module(f"{__name__}.{module}"), name)


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals().setdefault(name, _fetch(_HOMES[name], name))


class _MovedModule(_types.ModuleType):
    """Stands in for the module that older pickles of bin tables name."""

    def __getattr__(self, name: str) -> object:
        if name not in ("Table", "Texts"):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return _fetch("binning.bins.table", name)


for _moved in (f"{__name__}.model", f"{__name__}.model.table"):
    _sys.modules[_moved] = _MovedModule(_moved)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


@_pl.api.register_expr_namespace("optbin")
class _OnExpressions:
    def __new__(cls, expr: _pl.Expr) -> _typing.Any:
        return _fetch("api.namespace", "ExprNamespace")(expr)


@_pl.api.register_dataframe_namespace("optbin")
@_pl.api.register_lazyframe_namespace("optbin")
class _OnFrames:
    def __new__(cls, frame: _pl.DataFrame | _pl.LazyFrame) -> _typing.Any:
        return _fetch("api.namespace", "FrameNamespace")(frame)
