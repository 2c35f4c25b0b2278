# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twins of candidates.py, which says what each function does."""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

cdef extern from "vectorised.h":
    ctypedef void vectorised "VECTORISED"

cdef double SLACK = 1 - 1e-10

cdef enum:
    STRIP = 16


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


cdef Py_ssize_t fill_even_runs(
    const Running* running, Py_ssize_t most, Py_ssize_t* boundaries
) noexcept nogil:
    """Write the boundaries of `even_runs` for more cells than `most`, and return the runs' number."""
    cdef Running sums = running[0]
    cdef Py_ssize_t n = sums.cells, cell, low, high, found = 1, run = 1
    cdef double origin = rows_before(&sums, 0), everything = rows_before(&sums, n) - origin
    cdef double total = everything, cap = INFINITY, heaviest = INFINITY
    cdef double rows, surplus, step, middle, reached = 0
    boundaries[0] = 0
    for _ in range(3):
        if heaviest <= total / most:
            break
        cap, surplus, heaviest = min(cap, total / most), 0, 0
        # Only in a stretch of cells that is heavier than the cap can a single cell be so.
        low = 0
        while low < n:
            high = min(low + 32, n)
            if rows_before(&sums, high) - rows_before(&sums, low) > cap:
                for cell in range(low, high):
                    rows = rows_before(&sums, cell + 1) - rows_before(&sums, cell)
                    if rows > cap:
                        surplus, heaviest = surplus + (rows - cap), cap
            low = high
        total = everything - surplus
    step = total / most * SLACK
    while heaviest == 0 and run < most:
        # No cell was capped, so the running sums are the given ones, and can be bisected.
        low, high = boundaries[found - 1], n
        while low < high:
            cell = (low + high) // 2
            middle = (rows_before(&sums, cell) + rows_before(&sums, cell + 1)) / 2 - origin
            if middle >= run * step:
                high = cell
            else:
                low = cell + 1
        if boundaries[found - 1] < low < n:
            boundaries[found] = low
            found += 1
        run += 1
    for cell in range(n if run < most else 0):
        rows = min(rows_before(&sums, cell + 1) - rows_before(&sums, cell), cap)
        while run < most and reached + rows / 2 >= run * step:
            if cell > boundaries[found - 1]:
                boundaries[found] = cell
                found += 1
            run += 1
        reached += rows
    boundaries[found] = n
    return found


def even_runs(const double[::1] before not None, Py_ssize_t most):
    cdef Py_ssize_t n = len(before) - 1, found
    if n < 0 or most < 1:
        raise ValueError("before must not be empty, and most must be at least 1")
    if n <= most:
        return np.arange(n + 1)
    result = np.empty(most + 1, np.intp)
    cdef Py_ssize_t[::1] boundaries = result
    cdef Running running = Running(&before[0], NULL, n, False)
    with nogil:
        found = fill_even_runs(&running, most, &boundaries[0])
    return result[: found + 1]


cdef inline double surplus_at(
    const Running* running, Py_ssize_t cell, double rate, double unit
) noexcept nogil:
    return rounded_for_ties((running.events[cell] - rate * rows_before(running, cell)) * unit)


cdef vectorised narrow_to_extremes(
    Running running, Py_ssize_t start, Py_ssize_t end, double rate, double unit, Py_ssize_t* found
) noexcept nogil:
    """Find the first strips of cells that hold the least and the greatest surplus."""
    cdef double least = INFINITY, greatest = -INFINITY, low, high
    cdef double surplus[STRIP]
    cdef double lows[4]
    cdef double highs[4]
    cdef Py_ssize_t lane
    while start < end:
        # The last strip overlaps the one before it, so that all are equally long.
        start = min(start, end - STRIP)
        for lane in range(STRIP):
            surplus[lane] = surplus_at(&running, start + lane, rate, unit)
        for lane in range(4):
            lows[lane] = min(min(surplus[lane], surplus[lane + 4]), min(surplus[lane + 8], surplus[lane + 12]))
            highs[lane] = max(max(surplus[lane], surplus[lane + 4]), max(surplus[lane + 8], surplus[lane + 12]))
        low = min(min(lows[0], lows[1]), min(lows[2], lows[3]))
        high = max(max(highs[0], highs[1]), max(highs[2], highs[3]))
        found[0], least = start if low < least else found[0], min(low, least)
        found[1], greatest = start if high > greatest else found[1], max(high, greatest)
        start += STRIP


cdef void fill_steepest_steps(
    const Running* running, const Py_ssize_t* runs, Py_ssize_t n, Py_ssize_t around, Py_ssize_t* points
) noexcept nogil:
    """Write the two rows of `steepest_steps` for `n` runs."""
    cdef Running sums = running[0]
    cdef Py_ssize_t run, step, first, last, length, up, down
    cdef Py_ssize_t starts[2]
    cdef double rate, surplus, least, greatest, unit = 1 / rows_before(&sums, sums.cells)
    for run in range(n):
        first, last = runs[max(run - around, 0)], runs[min(run + around + 1, n)]
        rate = sums.events[last] - sums.events[first]
        rate /= max(rows_before(&sums, last) - rows_before(&sums, first), 1e-300)
        starts[0] = starts[1] = runs[run]
        length = runs[run + 1] - runs[run]
        if length > 2 * STRIP:
            narrow_to_extremes(sums, runs[run], runs[run + 1], rate, unit, starts)
            length = STRIP
        least, greatest, up, down = INFINITY, -INFINITY, 0, 0
        for step in range(length):
            surplus = surplus_at(&sums, starts[0] + step, rate, unit)
            up, least = step if surplus < least else up, min(surplus, least)
            surplus = surplus_at(&sums, starts[1] + step, rate, unit)
            down, greatest = step if surplus > greatest else down, max(surplus, greatest)
        points[run], points[n + run] = starts[0] + up, starts[1] + down


def steepest_steps(
    const double[::1] events not None, const double[::1] rows not None,
    const Py_ssize_t[::1] runs not None, Py_ssize_t around,
):
    cdef Py_ssize_t n = len(runs) - 1, cells = len(rows) - 1, run
    if n < 1 or len(events) != len(rows) or not 0 <= around < 1 << 30:
        raise ValueError("the arrays differ in length, or there is no run")
    for run in range(n):
        if not 0 <= runs[run] < runs[run + 1] <= cells:
            raise IndexError("runs must ascend within the cells")
    result = np.empty((2, n), np.intp)
    cdef Py_ssize_t[:, ::1] points = result
    cdef Running running = Running(&rows[0], &events[0], cells, False)
    with nogil:
        fill_steepest_steps(&running, &runs[0], n, around, &points[0, 0])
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


cdef void fill_information_values(
    const Running* running, const double* given, double* bins
) noexcept nogil:
    """Write the three squares of `information_values`. `given` has its limits, then its shares."""
    cdef Py_ssize_t n = running.cells + 1, start, end, first = 0
    cdef const double* others = running.base
    cdef const double* events = running.events
    cdef double* gain
    cdef double rows
    for start in range(n):
        # The bins that are large enough begin no earlier than they did for the last start.
        first, gain = max(first, start + 1), bins + start * n
        while first < n:
            rows = (others[first] - others[start]) + (events[first] - events[start])
            if rows >= given[2] and rows > 0:
                break
            first += 1
        for end in range(first):
            gain[end] = -INFINITY
        bins_from(others, events, start, first, n, given, gain, gain + n * n, gain + 2 * n * n)


def information_values(const double[:, ::1] running not None, tuple limits, tuple shares):
    if running.shape[0] != 2 or len(limits) != 3 or len(shares) != 4:
        raise ValueError("running must have two rows, limits three values and shares four")
    cdef Py_ssize_t n = running.shape[1], place
    cdef double given[7]
    for place, value in enumerate(limits + shares):
        given[place] = value
    result = np.empty((3, n, n))
    cdef double[:, :, ::1] bins = result
    cdef Running sums = Running(&running[0, 0], &running[1, 0], n - 1, True)
    with nogil:
        fill_information_values(&sums, given, &bins[0, 0, 0])
    return result
