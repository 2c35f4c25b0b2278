# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twins of keys.py, which says what each function does."""

from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

cdef extern from "vectorised.h":
    ctypedef void vectorised "VECTORISED"

ctypedef fused number:
    double
    int64_t

cdef enum:
    # Rows that stay in the first-level cache while each bound is compared with them.
    STRIP = 512
    FEW_BOUNDS = 24


cdef inline uint64_t bits_of(number value) noexcept nogil:
    cdef uint64_t bits
    # Adding zero turns -0.0 into 0.0.
    value = value + 0
    memcpy(&bits, &value, 8)
    return bits


cdef inline Py_ssize_t count_below(number value, const number* bounds, Py_ssize_t n) noexcept nogil:
    """A binary search with no branch to mispredict."""
    cdef Py_ssize_t start = 0, half
    while n > 1:
        half = n // 2
        start += half * (bounds[start + half - 1] < value)
        n -= half
    return start + (n == 1 and bounds[start] < value)


cdef vectorised compare_with_each(
    const number* values, Py_ssize_t n, const number* bounds, Py_ssize_t n_bounds, int32_t first,
    int32_t* keys,
) noexcept nogil:
    cdef int64_t below[STRIP]
    cdef Py_ssize_t size, row, place
    cdef number bound
    while n > 0:
        size = min(n, <Py_ssize_t>STRIP)
        for row in range(size):
            below[row] = first if values[row] == values[row] else 0
        for place in range(n_bounds):
            bound = bounds[place]
            for row in range(size):
                below[row] += values[row] > bound
        for row in range(size):
            keys[row] = <int32_t>below[row]
        values, keys, n = values + size, keys + size, n - size


def interval_keys(const number[::1] values, const number[::1] bounds, int32_t first):
    cdef Py_ssize_t n = len(values), n_bounds = len(bounds), row
    result = np.empty(n, np.int32)
    cdef int32_t[::1] keys = result
    with nogil:
        if n_bounds <= FEW_BOUNDS:
            compare_with_each(&values[0], n, &bounds[0], n_bounds, first, &keys[0])
        else:
            for row in range(n):
                keys[row] = <int32_t>(first + count_below(values[row], &bounds[0], n_bounds))
                keys[row] *= values[row] == values[row]
    return result


cdef inline uint64_t ordinal(number value) noexcept nogil:
    cdef int64_t bits = <int64_t>bits_of(value)
    if number is double:
        bits ^= (bits >> 63) & INT64_MAX
    return <uint64_t>bits


def zoom_keys(
    const number[::1] values, const number[::1] low, const number[::1] high, int32_t steps,
    int32_t first,
):
    cdef Py_ssize_t spans = len(low), row, span
    if spans < 1 or len(high) != spans or steps < 2:
        raise ValueError("low and high must be equally long and not empty, and steps at least 2")
    result = interval_keys(values, high[: spans - 1], 0)
    cdef int32_t[::1] keys = result
    # Each span's first ordinal, its length and the width of its steps.
    cdef uint64_t[:, ::1] ruler = np.empty((spans, 3), np.uint64)
    cdef uint64_t offset
    with nogil:
        for span in range(spans):
            ruler[span, 0] = ordinal(low[span])
            ruler[span, 1] = ordinal(high[span]) - ruler[span, 0]
            ruler[span, 2] = ruler[span, 1] // steps + 1
        for row in range(values.shape[0]):
            span = keys[row]
            # Below the span, the difference wraps around to more than its length.
            offset = ordinal(values[row]) - ruler[span, 0]
            if offset <= ruler[span, 1]:
                keys[row] = <int32_t>(first + 1 + span * steps + offset // ruler[span, 2])
            else:
                keys[row] = first if values[row] == values[row] else 0
    return result


def value_keys(
    const number[::1] values, number[::1] seen, Py_ssize_t n_seen, uint32_t[::1] lookup,
    int32_t first,
):
    cdef Py_ssize_t room = len(seen), size = len(lookup), row, tries
    if not 0 <= n_seen <= room < size < 1 << 30 or size < 2 or size & (size - 1):
        raise ValueError("lookup must be as long as a power of two above the length of seen")
    result = np.empty(len(values), np.int32)
    cdef int32_t[::1] keys = result
    cdef int shift = 65 - (<object>size).bit_length()
    cdef uint64_t bits, slot
    cdef uint32_t place
    cdef number value
    cdef bint full = False
    with nogil:
        for row in range(values.shape[0]):
            value = values[row]
            if number is double and value != value:
                keys[row] = 0
                continue
            bits = bits_of(value)
            slot = ((bits ^ (bits >> 32)) * <uint64_t>0x9E3779B97F4A7C15ULL) >> shift
            # A slot holds 0 if it is free, or else one more than a place in `seen`.
            place, tries = lookup[slot] - 1, size
            while place < n_seen and seen[place] != value and tries:
                slot = (slot + 1) & (size - 1)
                place, tries = lookup[slot] - 1, tries - 1
            if place >= n_seen:
                if n_seen == room:
                    full = True
                    break
                place, seen[n_seen] = <uint32_t>n_seen, value + 0
                n_seen += 1
                lookup[slot] = <uint32_t>n_seen
            keys[row] = first + place
    return None if full else (result, n_seen)


cdef vectorised mark_equal(
    const number* values, Py_ssize_t n, number listed, int32_t key, int32_t* keys
) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(n):
        keys[row] += (key - keys[row]) * (values[row] == listed)


cdef vectorised mark_nulls(const uint8_t* nulls, Py_ssize_t n, int32_t* keys) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(n):
        keys[row] *= nulls[row] == 0


def set_aside(
    const number[::1] values, int32_t[::1] keys not None, const uint8_t[::1] nulls,
    const number[::1] listed, const int32_t[::1] to not None,
):
    cdef Py_ssize_t n = len(values), place
    cdef bint has_nulls = nulls is not None
    if len(keys) != n or (has_nulls and len(nulls) != n) or len(listed) != len(to):
        raise ValueError("the arrays differ in length")
    with nogil:
        for place in range(to.shape[0]):
            mark_equal(&values[0], n, listed[place], to[place], &keys[0])
        if has_nulls:
            mark_nulls(&nulls[0], n, &keys[0])
