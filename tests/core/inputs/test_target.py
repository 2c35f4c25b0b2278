import math
from datetime import date

import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import F_WOE, F, applied, close, counts_of, fit_x, rows_of

ROWS = rows_of([1, 2, 3], F)
Y = pl.col("y")
TEXT = Y.replace_strict({0: "Fully Paid", 1: "Charged Off"})


def entry_points(rows, **options):
    yield lambda: fit_x(rows, **options)
    yield lambda: fit_x(rows.lazy(), **options)
    yield lambda: fit_x([rows.head(50), rows.slice(50)], **options)
    yield lambda: rows.lazy().select(pl.col("x").optbin.woe("y", **options)).collect()


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (ROWS.clear(), {}, "0 rows"),
        (ROWS.with_columns(y=0), {}, r"one class, 0 \(120 rows\)"),
        (ROWS.with_columns(Y.shift(2)), {}, "null or NaN in 2 of 120 rows.*null_target='ignore'"),
        (ROWS.with_columns((Y * 1.0).shift(3, fill_value=math.nan)), {}, "NaN in 3 of 120"),
        (ROWS.with_columns(y=pl.row_index() % 3), {}, "0, 1 and 2"),
        (ROWS.with_columns(y=pl.row_index() % 3), {"event": 1}, "0, 1 and 2"),
        (ROWS.with_columns(y=pl.row_index() / 7), {}, "values that include"),
        (
            ROWS.with_columns(TEXT),
            {},
            r"'Charged Off' \(60 rows\) and 'Fully Paid' \(60 rows\).*event= ",
        ),
        (ROWS.with_columns(Y + 1), {}, r"1 \(60 rows\) and 2 \(60 rows\).*event= "),
        (ROWS.with_columns(TEXT), {"event": "bad"}, r"'bad' never occurs.*'Charged Off' \(60"),
        (ROWS, {"event": "1"}, "'1' never occurs"),
        (ROWS, {"event": 2, "one_class": "neutral"}, "2 never occurs"),
        (ROWS.with_columns(y=date(2024, 1, 1)), {}, "dtype Date"),
        (ROWS, {"weights": Y * 0}, "no row with a value and a weight"),
        (ROWS, {"weights": Y}, "one class"),
        (ROWS, {"weights": Y - 1}, "negative.*-1"),
        (ROWS, {"weights": Y.shift(1)}, "such as null"),
        (ROWS, {"weights": 1 / Y}, "such as inf"),
        (ROWS, {"weights": TEXT}, "cast them to numbers"),
    ],
)
def test_a_bad_target_or_weight_is_an_error_with_what_was_found(rows, options, message):
    for call in entry_points(rows, **options):
        with pytest.raises(ob.OptBinError, match=message):
            call()


@pytest.mark.parametrize(
    ("target", "event"),
    [
        (Y.cast(pl.Boolean), None),
        (Y.cast(pl.Float32), None),
        (Y.cast(pl.UInt8), True),
        (Y.cast(pl.Decimal(3, 1)), None),
        (-Y + 1, 0),
        (Y == 0, False),
        (Y * 2 - 1, 1),
        (TEXT, "Charged Off"),
        (TEXT.cast(pl.Categorical), "Charged Off"),
    ],
)
def test_any_two_valued_target_works(target, event):
    assert counts_of(fit_x(ROWS.with_columns(target), event=event)) == F
    assert counts_of(ob.fit(ROWS, target, event=event)["x"]) == F


def test_ignored_rows_have_no_say_and_are_still_encoded():
    rows = pl.concat([ROWS, pl.DataFrame({"x": [9, None], "y": [None, None]})])
    woe = pl.col("x").optbin.woe("y", null_target="ignore", prior_strength=0)
    assert rows.select(woe)["x"].tail(2).to_list() == close([F_WOE[2], 0])
    assert "2 rows with a null target" in fit_x(rows, null_target="ignore").notes[0]


def test_rows_of_weight_zero_have_no_say():
    extra = pl.DataFrame({"x": [None, 50], "y": [None, 7], "w": 0})
    binning = fit_x(pl.concat([ROWS.with_columns(w=1), extra]), weights="w")
    assert counts_of(binning) == F
    assert applied(binning, [None, 50]) == [0, 3]


@pytest.mark.parametrize("values", [[1, None, -9], ["a", None, "-9"]])
def test_one_class_neutral_gives_one_bin_of_woe_zero(values):
    rows = rows_of(values, [(0, 5)] * 3)
    binning = fit_x(rows, one_class="neutral", special_values=values[2:])
    assert binning.table().select("count", "woe", "iv").rows() == [(15, 0, 0)]
    assert applied(binning, values) == [1, 1, 1]
    assert ob.BinningSet.from_dict(ob.BinningSet([binning]).to_dict())["x"] == binning
