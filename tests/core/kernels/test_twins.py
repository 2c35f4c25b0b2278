"""Each compiled kernel gives what its NumPy twin gives."""

import copy

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import polars_optbin as ob
from polars_optbin.binning.counting.grids import LogGrid, TwoDigitGrid
from polars_optbin.core.kernels import candidates, cells, keys, rows
from polars_optbin.core.kernels.dynamic_programming import best_path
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
    listed, few = distinct[1:9:3].tolist(), bounds[: step**2 + 4].tolist()
    results = (np.arange(len(listed) + len(few) + 2) / 4).tolist()
    nulls = np.arange(len(values)) % 5 == 0 if step % 2 else None
    out = np.zeros(len(values))
    assert_twins_agree(rows.look_up_intervals, values, nulls, listed, few, results, out)
    below = [3 + sum(b < v for b in bounds) if v == v else 0 for v in values[:20]]
    assert keys.interval_keys(values[:20], bounds, 3).tolist() == below


@given(columns())
def test_log_keys_ascend_with_the_values(column):
    distinct = column[1]
    finite = distinct[np.isfinite(distinct)].tolist() or [0.0]
    grid = LogGrid.covering(finite[0], finite[-1])
    found = grid.scale.keys(distinct, 1)
    assert (np.diff(found) >= 0).all()
    assert ((found >= 1) & (found <= grid.size)).all()


def random_terms(seed, size, n_keys):
    """Slots, weights, amounts, their centre, and zeros to add them to."""
    generator = np.random.default_rng(seed)
    weighted, measured, wide = generator.random(3) < 0.4
    return (
        generator.integers(3, size=size, dtype=np.uint16 if wide else np.uint8),
        generator.integers(1, 9, size) / 4 if weighted else None,
        generator.integers(-9, 9, size) / 2 if measured else None,
        1.5,
        np.zeros((n_keys, 3, 1 + 2 * measured + weighted)),
    )


@given(columns(), st.sampled_from([None, "left", "right"]), seeds)
def test_counting_cells_in_one_loop(column, closed, seed):
    values, distinct = column
    finite = distinct[np.isfinite(distinct)].tolist() or [0.0]
    grid = LogGrid.covering(finite[0], finite[-1])
    if closed:
        grid = TwoDigitGrid(value_type(pl.Series(values).dtype), closed)
        values = np.append(values, np.random.default_rng(seed).choice(grid.scale.bounds, 50))
    nulls = np.arange(len(values)) % 7 == 0 if seed % 2 else None
    listed = distinct[: seed % 3]
    aside = nulls, listed, np.arange(1, 1 + len(listed), dtype=np.int32)
    ends = np.full((3 + grid.size, 2), [4, -4], values.dtype)
    terms = random_terms(seed, len(values), len(ends))
    assert_twins_agree(cells.count_cells, values + 0, ends, grid.scale, 3, aside, *terms)


@given(columns(), st.sampled_from([1, 16, 1 << 16]))
def test_marked_hashes_are_never_more_than_the_values(column, size):
    values, marks = column[0], np.zeros(size, np.uint8)
    assert_twins_agree(cells.mark_hashes, values, marks)
    assert cells.mark_hashes(values, marks) <= len(set(values[values == values].tolist()))
    assert cells.mark_hashes(values, marks) == 0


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
    others = nulls, listed[: seed % 4]
    assert rows.value_range(values, *others) == rows.value_range.__wrapped__(values, *others)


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


@given(columns(), seeds)
def test_add_up(column, seed):
    values = column[0] + 0
    places = np.random.default_rng(seed).integers(6, size=len(values), dtype=np.int32)
    labels = places, *random_terms(seed, len(values), 6)
    labels[-1][:] = 1
    assert_twins_agree(rows.add_up, *labels)
    assert_twins_agree(cells.add_up_cells, values, np.full((6, 2), [4, -4], values.dtype), *labels)


@given(seeds, st.sampled_from([np.float64, np.uint32]), st.booleans())
def test_look_up(seed, dtype, folded):
    generator, size = np.random.default_rng(seed), seed % 300
    folds = generator.integers(3, size=size, dtype=np.uint8) if folded else None
    results = generator.integers(99, size=(3, 7)).astype(dtype)
    places = generator.integers(7, size=size, dtype=np.int32)
    assert_twins_agree(rows.look_up, places, folds, results, np.zeros(size, dtype))


@given(columns(), seeds)
def test_counting_by_sorting(column, seed):
    values, generator = column[0], np.random.default_rng(seed)
    # Neighbours in the last bits come out of the sort in the order of their rows.
    bits = values.view(np.int64) ^ generator.integers(1 + seed % 3, size=len(values))
    values = np.where(np.isfinite(values), bits.view(values.dtype), values)
    aside = generator.integers(-9, 2, len(values), np.int32) if seed % 2 else None
    arguments = values, aside, 2, *random_terms(seed, len(values), 2 + len(values))
    found = cells.count_sorted(*copy.deepcopy(arguments))
    assume(found is not None)
    assert_twins_agree(cells.count_sorted, *arguments)
    assert not np.signbit(found[found == 0]).any()


def test_values_too_close_to_sort_are_counted_all_the_same():
    x = 2**62 + np.random.default_rng(0).permutation(900) // 3
    assert cells.count_sorted(x, None, 1, *random_terms(0, 900, 901)) is None
    binning = ob.fit(pl.DataFrame({"x": x, "y": x > 2**62 + 99}), "y")["x"]
    assert binning.cutpoints == (2**62 + 99,)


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
