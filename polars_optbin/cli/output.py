"""What a command gives back: tables for people, JSON for programs, and files."""

import math
import os
import re
import shutil
import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from polars_optbin.cli.flags import in_flags
from polars_optbin.core.values import formats
from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.sources import check_name
from polars_optbin.io.storage.files import real_path
from polars_optbin.messages import Note

if TYPE_CHECKING:
    from polars_optbin.api.binning_set import BinningSet

_WIDEST_CELL = 48


@dataclass
class Result:
    """A command's result: `text` has paragraphs for people, and `data` the same for `--json`.

    An `exact` text is for a program too, so it is UTF-8 whatever the terminal can show.
    """

    text: list[str] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)
    status: int = 0
    exact: bool = False

    def wrote(self, what: str, path: str) -> None:
        self.data.setdefault("written", {})[what] = path
        self.text.append(f"Wrote the {what} to {printable(path)}.")


def as_record(kind: str, note: Note, column: str | None = None) -> dict[str, str | None]:
    """Return a warning, a note or a reason for skipping as an object for `--json`."""
    facts = {"kind": kind, "code": note.code or None, "level": note.level}
    return facts | {"column": column or note.column, "text": in_flags(note)}


def printable(text: str) -> str:
    """Escape line breaks and control codes, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)


def table(rows: pl.DataFrame) -> str:
    """Format aligned columns, with numbers to the right."""
    columns = []
    for values in rows:
        name = values.name
        cells = [formats.title(name), *(formats.shown(name, each) for each in values.to_list())]
        cells = [printable(each) for each in cells]
        if name != "column":
            cells = [c if len(c) <= _WIDEST_CELL else c[: _WIDEST_CELL - 3] + "..." for c in cells]
        width = max(map(_width, cells))
        cells.insert(1, "-" * width)
        right = values.dtype.is_numeric()
        gaps = [" " * (width - _width(each)) for each in cells]
        columns.append([g + c if right else c + g for c, g in zip(cells, gaps, strict=True)])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(each) in "WF" for each in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def wrapped(text: str, first: str = "") -> str:
    width = min(100, shutil.get_terminal_size((100, 24)).columns)
    wrapper = textwrap.TextWrapper(
        width, first, "  ", break_on_hyphens=False, break_long_words=False
    )
    return wrapper.fill(printable(text))


def bullets(title: str, items: Iterable[str]) -> list[str]:
    """Return a titled list as one paragraph, or no paragraph if there are no items."""
    lines = [wrapped(each, "- ") for each in items]
    return ["\n".join([title, *lines])] if lines else []


def add_notes(result: Result, bins: "BinningSet", of_card: tuple[Note, ...]) -> None:
    """Add the notes to the result. Those to act on go before all else, a likely leak first."""
    notes = [(None, n) for n in of_card] + [(name, n) for name in bins for n in bins[name].notes]
    grave = [(name, note) for name, note in notes if note.level == "act"]
    grave.sort(key=lambda each: each[1].code != "possible-leak")
    result.text[:0] = [wrapped(f"Act on this: {each}") for each in _once(grave)]
    result.text += bullets("Left out", _once(bins.skipped.items()))
    result.text += bullets("Notes", _once(each for each in notes if each not in grave))
    result.data["messages"] = [
        *(as_record("note", note, name) for name, note in notes),
        *(as_record("skipped", reason, name) for name, reason in bins.skipped.items()),
    ]


def _once(notes: Iterable[tuple[str | None, Note]]) -> list[str]:
    """Return each note once, after the names of all the columns that have it."""
    columns: dict[Note, list[str]] = {}
    for name, note in notes:
        columns.setdefault(note, []).extend([] if name is None else [name])
    return [
        f"{', '.join(names)}: {in_flags(note)}" if names else in_flags(note)
        for note, names in columns.items()
    ]


def for_json(value: Any) -> Any:
    """Turn notes into texts, frames into lists of rows, and what is not finite into null."""
    if isinstance(value, Note):
        return in_flags(value)
    if isinstance(value, pl.DataFrame):
        return for_json(value.to_dicts())
    if isinstance(value, dict):
        return {key: for_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def check_outputs(outputs: dict[str, str | None], inputs: Iterable[str | Path]) -> None:
    """Check before any long work that each output can be written, and overwrites no input."""
    taken: dict[Path, str] = dict.fromkeys(map(real_path, inputs), "an input")
    for flag, name in outputs.items():
        if name is None:
            continue
        check_name(path := real_path(name))
        for other, role in taken.items():
            if path == other or (path.exists() and other.exists() and path.samefile(other)):
                raise OptBinError(f"{flag} {name!r} would overwrite {role}; choose another name")
        if path.exists() and not path.is_file():
            raise OptBinError(f"{flag} {name!r} is not a file; give a file's name")
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise OptBinError(
                f"{flag} {name!r} is in no folder that takes files; make it, or choose another"
            )
        taken[path] = f"the file of {flag}"
