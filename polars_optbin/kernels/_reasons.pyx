# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twin of reasons.py, which says what the function does."""

from libc.stdint cimport uint32_t

import numpy as np

cdef enum:
    RUN = 256


cdef inline void insert(
    const double* new, double code, double* held, double* codes, Py_ssize_t n
) noexcept nogil:
    """One rank of an insertion sort in each of `n` rows. The rank above lies `RUN` places back.

    It has no branch, and the codes are doubles too, so that the compiler takes rows in pairs.
    """
    cdef Py_ssize_t row
    cdef double value, own, above, own_code, above_code, kept, kept_code
    for row in range(n):
        value, own, above = new[row], held[row], held[row - RUN]
        own_code, above_code = codes[row], codes[row - RUN]
        kept = value if value > own else own
        kept_code = code if value > own else own_code
        held[row] = above if value > above else kept
        codes[row] = above_code if value > above else kept_code


def greatest(const double[:, ::1] shortfalls not None, double floor, uint32_t[:, ::1] out not None):
    cdef Py_ssize_t n_codes = shortfalls.shape[0], n_ranks = out.shape[0], rows = out.shape[1]
    cdef Py_ssize_t start = 0, n, code, rank, row
    if shortfalls.shape[1] != rows:
        raise ValueError("the arrays differ in length")
    # Rank 0 is a guard that nothing exceeds.
    cdef double[:, ::1] held = np.full((n_ranks + 1, RUN), np.inf)
    cdef double[:, ::1] codes = np.zeros((n_ranks + 1, RUN))
    with nogil:
        while start < rows:
            n = min(<Py_ssize_t>RUN, rows - start)
            for rank in range(1, n_ranks + 1):
                for row in range(n):
                    held[rank, row], codes[rank, row] = floor, n_codes
            for code in range(n_codes):
                for rank in range(min(code + 1, n_ranks), 0, -1):
                    insert(&shortfalls[code, start], code, &held[rank, 0], &codes[rank, 0], n)
            for rank in range(n_ranks):
                for row in range(n):
                    out[rank, start + row] = <uint32_t>codes[rank + 1, row]
            start += n
