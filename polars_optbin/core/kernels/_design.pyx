# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twins of design.py, which says what each function does.

Most loops take four columns at a time: rows that follow each other often share a slot, and one
column alone would wait for its last sum.
"""

from libc.math cimport fabs
from libc.stdint cimport uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy

import numpy as np

cdef extern from "vectorised.h":
    ctypedef void vectorised "VECTORISED"

ctypedef fused bin_id:
    uint8_t
    uint16_t

ctypedef fused real:
    float
    double

ctypedef const double* table

# So many rows of a few columns stay in the nearest cache.
cdef enum:
    STRETCH = 1024
    LANES = 16


cdef int check(
    const bin_id[:, :] ids, const Py_ssize_t[::1] columns, const Py_ssize_t[::1] starts,
    Py_ssize_t n_slots, Py_ssize_t n_rows,
) except -1 nogil:
    """Each column must be one of the ids, and each of its ids a slot."""
    cdef Py_ssize_t j, row, n = ids.shape[1]
    cdef const bin_id* own
    cdef bin_id top
    if columns.shape[0] != starts.shape[0] or n != n_rows:
        raise ValueError("the arrays differ in length")
    if n > 1 and ids.strides[1] != sizeof(bin_id):
        raise ValueError("the ids of a column are not neighbours")
    for j in range(columns.shape[0]):
        if not (0 <= columns[j] < ids.shape[0] and 0 <= starts[j] < n_slots):
            raise IndexError("a column or a start lies outside the table")
        own, top = &ids[columns[j], 0], 0
        for row in range(n):
            top = max(top, own[row])
        if top >= n_slots - starts[j]:
            raise IndexError("an id lies outside the table")
    return 0


def total_of(
    const bin_id[:, :] ids,
    const Py_ssize_t[::1] columns not None,
    const Py_ssize_t[::1] starts not None,
    const double[::1] values not None,
):
    result = np.zeros(ids.shape[1])
    cdef double[::1] total = result
    cdef Py_ssize_t j = 0, row, n = ids.shape[1], width = columns.shape[0]
    cdef const bin_id* a
    cdef const bin_id* b
    cdef const bin_id* c
    cdef const bin_id* d
    cdef table of_a, of_b, of_c, of_d
    with nogil:
        check(ids, columns, starts, values.shape[0], n)
        while j < width:
            a, of_a = &ids[columns[j], 0], &values[starts[j]]
            if j + 4 > width:
                for row in range(n):
                    total[row] += of_a[a[row]]
                j += 1
                continue
            b, of_b = &ids[columns[j + 1], 0], &values[starts[j + 1]]
            c, of_c = &ids[columns[j + 2], 0], &values[starts[j + 2]]
            d, of_d = &ids[columns[j + 3], 0], &values[starts[j + 3]]
            for row in range(n):
                total[row] = total[row] + of_a[a[row]] + of_b[b[row]] + of_c[c[row]] + of_d[d[row]]
            j += 4
    return result


cdef vectorised exp_of_minus(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    """e to the power of -|x|, as a power of 2 times a short series. The C library's is scalar."""
    cdef double size, shifted, whole, rest, series, power
    cdef double magic = 6755399441055744.0  # Adding 1.5 * 2**52 rounds to a whole number.
    cdef uint64_t bits
    cdef Py_ssize_t row
    for row in range(n):
        size = fabs(x[row])
        size = 700.0 if size > 700.0 else size
        shifted = magic - size * 1.4426950408889634
        whole = shifted - magic
        rest = (-size - whole * 0.6931471803691238) - whole * 1.9082149292705877e-10
        series = 1 / 39916800.0 + rest * (1 / 479001600.0 + rest * (1 / 6227020800.0))
        series = 1 / 40320.0 + rest * (1 / 362880.0 + rest * (1 / 3628800.0 + rest * series))
        series = 1 / 120.0 + rest * (1 / 720.0 + rest * (1 / 5040.0 + rest * series))
        series = 1 + rest * (1 + rest * (0.5 + rest * (1 / 6.0 + rest * (1 / 24.0 + rest * series))))
        memcpy(&bits, &shifted, 8)
        bits = (bits + 1023) << 52
        memcpy(&power, &bits, 8)
        out[row] = series * power


cdef vectorised log_of_one_plus(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    """For x from 0 to 1, by the series of artanh around 1 or around 2."""
    cdef double half, t, u, series
    cdef Py_ssize_t row
    for row in range(n):
        half = 1.0 if x[row] > 0.4142 else 0.0
        t = (x[row] - half) / (x[row] + 2 + half)
        u = t * t
        series = 1 / 11.0 + u * (1 / 13.0 + u * (1 / 15.0 + u * (1 / 17.0 + u * (1 / 19.0))))
        series = 1 + u * (1 / 3.0 + u * (1 / 5.0 + u * (1 / 7.0 + u * (1 / 9.0 + u * series))))
        out[row] = half * 0.6931471805599453 + 2 * t * series


cdef vectorised finish_terms(
    const double* log_odds, const double* signs, const double* weights,
    double* loss, double* slope, double* curvature, Py_ssize_t n,
) noexcept nogil:
    """`loss` comes with the logarithm, and `curvature` with the power."""
    cdef double wrong, small, likelier, sign, weight
    cdef Py_ssize_t row
    for row in range(n):
        sign, small, weight = signs[row], curvature[row], weights[row]
        wrong, likelier = sign * log_odds[row], 1 / (1 + small)
        loss[row] = weight * ((wrong if wrong > 0 else 0.0) + loss[row])
        slope[row] = weight * sign * likelier * (1.0 if wrong > 0 else small)
        curvature[row] = weight * small * likelier * likelier


def logistic_terms(
    const double[::1] log_odds not None,
    const uint8_t[::1] outcomes not None,
    const double[::1] weights not None,
    double[:, ::1] out not None,
):
    cdef Py_ssize_t first = 0, row, size, n = log_odds.shape[0]
    cdef double signs[STRETCH]
    if not n == outcomes.shape[0] == weights.shape[0] == out.shape[1] or out.shape[0] != 3:
        raise ValueError("the arrays differ in length")
    with nogil:
        while first < n:
            size = min(<Py_ssize_t>STRETCH, n - first)
            for row in range(size):
                signs[row] = 1 - 2 * <int>outcomes[first + row]
            exp_of_minus(&log_odds[first], &out[2, first], size)
            log_of_one_plus(&out[2, first], &out[0, first], size)
            finish_terms(
                &log_odds[first], signs, &weights[first],
                &out[0, first], &out[1, first], &out[2, first], size,
            )
            first += size


cdef void scatter(
    const bin_id[:, :] ids, const Py_ssize_t[::1] columns, const Py_ssize_t[::1] starts,
    Py_ssize_t j, const bin_id* lines, Py_ssize_t stride, const double* amounts, double* sums,
) noexcept nogil:
    """Add the amounts to the slots of the columns from j on, in the line that each row names."""
    cdef Py_ssize_t row, at_a, at_b, at_c, at_d, n = ids.shape[1], width = columns.shape[0]
    cdef const bin_id* a
    cdef const bin_id* b
    cdef const bin_id* c
    cdef const bin_id* d
    cdef double amount
    cdef double* line
    while j < width:
        a, at_a = &ids[columns[j], 0], starts[j]
        if j + 4 > width:
            for row in range(n):
                sums[lines[row] * stride + at_a + a[row]] += amounts[row]
            j += 1
            continue
        b, at_b = &ids[columns[j + 1], 0], starts[j + 1]
        c, at_c = &ids[columns[j + 2], 0], starts[j + 2]
        d, at_d = &ids[columns[j + 3], 0], starts[j + 3]
        for row in range(n):
            line, amount = sums + lines[row] * stride, amounts[row]
            line[at_a + a[row]] += amount
            line[at_b + b[row]] += amount
            line[at_c + c[row]] += amount
            line[at_d + d[row]] += amount
        j += 4


def add_singles(
    const bin_id[:, :] ids,
    const Py_ssize_t[::1] columns not None,
    const Py_ssize_t[::1] starts not None,
    const double[::1] amounts not None,
    double[::1] sums not None,
):
    # Rows take turns at four copies of the sums, as one slot may hold nearly all of them.
    copies = np.zeros((4, sums.shape[0]))
    cdef double[:, ::1] own = copies
    cdef const bin_id[::1] turns = np.tile(
        np.arange(4, dtype=np.uint8 if bin_id is uint8_t else np.uint16), ids.shape[1] // 4 + 1
    )
    cdef Py_ssize_t slot
    with nogil:
        check(ids, columns, starts, sums.shape[0], amounts.shape[0])
        scatter(ids, columns, starts, 0, &turns[0], own.shape[1], &amounts[0], &own[0, 0])
        for slot in range(sums.shape[0]):
            sums[slot] += own[0, slot] + own[1, slot] + own[2, slot] + own[3, slot]


def add_pairs(
    const bin_id[:, :] ids,
    const Py_ssize_t[::1] columns not None,
    const Py_ssize_t[::1] starts not None,
    const double[::1] amounts not None,
    double[:, ::1] pairs not None,
):
    cdef Py_ssize_t j, size = pairs.shape[0]
    if pairs.shape[1] != size:
        raise ValueError("pairs must be a square with a row for each slot")
    with nogil:
        check(ids, columns, starts, size, amounts.shape[0])
        for j in range(columns.shape[0]):
            scatter(
                ids, columns, starts, j, &ids[columns[j], 0], size, &amounts[0], &pairs[starts[j], 0]
            )


def gather(
    const bin_id[:, :] ids,
    const Py_ssize_t[::1] columns not None,
    const Py_ssize_t[::1] starts not None,
    const double[::1] values not None,
    const double[::1] factors not None,
    real[:, ::1] out not None,
):
    cdef Py_ssize_t j, row, n = ids.shape[1]
    cdef const bin_id* own
    cdef const double* of_own
    cdef real* line
    if out.shape[0] != columns.shape[0] or out.shape[1] != n:
        raise ValueError("out must have a value for each column and row")
    with nogil:
        check(ids, columns, starts, values.shape[0], factors.shape[0])
        for j in range(columns.shape[0]):
            own, of_own, line = &ids[columns[j], 0], &values[starts[j]], &out[j, 0]
            for row in range(n):
                line[row] = <real>(of_own[own[row]] * factors[row])


cdef vectorised dot(const double* a, const double* b, Py_ssize_t n, double* out) noexcept nogil:
    cdef double lanes[LANES]
    cdef double total = 0
    cdef Py_ssize_t run, lane
    for lane in range(LANES):
        lanes[lane] = 0
    for run in range(n // LANES):
        for lane in range(LANES):
            lanes[lane] += a[run * LANES + lane] * b[run * LANES + lane]
    for lane in range(n - n % LANES, n):
        total += a[lane] * b[lane]
    for lane in range(LANES):
        total += lanes[lane]
    out[0] = total


def add_products(const double[:, ::1] design not None, double[:, ::1] products not None):
    cdef Py_ssize_t i, j, first = 0, size, n = design.shape[1], width = design.shape[0]
    cdef double found
    if not products.shape[0] == products.shape[1] == width:
        raise ValueError("products must be a square with a row for each of the design")
    with nogil:
        while first < n:
            size = min(<Py_ssize_t>STRETCH, n - first)
            for i in range(width):
                for j in range(i, width):
                    dot(&design[i, first], &design[j, first], size, &found)
                    products[i, j] += found
                    if j > i:
                        products[j, i] += found
            first += size
