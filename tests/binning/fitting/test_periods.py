"""Bins whose steps hold in every period, through each entry point."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import F, fit_x, loan_book, real_set, rows_of

LOANS = loan_book(4000).with_columns(
    month=pl.date("year", 1 + pl.row_index() % 4, 1), loss=pl.col("y") * (pl.row_index() % 9)
)
COLUMNS = ["income", "age", "housing"]


@pytest.mark.parametrize(("target", "target_type"), [("y", "binary"), ("loss", "continuous")])
@pytest.mark.parametrize("weights", [None, "w"])
def test_every_step_holds_in_every_period_and_would_not_otherwise(target, target_type, weights):
    rows = LOANS.with_columns(w=pl.row_index() % 3 / 2)
    for periods, expected in (("month", True), (None, False)):
        bins = ob.fit(
            rows, target, COLUMNS, periods=periods, weights=weights, target_type=target_type
        )
        holds = bins.evaluate(rows, target, by="month", weights=weights)["trend_holds"]
        assert holds.null_count() == 0
        assert holds.all() == expected


@pytest.mark.usefixtures("few_exact_values")
def test_every_source_and_spelling_of_the_periods_gives_the_same_bins():
    bins = ob.fit(LOANS, "y", COLUMNS, periods="month")
    parts = [part.lazy() for part in LOANS.sort("month", descending=True).iter_slices(900)]
    with ThreadPoolExecutor(2) as pool:
        assert ob.fit(parts, "y", COLUMNS, periods="month", executor=pool) == bins
    month = pl.col("month")
    for periods in (
        month.cast(pl.String),
        month.cast(pl.Float64),
        month.cast(pl.String).cast(pl.Categorical),
    ):
        assert ob.fit(parts, "y", COLUMNS, periods=periods).table().equals(bins.table())
    in_query = LOANS.select(pl.col(COLUMNS).optbin.woe("y", periods="month"))
    assert in_query.equals(LOANS.select(bins.exprs(suffix="")))
    assert "month" not in ob.fit(LOANS, "y", periods="month")
    plain = ob.fit(LOANS, "y", COLUMNS)
    anew = plain.refit(LOANS, "y", periods="month", overrides={pl.selectors.all(): {}})
    assert anew.table().equals(bins.table())


def test_with_folds_each_fold_gets_the_bins_of_the_others():
    rows = LOANS.with_columns(fold=pl.row_index() % 3 == 0)
    crossed = rows.with_columns(woe=pl.col("income").optbin.woe("y", periods="month", folds="fold"))
    others = ob.fit(rows.filter(fold=False), "y", "income", periods="month")
    found = others.transform(crossed.filter("fold"))
    assert found["woe"].equals(found["income_woe"])


def test_the_note_gives_the_cost_and_the_period_that_bound_most():
    cells = {1: [(10, 90), (20, 80), (30, 70)], 2: [(10, 90), (26, 74), (24, 76)]}
    rows = pl.concat(
        rows_of([1, 2, 3], c).with_columns(p=date(2024, m, 1)) for m, c in cells.items()
    )
    free, held = fit_x(rows), fit_x(rows, periods="p")
    assert (free.cutpoints, held.cutpoints) == ((1, 2), (1,))
    [note] = held.notes
    assert f"cost {free.total_iv - held.total_iv:.4g} of the IV of {free.total_iv:.4g}" in note
    assert "2024-02-01, with 300 rows" in note
    assert "at no cost" in fit_x(rows.filter(p=date(2024, 1, 1)), periods="p").notes[0]


def test_a_thin_period_does_not_wipe_out_a_column_in_silence():
    thin = rows_of([1, 2], [(1, 0), (0, 1)]).with_columns(p=pl.lit("new"))
    rows = pl.concat([rows_of([1, 2], F[::2]).with_columns(p=pl.lit("old")), thin])
    with pytest.warns(ob.OptBinWarning, match="is new, with 2 rows. That may be too few"):
        assert rows.select(pl.col("x").optbin.iv("y", periods="p")).item() == 0


@pytest.mark.parametrize(
    ("periods", "options", "message"),
    [
        (pl.row_index() % 241, {}, "more than 240 values"),
        ("income", {}, "are null in some rows"),
        (pl.concat_list("year"), {}, "give dates, numbers or texts"),
        ("year", {"method": "udt"}, "periods are for method 'optimal'"),
        ("year", {"target_type": "multiclass"}, "binary or a continuous target"),
        ("quarter", {}, "no periods column 'quarter'"),
    ],
)
def test_bad_periods_are_an_error(periods, options, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.fit(LOANS, "y", "age", periods=periods, **options)


def test_twenty_years_of_months_are_taken_and_a_period_met_late_is_not_lost():
    size = 300_000
    generator = np.random.default_rng(0)
    x, p = generator.integers(3, size=size), np.arange(size) % 239
    rows = pl.DataFrame({"x": x, "y": generator.random(size) < 0.1 + 0.3 * x, "p": p})
    late = pl.DataFrame({"x": [1, 2], "y": [True, False], "p": [-5, -5]})
    assert fit_x(rows, periods="p").cutpoints == (0, 1)
    assert "each of the 240 periods" in fit_x(pl.concat([rows, late]), periods="p").notes[0]
    assert fit_x(pl.concat([rows, late]), periods="p").cutpoints == (0,)


def test_on_the_hotel_bookings_by_quarter():
    rows, quarter = real_set("hotel_bookings"), pl.col("arrival").dt.truncate("1q")
    bins = ob.fit(rows, "y", periods=quarter)
    assert bins.evaluate(rows, "y", by=quarter)["trend_holds"].all(ignore_nulls=False)
    assert bins["lead_time"].total_iv > 0.5


FLIPPING = pl.concat(
    rows_of([1, 2, 3, None], cells).with_columns(p=pl.lit(name))
    for name, cells in {
        "early": [(10, 90), (20, 80), (40, 60), (30, 10)],
        "late": [(10, 90), (26, 74), (30, 70), (0, 40)],
    }.items()
)


def test_a_refit_that_drops_the_periods_is_a_warning():
    bins = ob.BinningSet.from_dict(ob.fit(FLIPPING, "y", periods="p").to_dict())
    with pytest.warns(ob.OptBinWarning, match="old bins were held to the periods 'p'"):
        bins.refit(FLIPPING, "y", overrides={"x": {"max_bins": 4}})


def test_what_the_search_had_no_say_in_is_checked_against_the_periods():
    assert fit_x(FLIPPING, periods="p").cutpoints == (1, 2)
    with pytest.warns(ob.OptBinWarning, match="missing values joined.*other way in late"):
        fit_x(FLIPPING, periods="p", missing="worst")
    with pytest.warns(ob.OptBinWarning, match="Manual bins are not held.*other way in late"):
        ob.fit(FLIPPING, "y", "x", missing="worst").refit(FLIPPING, "y", periods="p")
    assert len(fit_x(FLIPPING, periods="p", cutpoints=[1, 2]).notes) == 1


def test_fixed_cuts_that_a_period_forbids_name_it():
    rows = FLIPPING.with_columns(pl.col("x").fill_null(3))
    with pytest.warns(ob.OptBinWarning, match="the periods' rule, which late breaks"):
        assert fit_x(rows, periods="p", fixed_cutpoints=[1, 2]).cutpoints == (1, 2)
