# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twins of rows.py, which says what each function does."""

from libc.math cimport INFINITY, NAN
from libc.stdint cimport (
    INT64_MAX, INT64_MIN, int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t,
)
from libc.string cimport memcpy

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

ctypedef fused slot:
    uint8_t
    uint16_t

ctypedef fused result:
    double
    uint32_t

cdef enum:
    LANES = 128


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
    const number* values, Py_ssize_t n, number* low, number* high
) noexcept nogil:
    """Compilers do not vectorise one running minimum of floats, but do many side by side."""
    cdef Py_ssize_t lane, size
    while n > 0:
        size = min(n, <Py_ssize_t>LANES)
        for lane in range(size):
            low[lane] = values[lane] if values[lane] < low[lane] else low[lane]
            high[lane] = values[lane] if values[lane] > high[lane] else high[lane]
        values, n = values + size, n - size


def value_range(const number[::1] values):
    cdef number low[LANES]
    cdef number high[LANES]
    cdef Py_ssize_t lane
    with nogil:
        for lane in range(LANES):
            if number is double:
                low[lane], high[lane] = INFINITY, -INFINITY
            else:
                low[lane], high[lane] = INT64_MAX, INT64_MIN
        ends_by_lane(&values[0], values.shape[0], low, high)
        for lane in range(1, LANES):
            low[0], high[0] = min(low[0], low[lane]), max(high[0], high[lane])
    return (low[0], high[0]) if low[0] <= high[0] else None


cdef inline void stretch(number* ends, number value) noexcept nogil:
    """Few rows change an end, so one branch that is seldom taken beats two stores."""
    if (value < ends[0]) | (value > ends[1]):
        ends[0], ends[1] = min(ends[0], value), max(ends[1], value)


cdef int add_rows(
    const number* values, number* ends, Py_ssize_t ends_stride, const int32_t[::1] keys,
    const slot[::1] slots, const double[::1] weights, const double[::1] amounts, double centre,
    double[:, :, :] sums,
) except -1:
    """`sums` may have gaps between its cells, so that their ends can lie right beside them."""
    cdef bint weighted = weights is not None, measured = amounts is not None
    cdef Py_ssize_t n = len(keys), terms = 1 + 2 * measured + weighted, row = 0
    if len(slots) != n or (weighted and len(weights) != n) or (measured and len(amounts) != n):
        raise ValueError("the arrays differ in length")
    if sums.shape[2] != terms or sums.strides[0] % 8 or (terms > 1 and sums.strides[2] != 8):
        raise ValueError(f"sums must have {terms} neighbouring terms")
    if sums.shape[1] > 1 and sums.strides[1] != 8 * terms:
        raise ValueError("the slots of a cell must be neighbours")
    cdef size_t n_keys = sums.shape[0], n_slots = sums.shape[1], key, place
    cdef Py_ssize_t stride = sums.strides[0] // 8
    cdef double* table = &sums[0, 0, 0]
    cdef double* into
    cdef double weight, distance
    cdef const int32_t* key_of = &keys[0]
    cdef const slot* slot_of = &slots[0]
    with nogil:
        # The usual case has a loop of its own, which keeps all that it needs in registers.
        while row < n and terms == 1:
            key, place = <uint32_t>key_of[row], slot_of[row]
            if key >= n_keys or place >= n_slots:
                break
            table[<Py_ssize_t>key * stride + place] += 1
            if ends != NULL:
                stretch(ends + <Py_ssize_t>key * ends_stride, values[row])
            row += 1
        while row < n and terms > 1:
            key, place = <uint32_t>key_of[row], slot_of[row]
            if key >= n_keys or place >= n_slots:
                break
            into = table + <Py_ssize_t>key * stride + place * terms
            weight = weights[row] if weighted else 1
            into[0] += weight
            if measured:
                distance = amounts[row] - centre
                into[1] += weight * distance
                into[2] += weight * distance * distance
            if weighted:
                into[terms - 1] += 1
            if ends != NULL:
                stretch(ends + <Py_ssize_t>key * ends_stride, values[row])
            row += 1
    if row < n:
        raise IndexError("a key or a slot lies outside the table")
    return 0


def add_up(
    const int32_t[::1] keys not None, const slot[::1] slots, const double[::1] weights,
    const double[::1] amounts, double centre, double[:, :, :] sums not None,
):
    add_rows(<const double*>NULL, <double*>NULL, 0, keys, slots, weights, amounts, centre, sums)


def add_up_cells(
    const number[::1] values, number[:, :] ends, const int32_t[::1] keys not None,
    const slot[::1] slots, const double[::1] weights, const double[::1] amounts, double centre,
    double[:, :, :] sums not None,
):
    if len(values) != len(keys) or len(ends) != len(sums):
        raise ValueError("the arrays differ in length")
    if ends.shape[1] != 2 or ends.strides[1] != 8 or ends.strides[0] % 8:
        raise ValueError("ends must have two neighbouring values for each cell")
    cdef Py_ssize_t stride = ends.strides[0] // 8
    add_rows(&values[0], &ends[0, 0], stride, keys, slots, weights, amounts, centre, sums)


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
    const double* results, double missing, double* out,
) noexcept nogil:
    cdef double chosen[LANES]
    cdef Py_ssize_t lane, place, size
    cdef number bound
    cdef double above
    while n > 0:
        size, above = min(n, <Py_ssize_t>LANES), results[0]
        for lane in range(size):
            chosen[lane] = above if values[lane] == values[lane] else missing
        for place in range(n_bounds):
            bound, above = bounds[place], results[place + 1]
            for lane in range(size):
                chosen[lane] = either(values[lane] > bound, above, chosen[lane])
        for lane in range(size):
            out[lane] = chosen[lane]
        values, out, n = values + size, out + size, n - size


cdef inline double either(bint first, double a, double b) noexcept nogil:
    """A choice by masks. Given a plain `if`, compilers store under a mask, which is slow."""
    cdef uint64_t x, y, mask = -<uint64_t>first
    memcpy(&x, &a, 8)
    memcpy(&y, &b, 8)
    x = (x & mask) | (y & ~mask)
    memcpy(&a, &x, 8)
    return a


def look_up_intervals(
    const number[::1] values, const number[::1] bounds, const double[::1] results not None,
    double missing, double[::1] out not None,
):
    if len(out) != len(values) or len(results) != len(bounds) + 1:
        raise ValueError("the arrays differ in length")
    with nogil:
        choose_by_bounds(
            &values[0], values.shape[0], &bounds[0], bounds.shape[0], &results[0], missing, &out[0]
        )


def part_in_two(const double[::1] values not None, const uint8_t[::1] slots not None):
    cdef Py_ssize_t n = len(values), row, front = 0, back = n - 1
    if len(slots) != n:
        raise ValueError("the arrays differ in length")
    both = np.empty(n)
    cdef double[::1] out = both
    cdef bint first
    with nogil:
        # Each value is written to both ends, so that no branch depends on its slot.
        for row in range(n):
            out[front] = out[back] = values[row]
            first = slots[row] == 0
            front, back = front + first, back - (not first)
    return both[:front], both[front:]


def count_sorted(const double[::1] first not None, const double[::1] second not None):
    cdef Py_ssize_t n = len(first), m = len(second), i = 0, j = 0, found = 0
    values, sums = np.empty(n + m), np.empty((1 + n + m, 2))
    cdef double[::1] distinct = values
    cdef double[:, ::1] counts = sums
    cdef double value, last = NAN
    cdef int64_t takes_first, same, in_first = 0, in_second = 0
    with nogil:
        while n and first[n - 1] != first[n - 1]:
            n -= 1
        while m and second[m - 1] != second[m - 1]:
            m -= 1
        counts[0, 0], counts[0, 1] = first.shape[0] - n, second.shape[0] - m
        while i < n or j < m:
            if i < n and j < m:
                takes_first, value = first[i] <= second[j], min(first[i], second[j])
            else:
                takes_first, value = i < n, first[i] if i < n else second[j]
            # Repeats come at random, so no branch depends on them.
            same = -<int64_t>(value == last)
            found, last = found + 1 + same, value
            in_first, in_second = (in_first & same) + takes_first, (in_second & same) + 1 - takes_first
            distinct[found - 1], counts[found, 0], counts[found, 1] = value + 0, in_first, in_second
            i, j = i + takes_first, j + (1 - takes_first)
    return values[:found], sums[: 1 + found]
