"""Fixed cuts, the cap on a bin's share, ordered levels and periods, against brute force."""

from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polars_optbin as ob
from tests.binning.methods import oracles
from tests.helpers import (
    F,
    applied,
    assert_table_is_transform,
    close,
    count_tables,
    counts_of,
    fit_x,
    rows_of,
    values_for,
)

trends = st.sampled_from(["auto", "increasing", "decreasing", "none", "peak", "valley"])
many = settings(max_examples=max(150, settings().max_examples))


def best_iv(cells, options, accepts):
    """Over all cuts that `accepts(boundaries, bins)`; `None` if there are none."""
    found = []
    for count in range(min(options.get("max_bins", 5), len(cells))):
        for cuts in combinations(range(1, len(cells)), count):
            ends = [0, *cuts, len(cells)]
            bins = [oracles.summed(cells[a:b]) for a, b in pairwise(ends)]
            if accepts(ends, bins) and (iv := oracles.score(bins, options)) is not None:
                found.append((len(bins) >= 2, iv))
    return max(found)[1] if found else None


@many
@given(count_tables(8), trends, st.sets(st.integers(1, 7), min_size=1, max_size=2))
def test_fixed_cuts_are_kept_and_the_others_are_the_best(cells, trend, fixed):
    options = {"monotonicity_direction": trend, "max_bins": 4}
    rows = rows_of(values_for(True, len(cells)), cells)
    binning = fit_x(rows, fixed_cutpoints=sorted(fixed), **options)
    assert fixed <= set(binning.cutpoints)
    assert len(binning.cutpoints) < 4
    assert_table_is_transform(binning, rows)
    best = best_iv(cells, options, lambda ends, _: fixed <= set(ends[:-1]))
    if best is None:
        assert any("fixed_cutpoints" in note for note in binning.notes)
    else:
        assert binning.total_iv == close(best, 1e-9)


@many
@given(count_tables(9), trends, st.sampled_from([0.3, 0.4, 0.5, 0.7]))
def test_the_cap_holds_but_for_a_single_value_and_the_bins_are_the_best(cells, trend, share):
    options, cap = {"monotonicity_direction": trend}, share * sum(map(sum, cells)) + 1e-9
    options["max_bin_share"] = share
    binning = fit_x(rows_of(values_for(True, len(cells)), cells), **options)

    def within(ends, bins):
        return all(
            sum(b) <= cap or j - i == 1 for b, (i, j) in zip(bins, pairwise(ends), strict=True)
        )

    if (best := best_iv(cells, options, within)) is not None:
        assert binning.total_iv == close(best, 1e-9)
        assert not any("loosen" in note for note in binning.notes)
    above = max(map(sum, counts_of(binning))) > cap
    assert above == any("above max_bin_share" in note for note in binning.notes)


def test_with_all_risk_at_one_end_no_bin_holds_over_half():
    rows = rows_of(range(10), [(0, 20)] * 8 + [(10, 10)] * 2)
    assert fit_x(rows).table()["share"].max() == 0.8
    assert fit_x(rows, max_bin_share=0.5).table()["share"].max() <= 0.5


@pytest.mark.parametrize("options", [{}, {"categorical": True}, {"target_type": "continuous"}])
def test_where_the_cap_forces_a_cut_neighbours_may_tie(options):
    rows = rows_of(range(10), [(4, 96)] * 8 + [(50, 50)] * 2)
    counts = fit_x(rows, max_bin_share=0.5, **options).table()["count"].to_list()
    assert (len(counts), counts[-1]) == (3, 200)
    assert max(counts) <= 500
    assert fit_x(rows, max_bin_share=0.8, **options).table()["count"].to_list() == [800, 200]


def test_a_limit_on_the_step_between_bins_allows_no_tie():
    rows = rows_of(range(10), [(4, 96)] * 8 + [(50, 50)] * 2)
    for limit in ({"min_event_rate_diff": 0.01}, {"max_pvalue": 0.5}):
        rates = fit_x(rows, max_bin_share=0.5, **limit).table()["event_rate"]
        assert rates.diff().min() > 0.01


def graded(size):
    generator = np.random.default_rng(0)
    x = generator.normal(size=size)
    return pl.DataFrame({"x": x, "y": generator.logistic(size=size) < 2 * x})


@pytest.mark.parametrize("size", [5000, 150_000])
@pytest.mark.parametrize("closed", ["right", "left"])
def test_on_many_values_the_cap_and_a_fixed_cut_hold_exactly(size, closed):
    rows = graded(size)
    assert fit_x(rows, max_bin_share=0.205, closed=closed).table()["share"].max() <= 0.205
    fixed = rows["x"].sort()[size // 3]
    binning = fit_x(rows, fixed_cutpoints=[fixed], closed=closed)
    assert fixed in binning.cutpoints
    assert len(binning.cutpoints) == 4
    assert_table_is_transform(binning, rows)


def test_the_cap_yields_to_a_spike_and_to_no_other_bin():
    rows = graded(5000).with_columns(pl.col("x").clip(0.2))
    binning = fit_x(rows, max_bin_share=0.12)
    assert binning.table()["count"][0] == (rows["x"] == 0.2).sum()
    assert binning.table()["share"][1:].max() <= 0.12
    assert "a single value" in binning.notes[0]


def test_a_cap_that_cannot_hold_is_a_warning():
    with pytest.warns(ob.OptBinWarning, match="above max_bin_share=0.1.*max_bins=5"):
        assert fit_x(graded(5000), max_bin_share=0.1).table()["share"].max() < 0.21


@given(count_tables(8), trends, st.booleans(), st.randoms())
def test_ordered_levels_are_cut_like_numbers(cells, trend, as_enum, random):
    levels = random.sample(values_for(False, len(cells)), len(cells))
    rows = rows_of(levels, cells, pl.Enum(levels) if as_enum else None)
    options = {"ordered": as_enum or levels, "monotonicity_direction": trend}
    binning = fit_x(rows, **options)
    numeric = fit_x(rows_of(range(len(cells)), cells), monotonicity_direction=trend)
    assert (counts_of(binning), binning.trend) == (counts_of(numeric), numeric.trend)
    assert list(sum(binning.groups, ())) == levels


def test_ordered_levels_merge_with_neighbours_only_and_all_need_a_place():
    rows = rows_of(["b", "c", "a"], F)
    binning = fit_x(rows, ordered=["a", "c", "b", "never met"])
    assert binning.merge(2, 3).groups == (("a",), ("c", "b", "never met"))
    assert applied(binning, ["never met"]) == applied(binning, ["b"])
    with pytest.raises(ob.OptBinError, match="not neighbours"):
        binning.merge(1, 3)
    with pytest.raises(ob.OptBinError, match="no place in ordered: 'c'"):
        fit_x(rows, ordered=["a", "b"])
    with pytest.raises(ob.OptBinError, match="True for an Enum"):
        fit_x(rows, ordered=True)


def by_period(seed, n_values, numeric):
    generator = np.random.default_rng(seed)
    size = 150 * n_values // 4
    place = generator.integers(n_values, size=size)
    y = generator.random(size) < 0.25 + 0.05 * place
    x = pl.Series(values_for(numeric, n_values)).gather(place)
    return pl.DataFrame(
        {"x": x, "y": y.astype(int), "p": generator.choice(3, size, p=[0.5, 0.45, 0.05])}
    )


@many
@given(st.integers(0, 10**6), st.integers(2, 7), trends, st.booleans())
def test_periods_give_the_best_bins_whose_steps_hold_in_each(seed, n_values, trend, numeric):
    rows = by_period(seed, n_values, numeric)
    options = {"monotonicity_direction": trend if numeric else "increasing"}
    binning = fit_x(rows, periods="p", **(options if numeric else {}))
    values = rows.group_by("x").agg(pl.mean("y")).sort("x" if numeric else ["y", "x"])["x"]

    def counts(part):
        return [(part.filter(x=v, y=1).height, part.filter(x=v, y=0).height) for v in values]

    cells, parts = counts(rows), [counts(part) for part in rows.partition_by("p")]

    def step(bins):
        return Fraction(bins[1][0], sum(bins[1])) - Fraction(bins[0][0], sum(bins[0]))

    def holds(ends, bins):
        for part in parts:
            own = [oracles.summed(part[a:b]) for a, b in pairwise(ends)]
            for overall, here in zip(pairwise(bins), pairwise(own), strict=True):
                if all(map(sum, here)) and step(overall) * step(here) < 0:
                    return False
        return True

    assert binning.total_iv == close(best_iv(cells, options, holds), 1e-9)
