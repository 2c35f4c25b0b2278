"""Pieces of SQL, set in lines."""

from collections.abc import Sequence

WIDTH = 88
# Stands for a line break inside a quoted name, which must not be indented. No name holds a NUL.
KEPT_BREAK = "\0"


def indented(text: str) -> str:
    return "  " + text.replace("\n", "\n  ")


def stacked(items: Sequence[str], separator: str = ",") -> str:
    """Each item on its own indented line."""
    return indented(f"{separator}\n".join(items))


def enclosed(opening: str, inside: str, closing: str = ")") -> str:
    return f"{opening}\n{indented(inside)}\n{closing}"


def listed(opening: str, items: Sequence[str], closing: str = ")", room: int = WIDTH) -> str:
    """Items in brackets: on one line if they fit in `room`, and otherwise on filled lines."""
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


def added(left: str, right: str) -> str:
    flat = f"({left} + {right})"
    if len(flat) <= WIDTH - 10 and "\n" not in flat:
        return flat
    return enclosed("(", f"{left}\n+ {right}")


def case(branches: Sequence[tuple[str, str]], otherwise: str, subject: str = "") -> str:
    lines = [f"WHEN {test} THEN {result}" for test, result in branches]
    return enclosed(f"CASE {subject}".rstrip(), "\n".join([*lines, f"ELSE {otherwise}"]), "END")


def select(items: Sequence[str], source: str) -> str:
    return f"SELECT\n{stacked(items)}\nFROM {source}"
