"""Each compiled kernel gives what its NumPy twin gives."""

import copy

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polars_optbin as ob
from polars_optbin.binning.counting.grids import LogGrid, TwoDigitGrid
from polars_optbin.core.kernels import candidates, keys, rows
from polars_optbin.core.kernels.dynamic_programming import best_path
from polars_optbin.core.values.round_cuts import two_digit_values
from polars_optbin.core.values.types import value_type

pytestmark = pytest.mark.skipif(ob.backend() != "compiled", reason="the kernels are not compiled")

seeds = st.integers(0, 10**6)
floats = st.one_of(st.floats(), st.sampled_from([0.0, -0.0, 1.0, 2.5, 7.0]))
integers = st.one_of(st.integers(-(2**63), 2**63 - 1), st.integers(-3, 8))


@st.composite
def columns(draw):
    """Awkward values, repeated to lengths around those of a vector and a strip."""
    dtype, elements = draw(st.sampled_from([(np.float64, floats), (np.int64, integers)]))
    pool = np.array(draw(st.lists(elements, min_size=1, max_size=80)), dtype)
    size = draw(st.sampled_from([0, 1, 3, 127, 129, 512, 1100]))
    values = np.random.default_rng(draw(seeds)).choice(pool, size)
    values.flags.writeable = False
    return values, np.unique(pool[pool == pool]) + 0


def assert_twins_agree(kernel, *arguments, ignore=()):
    """In what they return, and in what they write into their arguments."""
    ours, theirs = copy.deepcopy(arguments), copy.deepcopy(arguments)
    np.testing.assert_equal(kernel(*ours), kernel.__wrapped__(*theirs))
    for place in set(range(len(arguments))) - set(ignore):
        np.testing.assert_equal(ours[place], theirs[place])


@given(columns(), st.integers(1, 4))
def test_interval_keys_and_their_lookup(column, step):
    values, distinct = column
    bounds = distinct[::step].copy()
    assert_twins_agree(keys.interval_keys, values, bounds, 3)
    results = np.arange(len(bounds) + 1) / 4
    assert_twins_agree(rows.look_up_intervals, values, bounds, results, -1.0, np.zeros(len(values)))
    below = [3 + sum(b < v for b in bounds) if v == v else 0 for v in values[:20]]
    assert keys.interval_keys(values[:20], bounds, 3).tolist() == below


@given(columns())
def test_log_keys_which_ascend_with_the_values(column):
    values, distinct = column
    finite = distinct[np.isfinite(distinct)].tolist() or [0.0]
    grid = LogGrid.covering(finite[0], finite[-1])
    assert_twins_agree(keys.log_keys, values, grid.origin, 43, grid.beyond - 999, 1000, 2)
    found = grid.keys(distinct, 1)
    assert (np.diff(found) >= 0).all()
    assert ((found >= 1) & (found <= grid.size)).all()


@given(columns(), st.sampled_from(["left", "right"]), seeds)
def test_refined_keys_are_those_of_a_binary_search(column, closed, seed):
    values = column[0]
    kind = value_type(pl.Series(values).dtype)
    bounds = two_digit_values(kind, closed, values.dtype).bounds
    values = np.append(values, np.random.default_rng(seed).choice(bounds, 50))
    expected = np.zeros(len(values), np.int32)
    keys.refine_keys.__wrapped__(values, expected, None, bounds, 3)
    np.testing.assert_equal(TwoDigitGrid(kind, closed).keys(values, 3), expected)


@given(columns(), st.sampled_from([2, 7, 1000]))
def test_zoom_keys(column, steps):
    values, distinct = column
    if spans := len(distinct) // 3:
        low, high = distinct[::3][:spans].copy(), distinct[1::3][:spans].copy()
        assert_twins_agree(keys.zoom_keys, values, low, high, steps, 2)
        assert_twins_agree(keys.zoom_keys, values, distinct[:1], distinct[-1:], steps, 2)


@given(columns(), st.integers(0, 90))
def test_value_keys_over_two_batches(column, room):
    found = []
    for kernel in (keys.value_keys, keys.value_keys.__wrapped__):
        seen, lookup = np.zeros(room, column[0].dtype), np.zeros(128, np.uint32)
        first = kernel(column[0][:5], seen, 0, lookup, 4)
        second = first and kernel(column[0][5:], seen, first[1], lookup, 4)
        found.append((first, second, second and seen[: second[1]]))
    np.testing.assert_equal(*found)


@given(columns(), seeds, st.booleans())
def test_set_aside_and_value_range(column, seed, with_nulls):
    values, distinct = column
    nulls = np.random.default_rng(seed).random(len(values)) < 0.2 if with_nulls else None
    given, listed = np.full(len(values), 9, np.int32), distinct[:3]
    to = np.arange(1, len(listed) + 1, dtype=np.int32)
    assert_twins_agree(keys.set_aside, values, given, nulls, listed, to)
    assert rows.value_range(values) == rows.value_range.__wrapped__(values)


@given(st.sampled_from(["i1", "i2", "i4", "i8"]), seeds, st.sampled_from([1, 1, 2, -1, 127, -128]))
def test_mark_ones(dtype, seed, odd):
    values = np.random.default_rng(seed).integers(2, size=1 + seed % 700).astype(dtype)
    values[seed % len(values)] = odd
    ones = np.zeros(len(values), np.bool_)
    assert_twins_agree(rows.mark_ones, values, ones, ignore=[] if odd == 1 else [1])


@given(seeds)
def test_deal_cards(seed):
    generator = np.random.default_rng(seed)
    classes = generator.integers(3, size=seed % 200, dtype=np.uint8)
    cards = generator.integers(5, size=600, dtype=np.uint8)
    assert_twins_agree(rows.deal_cards, classes, cards, np.array([400, 0, 200]))


@given(columns(), seeds, st.booleans(), st.booleans(), st.sampled_from([np.uint8, np.uint16]))
def test_add_up(column, seed, weighted, measured, slot_type):
    values, generator = column[0], np.random.default_rng(seed)
    size, dtype = len(values), values.dtype
    labels = (
        generator.integers(6, size=size, dtype=np.int32),
        generator.integers(3, size=size, dtype=slot_type),
        generator.integers(1, 9, size) / 4 if weighted else None,
        generator.integers(-9, 9, size) / 2 if measured else None,
        1.5,
        np.ones((6, 3, 1 + 2 * measured + weighted)),
    )
    assert_twins_agree(rows.add_up, *labels)
    assert_twins_agree(rows.add_up_cells, values + 0, np.full((6, 2), [4, -4], dtype), *labels)


@given(seeds, st.sampled_from([np.float64, np.uint32]), st.booleans())
def test_look_up(seed, dtype, folded):
    generator, size = np.random.default_rng(seed), seed % 300
    folds = generator.integers(3, size=size, dtype=np.uint8) if folded else None
    results = generator.integers(99, size=(3, 7)).astype(dtype)
    places = generator.integers(7, size=size, dtype=np.int32)
    assert_twins_agree(rows.look_up, places, folds, results, np.zeros(size, dtype))


@given(columns(), seeds)
def test_counting_by_sorting(column, seed):
    values = column[0].astype(np.float64)
    slots = (np.random.default_rng(seed).random(len(values)) < seed % 4 / 3).view(np.uint8)
    assert_twins_agree(rows.part_in_two, values, slots)
    classes = [np.sort(each) for each in rows.part_in_two(values, slots)]
    # np.testing tells -0.0 from 0.0 in single floats only.
    assert_twins_agree(rows.count_sorted, *classes)
    assert not np.signbit(rows.count_sorted(np.array([-0.0]), np.array([0.0]))[0]).any()


def random_counts(seed, most):
    """Non-events and events of cells, some heavy and some of one class."""
    generator = np.random.default_rng(seed)
    size = generator.integers(1, most)
    sizes = 1 + generator.integers(3, size=size) * generator.choice(
        [1, 9, 400], size, p=[0.7, 0.28, 0.02]
    )
    rates = np.clip(0.4 + generator.normal() * np.linspace(-0.3, 0.3, size), 0, 1)
    events = generator.binomial(sizes, rates)
    return np.column_stack([sizes - events, events]).astype(float)


@given(seeds, st.integers(1, 40), st.integers(1, 5))
def test_the_grid_of_a_search(seed, most, width):
    sums = random_counts(seed, 300)
    assert_twins_agree(candidates.running_sums, np.tile(sums, 3)[:, :width])
    others, events = candidates.running_sums(sums)
    assert_twins_agree(candidates.even_runs, others + events, most)
    runs = candidates.even_runs(others + events, most)
    assert_twins_agree(candidates.steepest_steps, events, others + events, runs, width)


def bins_by(kernel, sums, floor, extra):
    totals = sums.sum(axis=0) + 1
    return kernel(candidates.running_sums(sums), (1.0, 0.0, floor), (extra, 2 * extra, *totals))


@given(seeds, st.sampled_from([0.0, 6.0]), st.sampled_from([0.0, 1e-80, 0.5, 1e9]))
def test_information_values(seed, floor, extra):
    kernel, sums = candidates.information_values, random_counts(seed, 60)
    ours, theirs = (bins_by(k, sums, floor, extra) for k in (kernel, kernel.__wrapped__))
    allowed = np.isfinite(theirs[0])
    assert (np.isfinite(ours[0]) == allowed).all()
    np.testing.assert_allclose(ours[0, allowed], theirs[0, allowed], rtol=1e-14, atol=2.0**-39)
    np.testing.assert_allclose(ours[1:, allowed], theirs[1:, allowed], rtol=1e-14, atol=1e-15)


@settings(max_examples=max(400, settings().max_examples))
@given(
    seeds,
    st.sampled_from([(1,), (-1,), (0,), (1, -1), (-1, 1)]),
    st.sampled_from([1e-12, 0.1, -1.0]),
    st.integers(1, 4),
    st.integers(1, 7),
    st.integers(0, 3),
)
def test_best_path_down_to_its_ties(seed, shape, min_gap, min_bins, most, n_periods):
    sums = random_counts(seed, 30)
    bins = bins_by(candidates.information_values, sums, float(seed % 7), 0.5)
    periods = None
    if n_periods and min_gap > 0:
        weights = np.random.default_rng(seed).integers(4, size=(len(sums), n_periods))
        events = np.random.default_rng(seed).binomial(weights, (sums[:, 1] / sums.sum(1))[:, None])
        periods = np.zeros((len(sums) + 1, n_periods, 2))
        periods[1:] = np.stack([weights, events], axis=-1).cumsum(axis=0)
    min_gap = min_gap if min_gap > 0 or shape == (0,) else 1e-12
    scales = 1 / (1 + np.arange(most) * (seed % 2) / 50)
    filled = np.append(0, sums.sum(axis=1).cumsum()) / (0.3 * sums.sum()) if seed % 3 == 0 else None
    arguments = bins, periods, filled, shape, min_gap, 1e-12, min_bins, 0.25, scales
    assert best_path(*arguments) == best_path.__wrapped__(*arguments)
