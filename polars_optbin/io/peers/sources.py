"""Find the library that some bins come from. None is imported, and no pickle is ever loaded."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from polars_optbin.core.options import Options
from polars_optbin.errors import OptBinError
from polars_optbin.io.peers import optbinning, scorecardpy, toad
from polars_optbin.io.peers.rules import classes_of
from polars_optbin.io.storage.files import MAX_FILE_BYTES, PathLike

_PICKLE_MARK = b"\x80"


def overrides_from(source: Any, name: str | None) -> dict[str, Options]:
    if isinstance(source, str | os.PathLike):
        source = _read(source)
    if "Combiner" in classes_of(source, "toad"):
        source = source.export()
    try:
        overrides = _by_peer(source, name)
    except OptBinError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise OptBinError(
            f"these bins are not as their library writes them ({error!r}); export them again"
        ) from error
    if name is not None and list(overrides) != [name]:
        raise OptBinError("name is for a single OptimalBinning, or its file; leave it out here")
    return overrides


def _by_peer(source: Any, name: str | None) -> dict[str, Options]:
    if classes_of(source, "optbinning"):
        return optbinning.from_object(source, name)
    if scorecardpy.is_table(source):
        return scorecardpy.from_tables([source])
    if isinstance(source, Mapping) and source:
        if optbinning.is_document(source):
            return optbinning.from_document(source, name)
        if all(map(scorecardpy.is_table, source.values())):
            return scorecardpy.from_tables(source.values())
        if all(isinstance(r, list | tuple) or hasattr(r, "tolist") for r in source.values()):
            return toad.from_rules(source)
    raise OptBinError(
        f"this {type(source).__name__} holds no bins that can be imported; give optbinning's "
        "OptimalBinning, BinningProcess or to_json file, the result of scorecardpy's woebin, or "
        "that of toad's Combiner.export(). Our own files open with ob.load"
    )


def _read(path: PathLike) -> Any:
    """Read JSON that may hold NaN and Infinity, which our own files must not."""
    with Path(path).expanduser().open("rb") as file:
        content = file.read(MAX_FILE_BYTES)
    if content.startswith(_PICKLE_MARK) or Path(path).suffix in (".pkl", ".pickle", ".joblib"):
        raise OptBinError(
            f"{os.fspath(path)!r} is a pickle, which can run any code and is never loaded here; "
            "if you trust it, load it yourself and pass the object"
        )
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise OptBinError(
            f"{os.fspath(path)!r} is cut short or not JSON ({error}). optbinning's to_json leaves "
            "such a file when it fails, as on an integer column; pass the fitted object instead"
        ) from None
