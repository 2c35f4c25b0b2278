# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twins of cells.py, which says what each function does."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from polars_optbin.core.kernels._rows cimport Tally, add_row, open_tally

import numpy as np

cdef extern from "vectorised.h" nogil:
    ctypedef void vectorised "VECTORISED"
    void widen_floats(double* ends, double value)

ctypedef fused number:
    double
    int64_t

cdef enum:
    # So few rows that the processor reads the next values while it still adds up the last.
    STRIP = 64
    MOST_MISPLACED = 32

cdef struct Keying:
    # The `LogScale` and the `Aside` of the twin. `bounds` and `listed` are of the values' type.
    int shift
    int32_t nearest, side, first
    const int32_t* starts
    const void* bounds
    const uint8_t* nulls
    const void* listed
    const int32_t* to
    size_t n_bounds, n_listed


cdef inline uint64_t bits_of(double value) noexcept nogil:
    cdef uint64_t bits
    # Adding zero turns -0.0 into 0.0.
    value += 0
    memcpy(&bits, &value, 8)
    return bits


cdef inline void widen(number* ends, number value) noexcept nogil:
    if number is double:
        widen_floats(ends, value)
    else:
        ends[0], ends[1] = min(ends[0], value), max(ends[1], value)


cdef inline bint add_cells(
    const number* values, const int32_t* keys, Py_ssize_t start, Py_ssize_t n, number* ends,
    Py_ssize_t ends_stride, Tally tally,
) noexcept nogil:
    """Add `n` rows from `start` on, whose first key is `keys[0]`. Return whether all were valid."""
    cdef Py_ssize_t row, place
    cdef uint32_t last_key = 0
    cdef uint8_t last_slot = 0
    if tally.terms == 1 and tally.slots != NULL and tally.stride == ends_stride == 4:
        # The usual case is checked beforehand, so that its loop does little else than wait for memory.
        for row in range(n):
            last_key = max(last_key, <uint32_t>keys[row])
        for row in range(n):
            last_slot = max(last_slot, tally.slots[start + row])
        if n and (last_key >= tally.n_keys or last_slot >= tally.n_slots):
            return False
        for row in range(n):
            place = 4 * <Py_ssize_t>keys[row]
            tally.sums[place + tally.slots[start + row]] += 1
            widen(ends + place, values[start + row])
        return True
    for row in range(n):
        if not add_row(&tally, <uint32_t>keys[row], start + row):
            return False
        widen(ends + keys[row] * ends_stride, values[start + row])
    return True


cdef Py_ssize_t stride_of(number[:, :] ends, size_t n_keys) except? -1:
    if <size_t>len(ends) != n_keys or ends.shape[1] != 2 or ends.strides[1] != 8 or ends.strides[0] % 8:
        raise ValueError("ends must have two neighbouring values for each cell")
    return ends.strides[0] // 8


def add_up_cells(
    const number[::1] values, number[:, :] ends not None, const int32_t[::1] keys not None,
    slots, weights, amounts, centre, sums,
):
    cdef Tally tally
    cdef Py_ssize_t n = len(values)
    open_tally(&tally, n, slots, weights, amounts, centre, sums)
    cdef Py_ssize_t stride = stride_of(ends, tally.n_keys)
    cdef bint valid
    if len(keys) != n:
        raise ValueError("the arrays differ in length")
    with nogil:
        valid = add_cells(&values[0], &keys[0], 0, n, &ends[0, 0], stride, tally)
    if not valid:
        raise IndexError("a key or a slot lies outside the table")


cdef vectorised count_strips(
    const number* values, Py_ssize_t n, number origin, Keying by, number* ends,
    Py_ssize_t ends_stride, Tally tally, Py_ssize_t* done,
) noexcept nogil:
    cdef double distances[STRIP]
    cdef int32_t keys[STRIP]
    cdef const number* bounds = <const number*>by.bounds
    cdef const number* own
    cdef Py_ssize_t start = 0, size, row
    cdef size_t place
    cdef int32_t top, cell, middle = by.side + (1 if by.starts != NULL else by.first)
    cdef number listed
    while start < n:
        own, size = values + start, min(n - start, <Py_ssize_t>STRIP)
        for row in range(size):
            if number is double:
                distances[row] = own[row] - origin
            else:
                distances[row] = <double><int64_t>(<uint64_t>own[row] - <uint64_t>origin)
        for row in range(size):
            top = <int32_t>(bits_of(distances[row]) >> 32)
            cell = ((top & 0x7FFFFFFF) >> (by.shift - 32)) - by.nearest
            cell = middle + (min(max(cell, 0), by.side - 1) ^ (top >> 31))
            keys[row] = cell if distances[row] == distances[row] else 0
        for row in range(size if by.starts != NULL else 0):
            place = <uint32_t>by.starts[keys[row]]
            # The first step is as often taken as not, and so has no branch.
            if place < by.n_bounds:
                place += own[row] > bounds[place]
            while place < by.n_bounds and own[row] > bounds[place]:
                place += 1
            keys[row] = <int32_t>(by.first + place) * (keys[row] != 0)
        for place in range(by.n_listed):
            listed, cell = (<const number*>by.listed)[place], by.to[place]
            for row in range(size):
                keys[row] += (cell - keys[row]) * (own[row] == listed)
        for row in range(size if by.nulls != NULL else 0):
            keys[row] *= by.nulls[start + row] == 0
        if not add_cells(values, keys, start, size, ends, ends_stride, tally):
            break
        start += size
    done[0] = start


def count_cells(
    const number[::1] values, number[:, :] ends not None, scale, int32_t first,
    tuple aside not None, slots, weights, amounts, centre, sums,
):
    cdef Tally tally
    cdef Keying by
    cdef Py_ssize_t n = len(values), done
    cdef number origin
    cdef const number[::1] bounds, listed
    cdef const int32_t[::1] starts, to
    cdef const uint8_t[::1] nulls
    open_tally(&tally, n, slots, weights, amounts, centre, sums)
    cdef Py_ssize_t stride = stride_of(ends, tally.n_keys)
    memset(&by, 0, sizeof(Keying))
    origin, by.shift, by.nearest, by.side, starts, bounds = scale
    nulls, listed, to = aside
    if not 33 <= by.shift < 64 or not 0 < by.side < 1 << 28:
        raise ValueError("shift must be from 33 to 63, and side above 0")
    if listed is None or to is None or len(listed) != len(to) or (nulls is not None and len(nulls) != n):
        raise ValueError("the arrays differ in length")
    if starts is not None:
        if bounds is None or len(starts) <= 2 * by.side:
            raise ValueError("starts needs bounds, and a place for each key")
        by.starts, by.bounds, by.n_bounds = &starts[0], &bounds[0], len(bounds)
    if nulls is not None:
        by.nulls = &nulls[0]
    by.first, by.listed, by.to, by.n_listed = first, &listed[0], &to[0], len(to)
    with nogil:
        count_strips(&values[0], n, origin, by, &ends[0, 0], stride, tally, &done)
    if done < n:
        raise IndexError("a key or a slot lies outside the table")


def mark_hashes(const number[::1] values, uint8_t[::1] marks not None):
    cdef Py_ssize_t size = len(marks), row, new = 0
    if size < 1 or size & (size - 1):
        raise ValueError("marks must be as long as a power of two")
    cdef int shift = 62 - (<object>size).bit_length()
    cdef uint64_t bits
    cdef uint8_t mark
    with nogil:
        for row in range(values.shape[0]):
            bits = bits_of(values[row]) if number is double else <uint64_t>values[row]
            bits = ((bits ^ (bits >> 32)) * <uint64_t>0x9E3779B97F4A7C15ULL) >> shift
            mark = (values[row] == values[row]) << (bits & 7)
            new += (mark & ~marks[bits >> 3]) != 0
            marks[bits >> 3] |= mark
    return new


cdef inline uint64_t row_mask(Py_ssize_t n) noexcept nogil:
    cdef uint64_t mask = 0
    while mask < <uint64_t>n:
        mask = 2 * mask + 1
    return mask


cdef vectorised pack(const number* values, Py_ssize_t n, uint64_t* keys) noexcept nogil:
    """Put the top bits of each value's rank above its row, as the bits of a positive float."""
    cdef uint64_t bits, mask = row_mask(n), sign = <uint64_t>1 << 63
    cdef Py_ssize_t row
    for row in range(n):
        bits = bits_of(<double>values[row])
        bits ^= <uint64_t>(<int64_t>bits >> 63) | sign
        keys[row] = ((bits >> 2) + (sign >> 2)) & ~mask | <uint64_t>row


cdef Py_ssize_t insert(
    number value, number* distinct, Py_ssize_t* found, double* sums, Py_ssize_t stride
) noexcept nogil:
    """Return the place of a value below the last, and make room if it is new. -1 if it is far back."""
    cdef Py_ssize_t n = found[0], at = n
    while at and distinct[at - 1] >= value:
        at -= 1
        if n - at > MOST_MISPLACED:
            return -1
    if distinct[at] != value:
        memmove(distinct + at + 1, distinct + at, (n - at) * 8)
        memmove(sums + (at + 1) * stride, sums + at * stride, (n - at) * stride * 8)
        memset(sums + at * stride, 0, stride * 8)
        distinct[at], found[0] = value, n + 1
    return at


cdef Py_ssize_t add_in_order(
    const number* values, Py_ssize_t n, const int32_t* aside, Py_ssize_t first, number* distinct,
    Tally tally,
) noexcept nogil:
    """Return the number of distinct values; -1 if too many are misplaced; -2 for a bad key.

    `distinct` holds the sorted keys at first, and the values overwrite those that have been read.
    """
    cdef Py_ssize_t rows[4 * STRIP]
    cdef Py_ssize_t keys[4 * STRIP]
    cdef number own[4 * STRIP]
    cdef Py_ssize_t start = 0, size, each, sound, found = 0, grown
    cdef uint64_t key, mask = row_mask(n)
    cdef number last = 0
    while start < n:
        # In a loop of their own, the reads from all over the column wait for memory side by side.
        size = sound = min(n - start, <Py_ssize_t>(4 * STRIP))
        for each in range(size):
            memcpy(&key, distinct + start + each, 8)
            rows[each] = <Py_ssize_t>(key & mask)
            own[each] = values[rows[each]] + 0
            keys[each] = -1 if aside == NULL else aside[rows[each]]
        for each in range(size):
            if own[each] != own[each]:
                keys[each] = 0
            elif keys[each] < 0:
                if own[each] < last and found:
                    sound = each
                    break
                # Repeats come at random, so no branch depends on them.
                found += (own[each] > last) | (found == 0)
                distinct[found - 1] = last = own[each]
                keys[each] = first + found - 1
        for each in range(sound):
            if not add_row(&tally, keys[each], rows[each]):
                return -2
        start += sound
        if sound < size:
            # Values that differ in their last bits alone come in the order of their rows.
            grown = found
            each = insert(own[sound], distinct, &grown, tally.sums + first * tally.stride, tally.stride)
            if each < 0 or not add_row(&tally, first + each, rows[sound]):
                return -1 if each < 0 else -2
            start, found = start + 1, grown
    return found


def count_sorted(
    const number[::1] values, const int32_t[::1] aside, Py_ssize_t first, slots, weights, amounts,
    centre, sums,
):
    cdef Tally tally
    cdef Py_ssize_t n = len(values), found
    cdef const int32_t* keys = NULL
    open_tally(&tally, n, slots, weights, amounts, centre, sums)
    if not sums.flags.c_contiguous or not 0 <= first <= len(sums) - n:
        raise ValueError("sums must be contiguous, with room for every row")
    if aside is not None:
        if len(aside) != n:
            raise ValueError("the arrays differ in length")
        keys = &aside[0]
    room = np.empty(n, np.float64 if number is double else np.int64)
    cdef number[::1] distinct = room
    pack(&values[0], n, <uint64_t*>&distinct[0])
    # NumPy sorts with vector instructions, and floats faster than integers.
    room.view(np.float64).sort()
    with nogil:
        found = add_in_order(&values[0], n, keys, first, &distinct[0], tally)
    if found == -2:
        raise IndexError("a key or a slot lies outside the table")
    return room[:found] if found >= 0 else None
