"""The `refit` call that repeats a set of edits, as Python source."""

import json
import math
from collections.abc import Mapping
from typing import Any

_IMPORTS = {
    "datetime": "import datetime",
    "decimal": "from decimal import Decimal",
    "numpy": "import numpy as np",
    "zoneinfo": "import zoneinfo",
}
_WIDTH = 80


def refit_call(target: object, weights: object, overrides: Mapping[str, Mapping[str, Any]]) -> str:
    """Write the call. The user defines `bins`, `data`, and a target or weights with no name."""
    needed: set[str] = set()

    def literal(value: Any) -> str:
        if isinstance(value, str):
            return json.dumps(value, ensure_ascii=False) if value.isprintable() else repr(value)
        if isinstance(value, list):
            return f"[{', '.join(map(literal, value))}]"
        if isinstance(value, float) and math.isinf(value):
            return f'float("{value}")'
        needed.update(type(each).__module__ for each in (value, getattr(value, "tzinfo", None)))
        return repr(value)

    def entry(name: str, options: Mapping[str, Any]) -> list[str]:
        pairs = ", ".join(f"{literal(key)}: {literal(value)}" for key, value in options.items())
        if len(pairs) <= _WIDTH or "groups" not in options:
            return [f"    {literal(name)}: {{{pairs}}},"]
        groups = (f"        {literal(group)}," for group in options["groups"])
        return [f'    {literal(name)}: {{"groups": [', *groups, "    ]},"]

    call = f"bins.refit(data, {literal(target) if isinstance(target, str) else 'target'}"
    if weights is not None:
        call += f", weights={literal(weights) if isinstance(weights, str) else 'weights'}"
    entries = [line for each in overrides.items() for line in entry(*each)]
    lines = [f"{call}, overrides={{", *entries, "})"] if entries else [f"{call})"]
    imports = [line for module, line in _IMPORTS.items() if module in needed]
    return "\n".join([*imports, "", *lines] if imports else lines)
