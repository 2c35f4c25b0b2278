"""The package as a whole: what it needs, and which way its imports point."""

import ast
import os
import subprocess
import sys
import sysconfig
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

import polars_optbin as ob
from tests.helpers import DATA, PACKAGE, ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
# Each of these may import only those before it.
LAYERS = """
    version messages errors
    core core.arrays core.limits core.checks core.options core.values core.kernels core.targets
    core.inputs
    binning binning.counting binning.methods binning.bins binning.encoding binning.fitting
    scorecard scorecard.design scorecard.regression scorecard.selection scorecard.smooth
    scorecard.card scorecard.validation scorecard.training
    io io.storage io.reader io.peers io.export
    display display.reports display.editor
    api sklearn cli __init__ __main__
""".split()  # noqa: SIM905


def layer_of(parts):
    """The place in LAYERS of a module, from the parts of its name within the package."""
    if len(parts) > 1 and parts[1] != "__init__" and f"{parts[0]}." in " ".join(LAYERS):
        return LAYERS.index(".".join(parts[:2]))
    return LAYERS.index(parts[0] if parts else "__init__")


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{each.name}" for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


def test_imports_point_one_way():
    backward = [
        (path.name, module)
        for path in PACKAGE.rglob("*.py")
        for module in imported_modules(path)
        if module.split(".")[0] == "polars_optbin"
        and layer_of(module.split(".")[1:])
        > layer_of(path.relative_to(PACKAGE).with_suffix("").parts)
    ]
    assert backward == []


def test_the_tree_has_at_most_ten_packages_and_the_tests_mirror_it():
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    tested = {path.parent.name for path in ROOT.glob("tests/*/__init__.py")}
    assert len(packages) <= 10
    assert tested - {"releases"} == packages


def test_the_extra_all_has_every_extra_for_users_but_spark():
    extras = dict(PROJECT["project"]["optional-dependencies"])
    everything = extras.pop("all")
    apart = ("spark", "test", "docs", "lint", "bench")
    for_users = [needs for name, needs in extras.items() if name not in apart]
    assert set(everything) == {need for needs in for_users for need in needs}


def test_each_requirement_of_users_has_a_lowest_version_for_ci_to_try():
    project = PROJECT["project"]
    needs = project["dependencies"] + project["optional-dependencies"]["all"]
    assert [need for need in needs if ">=" not in need] == []


@pytest.mark.skipif("OPTBIN_SOURCE" not in os.environ, reason=".ci/run builds and tests the wheel")
def test_the_wheel_is_what_runs_and_holds_each_file_of_the_source():
    assert PACKAGE.parent.samefile(sysconfig.get_path("platlib"))
    assert ob.backend() == "compiled"
    source = Path(os.environ["OPTBIN_SOURCE"])
    written = {p.relative_to(source) for p in source.glob("polars_optbin/**/*") if p.is_file()}
    installed = {Path(p) for p in metadata.files("polars-optbin") if p.parts[0] == PACKAGE.name}
    assert {p for p in installed if p.suffix not in (".so", ".pyd", ".pyc")} == written


WITHOUT_EXTRAS = """
import sys

for name in "altair vl_convert sklearn scipy sqlglot tqdm pandas pyarrow dask".split():
    sys.modules[name] = None
for name in "cloudpickle xlsxwriter anywidget openpyxl xlrd pyreadstat".split():
    sys.modules[name] = None

import importlib, numpy, polars as pl, polars_optbin as ob

rows = pl.DataFrame({"x": [1, 1, 2, 2] * 5, "s": list("abab") * 5, "y": [0, 0, 1, 0] * 5})
rows.lazy().select(pl.col("x", "s").optbin.woe("y", folds=2)).collect()
bins = ob.fit(rows.lazy(), "y")
bins.save("bins.json")
ob.load("bins.json").transform(rows), bins.evaluate(rows, "y"), repr(bins), bins._repr_html_()
ob.Scorecard.fit(bins, rows, "y")
card = ob.load(sys.argv[1] + "/version_1.json")
pl.read_parquet(sys.argv[1] + "/version_1_scores.parquet").select(card.score(), card.reasons())

for call in (
    bins["x"].plot,
    lambda: bins.report("report.html"),
    lambda: bins.to_sql("loans"),
    lambda: importlib.import_module("polars_optbin.sklearn"),
    lambda: ob.fit(rows, "y", progress=True),
    lambda: bins.to_excel("bins.xlsx"),
    lambda: bins.edit(rows, "y"),
    lambda: ob.fit(rows, "y", target_type="continuous", max_pvalue=0.5),
):
    try:
        call()
    except ImportError as error:
        print(str(error).split("the extra ")[1].split(":")[0])
"""


def test_with_no_extras_the_core_works_and_the_rest_names_its_extra(tmp_path):
    printed = subprocess.check_output(
        [sys.executable, "-c", WITHOUT_EXTRAS, DATA], cwd=tmp_path, text=True
    )
    assert printed.replace("'", "").split() == [
        "plot",
        "report",
        "sql",
        "sklearn",
        "progress",
        "excel",
        "editor",
        "stats",
    ]
