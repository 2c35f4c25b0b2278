# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twins of reasons.py, which says what each function does."""

cimport cython
from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int64_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from polars_optbin.core.kernels._arrow cimport ArrowArray, ArrowSchema, View

import numpy as np
import polars as pl

cdef extern from "vectorised.h" nogil:
    ctypedef void vectorised "VECTORISED"
    void* calloc_large(size_t size)

cdef enum:
    RUN = 256


cdef vectorised insert(
    const double* new, double code, double* held, double* codes, Py_ssize_t n
) noexcept nogil:
    """One rank of an insertion sort in each of `n` rows. The rank above lies `RUN` places back.

    Codes are doubles, and move by sums: a choice between them would compile to a branch, and the
    rows would not be taken side by side.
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


# An array of lists and the array of their texts. Each has its long buffer right behind it.
cdef struct Lists:
    ArrowArray child
    ArrowArray* children[1]
    const void* buffers[2]

cdef struct Texts:
    const void* buffers[4]
    int64_t sizes[2]

cdef struct ListType:
    ArrowSchema child
    ArrowSchema* children[1]


cdef void release_array(ArrowArray* array) noexcept nogil:
    if array.n_children and array.children[0].release != NULL:
        array.children[0].release(array.children[0])
    free(array.private_data)
    array.release = NULL


cdef void release_schema(ArrowSchema* schema) noexcept nogil:
    free(schema.private_data)
    schema.release = NULL


@cython.final
cdef class Exported:
    """Lends Polars the two structs. It moves the array out, and releases that when it is done."""

    cdef ArrowSchema schema
    cdef ArrowArray array

    def __arrow_c_array__(self, requested_schema=None):
        return PyCapsule_New(&self.schema, "arrow_schema", NULL), PyCapsule_New(&self.array, "arrow_array", NULL)

    def __dealloc__(self):
        if self.schema.release != NULL:
            self.schema.release(&self.schema)
        if self.array.release != NULL:
            self.array.release(&self.array)


def lists_of(const uint32_t[:, ::1] ranks not None, list codes not None):
    cdef Py_ssize_t n_ranks = ranks.shape[0], rows = ranks.shape[1], row, rank, found = 0
    cdef size_t n_codes = len(codes), code
    encoded = [str.encode(each) for each in codes]
    cdef bytes joined = b"".join(encoded)
    if len(joined) >= 1 << 31:
        raise ValueError("the codes are too long")
    cdef int[:, ::1] table = np.zeros((n_codes + 1, 4), np.intc)
    cdef View* known = <View*>&table[0, 0]
    for code, text in enumerate(encoded):
        known[code].length = len(text)
        memcpy(<char*>(known + code) + 4, <const char*>text, len(text) if len(text) <= 12 else 4)
        if len(text) > 12:
            known[code].offset = found
        found += len(text)

    cdef size_t of_views = (rows * n_ranks + 1) * sizeof(View)
    cdef Texts* texts = <Texts*>calloc_large(sizeof(Texts) + of_views + len(joined))
    cdef Lists* lists = <Lists*>calloc_large(sizeof(Lists) + (rows + 1) * sizeof(int64_t))
    cdef ListType* kind = <ListType*>calloc(1, sizeof(ListType))
    if texts == NULL or lists == NULL or kind == NULL:
        free(texts)
        free(lists)
        free(kind)
        raise MemoryError
    cdef View* views = <View*>(texts + 1)
    cdef int64_t* ends = <int64_t*>(lists + 1)
    memcpy(<char*>views + of_views, <const char*>joined, len(joined))
    with nogil:
        found = 0
        for row in range(rows):
            for rank in range(n_ranks):
                code = min(<size_t>ranks[rank, row], n_codes)
                views[found] = known[code]
                found += code < n_codes
            ends[row + 1] = found

    texts.buffers[1], texts.buffers[2], texts.buffers[3] = views, <char*>views + of_views, &texts.sizes[0]
    texts.sizes[0], lists.buffers[1] = len(joined), ends
    lists.child = ArrowArray(found, 0, 0, 4, 0, &texts.buffers[0], NULL, NULL, release_array, texts)
    kind.child = ArrowSchema("vu", "item", NULL, 2, 0, NULL, NULL, release_schema, NULL)
    lists.children[0], kind.children[0] = &lists.child, &kind.child
    cdef Exported exported = Exported.__new__(Exported)
    exported.array = ArrowArray(rows, 0, 0, 2, 1, &lists.buffers[0], &lists.children[0], NULL, release_array, lists)
    exported.schema = ArrowSchema("+L", "", NULL, 2, 1, &kind.children[0], NULL, release_schema, kind)
    return pl.Series(exported)
