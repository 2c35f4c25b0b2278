"""docs/notes.md lists each code that the package can give, at its level, and no other."""

import ast
import re
from collections import Counter

from tests.helpers import PACKAGE, ROOT

LEVELS = ("info", "watch", "act")


def calls_of(*names):
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text("utf-8")
        if path.name != "messages.py" and re.search(rf"\b({'|'.join(names)})\(", text):
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.Call) and getattr(node.func, "id", None) in names:
                    yield path, node


def rows_of_the_page():
    text = (ROOT / "docs/notes.md").read_text("utf-8")
    return re.findall(r"^\| `([^`]+)` \| (info|watch|act) \| [^|]+ \|$", text, re.M)


def test_the_page_and_the_source_have_the_same_codes_and_levels():
    # A code that is computed cannot be read here, and fails as a row that the page lacks.
    made = {(ast.unparse(call.args[0]).strip("'"), call.func.id) for _, call in calls_of(*LEVELS)}
    listed = set(rows_of_the_page())
    assert {"unlisted": made - listed, "unused": listed - made} == {
        "unlisted": set(),
        "unused": set(),
    }


def test_a_code_is_short_words_with_hyphens_and_has_one_row():
    codes = Counter(code for code, _ in rows_of_the_page())
    assert len(codes) > 100
    assert [c for c, n in codes.items() if n > 1 or not re.fullmatch(r"[a-z]+(-[a-z]+)*", c)] == []
