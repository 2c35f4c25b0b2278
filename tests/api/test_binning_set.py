import copy
import pickle

import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import F, close, loan_book, rows_of

LOANS = loan_book()
BINS = ob.fit(LOANS, "y")


def test_the_summary_ranks_the_columns():
    summary = BINS.summary()
    expected = "column method n_bins total_iv gini ks trend missing_share notes"
    assert " ".join(summary.columns) == expected
    assert summary["total_iv"].is_sorted(descending=True)
    assert summary["column"][0] == "income"
    assert summary["missing_share"][0] == close(LOANS["income"].is_null().mean())
    assert BINS.table().filter(column="age").drop("column").equals(BINS["age"].table())


def test_select_and_replace_give_new_sets():
    assert list(BINS.select("year", "age")) == ["year", "age"]
    assert (
        list(BINS.select(top=1)) == list(BINS.select(min_iv=BINS["income"].total_iv)) == ["income"]
    )
    assert "income" not in BINS.select(max_iv=0.3)
    merged = BINS["age"].merge(1, 2)
    assert BINS.replace(merged) == {**BINS, "age": merged} != BINS
    assert list(BINS.replace(merged)) == list(BINS)
    with pytest.raises(ob.OptBinError, match="did you mean 'age'"):
        BINS.select("agee")
    with pytest.raises(ob.OptBinError, match="not BinningSet"):
        BINS.replace(BINS)


def test_an_empty_set_works():
    empty = BINS.select(min_iv=99)
    assert empty.summary().height == empty.table().height == empty.psi(LOANS).height == 0
    assert empty.transform(LOANS).equals(LOANS)


@pytest.mark.parametrize("value", [BINS, BINS["housing"]], ids=["set", "binning"])
def test_they_are_immutable_picklable_values(value):
    for twin in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value)):
        assert twin == value
        assert hash(twin) == hash(value)
    with pytest.raises(AttributeError, match="immutable"):
        value.name = "other"


def test_transform_is_native_and_lets_filters_and_projections_reach_the_scan(tmp_path):
    LOANS.write_parquet(tmp_path / "loans.parquet")
    scan = pl.scan_parquet(tmp_path / "loans.parquet")
    for scored in (BINS.transform(scan), scan.with_columns(BINS.exprs())):
        plan = scored.filter(pl.col("year") == 2021).select("income_woe", "housing_woe").explain()
        assert "python_udf" not in plan
        assert "PROJECT 3/5 COLUMNS" in plan
        assert "SELECTION" in plan
        scored.sink_parquet(tmp_path / "scored.parquet")
        assert pl.read_parquet(tmp_path / "scored.parquet").equals(BINS.transform(LOANS))


def test_transform_needs_no_target_and_no_rows():
    assert BINS.transform(LOANS.drop("y").clear(), "bin").schema["age_bin"] == pl.Enum


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BINS.transform(LOANS.drop("age")), "no column 'age'"),
        (lambda: BINS.transform(BINS.transform(LOANS)), "'income_woe'.*overwritten"),
        (lambda: BINS.transform(LOANS, "score"), "'woe', 'bin', 'index' or 'event_rate'"),
        (lambda: pl.col("age").optbin.apply(BINS), "one column's Binning"),
    ],
)
def test_wrong_scoring_is_an_error(call, message):
    with pytest.raises(ob.OptBinError, match=message):
        call()


def test_they_print_as_tables_in_which_text_stays_text():
    bins = ob.fit(rows_of(["<b>", "&", "c"], F).rename({"x": "<i>"}), "y")
    for value in (bins, bins["<i>"]):
        assert "<i>" in repr(value)
        assert "<table>" in value._repr_html_()
        assert "<i>" not in value._repr_html_()
    assert "&lt;b&gt;" in bins["<i>"]._repr_html_()
