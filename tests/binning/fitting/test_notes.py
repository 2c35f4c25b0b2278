"""Warnings, skipped columns, and columns of many levels."""

import warnings

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import (
    CATEGORICAL_METHODS,
    F,
    assert_table_is_transform,
    fit_x,
    loan_book,
    rows_of,
)

LOANS = loan_book()


def test_ordinary_columns_give_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(ob.fit(LOANS, "y")) == 4


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        (["83.70%", "9.40%", "0%"], "percent sign"),
        (["1,5", "2,25", "3"], "comma"),
        (["29.85", "1889.5", " "], "blanks"),
        (["$5", "$10", "$20"], "currency"),
        (["1", "2", "NA"], "'NA'"),
    ],
)
def test_numbers_stored_as_text_are_levels_with_a_warning(levels, cause):
    rows = rows_of(levels, F)
    with pytest.warns(ob.OptBinWarning, match=f"'x'.*numbers stored as text.*{cause}") as caught:
        assert len(fit_x(rows).groups) == 3
    assert caught[0].filename.endswith("helpers.py")
    with pytest.warns(ob.OptBinWarning, match=cause):
        rows.select(pl.col("x").optbin.woe("y"))
    assert fit_x(rows, categorical=True).notes == ()


@pytest.mark.parametrize(
    "identifier",
    [pl.row_index() + 1000, pl.format("id{}", pl.row_index() * 9 // 10)],
    ids=["number", "text"],
)
def test_an_identifier_gets_a_warning(identifier):
    with pytest.warns(ob.OptBinWarning, match="'x'.*identifier"):
        fit_x(LOANS.with_columns(x=identifier))


UNBINNABLE = {
    "id": pl.format("id{}", pl.row_index()),
    "list": pl.concat_list("age"),
    "blob": pl.lit(b"x"),
}


@pytest.mark.parametrize("lazy", [False, True])
def test_columns_that_cannot_be_binned_are_skipped_with_one_warning(lazy):
    rows = LOANS.with_columns(**UNBINNABLE)
    with pytest.warns(ob.OptBinWarning, match="'id'.*'list'.*'blob'") as caught:
        bins = ob.fit(rows.lazy() if lazy else rows, "y")
    assert len(caught) == 1
    assert list(bins.skipped) == list(UNBINNABLE)
    assert "repeats" in bins.skipped["id"]
    with pytest.raises(KeyError, match="was skipped"):
        bins["id"]


@pytest.mark.parametrize("name", UNBINNABLE)
def test_they_are_an_error_when_named(name):
    rows = LOANS.with_columns(**UNBINNABLE)
    with pytest.raises(ob.OptBinError, match=f"'{name}' cannot be binned"):
        ob.fit(rows, "y", [name, "age"])
    with pytest.raises(ob.OptBinError, match=f"'{name}' cannot be binned"):
        rows.select(pl.col(name).optbin.woe("y"))


@pytest.mark.parametrize("lazy", [False, True])
def test_past_the_limit_on_levels_a_column_is_refused(lazy):
    rows = pl.select(x=pl.int_range(1_200_000), y=pl.int_range(1_200_000) % 2)
    with pytest.raises(ob.OptBinError, match="more than 1,048,576 levels"):
        fit_x(rows.lazy() if lazy else rows, categorical=True)


@pytest.mark.parametrize("method", CATEGORICAL_METHODS)
def test_a_hundred_thousand_levels_fit_apply_and_print(method):
    generator = np.random.default_rng(0)
    level = generator.permutation(np.arange(600_000) % 100_000)
    rows = pl.DataFrame({"x": level, "y": generator.random(level.size) < (level % 5 + 1) / 7})
    rows = rows.with_columns(x=pl.format("shop{}", "x"))
    binning = fit_x(rows, method=method)
    assert sum(map(len, binning.groups)) == 100_000
    assert_table_is_transform(binning, rows)
    assert binning.table()["bin"].str.len_chars().max() < 300
    assert len(repr(binning)) < 4000


def test_weights_do_not_hide_an_identifier():
    rows = LOANS.with_columns(id=UNBINNABLE["id"])
    assert list(ob.fit(rows, "y", weights=pl.col("year") - 2019.5).skipped) == ["id"]


@pytest.mark.parametrize(
    ("cells", "collapses"),
    [([(24, 16), (94, 846), (1, 19)], True), ([(36, 4), (45, 425), (49, 421), (1, 19)], False)],
)
def test_the_note_gives_the_iv_that_the_cutoff_cost_and_one_that_keeps_it(cells, collapses):
    rows = rows_of(list("abcd")[: len(cells)], cells)
    binning, lower = fit_x(rows), fit_x(rows, bin_cutoff=0.04)
    assert (binning.total_iv == 0) == collapses
    told = f"cost {lower.total_iv - binning.total_iv:.4g} of IV; bin_cutoff=0.04 keeps it"
    assert told in binning.notes[-1]
    assert lower.total_iv > 0.4
    assert not any("keeps it" in note for note in lower.notes)


def test_a_collapse_under_a_papers_trend_names_the_one_to_try():
    rows = rows_of([1, 2, 3, 4], [(1, 19), (15, 5), (10, 10), (9, 11)])
    binning = fit_x(rows, method="ubsd")
    assert binning.cutpoints == ()
    assert (
        "Try monotonicity_direction='increasing', which raises the IV to 1.08" in binning.notes[0]
    )


@pytest.mark.parametrize(
    ("codes", "named"),
    [([-9], "-9"), ([-9, -8], "-9 and -8"), ([999], "999"), ([0], None), ([100], None), ([], None)],
)
def test_a_frequent_value_far_outside_the_rest_gets_a_note(codes, named):
    cells = [(n // 20 + 2, 17) for n in range(101)] + [(20, 80)] * len(codes)
    rows = rows_of([*range(101), *codes], cells)
    notes = [note for note in fit_x(rows).notes if "special_values" in note]
    assert [f"the value {named}, far outside" in note for note in notes] == [True] * bool(named)
    assert not any("far outside" in note for note in fit_x(rows, special_values=codes).notes)


@pytest.mark.parametrize(
    "options", [{"groups": [["Mortgage"], ["RENT"]]}, {"special_values": ["Mortgage"]}], ids=str
)
def test_a_given_level_that_the_data_spells_otherwise_is_a_warning(options):
    rows = rows_of(["MORTGAGE", "RENT", "OWN"], [(10, 30), (20, 20), (30, 10)])
    with pytest.warns(ob.OptBinWarning, match="'Mortgage' beside 'MORTGAGE'"):
        fit_x(rows, **options)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("min_bin_size", "bin_cutoff"),
        ("special_codes", "special_values"),
        ("bin_num_limit", "max_bins"),
    ],
)
def test_an_option_of_a_peer_gets_our_name_for_it(theirs, ours):
    with pytest.raises(ob.OptBinError, match=f"here it is {ours}"):
        pl.col("x").optbin.woe("y", **{theirs: 0.1})


def test_one_kind_of_warning_is_silenced_by_its_code_and_its_note_stays():
    rows = loan_book(500).with_row_index("loan_id").with_columns(leak="y")
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.filterwarnings("ignore", r".*\[possible-leak]$", ob.OptBinWarning)
        bins = ob.fit(rows, "y", ["leak", "loan_id"], min_bins=1)
    codes = {each.message.code for each in caught}
    assert "identifier" in codes
    assert "possible-leak" not in codes
    assert "possible-leak" in [note.code for note in bins["leak"].notes]


def test_a_column_that_is_dropped_for_a_reason_is_not_left_in_a_pair_in_silence():
    bins = ob.fit(loan_book(500), "y", ["age", "income"], pairs=[("age", "income")])
    with pytest.warns(ob.OptBinWarning, match="'age_x_income' still reads 'age'"):
        bins.drop("age", reason="policy forbids it")
    with warnings.catch_warnings(action="error"):
        left = bins.drop("age", "age_x_income", reason="policy forbids it")
    assert (list(left), list(left.skipped)) == (["income"], ["age", "age_x_income"])


@pytest.mark.parametrize("reason", ["", " ", 3, ["why"]])
def test_a_reason_to_drop_a_column_is_a_text(reason):
    with pytest.raises(ob.OptBinError, match="give a text that says why"):
        ob.fit(loan_book(500), "y", "age").drop("age", reason=reason)


def test_no_limit_costs_iv_where_the_only_event_is_a_missing_value():
    rows = pl.DataFrame({"x": [1, 2, 3, None], "y": [0, 0, 0, 1], "w": [1, 100, 100, 100]})
    notes = fit_x(rows, weights="w", missing="nearest", special_values=[3]).notes
    assert [note for note in notes if " cost " in note] == []
