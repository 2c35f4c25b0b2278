"""Read the values of a JSON document by type, with errors that name the field."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from polars_optbin.errors import OptBinError, quoted


@dataclass(frozen=True)
class Field:
    """A `value` in a document, with the `path` to it and the document's format `version`."""

    value: Any
    path: str = ""
    version: int = 0

    def error(self, fault: str) -> OptBinError:
        return OptBinError(f"{f'the field {self.path}' if self.path else 'the document'} {fault}")

    def wrong(self, wanted: str) -> OptBinError:
        nested = isinstance(self.value, dict | list)
        found = f"a {type(self.value).__name__}" if nested else f"{self.value!r:.60}"
        return self.error(f"is {found}; it must be {wanted}")

    def __getitem__(self, name: str) -> "Field":
        path = f"{self.path}.{name}" if self.path else name
        if name not in self._object():
            raise Field(None, path).error("is absent")
        return Field(self.value[name], path, self.version)

    def has(self, name: str) -> bool:
        return name in self._object()

    def without(self, name: str) -> "Field":
        rest = {key: value for key, value in self._object().items() if key != name}
        return Field(rest, self.path, self.version)

    def updated(self, **values: Any) -> "Field":
        return Field(self._object() | values, self.path, self.version)

    def _object(self) -> dict[Any, Any]:
        if not isinstance(self.value, dict):
            raise self.wrong("an object")
        return self.value

    def pairs(self) -> Iterator[tuple[str, "Field"]]:
        return ((Field(name, self.path).text(), self[name]) for name in self._object())

    def only(self, names: Collection[str]) -> None:
        """Refuse a field that saving would not write, as loading would lose it."""
        for name in self._object():
            if name not in names:
                raise self[name].error("is not part of this format; remove it, or mend its name")

    def as_list(self, most: int | None = None) -> list[Any]:
        if not isinstance(self.value, list):
            raise self.wrong("a list")
        if most is not None and len(self.value) > most:
            raise self.error(f"has {len(self.value):,} entries, and the limit is {most:,}")
        return self.value

    def each(self, most: int | None = None) -> list["Field"]:
        items = enumerate(self.as_list(most))
        return [Field(item, f"{self.path}[{n}]", self.version) for n, item in items]

    def exactly(self, length: int) -> list["Field"]:
        if len(self.as_list()) != length:
            raise self.error(f"has {len(self.value):,} entries, and must have {length:,}")
        return self.each()

    def text(self) -> str:
        if not is_text(self.value):
            raise self.wrong("a text")
        return str(self.value)

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self.wrong("true or false")
        return self.value

    def choice(self, choices: Sequence[str]) -> Any:
        if not isinstance(self.value, str) or self.value not in choices:
            raise self.wrong(quoted(choices, 30, "or"))
        return self.value

    def number(self, least: float = -math.inf) -> float:
        finite = type(self.value) in (int, float) and abs(self.value) < 1e300
        if not finite or self.value < least:
            bound = f" of at least {least:g}" if least > -math.inf else ""
            raise self.wrong(f"a finite number{bound}")
        return float(self.value)

    def whole(self, most: int = 2**63) -> int:
        if type(self.value) is not int or not 0 <= self.value <= most:
            raise self.wrong(f"a whole number from 0 to {most:,}")
        return self.value


def is_text(value: Any) -> bool:
    """Tell whether this is valid Unicode text. JSON can also spell half of a surrogate pair."""
    return isinstance(value, str) and (
        value.isascii() or value.encode(errors="replace").decode() == value
    )
