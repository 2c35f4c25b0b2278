"""Every example runs: those of the docstrings, the README, the manual and examples/."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from typing import NoReturn

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.api.namespace import ExprNamespace, FrameNamespace
from polars_optbin.sklearn import ScorecardClassifier, WoEBinner
from tests.helpers import ROOT, loan_book

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def public_objects():
    for owner in [
        *(getattr(ob, name) for name in ob.__all__),
        ExprNamespace,
        FrameNamespace,
        WoEBinner,
        ScorecardClassifier,
    ]:
        yield owner.__name__, owner
        ours = [c for c in getattr(owner, "__mro__", ()) if c.__module__.startswith(ob.__name__)]
        parameters = getattr(owner, "__dataclass_fields__", ())
        for name in [name for each in ours for name in vars(each) if name not in parameters]:
            if not name.startswith("_") and not name.endswith("_request"):
                yield f"{owner.__name__}.{name}", getattr(owner, name)


@pytest.fixture(scope="module")
def context():
    loans = loan_book(5000).drop("year").rename({"y": "default"}).filter(pl.col("age") > 0)
    bins = ob.fit(loans, "default")
    card = ob.Scorecard.fit(bins, loans, "default")
    return {"pl": pl, "np": np, "ob": ob, "loans": loans, "bins": bins, "card": card}


@pytest.mark.parametrize("name", dict(public_objects()))
def test_every_public_docstring_has_an_example_that_runs(name, context, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(dict(public_objects())[name])
    examples = doctest.DocTestParser().get_doctest(text, dict(context), name, None, None)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted
    assert not failed


@pytest.mark.parametrize("name", [n for n, each in public_objects() if inspect.isroutine(each)])
def test_every_public_function_tells_its_parameters_and_its_result(name):
    function = dict(public_objects())[name]
    text, signature = inspect.getdoc(function), inspect.signature(function)
    # `card.score(data)` and its like take an argument only to refuse it.
    taken = [p for p in signature.parameters.values() if p.annotation is not NoReturn]
    assert "Parameters\n---" in text or {each.name for each in taken} <= {"self"}
    assert "Returns\n---" in text or signature.return_annotation is None


def run(*arguments, folder):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def code_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))


@pytest.fixture(scope="module")
def tutorials_start(tmp_path_factory):
    """The files that the tutorial's first block writes, which the other pages use."""
    text, folder = (ROOT / "docs/tutorial.md").read_text("utf-8"), tmp_path_factory.mktemp("start")
    run("-c", re.search(r"```python\n(.*?)```", text, re.S)[1], folder=folder)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
def test_each_page_runs_from_start_to_end_and_prints_what_it_shows(page, tutorials_start, tmp_path):
    if page.name not in ("README.md", "tutorial.md"):
        shutil.copytree(tutorials_start, tmp_path, dirs_exist_ok=True)
    printed = run("-X", "utf8", "-c", code_of(page), folder=tmp_path)
    for shown in re.findall(r"^```text\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        assert shown in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    def leads_somewhere(name, anchor):
        path = page.parent / name if name else page
        if not (anchor and path.exists()):
            return path.exists()
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
        return anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]

    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    assert [link for link in links if not leads_somewhere(*link)] == []


def test_the_commands_of_the_readme_work_in_order(tmp_path):
    """.ci/run calls the two of the set-up."""
    set_up, *others = (
        [shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines()]
        for block in re.findall(r"^```sh\n(.*?)^```", PAGES[0].read_text("utf-8"), re.M | re.S)
    )
    assert set_up == [["make", "demo"], ["make", "test"]]
    for line in (line for block in others for line in block):
        match line:
            case ["python", script, *arguments] if script.startswith("examples/"):
                run("-X", "utf8", ROOT / script, *arguments, folder=tmp_path)
            case ["optbin", *arguments]:
                run("-X", "utf8", "-m", "polars_optbin", *arguments, folder=tmp_path)


def test_the_reference_names_every_option_member_and_argument():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", text))))
    names = set(ob.Options.__annotations__)
    for name, member in public_objects():
        if not name.startswith(("WoEBinner.", "ScorecardClassifier.", "ExprNamespace", "Frame")):
            names.add(name.rpartition(".")[2])
            if inspect.isroutine(member):
                names |= set(inspect.signature(member).parameters) - {"self"}
    assert sorted(names - listed) == []


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("demo", "synthetic|WoE|held-out"),
        ("review_bins", "were merged"),
        pytest.param("on_a_cluster", "Scored 200,000", marks=pytest.mark.slow),
    ],
)
def test_the_example_scripts_run(script, expected, tmp_path):
    printed = run("-X", "utf8", ROOT / "examples" / f"{script}.py", folder=tmp_path)
    assert all(re.search(words, printed, re.I) for words in expected.split("|"))
