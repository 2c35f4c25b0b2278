cdef struct Chains:
    # The caller gives these, as `best_path` describes them. `path` has room for `layers` + 1.
    const double* periods
    const double* filled
    const double* scales
    Py_ssize_t n_periods, layers, legs, min_bins
    int shape[2]
    double min_gap, tie, offset
    Py_ssize_t* path
    # The value of the best chain, and the work done since the last look for Ctrl-C.
    double value, work
    # Work space. `best` is laid out as in the twin, and its row (k, leg, i) counts only if `alive`.
    const double* gain
    const double* rate
    const double* output
    Py_ssize_t n, last
    double* best
    double* unruled
    double* offers
    double* totals
    Py_ssize_t* alive
    Py_ssize_t* starts
    Py_ssize_t* ends
    # In the search by rate, `leads[leg, j, i]` has the most gain of the k bins that may precede
    # the bin (i, j), for each k; or is NULL if there are none.
    const double** leads
    bint by_rate


cdef Py_ssize_t best_chain(Chains* self, const double* bins, Py_ssize_t n) except -2 nogil
