"""Wrong options, and the options of many columns."""

import ast
import math
from datetime import date
from pathlib import Path

import polars as pl
import polars.selectors as cs
import pytest

import polars_optbin as ob
from polars_optbin.binning.methods.registry import METHODS, NAMES
from tests.helpers import F, fit_x, loan_book, rows_of

LOANS = loan_book()


def never_read():
    def fail(_):
        raise AssertionError("the data was read")

    return rows_of([1, 2, 3], F).lazy().map_batches(fail)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_bin": 4}, "did you mean 'max_bins'"),
        ({"min_bins": 6, "max_bins": 5}, "min_bins=6 is above max_bins=5"),
        ({"bin_cutoff": 5}, "0.05 for 5%"),
        ({"bin_cutoff": math.nan}, "bin_cutoff"),
        ({"max_bins": 2.5}, "whole number"),
        ({"max_bins": True}, "whole number"),
        ({"max_bins": 10**6}, "from 1 to 100"),
        ({"max_n_prebins": 10**6}, "from 2 to 2,048"),
        ({"max_n_prebins": 2048, "max_bins": 100}, "the limit is"),
        ({"max_n_prebins": 3, "min_bins": 4}, "below min_bins"),
        ({"method": "tree"}, "'optimal', 'udt', 'ubsd', 'sab', 'chimerge'"),
        ({"laplace_smoothing": 1}, "does not apply to method 'optimal'"),
        ({"method": "udt", "max_pvalue": 0.1}, "applies to 'optimal'"),
        ({"method": "ubsd", "monotonicity_direction": "peak"}, "applies to 'optimal'"),
        ({"method": "sab", "cooling_rate": 1}, "between 0 and 1"),
        ({"seed": 1}, "number of folds"),
        ({"cutpoints": [2, 1]}, "ascending"),
        ({"cutpoints": [1, 1]}, "no repeats"),
        ({"cutpoints": [1, math.nan]}, "finite"),
        ({"cutpoints": [-math.inf, 1]}, "inner edges"),
        ({"cutpoints": [1, date(2024, 1, 1)]}, "one type"),
        ({"cutpoints": 3}, "a list"),
        ({"groups": [["a"], ["b", "a"]]}, "'a' twice"),
        ({"groups": ["a", "b"]}, "list of lists"),
        ({"special_values": [1, 1.0]}, "twice"),
        ({"special_values": [None]}, "option 'missing'"),
        ({"special_values": {"Missing": [1]}}, "labels other than"),
        ({"event": [1]}, "one value"),
        ({"unseen": "zero"}, "'neutral'"),
    ],
)
def test_wrong_options_raise_at_the_call(options, message):
    with pytest.raises(ob.OptBinError, match=message):
        pl.col("x").optbin.woe("y", **options)
    with pytest.raises(ob.OptBinError, match=message):
        ob.fit(never_read(), "y", **options)


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ("age", {"method": "sab"}),
        ("age", {"groups": [[1]]}),
        ("age", {"missing": "category"}),
        ("age", {"min_category_count": 3}),
        ("age", {"special_values": ["n/a"]}),
        ("age", {"cutpoints": [date(2024, 1, 1)]}),
        ("housing", {"method": "ubsd"}),
        ("housing", {"cutpoints": [1]}),
        ("housing", {"monotonicity_direction": "increasing"}),
        ("housing", {"categorical": False}),
        ("housing", {"special_values": ["own"], "groups": [["own"]]}),
    ],
)
def test_an_option_that_cannot_apply_is_never_ignored(column, options):
    for call in (
        lambda: LOANS.select(pl.col(column).optbin.woe("y", **options)),
        lambda: ob.fit(LOANS, "y", column, **options),
        lambda: ob.fit(LOANS, "y", overrides={column: options}),
        lambda: ob.fit(LOANS, "y", overrides={cs.by_name(column): options}),
    ):
        with pytest.raises(ob.OptBinError, match=f"column '{column}'"):
            call()


def test_a_default_bound_on_the_bins_yields_to_a_given_one():
    rows = rows_of(list(range(8)), [(10 * n, 90 - 10 * n) for n in range(1, 9)])
    assert fit_x(rows, method="udt", max_bins=2).table().height == 2
    assert fit_x(rows, min_bins=7).table().height == 7
    assert fit_x(rows, max_bins=1).table().height == 1


def test_a_shared_option_reaches_the_columns_that_can_take_it():
    bins = ob.fit(LOANS, "y", method="ubsd", missing="separate", special_values=[-999, "rent"])
    assert {name: each.method for name, each in bins.items()} == {
        "income": "ubsd",
        "age": "ubsd",
        "housing": "optimal",
        "year": "ubsd",
    }
    assert "'ubsd' cannot take" in bins["housing"].notes[0]
    assert bins.table().filter(kind="special")["bin"].to_list() == ["-999", "rent"]


def test_a_name_wins_over_a_selector_and_a_selector_over_the_shared_options():
    overrides = {"age": {"max_bins": 4}, cs.numeric(): {"max_bins": 3, "unseen": "null"}}
    bins = ob.fit(LOANS, "y", ["income", "age", "housing"], max_bins=2, overrides=overrides)
    assert [each.table().filter(kind="regular").height for each in bins.values()] == [3, 4, 2]
    assert bins["age"] == ob.fit(LOANS, "y", "age", max_bins=4, unseen="null")["age"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"overrides": {"agee": {"max_bins": 3}}}, "did you mean 'age'"),
        ({"overrides": {"age": {"max_bin": 3}}}, "override for 'age'.*'max_bins'"),
        ({"overrides": {"age": {"event": 0}}}, "pass it to fit"),
        ({"overrides": {"age": 3}}, "dict of options"),
        ({"columns": ["incom"]}, "did you mean 'income'"),
        ({"columns": ["age", "y"]}, r"pl.exclude\('y'\)"),
        ({"columns": cs.numeric()}, r"pl.exclude\('y'\)"),
        ({"columns": cs.date()}, "no column to bin"),
        ({"columns": pl.col("age") * 2}, "with_columns"),
        ({"target": "Y"}, "no target column 'Y'"),
        ({"target": LOANS["y"]}, "not Series"),
        ({"target": pl.col("age", "y")}, "gives 2 columns"),
        ({"target": pl.col("y").filter(pl.col("age") > 50)}, "filter the frame"),
        ({"weights": "w"}, "no weights column 'w'"),
        ({"executor": 4}, "no submit"),
        ({"folds": 5}, "only to .optbin.woe"),
    ],
)
def test_wrong_arguments_of_fit(arguments, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.fit(LOANS, **{"target": "y"} | arguments)


def test_by_default_the_columns_of_the_target_and_the_weights_are_left_out():
    bins = ob.fit(LOANS, (pl.col("y") == 1) & (pl.col("age") > 0), weights=pl.col("year") - 2000)
    assert list(bins) == ["income", "housing"]


def test_the_table_of_methods_and_the_options_name_the_same_things():
    assert {name for method in METHODS for name in method.defaults} == set(
        ob.Options.__annotations__
    )


def test_no_code_outside_the_registry_names_a_method():
    def names_one(path):
        texts = (n.value for n in ast.walk(ast.parse(path.read_bytes())) if type(n) is ast.Constant)
        return any(text in NAMES for text in texts)

    sources = Path(ob.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if names_one(path)] == ["registry.py"]


def test_so_are_those_that_the_target_reads_through_a_selector():
    target = ((cs.by_name("y").as_expr() == 1) & (pl.col("age") > 0)).alias("outcome")
    assert list(ob.fit(LOANS, target)) == ["income", "housing", "year"]
