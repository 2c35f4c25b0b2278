"""The errors and warnings that users see, and the wording that they share."""

import difflib
import importlib
import os
import warnings
from collections.abc import Iterable, Sequence
from sys import _getframe
from types import FrameType, ModuleType


class OptBinError(ValueError):
    """Bad data or bad options. The message names the column, the fact and the way out.

    Examples
    --------
    >>> try:
    ...     pl.col("income").optbin.woe("default", max_bin=4)
    ... except ob.OptBinError as error:
    ...     print(error)
    unknown option 'max_bin'; did you mean 'max_bins'?
    """


class OptBinWarning(UserWarning):
    """A result that is valid, and probably not what was meant.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ob.OptBinWarning)
    ...     bins = ob.fit(loans, "default")
    """


class Unbinnable(Exception):
    """Why a column cannot be binned: an error if the user named it, otherwise a skip."""

    def as_error(self, name: str) -> OptBinError:
        return OptBinError(f"column {name!r} cannot be binned: {self}")


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    package = os.path.dirname(__file__)
    frame: FrameType | None = _getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, OptBinWarning, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional package, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs the package {module.partition('.')[0]!r}, which comes with the extra "
            f"{extra!r}: run pip install '.[{extra}]' in a checkout of polars-optbin"
        ) from error


def listing(items: Sequence[str], most: int = 8, word: str = "and") -> str:
    """Join items as a sentence would, cutting a long list short."""
    if len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most:,} more"
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} {word} {items[-1]}"


def quoted(items: Iterable[object], most: int = 8, word: str = "and") -> str:
    return listing([repr(item) for item in items], most, word)


def suggestion(name: object, known: Iterable[str]) -> str:
    """The way out of a name that does not exist."""
    known = list(known)
    folded = {each.casefold(): each for each in known}
    if close := difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5):
        return f"did you mean {folded[close[0]]!r}?"
    return f"choose from {quoted(known, 12)}" if known else "there is none to choose from"
