from libc.stdint cimport uint8_t, uint16_t


cdef struct Tally:
    # The arguments of `add_up` after the keys, once they are checked. One of the slots is NULL.
    const uint8_t* slots
    const uint16_t* wide_slots
    const double* weights
    const double* amounts
    double centre
    double* sums
    Py_ssize_t stride, terms
    size_t n_keys, n_slots


cdef int open_tally(
    Tally* tally, Py_ssize_t rows, slots, const double[::1] weights, const double[::1] amounts,
    double centre, double[:, :, :] sums,
) except -1


cdef inline bint add_row(const Tally* tally, size_t key, Py_ssize_t row) noexcept nogil:
    """Add a row's terms to its key and slot. Return false if one of those is outside the table."""
    cdef size_t slot = tally.slots[row] if tally.slots != NULL else tally.wide_slots[row]
    if key >= tally.n_keys or slot >= tally.n_slots:
        return False
    cdef double* into = tally.sums + <Py_ssize_t>key * tally.stride + <Py_ssize_t>slot * tally.terms
    cdef double weight = 1, distance
    if tally.weights != NULL:
        weight = tally.weights[row]
        into[tally.terms - 1] += 1
    into[0] += weight
    if tally.amounts != NULL:
        distance = tally.amounts[row] - tally.centre
        into[1] += weight * distance
        into[2] += weight * distance * distance
    return True
