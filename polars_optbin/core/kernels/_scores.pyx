# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twins of scores.py, which says what each function does."""

from libc.stdint cimport int32_t, uint8_t, uint16_t

import numpy as np

ctypedef fused bin_id:
    uint8_t
    uint16_t

cdef enum:
    CHUNK = 512


cdef void add_halves(
    const bin_id* ids, Py_ssize_t stride, const Py_ssize_t* positions, const double* points,
    Py_ssize_t width, Py_ssize_t columns, Py_ssize_t n, double* out,
) noexcept nogil:
    cdef double rest[CHUNK]
    cdef Py_ssize_t row, half = columns // 2
    cdef const bin_id* first = ids + stride * positions[0]
    cdef const bin_id* second
    if columns == 1:
        for row in range(n):
            out[row] = points[first[row]]
    elif columns == 2:
        second = ids + stride * positions[1]
        for row in range(n):
            out[row] = points[first[row]] + points[width + second[row]]
    else:
        add_halves(ids, stride, positions, points, width, half, n, out)
        add_halves(
            ids, stride, positions + half, points + half * width, width, columns - half, n, rest
        )
        for row in range(n):
            out[row] += rest[row]


def pairwise_total(
    const bin_id[:, :] ids,
    const Py_ssize_t[::1] positions not None,
    const double[:, ::1] points not None,
    double[::1] out not None,
):
    cdef Py_ssize_t column, row, chunk, start, n = ids.shape[1], columns = positions.shape[0]
    cdef Py_ssize_t size = sizeof(bin_id)
    cdef const bin_id* own
    cdef bin_id top
    if not columns or points.shape[0] != columns or out.shape[0] != n:
        raise ValueError("the arrays differ in length")
    if n > 1 and ids.strides[1] != size:
        raise ValueError("the ids of a column are not neighbours")
    for column in range(columns):
        if not 0 <= positions[column] < ids.shape[0]:
            raise IndexError("a position lies outside the table")
        own, top = &ids[positions[column], 0], 0
        for row in range(n):
            top = max(top, own[row])
        if top >= points.shape[1]:
            raise IndexError("an id lies outside the table")
    with nogil:
        for chunk in range((n + CHUNK - 1) // CHUNK):
            start = chunk * CHUNK
            add_halves(
                &ids[0, start], ids.strides[0] // size, &positions[0], &points[0, 0],
                points.shape[1], columns, min(n - start, CHUNK), &out[start],
            )


cdef inline Py_ssize_t bucket(double value, double least, double scale, double last) noexcept nogil:
    """It never falls as the value rises, whatever the rounding."""
    value = (value - least) * scale
    value = value if value > 0 else 0
    return <Py_ssize_t>(value if value < last else last)


def locate(const double[::1] scores not None, const double[::1] edges not None):
    cdef Py_ssize_t row, at, end, middle, n = edges.shape[0], buckets = 2 * n + 4096
    result = np.zeros(scores.shape[0], np.intp)
    if not n:
        return result
    if n >= 1 << 30:
        raise ValueError("there are too many edges")
    cdef Py_ssize_t[::1] found = result
    cdef int32_t[::1] before = np.zeros(buckets + 2, np.int32)
    cdef double score, least = edges[0]
    cdef double scale = buckets / (edges[n - 1] - least) if edges[n - 1] > least else 0
    with nogil:
        for row in range(n):
            before[bucket(edges[row], least, scale, buckets) + 1] += 1
        for row in range(buckets + 1):
            before[row + 1] += before[row]
        for row in range(scores.shape[0]):
            score = scores[row]
            middle = bucket(score, least, scale, buckets)
            at, end = before[middle], before[middle + 1]
            while end - at > 2:
                middle = (at + end) // 2
                if edges[middle] <= score:
                    at = middle + 1
                else:
                    end = middle
            # Most buckets hold up to two edges, and a branch on those would be a coin's toss.
            found[row] = (
                at
                + ((at < end) & (edges[min(at, n - 1)] <= score))
                + ((at + 1 < end) & (edges[min(at + 1, n - 1)] <= score))
            )
    return result


def tally(
    const Py_ssize_t[::1] cells not None,
    const double[::1] scores not None,
    const uint8_t[::1] classes not None,
    const double[::1] weights,
    double[:, ::1] table not None,
):
    cdef Py_ssize_t row, n = cells.shape[0]
    cdef bint weighted = weights is not None, outside = False
    cdef double* cell
    if scores.shape[0] != n or classes.shape[0] != n or (weighted and weights.shape[0] != n):
        raise ValueError("the arrays differ in length")
    if table.shape[1] != (11 if weighted else 5):
        raise ValueError("the table has the wrong number of sums")
    with nogil:
        for row in range(n):
            if <size_t>cells[row] >= <size_t>table.shape[0] or classes[row] > 2:
                outside = True
                break
            cell = &table[cells[row], 0]
            cell[0] = min(cell[0], scores[row])
            cell[1] = max(cell[1], scores[row])
            cell += classes[row]
            if weighted:
                cell[2] += weights[row]
                cell[5] += weights[row] * weights[row]
                cell[8] += 1
            else:
                cell[2] += 1
    if outside:
        raise IndexError("a cell or a class lies outside the table")
