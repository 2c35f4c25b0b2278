"""The errors and warnings that users see, and helpers that word them."""

import difflib
import importlib
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from sys import _getframe
from types import FrameType, ModuleType

from polars_optbin.messages import Message, Note, Part, joined

_silent = ContextVar("silent", default=False)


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

    def __init__(self, *parts: Part) -> None:
        self._message = Message(*parts)
        super().__init__(str(self._message))


def message_of(error: OptBinError) -> Message:
    return error._message


class OptBinWarning(UserWarning):
    """A result that is valid, and probably not what was meant.

    Its text ends with its `code` in brackets, for Python's filters to match.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.filterwarnings("ignore", r".*\\[possible-leak]$", ob.OptBinWarning)
    ...     bins = ob.fit(loans.with_columns(leak="default"), "default")
    """

    _note: Note | None = None

    @property
    def code(self) -> str | None:
        """The code of its note, which docs/notes.md explains.

        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     bins = ob.fit(loans.with_columns(leak="default"), "default")
        >>> caught[0].message.code
        'possible-leak'
        """
        return None if self._note is None else self._note.code


def note_of(warning: OptBinWarning) -> Note | None:
    return warning._note


class Unbinnable(Exception):
    """Says why a column cannot be binned: an error if the user named it, otherwise a skip."""

    def __init__(self, reason: Note) -> None:
        super().__init__(reason)
        self.reason = reason

    def as_error(self, name: str) -> OptBinError:
        return OptBinError(f"column {name!r} cannot be binned: ", self.reason)


def warn(note: Note) -> None:
    """Warn, pointing at the first caller outside this package."""
    if _silent.get():
        return
    package = os.path.dirname(__file__)
    frame: FrameType | None = _getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    column = "" if note.column is None else f"column {note.column!r}: "
    warning = OptBinWarning(f"{column}{note} [{note.code}]")
    warning._note = note
    warnings.warn(warning, stacklevel=level)


@contextmanager
def silently() -> Iterator[None]:
    """Suppress our warnings. Unlike Python's filters, this affects the current thread alone."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional package, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs the package {module.partition('.')[0]!r}, which comes with the extra "
            f"{extra!r}: run pip install '.[{extra}]' in a checkout of polars-optbin"
        ) from error


def listing(items: Sequence[Part], most: int = 8, word: str = "and") -> Message:
    """Join items as a sentence would, cutting a long list short."""
    if len(items) > most:
        return Message(joined(", ", items[:most]), f" and {len(items) - most:,} more")
    if len(items) < 2:
        return Message(*items)
    return Message(joined(", ", items[:-1]), f" {word} ", items[-1])


def quoted(items: Iterable[object], most: int = 8, word: str = "and") -> str:
    return listing([repr(item) for item in items], most, word)


def suggestion(name: object, known: Iterable[str]) -> str:
    """Suggest the closest known name, or list them, for a name that does not exist."""
    known = list(known)
    folded = {each.casefold(): each for each in known}
    if close := difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5):
        return f"did you mean {folded[close[0]]!r}?"
    return f"choose from {quoted(known, 12)}" if known else "there is none to choose from"
