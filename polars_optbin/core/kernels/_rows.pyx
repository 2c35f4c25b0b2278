# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twins of rows.py, which says what each function does."""

from libc.math cimport INFINITY
from libc.stdint cimport (
    INT32_MAX, INT64_MAX, INT64_MIN, int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t,
    uint64_t,
)
from libc.string cimport memcpy, memset

import numpy as np

cdef extern from "vectorised.h":
    ctypedef void vectorised "VECTORISED"

ctypedef fused number:
    double
    int64_t

ctypedef fused integer:
    int8_t
    int16_t
    int32_t
    int64_t

ctypedef fused result:
    double
    uint32_t

cdef enum:
    LANES = 128
    MOST_COMPARED = 24
    FEW_SUMS = 4096


cdef inline number either(bint first, number a, number b) noexcept nogil:
    """Choose by masks. Given a plain `if`, compilers store under a mask, which is slow."""
    cdef uint64_t x, y, mask = -<uint64_t>first
    memcpy(&x, &a, 8)
    memcpy(&y, &b, 8)
    x = (x & mask) | (y & ~mask)
    memcpy(&a, &x, 8)
    return a


cdef vectorised copy_low_bits(
    const integer* values, Py_ssize_t n, uint8_t* ones, int64_t* count
) noexcept nogil:
    cdef Py_ssize_t row
    cdef integer any_bits = 0
    cdef uint64_t total = 0
    for row in range(n):
        any_bits |= values[row]
        total += <uint64_t>values[row]
        ones[row] = values[row] & 1
    count[0] = -1 if any_bits >> 1 else <int64_t>total


def mark_ones(const integer[::1] values, uint8_t[::1] ones not None):
    cdef int64_t count
    if len(values) != len(ones):
        raise ValueError("the arrays differ in length")
    with nogil:
        copy_low_bits(&values[0], values.shape[0], &ones[0], &count)
    return count


def deal_cards(
    const uint8_t[::1] classes not None, const uint8_t[::1] cards not None,
    const Py_ssize_t[::1] starts not None,
):
    dealt = np.empty(len(classes), np.uint8)
    cdef uint8_t[::1] out = dealt
    cdef uint64_t[::1] next_card = np.array(starts).astype(np.uint64)
    cdef Py_ssize_t row = 0, n = len(classes)
    cdef uint8_t which
    with nogil:
        while row < n:
            which = classes[row]
            if which >= next_card.shape[0] or next_card[which] >= <uint64_t>cards.shape[0]:
                break
            out[row] = cards[next_card[which]]
            next_card[which] += 1
            row += 1
    if row < n:
        raise IndexError("a class has no start, or too few cards")
    return dealt


cdef vectorised ends_by_lane(
    const number* values, Py_ssize_t n, const uint8_t* nulls, const number* barred,
    Py_ssize_t n_barred, number* low, number* high,
) noexcept nogil:
    """Compilers do not vectorise one running minimum of floats, but do many side by side."""
    cdef int64_t counts[LANES]
    cdef Py_ssize_t lane, size, place
    cdef number value
    while n > 0:
        size = min(n, <Py_ssize_t>LANES)
        if nulls == NULL and not n_barred:
            for lane in range(size):
                low[lane] = values[lane] if values[lane] < low[lane] else low[lane]
                high[lane] = values[lane] if values[lane] > high[lane] else high[lane]
        else:
            for lane in range(size):
                counts[lane] = nulls == NULL or not nulls[lane]
            for place in range(n_barred):
                for lane in range(size):
                    counts[lane] &= values[lane] != barred[place]
            for lane in range(size):
                value = values[lane]
                low[lane] = either((counts[lane] != 0) & (value < low[lane]), value, low[lane])
                high[lane] = either((counts[lane] != 0) & (value > high[lane]), value, high[lane])
        values, nulls, n = values + size, nulls + size if nulls != NULL else nulls, n - size


def value_range(const number[::1] values, const uint8_t[::1] nulls=None, const number[::1] barred=None):
    cdef number low[LANES]
    cdef number high[LANES]
    cdef Py_ssize_t lane, n = len(values), n_barred = 0 if barred is None else len(barred)
    cdef const uint8_t* marks = NULL
    cdef const number* listed = NULL
    if nulls is not None:
        marks = &nulls[0]
    if n_barred:
        listed = &barred[0]
    if nulls is not None and len(nulls) != n:
        raise ValueError("the arrays differ in length")
    with nogil:
        for lane in range(LANES):
            if number is double:
                low[lane], high[lane] = INFINITY, -INFINITY
            else:
                low[lane], high[lane] = INT64_MAX, INT64_MIN
        ends_by_lane(&values[0], n, marks, listed, n_barred, low, high)
        for lane in range(1, LANES):
            low[0], high[0] = min(low[0], low[lane]), max(high[0], high[lane])
    return (low[0], high[0]) if low[0] <= high[0] else None


cdef int open_tally(
    Tally* tally, Py_ssize_t rows, slots, const double[::1] weights, const double[::1] amounts,
    double centre, double[:, :, :] sums,
) except -1:
    """`sums` may have gaps between its cells, so that their ends can lie right beside them."""
    cdef const uint8_t[::1] narrow
    cdef const uint16_t[::1] wide
    cdef bint weighted = weights is not None, measured = amounts is not None
    cdef Py_ssize_t terms = 1 + 2 * measured + weighted
    if len(slots) != rows or (weighted and len(weights) != rows) or (measured and len(amounts) != rows):
        raise ValueError("the arrays differ in length")
    if sums is None or sums.shape[2] != terms or sums.strides[0] % 8 or (terms > 1 and sums.strides[2] != 8):
        raise ValueError(f"sums must have {terms} neighbouring terms")
    if sums.shape[1] > 1 and sums.strides[1] != 8 * terms:
        raise ValueError("the slots of a cell must be neighbours")
    if slots.itemsize == 1:
        narrow = slots
        tally.slots, tally.wide_slots = &narrow[0], NULL
    else:
        wide = slots
        tally.slots, tally.wide_slots = NULL, &wide[0]
    tally.weights = &weights[0] if weighted else NULL
    tally.amounts = &amounts[0] if measured else NULL
    tally.centre, tally.sums, tally.terms = centre, &sums[0, 0, 0], terms
    tally.stride, tally.n_keys, tally.n_slots = sums.strides[0] // 8, sums.shape[0], sums.shape[1]
    return 0


def add_up(const int32_t[::1] keys not None, slots, weights, amounts, centre, sums):
    cdef Tally opened
    cdef Py_ssize_t n = len(keys), row = 0
    open_tally(&opened, n, slots, weights, amounts, centre, sums)
    # A copy whose address goes nowhere can stay in registers.
    cdef Tally tally = opened
    cdef const int32_t* key_of = &keys[0]
    cdef uint32_t counts[FEW_SUMS]
    cdef size_t key, slot
    with nogil:
        # With few keys, each addition waits for the last to the same sum, and integers are quicker.
        if tally.terms == 1 and tally.slots != NULL and 0 < tally.n_keys * tally.n_slots <= FEW_SUMS:
            memset(counts, 0, tally.n_keys * tally.n_slots * sizeof(uint32_t))
            while row < min(n, INT32_MAX):
                key, slot = <uint32_t>key_of[row], tally.slots[row]
                if key >= tally.n_keys or slot >= tally.n_slots:
                    break
                counts[key * tally.n_slots + slot] += 1
                row += 1
            for key in range(tally.n_keys):
                for slot in range(tally.n_slots):
                    tally.sums[<Py_ssize_t>key * tally.stride + <Py_ssize_t>slot] += counts[key * tally.n_slots + slot]
        while row < n and add_row(&tally, <uint32_t>key_of[row], row):
            row += 1
    if row < n:
        raise IndexError("a key or a slot lies outside the table")


def look_up(
    const int32_t[::1] keys not None, const uint8_t[::1] folds, const result[:, ::1] results,
    result[::1] out,
):
    cdef bint folded = folds is not None
    cdef Py_ssize_t n = len(keys), row = 0
    cdef size_t n_folds = results.shape[0], n_keys = results.shape[1], key, fold
    if len(out) != n or (folded and len(folds) != n):
        raise ValueError("the arrays differ in length")
    with nogil:
        while row < n:
            key, fold = <uint32_t>keys[row], folds[row] if folded else 0
            if key >= n_keys or fold >= n_folds:
                break
            out[row] = (&results[0, 0])[fold * n_keys + key]
            row += 1
    if row < n:
        raise IndexError("a key or a fold lies outside the table")


cdef vectorised choose_by_bounds(
    const number* values, Py_ssize_t n, const number* bounds, Py_ssize_t n_bounds,
    const double* results, const uint8_t* nulls, const number* listed, Py_ssize_t n_listed,
    double* out,
) noexcept nogil:
    """`results` are those of `look_up_intervals`, and `bounds` are padded to a multiple of four."""
    cdef const double* above = results + 2 + n_listed
    cdef Py_ssize_t lane, place, size
    cdef number value, a, b, c, d
    cdef double chosen, missing = results[0], lowest = results[1 + n_listed], over_a, over_b, over_c, over_d
    while n > 0:
        size, place = min(n, <Py_ssize_t>(4 * LANES)), 0
        while place < n_bounds:
            a, b, c, d = bounds[place], bounds[place + 1], bounds[place + 2], bounds[place + 3]
            over_a, over_b, over_c, over_d = above[place], above[place + 1], above[place + 2], above[place + 3]
            for lane in range(size):
                value = values[lane]
                chosen = out[lane] if place else either(value == value, lowest, missing)
                chosen = either(value > b, over_b, either(value > a, over_a, chosen))
                out[lane] = either(value > d, over_d, either(value > c, over_c, chosen))
            place += 4
        for place in range(n_listed):
            a, over_a = listed[place], results[1 + place]
            for lane in range(size):
                out[lane] = either(values[lane] == a, over_a, out[lane])
        for lane in range(size if nulls != NULL else 0):
            out[lane] = either(nulls[lane] != 0, missing, out[lane])
        values, out, n = values + size, out + size, n - size
        nulls = nulls + size if nulls != NULL else nulls


def look_up_intervals(
    const number[::1] values, const uint8_t[::1] nulls, list listed not None, list bounds not None,
    list results not None, double[::1] out not None,
):
    cdef Py_ssize_t n = len(values), n_bounds = len(bounds), n_listed = len(listed), place
    cdef Py_ssize_t padded = max(4, (n_bounds + 3) & ~3)
    cdef number compared[MOST_COMPARED + 4]
    cdef double outputs[MOST_COMPARED + 6]
    if len(out) != n or len(results) != 2 + n_listed + n_bounds or (nulls is not None and len(nulls) != n):
        raise ValueError("the arrays differ in length")
    if n_listed + n_bounds > MOST_COMPARED:
        raise ValueError("there are too many values to compare with")
    cdef const uint8_t* marks = NULL
    if nulls is not None:
        marks = &nulls[0]
    for place in range(n_listed + padded):
        if number is double:
            compared[place] = INFINITY
        else:
            compared[place] = INT64_MAX
        outputs[2 + place] = 0
    for place, each in enumerate(listed + bounds):
        compared[place] = each
    for place, each in enumerate(results):
        outputs[place] = each
    with nogil:
        choose_by_bounds(
            &values[0], n, compared + n_listed, padded, outputs, marks, compared, n_listed, &out[0]
        )
