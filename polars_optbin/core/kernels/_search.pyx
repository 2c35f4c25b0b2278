# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The whole search for a column's cuts in one call. Its twin is binning/methods/search.py.

It takes the twin's steps, under the twin's names. It differs in one thing, which changes no result:
for a monotone trend, it first bars the cuts and the bins that no monotone chain can have.
"""

from libc.math cimport INFINITY, log
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from polars_optbin.core.kernels._candidates cimport (
    Running, fill_even_runs, fill_information_values, fill_steepest_steps, rounded_for_ties,
    rows_before,
)
from polars_optbin.core.kernels._dynamic_programming cimport Chains, best_chain

cdef extern from "vectorised.h":
    ctypedef void vectorised "VECTORISED"

cdef enum:
    CANDIDATES = 80
    REACH = 2
    AROUND = 6

# A cut or a bin is barred only if it is against the trend by more than rounding can explain.
cdef double MARGIN = 1e-9

cdef struct Solution:
    Py_ssize_t* boundaries
    Py_ssize_t n_bins, iterations
    double value
    bint allowed, converged
    int shape[2]

cdef struct Search:
    Running running
    Chains chains
    # As `fill_information_values` takes them. For amounts, the floor and then the mean and scatter.
    double terms[7]
    double uncut, threshold
    Py_ssize_t most_prebins, max_iterations, n_runs, runs_asked
    # Work space, each with room for any grid. `steps` has twice that.
    Py_ssize_t* grid
    Py_ssize_t* kept
    Py_ssize_t* steps
    Py_ssize_t* old
    Py_ssize_t* reach
    Py_ssize_t* strides


cdef inline Py_ssize_t sort_distinct(Py_ssize_t* values, Py_ssize_t n) noexcept nogil:
    """Sort nearly sorted values, drop the repeats, and return how many are left."""
    cdef Py_ssize_t each, place, value, found = 1
    for each in range(1, n):
        place, value = each, values[each]
        while place and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    for each in range(1, n):
        values[found] = values[each]
        found += values[each] != values[found - 1]
    return found


cdef Py_ssize_t boundaries_below(const Running* running, double rows, bint or_at) noexcept nogil:
    cdef Py_ssize_t low = 0, high = running.cells + 1, middle
    while low < high:
        middle = (low + high) // 2
        if rows_before(running, middle) < rows or (or_at and rows_before(running, middle) == rows):
            low = middle + 1
        else:
            high = middle
    return low


cdef Py_ssize_t fill_grid(Search* self, const int* shape) noexcept nogil:
    """Write the first grid for a shape, and return its length."""
    cdef Py_ssize_t cells = self.running.cells, most = self.most_prebins, n, skipped
    cdef bint monotone = shape[0] != 0 and shape[0] == shape[1]
    cdef Py_ssize_t runs = max(1, most - 3 if monotone else (most - 3) // 2)
    cdef double floor = self.terms[2], rows = rows_before(&self.running, cells)
    if cells <= most:
        for n in range(cells + 1):
            self.grid[n] = n
        return cells + 1
    if runs != self.runs_asked:
        self.runs_asked, self.n_runs = runs, fill_even_runs(&self.running, runs, self.grid)
        fill_steepest_steps(&self.running, self.grid, self.n_runs, AROUND, self.steps)
    n = self.n_runs if monotone else 2 * self.n_runs
    self.grid[0], self.grid[n + 3] = 0, cells
    self.grid[1] = min(boundaries_below(&self.running, floor, False), cells)
    self.grid[2] = max(boundaries_below(&self.running, rows - floor, True) - 1, 0)
    memcpy(self.grid + 3, self.steps + (n if monotone and shape[0] < 0 else 0), n * sizeof(Py_ssize_t))
    for skipped in range(n + 3 - most if most > 1 else 0):
        self.grid[1 + skipped] = 0
    return sort_distinct(self.grid, n + 4)


cdef vectorised fill_squared_gaps(const Running* running, const double* terms, double* bins) noexcept nogil:
    """Write the gain, the rate and the output of each bin of a continuous target."""
    cdef Py_ssize_t n = running.cells + 1, start, end
    cdef double floor = terms[2], mean = terms[3], scatter = terms[4], rows, rate, value
    cdef double* gain
    for start in range(n):
        gain = bins + start * n
        for end in range(start + 1):
            gain[end] = -INFINITY
        for end in range(start + 1, n):
            rows = running.base[end] - running.base[start]
            rate = (running.events[end] - running.events[start]) / rows
            value = rounded_for_ties(rows * (rate - mean) * (rate - mean) / scatter)
            gain[end] = value if (rows >= floor) & (rows > 0) else -INFINITY
            gain[n * n + end] = gain[2 * n * n + end] = rate


cdef vectorised bar_against_trend(
    const Running* running, double direction, double* after, double* gain
) noexcept nogil:
    """Bar each bin whose rate is not between that of all rows before it and of all rows after."""
    cdef Py_ssize_t last = running.cells, n = last + 1, start, end
    cdef const double* rate = gain + n * n
    cdef double before, own, rows
    for end in range(n):
        rows = rows_before(running, last) - rows_before(running, end)
        own = (running.events[last] - running.events[end]) / rows * direction
        # The rate of a sliver of the weight is mostly rounding error.
        after[end] = own + MARGIN if rows > 1e-5 * rows_before(running, last) else INFINITY
    for start in range(last):
        rows = rows_before(running, start)
        before = running.events[start] / rows * direction - MARGIN if rows > 0 else -INFINITY
        for end in range(start + 1, n):
            own = rate[end] * direction
            gain[end] = -INFINITY if (own < before) | (own > after[end]) else gain[end]
        gain, rate = gain + n, rate + n


cdef int solve(Search* self, Py_ssize_t length, Solution* found) except -1 nogil:
    """Put the best bins of the solution's shape, among the boundaries of the grid, in its place."""
    cdef const Running* cells = &self.running
    cdef Py_ssize_t n = 0, place, cell, cuts
    cdef int direction = found.shape[0] if found.shape[0] == found.shape[1] else 0
    cdef double rows = rows_before(cells, cells.cells), rate = cells.events[cells.cells] / rows
    cdef double* bins = <double*>malloc(3 * length * (length + 1) * sizeof(double))
    if bins == NULL:
        with gil:
            raise MemoryError
    cdef double* base = bins + 3 * length * length
    cdef double* events = base + length
    for place in range(length):
        cell = self.kept[n] = self.grid[place]
        base[n], events[n] = cells.base[cell], cells.events[cell]
        # Where the rates rise, the rows before any cut have a lower rate than all rows have.
        n += place == 0 or place == length - 1 or (
            (events[n] - rate * rows_before(cells, cell)) * direction <= MARGIN * rows
        )
    cdef Running grid = Running(base, events, n - 1, cells.binary)
    if cells.binary:
        fill_information_values(&grid, self.terms, bins)
    else:
        fill_squared_gaps(&grid, self.terms, bins)
    if direction:
        bar_against_trend(&grid, direction, events + length, bins)
    self.chains.shape[0], self.chains.shape[1] = found.shape[0], found.shape[1]
    self.chains.legs, self.chains.path = 1 + (found.shape[0] != found.shape[1]), found.boundaries
    try:
        cuts = best_chain(&self.chains, bins, n)
    finally:
        free(bins)
    found.allowed, found.n_bins = cuts >= 0, max(cuts + 1, 1)
    found.value = self.chains.value if found.allowed else self.uncut
    for place in range(1, found.n_bins):
        found.boundaries[place] = self.kept[found.boundaries[place]]
    found.boundaries[0], found.boundaries[found.n_bins] = 0, cells.cells
    return 0


cdef int refine(Search* self, Solution* found) except -1 nogil:
    cdef Py_ssize_t cells = self.running.cells, n_cuts = found.n_bins - 1, place = 0
    cdef Py_ssize_t length, each, cut, points, stride, widest, boundary
    cdef const Py_ssize_t* cuts = found.boundaries + 1
    cdef double before, gained
    if not n_cuts:
        return 0
    length = fill_grid(self, found.shape)
    for each in range(n_cuts):
        while self.grid[place] < cuts[each]:
            place += 1
        self.reach[each] = max(
            self.grid[min(place + REACH, length - 1)] - cuts[each],
            cuts[each] - self.grid[max(place - REACH, 0)],
        )
    while found.iterations < self.max_iterations:
        found.iterations += 1
        points, widest, length, self.grid[0] = max(4, CANDIDATES // (2 * n_cuts)), 1, 1, 0
        for each in range(n_cuts):
            cut = self.old[each] = cuts[each]
            stride = self.strides[each] = max((self.reach[each] + points - 1) // points, 1)
            widest, boundary = max(widest, stride), cut - stride * min(points, cut // stride)
            while boundary < min(cut + stride * points + 1, cells):
                self.grid[length] = boundary
                length, boundary = length + 1, boundary + stride
        self.grid[length], before = cells, found.value
        solve(self, sort_distinct(self.grid, length + 1), found)
        gained = found.value - before
        if found.n_bins == 1 or (widest == 1 and (gained <= 0 or gained < self.threshold)):
            return 0
        place = 0
        for each in range(found.n_bins - 1):
            while place + 1 < n_cuts and self.old[place] + self.old[place + 1] < 2 * cuts[each]:
                place += 1
            self.reach[each] = 2 * self.strides[place]
        n_cuts = found.n_bins - 1
    found.converged = False
    return 0


cdef bint outranks(const Solution* one, const Solution* other, Py_ssize_t min_bins) noexcept nogil:
    cdef int own = one.allowed + (one.allowed and one.n_bins >= min_bins)
    cdef int theirs = other.allowed + (other.allowed and other.n_bins >= min_bins)
    return own > theirs or (own == theirs and one.value > other.value)


cdef Py_ssize_t best_of(Search* self, Solution* found, Py_ssize_t n_shapes) except -1 nogil:
    """Solve for each shape, and return the place of the best."""
    cdef Py_ssize_t each, leader = 0, best = -1
    cdef double uncut = self.uncut, leading
    for each in range(n_shapes):
        solve(self, fill_grid(self, found[each].shape), found + each)
        uncut = min(uncut, found[each].value)
        leader = each if outranks(found + each, found + leader, self.chains.min_bins) else leader
    if self.running.cells <= self.most_prebins:
        return leader
    leading = found[leader].value
    for each in range(n_shapes):
        if each == leader or 2 * found[each].value - uncut >= leading:
            refine(self, found + each)
            if best < 0 or outranks(found + each, found + best, self.chains.min_bins):
                best = each
    return best


cdef double information_value(double neg, double pos, const double* terms, Py_ssize_t rows) noexcept nogil:
    """Return the IV of one bin, in a table whose totals have the pseudo-counts of so many `rows`."""
    cdef double q = (neg + terms[3]) / (terms[5] + rows * terms[3])
    cdef double p = (pos + terms[4]) / (terms[6] + rows * terms[4])
    return (p - q) * log(p / q)


def best_cuts(
    const double[:, :] sums not None, list others not None, tuple terms not None, double shrinkage,
    tuple shapes not None, double min_gap, double tie, Py_ssize_t min_bins, Py_ssize_t max_bins,
    Py_ssize_t max_n_prebins, max_iterations, double convergence_threshold,
):
    cdef Py_ssize_t cells = sums.shape[0], n_shapes = len(shapes), place, best
    cdef bint binary = len(terms) == 7
    if cells < 1 or sums.shape[1] < 2 or not (binary or (len(terms) == 5 and not others)):
        raise ValueError("sums must have a cell of two sums, and terms must be five or seven")
    if not 1 <= n_shapes <= 2 or max_bins < 1 or max_n_prebins < 1 or not min_gap >= 0:
        raise ValueError("there must be one or two shapes, and no limit may be negative")
    cdef Search search
    cdef Solution found[2]
    memset(&search, 0, sizeof(Search))
    for place, term in enumerate(terms):
        search.terms[place] = term
    search.most_prebins, search.threshold = min(max_n_prebins, cells), convergence_threshold
    search.max_iterations = min(max_iterations, 1 << 30)
    search.chains.min_gap, search.chains.tie, search.chains.min_bins = min_gap, tie, min_bins
    cdef Py_ssize_t layers = min(max_bins, cells), table_rows = 1 + len(others)
    for neg, pos in others:
        search.chains.offset += information_value(neg, pos, search.terms, 0)
        search.uncut += information_value(neg, pos, search.terms, table_rows)
    for place, shape in enumerate(shapes):
        found[place].shape[0], found[place].shape[1] = shape * 2 if len(shape) == 1 else shape
        found[place].iterations, found[place].converged = 1, True

    cdef Py_ssize_t room = search.most_prebins + CANDIDATES + 9 * layers + 8
    cdef double* base = <double*>malloc((2 * (cells + 1) + layers) * sizeof(double))
    search.grid = <Py_ssize_t*>malloc(9 * room * sizeof(Py_ssize_t))
    cdef double* events = base + cells + 1
    cdef double* scales = events + cells + 1
    cdef double first = 0, second = 0
    try:
        if base == NULL or search.grid == NULL:
            raise MemoryError
        search.kept, search.steps = search.grid + room, search.grid + 2 * room
        search.old, search.reach = search.grid + 4 * room, search.grid + 5 * room
        search.strides = search.grid + 6 * room
        found[0].boundaries, found[1].boundaries = search.grid + 7 * room, search.grid + 8 * room
        search.running = Running(base, events, cells, binary)
        with nogil:
            base[0] = events[0] = 0
            for place in range(cells):
                first, second = first + sums[place, 0], second + sums[place, 1]
                base[place + 1], events[place + 1] = first, second
            if table_rows > 1:
                search.uncut += information_value(first, second, search.terms, table_rows)
            if 0 <= rows_before(&search.running, cells) < layers * search.terms[2]:
                layers = max(1, <Py_ssize_t>(rows_before(&search.running, cells) / search.terms[2]))
            for place in range(layers):
                scales[place] = 1 / (1 + (table_rows + place) * shrinkage)
            search.chains.layers, search.chains.scales = layers, scales
            best = best_of(&search, found, n_shapes)
        boundaries = [found[best].boundaries[place] for place in range(found[best].n_bins + 1)]
    finally:
        free(base)
        free(search.grid)
    return (
        boundaries, found[best].value, found[best].allowed, shapes[best], found[best].converged,
        found[best].iterations,
    )
