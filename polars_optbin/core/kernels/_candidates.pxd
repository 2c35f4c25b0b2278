cdef struct Running:
    # The running sums before each of `cells` + 1 boundaries. The rows are `base`, plus `events`
    # if `binary`. For a continuous target, `events` are the sums of the amounts.
    const double* base
    const double* events
    Py_ssize_t cells
    bint binary


cdef inline double rows_before(const Running* running, Py_ssize_t cell) noexcept nogil:
    return running.base[cell] + running.events[cell] if running.binary else running.base[cell]


cdef inline double rounded_for_ties(double value) noexcept nogil:
    """Floats near 6144 are multiples of 2^-40, so the sum rounds to one."""
    return (value + 6144.0) - 6144.0


cdef Py_ssize_t fill_even_runs(const Running* running, Py_ssize_t most, Py_ssize_t* boundaries) noexcept nogil

cdef void fill_steepest_steps(
    const Running* running, const Py_ssize_t* runs, Py_ssize_t n, Py_ssize_t around, Py_ssize_t* points
) noexcept nogil

cdef void fill_information_values(const Running* running, const double* given, double* bins) noexcept nogil
