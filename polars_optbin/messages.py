"""Messages and notes as values. Each front end renders them, and none reads their sentences."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

Level: TypeAlias = Literal["info", "watch", "act"]


@dataclass(frozen=True)
class Argument:
    """An argument that a message names: `max_bins=4` in Python, `--max-bins 4` in the command."""

    name: str
    value: Any = ...

    @classmethod
    def briefly(cls, name: str, value: Any) -> "Argument":
        """Name the argument, and show its value only if that is a text or a flag."""
        return cls(name, value if isinstance(value, str | bool) else ...)

    def __str__(self) -> str:
        if self.value is ...:
            return self.name
        shown = f"{self.value:.10g}" if isinstance(self.value, float) else repr(self.value)
        return f"{self.name}={shown}"


@dataclass(frozen=True)
class Advice:
    """A part of a message that is worded differently in Python and in the command."""

    python: str
    command: str = ""

    def __str__(self) -> str:
        return self.python


Part: TypeAlias = str | Argument | Advice


class Message(str):
    """A text as Python shows it. It keeps its `parts`, so that the command can reword them."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Self:
        made = super().__new__(cls, "".join(map(str, parts)))
        made.parts = tuple(p for each in parts for p in getattr(each, "parts", (each,)))
        return made


def for_command(text: str, flag: Callable[[Argument], str]) -> str:
    return "".join(
        flag(p) if isinstance(p, Argument) else p.command if isinstance(p, Advice) else p
        for p in Message(text).parts
    )


class Note(Message):
    """A sentence with a `code` that never changes, a `level`, and a `column` or `None`.

    The level is `info`, `watch` or `act`; a note of the last two was a warning too.
    docs/notes.md lists each code, with what to do.

    Examples
    --------
    >>> note = bins.refit(loans.head(500), "default")["age"].notes[0]
    >>> note.code, note.level, note.column
    ('kept-bins', 'info', 'age')
    """

    code: str
    level: Level
    column: str | None

    def __new__(
        cls, *parts: Part, code: str = "", level: Level = "info", column: str | None = None
    ) -> Self:
        made = super().__new__(cls, *parts)
        made.code, made.level, made.column = code, level, column
        return made


def info(code: str, *parts: Part) -> Note:
    return Note(*parts, code=code)


def watch(code: str, *parts: Part) -> Note:
    """Make a note on a result that is valid, but probably not what was meant."""
    return Note(*parts, code=code, level="watch")


def act(code: str, *parts: Part) -> Note:
    """Make a note on a result that should not be used until someone has dealt with it."""
    return Note(*parts, code=code, level="act")


def about(column: str | None, note: Note, *parts: Part) -> Note:
    """Return the note with its column set. If `parts` are given, they replace its text."""
    return Note(*(parts or (note,)), code=note.code, level=note.level, column=column)


def joined(separator: str, items: Iterable[Part]) -> Message:
    return Message(*[part for item in items for part in (separator, item)][1:])
