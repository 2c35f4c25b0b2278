"""No argument can take a compiled kernel outside its arrays. `make asan` checks that none does."""

import numpy as np
import pytest

import polars_optbin as ob
from polars_optbin.core.kernels import candidates, cells, design, keys, reasons, rows
from polars_optbin.core.kernels.dispatch import compiled
from polars_optbin.core.kernels.dynamic_programming import best_path

pytestmark = pytest.mark.skipif(ob.backend() != "compiled", reason="the kernels are not compiled")

X, KEYS, SLOTS = np.arange(4.0), np.arange(4, dtype=np.int32), np.zeros(4, np.uint8)
LABELS = KEYS, SLOTS, X, X, 0.0, np.zeros((4, 1, 4))
BINS = np.array([np.where(X[:, None] < X, 1.0, -np.inf), X[:, None] + X, X[:, None] + X])
WHERE = np.ones((4, 4), np.uint8), np.arange(2), np.array([0, 2])
SEARCHED = np.arange(1.0, 81).reshape(2, 40).T ** [1, 3], [[1.0, 2.0]], (1.0,) * 7, 0.1
SCALE = cells.LogScale(0.0, 43, 0, 1, KEYS, X[:2])
GOOD = {
    design.gather: (*WHERE, X, X, np.zeros((2, 4))),
    design.total_of: (*WHERE, X),
    design.logistic_terms: (X, SLOTS, X, np.zeros((3, 4))),
    design.add_singles: (*WHERE, X, np.zeros(4)),
    design.add_pairs: (*WHERE, X, np.zeros((4, 4))),
    design.add_products: (np.ones((2, 4)), np.zeros((2, 2))),
    keys.interval_keys: (X, X, 1),
    keys.zoom_keys: (X, X, X, 4, 1),
    keys.value_keys: (X, X, 0, np.zeros(8, np.uint32), 1),
    keys.set_aside: (X, KEYS, X > 1, X, KEYS),
    rows.mark_ones: (KEYS, X > 1),
    rows.deal_cards: (SLOTS, SLOTS, np.zeros(1, np.intp)),
    rows.value_range: (X, X > 1, X[:1]),
    rows.add_up: LABELS,
    rows.look_up: (KEYS, SLOTS, np.zeros((1, 4)), X),
    rows.look_up_intervals: (X, X > 1, [3.0], [1.0], [0.0] * 4, X),
    cells.add_up_cells: (X, np.zeros((4, 2)), *LABELS),
    cells.count_cells: (X, np.zeros((4, 2)), SCALE, 1, (X > 1, X, KEYS), *LABELS[1:]),
    cells.mark_hashes: (X, SLOTS),
    cells.count_sorted: (X, KEYS - 2, 2, *LABELS[1:-1], np.zeros((6, 1, 4))),
    reasons.greatest: (np.ones((3, 4)), 0.0, np.zeros((2, 4), np.uint32)),
    reasons.lists_of: (np.ones((2, 4), np.uint32), ["short", "a long code of its own"]),
    candidates.running_sums: (np.ones((4, 3)),),
    candidates.even_runs: (X, 2),
    candidates.steepest_steps: (X, X, np.arange(4), 1),
    candidates.information_values: (np.array([X, X]), (0.0, 0.0, 0.0), (0.5, 0.5, 3.0, 3.0)),
    best_path: (BINS, np.ones((4, 2, 2)), X, (1, -1), 0.0, 0.0, 2, 0.0, X + 1),
    compiled("search", "best_cuts"): (*SEARCHED, ((1,), (1, -1)), 0.0, 0.0, 2, 5, 8, 9, 0.0),
}
REFUSALS = (ValueError, TypeError, IndexError, OverflowError, AttributeError)


def fresh(arguments):
    return [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]


def spoilt(value):
    """Wrong lengths, shapes, strides, types and contents."""
    if isinstance(value, np.ndarray):
        shorter = [value[:0], value[:1], value[:-1], value[..., :0], value[..., :1]]
        filled = [np.full(value.shape, each).astype(value.dtype) for each in (-1, 200, 2**31 - 1)]
        filled += [np.full_like(value, each) for each in (np.nan, np.inf) if value.dtype == float]
        odd = [value[::-1], value[None], value.astype(np.float32), value.astype(np.complex128)]
        return [*(each.copy() for each in shorter), *filled, *odd, None]
    if isinstance(value, tuple):
        parts = [
            (*value[:n], bad, *value[n + 1 :]) for n, v in enumerate(value) for bad in spoilt(v)
        ]
        return [(), value * 2, *parts]
    if isinstance(value, list):
        return [[], value * 30, [None], None]
    return [-1, 0, 2**31 - 1, 2**70, None]


@pytest.mark.parametrize("kernel", GOOD, ids=lambda kernel: kernel and kernel.__name__)
def test_a_spoilt_argument_is_refused_or_harmless(kernel):
    kernel(*fresh(GOOD[kernel]))
    refused = 0
    for place, good in enumerate(GOOD[kernel]):
        for bad in spoilt(good):
            arguments = fresh(GOOD[kernel])
            arguments[place] = bad
            try:
                kernel(*arguments)
            except REFUSALS:
                refused += 1
    assert refused >= len(GOOD[kernel])


@pytest.mark.parametrize("key", [-1, 4])
def test_a_key_outside_the_table_is_an_error(key):
    outside = np.array([0, 1, 2, key], np.int32)
    with pytest.raises(IndexError, match="outside the table"):
        rows.add_up(outside, *fresh(LABELS)[1:])
    with pytest.raises(IndexError, match="outside the table"):
        rows.look_up(outside, None, np.zeros((1, 4)), X.copy())


def test_a_slot_or_a_fold_outside_the_table_is_an_error():
    with pytest.raises(IndexError, match="outside the table"):
        rows.add_up(KEYS, SLOTS + 1, None, None, 0.0, np.zeros((4, 1, 1)))
    with pytest.raises(IndexError, match="outside the table"):
        rows.look_up(KEYS, SLOTS + 1, np.zeros((1, 4)), X.copy())


def test_every_kernel_is_tried_here():
    defined = {
        each
        for module in (candidates, cells, design, keys, reasons, rows)
        for each in vars(module).values()
        if hasattr(each, "__wrapped__")
    }
    assert defined <= set(GOOD)
