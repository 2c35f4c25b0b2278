"""With `round_cuts`, the best bins whose cuts are round values."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import combinations

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import (
    ORDERED,
    F,
    assert_hard_constraints,
    assert_table_is_transform,
    fit_x,
    rows_of,
)

X = pl.col("x")
SIZES = [4000, 130_000]
both_sides = pytest.mark.parametrize("closed", ["right", "left"])


def book(shape, rows=4000, seed=0):
    """The risk rises with x, which is `shape` of a standard normal value."""
    generator = np.random.default_rng(seed)
    z = generator.normal(size=rows)
    y = (generator.logistic(size=rows) < 1.2 * z - 1).astype(int)
    return pl.DataFrame({"x": z, "y": y}).with_columns(x=shape)


def stepped(values, *steps):
    """The event rate is 1/8, and rises by 2/8 after each of the `steps`."""
    rows = pl.DataFrame({"x": values}).join(pl.DataFrame({"n": range(8)}), how="cross")
    eighths = pl.sum_horizontal(2 * (step < X).cast(pl.Int8) for step in steps)
    return rows.select("x", y=(pl.col("n") <= eighths).cast(pl.Int8))


def assert_as_good_on_new_rows(rounded, free, shape):
    new = book(shape, 20_000, seed=1)
    ours, theirs = (new.select(pl.corr(X.optbin.apply(b), "y")).item() for b in (rounded, free))
    assert ours > 0.98 * theirs


def digits(cut):
    return len(Decimal(str(cut)).normalize().as_tuple().digits)


INCOME = (10.5 + X / 2).exp()
WIDE = {
    "float": INCOME,
    "signed": X,
    "tiny": (X - 20).exp(),
    "Float32": (X / 2).exp().cast(pl.Float32),
    "integer": (100 * INCOME).cast(pl.Int64),
    "UInt64": (100 * INCOME).cast(pl.UInt64),
    "Decimal": INCOME.cast(pl.Decimal(12, 2)),
    "spike": pl.when(X > 0).then(X).otherwise(0),
    "infinite": pl.when(X.abs() < 3).then(X).otherwise(X * np.inf),
}


@both_sides
@pytest.mark.parametrize("rows", SIZES)
@pytest.mark.parametrize("shape", WIDE)
def test_cuts_have_two_digits_and_cost_little(shape, rows, closed):
    frame = book(WIDE[shape], rows)
    rounded, free = (fit_x(frame, round_cuts=each, closed=closed) for each in (True, False))
    assert len(rounded.cutpoints) == 4
    assert max(map(digits, rounded.cutpoints)) <= 2
    assert_as_good_on_new_rows(rounded, free, WIDE[shape])
    assert_table_is_transform(rounded, frame)
    assert_hard_constraints(rounded)


@both_sides
@pytest.mark.parametrize("rows", SIZES)
@pytest.mark.parametrize(
    ("shape", "step"),
    [
        (700 + 25 * X, "5"),
        ((2005 + 5 * X).cast(pl.Int16), "1"),
        (1 + X / 1e6, "1e-7"),
        ((1.7e15 + 1e9 * X).cast(pl.Int64), "1e8"),
        (pl.when(X > 1).then(1020 + 10 * X).otherwise(0), "0.5"),
    ],
)
def test_a_narrow_range_gets_a_finer_step(shape, step, rows, closed):
    frame = book(shape, rows)
    rounded, free = (fit_x(frame, round_cuts=each, closed=closed) for each in (True, False))
    assert all(Decimal(str(cut)) % Decimal(step) == 0 for cut in rounded.cutpoints)
    assert_as_good_on_new_rows(rounded, free, shape)
    assert_table_is_transform(rounded, frame)


@both_sides
@pytest.mark.parametrize("dtype", ORDERED, ids=str)
def test_a_few_values_of_any_dtype_keep_their_cuts(dtype, closed):
    frame = rows_of(ORDERED[dtype], F, dtype)
    binning = fit_x(frame, round_cuts=True, closed=closed)
    assert binning.table()["count_pos"].to_list() == [10, 20, 30]
    assert_table_is_transform(binning, frame)


@pytest.mark.parametrize(
    ("values", "closed", "cuts"),
    [
        ([0, 1], "right", (0,)),
        ([0.0, 1.0], "left", (1,)),
        ([101, 102, 7001], "right", (101, 4000)),
        ([-np.inf, 3.0, np.inf], "right", (0, 4)),
    ],
)
def test_flags_codes_and_extremes_keep_their_cuts(values, closed, cuts):
    frame = rows_of(values, F[: len(values)])
    assert fit_x(frame, round_cuts=True, closed=closed).cutpoints == cuts


@both_sides
def test_values_beyond_the_two_digit_ones_keep_their_cuts(closed):
    for values in ([1e-300, 2e-300, 1e300], [-1e308, 1e200, 1.7e308]):
        assert len(fit_x(rows_of(values, F), round_cuts=True, closed=closed).cutpoints) == 2


def test_the_result_is_the_optimum_over_the_round_values():
    frame = book(X, 600, seed=3)
    frame = frame.with_columns(x=2000 + 2000 * X.rank("ordinal") / 601)
    options = {"max_bins": 3, "monotonicity_direction": "none", "bin_cutoff": 0.0}
    every = [
        fit_x(frame, cutpoints=cuts).total_iv for cuts in combinations(range(2100, 4000, 100), 2)
    ]
    assert fit_x(frame, round_cuts=True, **options).total_iv == pytest.approx(max(every))


@both_sides
@pytest.mark.parametrize("rows", SIZES)
@pytest.mark.parametrize(
    ("shape", "step"),
    [
        (INCOME, 2500),
        (INCOME.cast(pl.Int32), 1000),
        (X.cast(pl.Float32), 0.1),
        (INCOME.cast(pl.Decimal(12, 2)), Decimal(750)),
        (INCOME, 1),
    ],
)
def test_a_number_gives_its_multiples(shape, step, rows, closed):
    frame = book(shape, rows)
    binning = fit_x(frame, round_cuts=step, closed=closed)
    assert [Decimal(str(cut)) % Decimal(str(step)) for cut in binning.cutpoints] == [0] * 4
    assert_as_good_on_new_rows(binning, fit_x(frame), shape)
    assert_table_is_transform(binning, frame)


@pytest.mark.parametrize("step", [True, 0.1])
def test_a_float32_on_a_round_value_is_on_the_cut(step):
    frame = stepped(pl.Series(np.arange(1, 1000) / 1000, dtype=pl.Float32), 0.1)
    assert fit_x(frame, round_cuts=step).cutpoints == (0.1,)


def test_a_step_too_wide_for_any_cut_is_named():
    with pytest.warns(ob.OptBinWarning, match="collapse to one bin.*round_cuts=1000"):
        fit_x(rows_of([20, 40, 60], F), round_cuts=1000)


@pytest.mark.parametrize(
    ("first", "last", "step", "closed", "cut"),
    [
        (date(1950, 1, 1), date(2000, 1, 1), date(1981, 2, 3), "right", date(1980, 12, 31)),
        (date(1950, 1, 1), date(2000, 1, 1), date(1981, 2, 3), "left", date(1981, 1, 1)),
        (date(2022, 1, 1), date(2025, 1, 1), date(2024, 3, 2), "right", date(2024, 2, 29)),
        (date(2024, 1, 1), date(2024, 3, 1), date(2024, 2, 7), "right", date(2024, 2, 7)),
    ],
)
def test_dates_are_cut_at_the_ends_of_years_months_or_days(first, last, step, closed, cut):
    frame = stepped(pl.date_range(first, last, eager=True), step)
    assert fit_x(frame, round_cuts=True, closed=closed, max_bins=2).cutpoints == (cut,)


@pytest.mark.parametrize("rows", SIZES)
@pytest.mark.parametrize("zone", [None, "Asia/Kolkata"])
@pytest.mark.parametrize(("days", "unit"), [(3000, "1y"), (200, "1mo"), (10, "1d"), (0.3, "1h")])
def test_datetimes_are_cut_by_their_own_clock(days, unit, zone, rows):
    moments = (1.6e15 + X * days * 86400e6).cast(pl.Int64).cast(pl.Datetime("us", zone))
    frame = book(moments, rows)
    binning = fit_x(frame, round_cuts=True)
    cuts = pl.Series(binning.cutpoints, dtype=frame["x"].dtype)
    assert cuts.len() == 4
    assert cuts.equals(cuts.dt.truncate(unit))
    assert_table_is_transform(binning, frame)


def test_durations_and_times_are_cut_at_whole_units():
    start = datetime(2024, 1, 1)
    minutes = pl.datetime_range(start, start + timedelta(minutes=1439), "1m", eager=True)
    by_time = stepped(minutes.dt.time(), time(9, 2))
    assert fit_x(by_time, round_cuts=True, max_bins=2).cutpoints == (time(9),)
    by_duration = stepped((minutes - start) * 100, timedelta(days=35, hours=3))
    assert fit_x(by_duration, round_cuts=1000, max_bins=2).cutpoints == (timedelta(days=35),)


@pytest.mark.parametrize("rows", SIZES)
@pytest.mark.parametrize("shape", [INCOME, 700 + 25 * X])
def test_partitions_periods_weights_and_fixed_cuts(shape, rows):
    frame = book(shape, rows).with_columns(p=pl.row_index() % 3, w=1 + pl.row_index() % 2)
    fixed = frame["x"].median()
    options = {"round_cuts": True, "fixed_cutpoints": [fixed], "periods": "p", "weights": "w"}
    binning = fit_x(frame, **options)
    assert sorted(digits(cut) <= 3 for cut in binning.cutpoints) == [False, True, True, True]
    assert fixed in binning.cutpoints
    assert_table_is_transform(binning, frame, "w")
    parts = [part.lazy() for part in frame.sort("x").iter_slices(rows // 3)]
    assert fit_x(parts, **options).table().equals(binning.table())


@pytest.mark.parametrize("rows", SIZES)
def test_each_fold_has_the_round_cuts_of_the_other_rows(rows):
    frame = book(INCOME, rows).with_columns(fold=pl.row_index() % 2)
    found = frame.select(X.optbin.woe("y", folds="fold", round_cuts=True))["x"]
    others = fit_x(frame.filter(fold=1), round_cuts=True)
    assert found[::2].equals(frame[::2].select(X.optbin.apply(others))["x"])


def test_limits_that_ask_for_small_bins_are_met():
    frame = book(700 + 50 * X, 30_000)
    options = {"max_bins": 30, "bin_cutoff": 0.01, "monotonicity_direction": "none"}
    assert (
        fit_x(frame, round_cuts=True, max_bin_share=0.05, **options).table()["share"].max() <= 0.05
    )


@pytest.mark.parametrize("step", [True, 1, 2500.0])
def test_a_saved_fit_is_refitted_with_its_round_cuts(step, tmp_path):
    ob.fit(book(INCOME), "y", round_cuts=step).save(tmp_path / "bins.json")
    later = book(INCOME, seed=1)
    refitted = ob.load(tmp_path / "bins.json").refit(later, "y", overrides={"x": {"max_bins": 4}})
    assert refitted["x"].cutpoints == fit_x(later, round_cuts=step, max_bins=4).cutpoints


@pytest.mark.parametrize("bad", [0, -5, np.nan, np.inf, "yes", [10]])
def test_a_bad_step_is_refused(bad):
    with pytest.raises(ob.OptBinError, match=r"round_cuts=.* must be True, False, or a step"):
        fit_x(book(X), round_cuts=bad)


def test_it_is_for_numbers_under_optimal_alone():
    frame = book(INCOME).with_columns(text=(pl.row_index() % 3).cast(pl.String))
    assert list(ob.fit(frame, "y", round_cuts=True)) == ["x", "text"]
    assert fit_x(frame, method="udt", round_cuts=False).method == "udt"
    with pytest.raises(ob.OptBinError, match="round_cuts=True does not apply to method 'udt'"):
        fit_x(frame, method="udt", round_cuts=True)


@pytest.mark.parametrize(("closed", "cuts"), [("right", (0, 1000)), ("left", (1000, 2000))])
def test_a_multiple_beside_an_infinite_value_is_the_nearest(closed, cuts):
    values = np.repeat([-np.inf, 1000.0, np.inf], 40)
    rows = pl.DataFrame({"x": values, "y": np.arange(120) % 40 < np.repeat([5, 15, 30], 40)})
    assert ob.fit(rows, "y", round_cuts=1000, closed=closed)["x"].cutpoints == cuts
