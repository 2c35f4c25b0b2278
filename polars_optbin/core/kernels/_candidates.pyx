# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twins of candidates.py, which says what each function does."""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

cdef extern from "vectorised.h":
    ctypedef void vectorised "VECTORISED"

cdef double SLACK = 1 - 1e-10


cdef inline double rounded_for_ties(double value) noexcept nogil:
    """Floats near 6144 are multiples of 2^-40, so the sum rounds to one."""
    return (value + 6144.0) - 6144.0


def running_sums(const double[:, :] sums not None):
    cdef Py_ssize_t n = sums.shape[0], width = sums.shape[1], cell, column = 0, second
    result = np.empty((width, n + 1))
    cdef double[:, ::1] running = result
    cdef double total, other_total
    with nogil:
        # Two columns at a time, as each addition must wait for the one before it.
        while column < width:
            second = min(column + 1, width - 1)
            total = other_total = running[column, 0] = running[second, 0] = 0
            for cell in range(n):
                total += sums[cell, column]
                other_total += sums[cell, second]
                running[column, cell + 1], running[second, cell + 1] = total, other_total
            column += 2
    return result


def even_runs(const double[::1] before not None, Py_ssize_t most):
    cdef Py_ssize_t n = len(before) - 1, cell, low, high, found = 1, run = 1
    if n < 0 or most < 1:
        raise ValueError("before must not be empty, and most must be at least 1")
    if n <= most:
        return np.arange(n + 1)
    result = np.zeros(most + 1, np.intp)
    cdef Py_ssize_t[::1] boundaries = result
    cdef double total = before[n] - before[0], cap = INFINITY, heaviest = INFINITY
    cdef double rows, surplus, step, reached = 0
    with nogil:
        for _ in range(3):
            if heaviest <= total / most:
                break
            cap, surplus, heaviest = min(cap, total / most), 0, 0
            for cell in range(n):
                rows = before[cell + 1] - before[cell]
                if rows > cap:
                    surplus, heaviest = surplus + (rows - cap), cap
            total = before[n] - before[0] - surplus
        step = total / most * SLACK
        while heaviest == 0 and run < most:
            # No cell was capped, so the running sums are the given ones, and can be bisected.
            low, high = boundaries[found - 1], n
            while low < high:
                cell = (low + high) // 2
                if (before[cell] + before[cell + 1]) / 2 - before[0] >= run * step:
                    high = cell
                else:
                    low = cell + 1
            if boundaries[found - 1] < low < n:
                boundaries[found] = low
                found += 1
            run += 1
        for cell in range(n if run < most else 0):
            rows = min(before[cell + 1] - before[cell], cap)
            while run < most and reached + rows / 2 >= run * step:
                if cell > boundaries[found - 1]:
                    boundaries[found] = cell
                    found += 1
                run += 1
            reached += rows
        boundaries[found] = n
    return result[: found + 1]


def steepest_steps(
    const double[::1] events not None, const double[::1] rows not None,
    const Py_ssize_t[::1] runs not None, Py_ssize_t around,
):
    cdef Py_ssize_t n = len(runs) - 1, cells = len(rows) - 1, run, cell, first, last, up, down
    if n < 1 or len(events) != len(rows) or not 0 <= around < 1 << 30:
        raise ValueError("the arrays differ in length, or there is no run")
    for run in range(n):
        if not 0 <= runs[run] < runs[run + 1] <= cells:
            raise IndexError("runs must ascend within the cells")
    result = np.empty((2, n), np.intp)
    cdef Py_ssize_t[:, ::1] points = result
    cdef double rate, surplus, least, greatest, unit = 1 / rows[cells]
    with nogil:
        for run in range(n):
            first, last = runs[max(run - around, 0)], runs[min(run + around + 1, n)]
            rate = (events[last] - events[first]) / max(rows[last] - rows[first], 1e-300)
            least, greatest, up, down = INFINITY, -INFINITY, runs[run], runs[run]
            for cell in range(runs[run], runs[run + 1]):
                surplus = rounded_for_ties((events[cell] - rate * rows[cell]) * unit)
                up, least = cell if surplus < least else up, min(surplus, least)
                down, greatest = cell if surplus > greatest else down, max(surplus, greatest)
            points[0, run], points[1, run] = up, down
    return result


cdef inline double logarithm(double value) noexcept nogil:
    """ln of a positive normal float to its last bit or two. Unlike C's, it can be vectorised."""
    cdef uint64_t bits, power
    cdef double mantissa, exponent
    # value = mantissa · 2^power, with the mantissa between √½ and √2.
    memcpy(&bits, &value, 8)
    power = (bits + 0x00095F619980C433ULL) >> 52
    bits -= (power - 1023) << 52
    memcpy(&mantissa, &bits, 8)
    power |= 0x4330000000000000ULL
    memcpy(&exponent, &power, 8)
    exponent -= 4503599627370496.0 + 1023.0
    # ln m = 2 artanh s = 2 (s + s³/3 + s⁵/5 + ...), with odd and even terms summed side by side.
    cdef double s = (mantissa - 1) / (mantissa + 1), z = s * s, w = z * z
    cdef double even = 1 + w * (1 / 5.0 + w * (1 / 9.0 + w * (1 / 13.0 + w * (1 / 17.0))))
    cdef double odd = 1 / 3.0 + w * (1 / 7.0 + w * (1 / 11.0 + w * (1 / 15.0 + w * (1 / 19.0))))
    return exponent * 0.6931471805599453 + 2 * s * (even + z * odd)


cdef vectorised bins_from(
    const double* others, const double* events, Py_ssize_t start, Py_ssize_t first, Py_ssize_t n,
    const double* given, double* gain, double* rate, double* woe,
) noexcept nogil:
    cdef double least_neg = given[0], least_pos = given[1], extra_neg = given[3]
    cdef double extra_pos = given[4], per_neg = 1 / given[5], per_pos = 1 / given[6]
    cdef double neg_before = others[start], pos_before = events[start], neg, pos, p, q, value
    cdef Py_ssize_t end
    for end in range(first, n):
        neg, pos = others[end] - neg_before, events[end] - pos_before
        rate[end] = pos / (neg + pos)
        woe[end] = ((pos + extra_pos) * per_pos) / ((neg + extra_neg) * per_neg)
    # In short loops, the processor overlaps the long chains of one bin and the next.
    for end in range(first, n):
        woe[end] = logarithm(woe[end])
    for end in range(first, n):
        neg, pos = others[end] - neg_before, events[end] - pos_before
        p, q = (pos + extra_pos) * per_pos, (neg + extra_neg) * per_neg
        value = rounded_for_ties((p - q) * woe[end])
        gain[end] = value if (neg >= least_neg) & (pos >= least_pos) & (p > 0) & (q > 0) else -INFINITY


def information_values(const double[:, ::1] running not None, tuple limits, tuple shares):
    if running.shape[0] != 2 or len(limits) != 3 or len(shares) != 4:
        raise ValueError("running must have two rows, limits three values and shares four")
    cdef Py_ssize_t n = running.shape[1], start, end, first = 0
    cdef double given[7]
    for end, value in enumerate(limits + shares):
        given[end] = value
    result = np.empty((3, n, n))
    cdef double[:, :, ::1] bins = result
    cdef double rows
    with nogil:
        for start in range(n):
            # The bins that are large enough begin no earlier than they did for the last start.
            first = max(first, start + 1)
            while first < n:
                rows = (running[0, first] - running[0, start]) + (running[1, first] - running[1, start])
                if rows >= given[2] and rows > 0:
                    break
                first += 1
            for end in range(first):
                bins[0, start, end] = -INFINITY
            bins_from(
                &running[0, 0], &running[1, 0], start, first, n, given,
                &bins[0, start, 0], &bins[1, start, 0], &bins[2, start, 0],
            )
    return result
