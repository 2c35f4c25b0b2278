# The structs of Arrow's C data interface.

from libc.stdint cimport int32_t, int64_t

cdef struct ArrowSchema:
    const char* format
    const char* name
    const char* metadata
    int64_t flags, n_children
    ArrowSchema** children
    void* dictionary
    void (*release)(ArrowSchema*) noexcept nogil
    void* private_data

cdef struct ArrowArray:
    int64_t length, null_count, offset, n_buffers, n_children
    const void** buffers
    ArrowArray** children
    void* dictionary
    void (*release)(ArrowArray*) noexcept nogil
    void* private_data

# A text of up to 12 bytes stands in its view, from `prefix` on, and is padded with zeros.
cdef struct View:
    int32_t length, prefix, buffer, offset
