"""Run a command, and turn whatever happens into output and an exit status."""

import errno
import importlib
import io
import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TextIO

import polars as pl

from polars_optbin.cli.flags import in_flags
from polars_optbin.cli.output import Result, as_record, for_json, printable
from polars_optbin.cli.parser import parse
from polars_optbin.errors import OptBinError, OptBinWarning, message_of, note_of
from polars_optbin.messages import Note, about

BAD_INPUT, FAULT, INTERRUPTED, BROKEN_PIPE = 2, 3, 130, 141
_EXPECTED = (OptBinError, OSError, ImportError, pl.exceptions.PolarsError)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its status. Only results go to standard output."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    wants_json = "--json" in arguments
    notes: list[Note] = []
    try:
        with _noting(notes, quiet="--quiet" in arguments):
            given = parse(arguments)
            module = importlib.import_module(f"{__package__}.{given.module}")
            result: Result = getattr(module, given.command)(given)
    except KeyboardInterrupt:
        return _fail("interrupted; no file was left half written", INTERRUPTED, wants_json, notes)
    except _EXPECTED as error:
        return _fail(_sentence(error), BAD_INPUT, wants_json, notes)
    except (Exception, pl.exceptions.PanicException) as error:
        if os.environ.get("OPTBIN_TRACEBACK"):
            raise
        # Python's own status, 1, would read as an alert.
        told = f"{type(error).__name__}: {error}".splitlines()[0]
        message = f"optbin itself failed ({told}); OPTBIN_TRACEBACK=1 shows where"
        return _fail(message, FAULT, wants_json, notes)
    text = _json(result.data, notes) if wants_json else "\n\n".join(result.text)
    if result.exact and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    if (failure := _print(text, sys.stdout)) is None:
        return result.status
    # Windows reports a closed pipe as an invalid argument.
    if failure.errno in (errno.EPIPE, errno.EINVAL):
        return result.status or BROKEN_PIPE
    return _fail(f"cannot print the result: {failure.strerror}", BAD_INPUT, False, notes)


def _print(text: str, stream: TextIO) -> OSError | None:
    """Print the text, and return the error if the stream is closed or full."""
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # Python flushes once more as it exits, and a failure there would change the status.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return error
    return None


def _sentence(error: BaseException) -> str:
    if isinstance(error, OptBinError):
        return in_flags(message_of(error))
    if isinstance(error, OSError) and error.filename:
        return f"cannot open {str(error.filename)!r}: {(error.strerror or str(error)).lower()}"
    # Polars goes on with the plan of the query.
    return str(error).strip().split("\n")[0] or type(error).__name__


def _json(data: dict[str, Any], notes: list[Note]) -> str:
    messages = [*(as_record("warning", each) for each in notes), *data.get("messages", ())]
    whole = for_json(data | {"warnings": notes, "messages": messages})
    return json.dumps(whole, indent=1, allow_nan=False, default=str)


def _fail(message: str, status: int, wants_json: bool, notes: list[Note]) -> int:
    _print(f"error: {printable(message)}", sys.stderr)
    if wants_json:
        _print(_json({"error": message}, notes), sys.stdout)
    return status


@contextmanager
def _noting(notes: list[Note], quiet: bool) -> Iterator[None]:
    def show(message: Warning | str, *_: object, **__: object) -> None:
        ours = note_of(message) if isinstance(message, OptBinWarning) else None
        note = ours or Note(str(message), level="watch")
        if note.column is not None:
            note = about(note.column, note, f"column {note.column!r}: ", note)
        if note not in notes:
            notes.append(note)
            if not quiet:
                print(f"warning: {printable(in_flags(note))}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", OptBinWarning)
        warnings.showwarning = show
        yield
