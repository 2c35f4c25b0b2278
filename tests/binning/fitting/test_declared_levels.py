"""A level of an ordered column that no row had follows its place in the order."""

import sqlite3

import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.io.storage.column import _checksum
from tests.helpers import applied, close, fit_x, rows_of

GRADES = list("ABCDEF")
ROWS = rows_of(list("ABDE"), [(2, 38), (10, 30), (10, 30), (30, 10)])


@pytest.mark.parametrize("unseen", ["neutral", "error"])
@pytest.mark.parametrize(("dtype", "ordered"), [(pl.String, GRADES), (pl.Enum(GRADES), True)])
def test_it_is_scored_with_its_neighbours(dtype, ordered, unseen):
    binning = fit_x(ROWS.cast({"x": dtype}), ordered=ordered, unseen=unseen)
    assert binning.groups == (("A",), ("B", "C", "D"), ("E", "F"))
    assert applied(binning, ["C", "F"], "woe", dtype) == close([-0.360, 1.747], 1e-3)
    [note] = binning.notes
    assert note.code == "unmet-level"
    assert "'C' and 'F'" in note


@pytest.mark.parametrize(("counts", "id"), [([(5, 35), (30, 10)], 2), ([(30, 10), (5, 35)], 1)])
def test_between_two_bins_it_joins_the_riskier(counts, id):
    binning = fit_x(rows_of(["B", "E"], counts), ordered=GRADES)
    assert applied(binning, [*GRADES, "G"]) == [1, 1, id, id, 2, 2, 0]


def test_a_special_value_that_no_row_had_is_no_neighbour():
    assert applied(fit_x(ROWS, ordered=GRADES, special_values=["F"]), ["C", "F"]) == [2, 0]


def test_a_level_that_one_fold_alone_has_keeps_its_place():
    rows = pl.concat([ROWS, pl.DataFrame({"x": ["F"], "y": [1]})])
    woe = rows.select(pl.col("x").optbin.woe("y", ordered=GRADES, folds=4))["x"]
    assert woe[-1] > 1


def test_sql_and_pmml_place_it_too(tmp_path):
    bins = ob.fit(ROWS, "y", ordered=GRADES)
    database = sqlite3.connect(":memory:")
    database.executescript("create table t (x text); insert into t values ('C'), ('F')")
    found = [row[-1] for row in database.execute(bins.to_sql("t", "sqlite"))]
    database.close()
    assert found == close([-0.360, 1.747], 1e-3)
    ob.Scorecard.fit(bins, ROWS, "y").to_pmml(path := tmp_path / "card.pmml")
    assert '"F"' in path.read_text("utf-8")


def test_bins_that_were_saved_without_it_score_as_they_did_until_a_refit():
    document = ob.fit(ROWS, "y", ordered=list("ABDE")).to_dict()
    [column] = document["columns"]
    column["ordered"] = GRADES
    column["checksum"] = _checksum(column)
    old = ob.BinningSet.from_dict(document)
    assert applied(old["x"], ["C", "F"], "woe") == [0, 0]
    later = pl.concat([ROWS, pl.DataFrame({"x": ["C"], "y": [0]})])
    assert old.refit(later, "y")["x"].groups == (("A",), ("B", "C", "D"), ("E", "F"))
