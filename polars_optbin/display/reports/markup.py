"""HTML in which all text is escaped, unless it was built here."""

from collections.abc import Iterable
from html import escape


class Markup(str):
    """Text that is HTML already."""

    __slots__ = ()


def printable(text: str) -> str:
    """Replace control characters by their escapes, since neither SVG nor HTML can hold them."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\u00a0" else repr(c)[1:-1] for c in text)


def join(parts: Iterable[str]) -> Markup:
    """Concatenate the parts, escaping each that is not `Markup`."""
    return Markup("".join(p if isinstance(p, Markup) else escape(printable(p)) for p in parts))


def between(separator: str, parts: Iterable[str]) -> list[str]:
    """Return the parts with the separator between each two."""
    return [each for part in parts for each in (separator, part)][1:]


def tag(name: str, *children: str, **attributes: str | None) -> Markup:
    """Build an element. Write the attribute `class` as `class_`, and a hyphen as `_`."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(printable(value))}"'
        for key, value in attributes.items()
        if value
    )
    return Markup(f"<{name}{listed}>{join(children)}</{name}>")


def bullets(items: Iterable[str]) -> Markup:
    listed = [tag("li", item) for item in items]
    return tag("ul", *listed) if listed else Markup()


def table(head: Iterable[Markup], rows: Iterable[Markup]) -> Markup:
    return tag("table", tag("thead", tag("tr", *head)), tag("tbody", *rows))
