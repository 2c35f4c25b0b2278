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

    Codes are doubles, and move by sums: a choice between them would compile to a branch, and the
    rows would not be taken in pairs.
    """
    cdef Py_ssize_t row
    cdef double value, own, above, own_code, least, to_new, to_above
    for row in range(n):
        value, own, above, own_code = new[row], held[row], held[row - RUN], codes[row]
        to_new, to_above = code - own_code, codes[row - RUN] - code
        least = value if value < above else above
        held[row] = least if least > own else own
        to_new = to_new if value > own else 0.0
        to_above = to_above if value > above else 0.0
        codes[row] = own_code + to_new + to_above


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
