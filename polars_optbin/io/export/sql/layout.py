"""Lay pieces of SQL out in indented lines."""

from collections.abc import Sequence

WIDTH = 88
# Stands for a line break inside a quoted name, which must not be indented. No name holds a NUL.
KEPT_BREAK = "\0"


def indented(text: str) -> str:
    return "  " + text.replace("\n", "\n  ")


def stacked(items: Sequence[str], separator: str = ",") -> str:
    """Put each item on its own indented line."""
    return indented(f"{separator}\n".join(items))


def enclosed(opening: str, inside: str, closing: str = ")") -> str:
    return f"{opening}\n{indented(inside)}\n{closing}"


def listed(opening: str, items: Sequence[str], closing: str = ")", room: int = WIDTH) -> str:
    """Put items in brackets: on one line if they fit in `room`, or else on filled lines."""
    flat = f"{opening}{', '.join(items)}{closing}"
    if len(flat) <= room and "\n" not in flat:
        return flat
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) < WIDTH - 10:
            lines[-1] += f", {item}"
        else:
            lines.append(item)
    return enclosed(opening, ",\n".join(lines), closing)


def added(*terms: str) -> str:
    """Write a sum in brackets. Databases add it up from left to right."""
    flat = f"({' + '.join(terms)})"
    if len(flat) <= WIDTH - 10 and "\n" not in flat:
        return flat
    return enclosed("(", "\n+ ".join(terms))


def case(branches: Sequence[tuple[str, str]], otherwise: str, subject: str = "") -> str:
    lines = [f"WHEN {test} THEN {result}" for test, result in branches]
    return enclosed(f"CASE {subject}".rstrip(), "\n".join([*lines, f"ELSE {otherwise}"]), "END")


def select(items: Sequence[str], source: str) -> str:
    return f"SELECT\n{stacked(items)}\nFROM {source}"
