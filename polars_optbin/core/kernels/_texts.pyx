# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twin of texts.py. It reads a column in place, by Arrow's C stream interface."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcmp, memcpy, strcmp

from polars_optbin.core.kernels._arrow cimport ArrowArray, ArrowSchema, View

cdef struct ArrowArrayStream:
    int (*get_schema)(ArrowArrayStream*, ArrowSchema*) noexcept
    int (*get_next)(ArrowArrayStream*, ArrowArray*) noexcept

# The two halves of a short text's view. Of a long text, the second is a hash.
cdef struct Level:
    uint64_t head, tail
    const char* text
    Py_ssize_t length


cdef inline uint64_t word_at(const char* text) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, text, 8)
    return word


cdef inline uint64_t mixed(uint64_t bits) noexcept nogil:
    return (bits ^ (bits >> 32)) * <uint64_t>0x9E3779B97F4A7C15ULL


cdef inline uint64_t hash_of(const char* text, Py_ssize_t length) noexcept nogil:
    cdef uint64_t bits = word_at(text + length - 8)
    cdef Py_ssize_t place
    for place in range(4, length - 8, 8):
        bits = mixed(bits) + word_at(text + place)
    return bits


@cython.final
cdef class Dictionary:
    """A slot holds 0 if it is free, or else a level's code, which is its place in `levels`."""

    cdef Level* levels
    cdef uint16_t* slots
    cdef Py_ssize_t count, most
    cdef int bits

    def __dealloc__(self):
        free(self.levels)
        free(self.slots)

    cdef bint encode(self, const ArrowArray* array, int32_t* codes) noexcept nogil:
        """False if there are too many levels."""
        cdef const uint8_t* valid = <const uint8_t*>array.buffers[0] if array.null_count else NULL
        cdef const View* view
        cdef Level* levels = self.levels
        cdef uint16_t* slots = self.slots
        cdef Level own
        cdef Py_ssize_t row, place, code
        cdef uint64_t slot
        cdef int bits = self.bits
        for row in range(array.length):
            place = array.offset + row
            if valid != NULL and not (valid[place >> 3] >> (place & 7)) & 1:
                codes[row] = 0
                continue
            view = <const View*>array.buffers[1] + place
            own.head, own.tail = word_at(<const char*>view), word_at(<const char*>view + 8)
            own.text, own.length = <const char*>view + 4, view.length
            if own.length > 12:
                own.text = <const char*>array.buffers[2 + view.buffer] + view.offset
                own.tail = hash_of(own.text, own.length)
            slot = mixed(mixed(own.head) + own.tail) >> (64 - bits)
            code = slots[slot]
            while code and (
                (levels[code].head ^ own.head) | (levels[code].tail ^ own.tail)
                or (own.length > 12 and memcmp(levels[code].text, own.text, own.length))
            ):
                slot = (slot + 1) & ((1 << bits) - 1)
                code = slots[slot]
            if not code:
                if self.count == self.most:
                    return False
                code = self.count = self.count + 1
                levels[code], slots[slot] = own, <uint16_t>code
            codes[row] = <int32_t>code
        return True


def text_codes(int32_t[::1] codes not None, texts, Py_ssize_t most):
    if not 0 <= most < 1 << 16:
        raise ValueError("most must be below 65,536")
    capsule = texts.__arrow_c_stream__()
    cdef ArrowArrayStream* stream = <ArrowArrayStream*>PyCapsule_GetPointer(capsule, "arrow_array_stream")
    cdef ArrowSchema schema
    if stream.get_schema(stream, &schema):
        raise ValueError("the column has no schema")
    cdef bint fits = strcmp(schema.format, "vu") == 0
    schema.release(&schema)
    if not fits:
        raise TypeError("the column must consist of string views")

    cdef Dictionary known = Dictionary.__new__(Dictionary)
    known.most = min(most, codes.shape[0])
    known.bits = 2 + (<object>known.most).bit_length()
    known.levels = <Level*>malloc((1 + known.most) * sizeof(Level))
    known.slots = <uint16_t*>calloc(1 << known.bits, sizeof(uint16_t))
    if known.levels == NULL or known.slots == NULL:
        raise MemoryError
    cdef ArrowArray array
    cdef Py_ssize_t done = 0, code
    cdef bytes text
    cdef list held = []
    while not stream.get_next(stream, &array) and array.release != NULL:
        try:
            if array.length > codes.shape[0] - done:
                raise ValueError("the arrays differ in length")
            with nogil:
                fits = known.encode(&array, &codes[0] + done)
            if not fits:
                return None
            done += array.length
            # The chunk is released, so its new levels are copied.
            for code in range(1 + len(held), 1 + known.count):
                text = known.levels[code].text[: known.levels[code].length]
                held.append(text)
                known.levels[code].text = text
        finally:
            array.release(&array)
    if done != codes.shape[0]:
        raise ValueError("the arrays differ in length")
    return [None] + [text.decode() for text in held]
