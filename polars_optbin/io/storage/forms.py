"""Describe each saved field once, for both writing and reading.

To save a new attribute, give it a default in its class, and add a line such as
`Saved("cluster", optional(TEXT), since=4)` to that class's `record`. Older files get the default.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple, get_args

from polars_optbin.io.storage.fields import Field
from polars_optbin.messages import Level, Note


@dataclass(frozen=True)
class Form:
    """How one kind of value is read from JSON, with its checks, and how it is written."""

    read: Callable[[Field], Any]
    write: Callable[[Any], Any] = lambda value: value


class Saved(NamedTuple):
    """One field of a JSON object.

    A `form` that depends on earlier fields is a function of the object, which gives `None` if the
    field does not apply. `attribute` is the name in Python, where that differs, and `get` fetches
    a value that is no attribute. `since` is the first format version that has the field. A `sparse`
    field is left out when it is empty or false.
    """

    name: str
    form: Form | Callable[[Any], Form | None]
    attribute: str = ""
    since: int = 1
    get: Callable[[Any], Any] | None = None
    sparse: bool = False

    def form_in(self, owner: Any) -> Form | None:
        return self.form if isinstance(self.form, Form) else self.form(owner)


def record(make: Callable[..., Any], *fields: Saved) -> Form:
    """Return the form of an object with exactly these fields, which `make` takes by keyword."""

    def write(owner: Any) -> dict[str, Any]:
        written = {}
        for each in fields:
            if (form := each.form_in(owner)) is not None:
                value = each.get(owner) if each.get else getattr(owner, each.attribute or each.name)
                if value or not each.sparse:
                    written[each.name] = form.write(value)
        return written

    def read(field: Field) -> Any:
        owner, names = SimpleNamespace(), []
        for each in fields:
            if each.since > field.version or (each.sparse and not field.has(each.name)):
                continue
            if (form := each.form_in(owner)) is not None:
                setattr(owner, each.attribute or each.name, form.read(field[each.name]))
                names.append(each.name)
        field.only(names)
        return make(**vars(owner))

    return Form(read, write)


def optional(form: Form) -> Form:
    """Return the form of such a value or null."""
    return Form(
        lambda field: None if field.value is None else form.read(field),
        lambda value: None if value is None else form.write(value),
    )


def list_of(form: Form, length: int | None = None, *, most: int | None = None) -> Form:
    """Return the form of a tuple of such values, of an exact or a greatest length."""

    def read(field: Field) -> tuple[Any, ...]:
        return tuple(map(form.read, field.each(most) if length is None else field.exactly(length)))

    return Form(read, lambda values: list(map(form.write, values)))


def number(least: float = -math.inf) -> Form:
    return Form(lambda field: field.number(least))


def whole(most: int = 2**63) -> Form:
    return Form(lambda field: field.whole(most))


def choice(*literals: Any) -> Form:
    """Return the form of a text that one of these `Literal` types allows."""
    texts = [text for literal in literals for text in get_args(literal)]
    return Form(lambda field: field.choice(texts))


TEXT, FLAG = Form(Field.text), Form(Field.flag)
NUMBER, NON_NEGATIVE, POSITIVE, WHOLE = number(), number(0), number(5e-324), whole()

NOTE = record(
    lambda text, **facts: Note(text, **facts),
    Saved("code", TEXT),
    Saved("level", choice(Level)),
    Saved("column", optional(TEXT)),
    Saved("text", TEXT, get=str),
)
