# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twin of dynamic_programming.py, which says what `best_path` does.

It tries three searches, each with more of the rules between neighbours, and is done as soon as a
result obeys them all. The first has none. The second has the order of the rates alone, and serves
all numbers of bins side by side. In the last, at each boundary, the best bin that ends there is
offered to all bins that start there, then the next best to those that could not follow it, and so
on. Few rounds serve them all.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset

import numpy as np

cdef extern from "vectorised.h":
    ctypedef void vectorised "VECTORISED"

cdef double TIE = 1e-12, CANCELLED = 1e-13
# About this many comparisons of two bins pass between two looks for Ctrl-C.
cdef double WORK_BETWEEN_SIGNALS = 2e8
# Ranking the rates by comparing all pairs beats sorting them, up to this many boundaries.
cdef Py_ssize_t MOST_RANKED = 400


cdef vectorised extend(
    double value, const double* gain, Py_ssize_t first, Py_ssize_t n, double* best
) noexcept nogil:
    cdef Py_ssize_t end
    for end in range(first, n):
        best[end] = max(value + gain[end], best[end])


cdef vectorised count_below(
    const double* rates, Py_ssize_t n_rates, const double* others, Py_ssize_t n_others, double gap,
    Py_ssize_t* counts,
) noexcept nogil:
    """For each of the `others`, how many `rates` lie more than `gap` below it. It pads to fours."""
    cdef Py_ssize_t place, first = 0, a, b, c, d
    while first < n_others:
        a = b = c = d = 0
        for place in range(n_rates):
            a += others[first] - rates[place] > gap
            b += others[first + 1] - rates[place] > gap
            c += others[first + 2] - rates[place] > gap
            d += others[first + 3] - rates[place] > gap
        counts[first], counts[first + 1], counts[first + 2], counts[first + 3] = a, b, c, d
        first += 4


cdef inline void raise_to(double* best, const double* other, double gain, Py_ssize_t n) noexcept nogil:
    """`n` is a multiple of four. All loads come before the stores, which makes one vector step."""
    cdef double a, b, c, d
    while n > 0:
        a, b = max(other[0] + gain, best[0]), max(other[1] + gain, best[1])
        c, d = max(other[2] + gain, best[2]), max(other[3] + gain, best[3])
        best[0], best[1], best[2], best[3] = a, b, c, d
        best, other, n = best + 4, other + 4, n - 4


cdef vectorised best_up_to_rank(
    const double** chains, const double* gains, const Py_ssize_t* ranks, Py_ssize_t n_chains,
    Py_ssize_t n_ranks, Py_ssize_t width, double* rows,
) noexcept nogil:
    """Row r gets, for each number of bins, the most gain among the chains of rank r or less."""
    cdef Py_ssize_t place, stride = width + 1
    for place in range(n_ranks * stride):
        rows[place] = -INFINITY
    for place in range(n_chains):
        raise_to(rows + ranks[place] * stride + 1, chains[place], gains[place], width)
    for place in range(1, n_ranks):
        raise_to(rows + place * stride + 1, rows + (place - 1) * stride + 1, 0, width)


cdef inline double* row(Chains* self, Py_ssize_t layer, Py_ssize_t leg, Py_ssize_t start) noexcept nogil:
    cdef Py_ssize_t place = (layer * self.legs + leg) * self.n + start
    return self.best + place * self.n if self.alive[place] else NULL


cdef inline double gain_of(
    Chains* self, Py_ssize_t layer, Py_ssize_t leg, Py_ssize_t start, Py_ssize_t end
) noexcept nogil:
    """The most gain of the chains that end with this bin."""
    cdef const double* found
    if self.by_rate:
        found = self.leads[(leg * self.n + end) * self.n + start]
        return found[layer] + self.gain[start * self.n + end] if found != NULL else -INFINITY
    found = row(self, layer, leg, start)
    return found[end] if found != NULL else -INFINITY


cdef inline bint allows(
    Chains* self, Py_ssize_t start, Py_ssize_t middle, Py_ssize_t end, int direction
) noexcept nogil:
    cdef Py_ssize_t first = start * self.n + middle, second = middle * self.n + end
    cdef double gap = self.rate[second] - self.rate[first]
    cdef double rise = (self.output[second] - self.output[first]) * direction
    if not (gap * direction if direction else fabs(gap)) > self.min_gap:
        return (
            self.filled != NULL and self.filled[end] - self.filled[start] > 1
            and fabs(gap) <= self.tie and rise >= -max(self.tie, 1e-9)
        )
    if direction and not rise > TIE:
        return False
    return not self.n_periods or holds_in_periods(self, start, middle, end, 1 if gap > 0 else -1)


cdef bint holds_in_periods(
    Chains* self, Py_ssize_t start, Py_ssize_t middle, Py_ssize_t end, int sign
) noexcept nogil:
    cdef const double* a = self.periods + 2 * self.n_periods * start
    cdef const double* b = self.periods + 2 * self.n_periods * middle
    cdef const double* c = self.periods + 2 * self.n_periods * end
    cdef double before, after, step, lost
    for _ in range(self.n_periods):
        before, after = b[0] - a[0], c[0] - b[0]
        step = (c[1] - b[1]) * before - (b[1] - a[1]) * after
        lost = CANCELLED * (c[0] + fabs(c[1])) * (before + after)
        if step * sign < -(self.tie * (before * after) + lost):
            return False
        a, b, c = a + 2, b + 2, c + 2
    return True


cdef Py_ssize_t chosen_layer(Chains* self) noexcept nogil:
    """From the total gain of each number of bins, the number to take, less 1; or else -1."""
    cdef Py_ssize_t layer, chosen = -1
    cdef double value
    for layer in range(self.layers):
        value = (self.totals[layer] + self.offset) * self.scales[layer]
        if value > -INFINITY and (
            chosen < 0 or value > self.value or chosen < self.min_bins - 1 <= layer
        ):
            chosen, self.value = layer, value
    return chosen


cdef Py_ssize_t solve_without_rules(Chains* self) noexcept nogil:
    """The last layer of the best chain, if that happens to obey the rules; or else -1."""
    cdef Py_ssize_t n = self.n, layer, start, end, chosen
    cdef double* before
    for end in range(self.layers * n):
        self.unruled[end] = self.gain[end] if 0 < end < n else -INFINITY
    for layer in range(1, self.layers):
        before = self.unruled + (layer - 1) * n
        for start in range(1, self.last):
            if before[start] > -INFINITY:
                end = self.last if layer == self.layers - 1 else start + 1
                extend(before[start], self.gain + start * n, end, n, before + n)
    for layer in range(self.layers):
        self.totals[layer] = self.unruled[layer * n + self.last]
    chosen = chosen_layer(self)
    self.path[0], self.path[chosen + 1] = 0, self.last
    for layer in range(chosen, 0, -1):
        before, end, start = self.unruled + (layer - 1) * n, self.path[layer + 1], 1
        while start < end and before[start] + self.gain[start * n + end] != before[n + end]:
            start += 1
        if start >= end:
            return -1
        self.path[layer] = start
    for layer in range(chosen):
        if not allows(self, self.path[layer], self.path[layer + 1], self.path[layer + 2], self.shape[0]):
            return -1
    return chosen


cdef Py_ssize_t solve_by_rate(Chains* self) noexcept nogil:
    """The same where the rates must follow the shape."""
    cdef Py_ssize_t n = self.n, width = (self.layers + 3) & ~3, layer, leg, place, chosen
    cdef double* rows = self.best + width + 1
    for layer in range(width):
        self.best[layer] = -INFINITY if layer else 0
    for place in range(1, n):
        self.leads[place * n] = self.best if self.gain[place] > -INFINITY else NULL
        if self.legs == 2:
            self.leads[(n + place) * n] = NULL
    for place in range(1, self.last):
        for leg in range(self.legs):
            rows += (width + 1) * lead_on(self, leg, place, width, rows)
    self.by_rate = True
    for layer in range(self.layers):
        self.totals[layer] = -INFINITY
        for leg in range(self.legs):
            for place in range(self.last):
                self.totals[layer] = max(gain_of(self, layer, leg, place, self.last), self.totals[layer])
    chosen = chosen_layer(self)
    chosen = chosen if chosen >= 0 and trace(self, chosen) else -1
    self.by_rate = False
    return chosen


cdef Py_ssize_t lead_on(
    Chains* self, Py_ssize_t leg, Py_ssize_t middle, Py_ssize_t width, double* rows
) noexcept nogil:
    """Find the `leads` of the bins that start at `middle`. Gives the number of rows it took."""
    cdef Py_ssize_t n = self.n, size = 2 * n + 4, n_ends = 0, n_chains = 0, n_ranked = 0
    cdef Py_ssize_t start, end, earlier, place, low
    cdef double direction = self.shape[leg], lowest = INFINITY, highest = -INFINITY, rate
    cdef const double* lead
    cdef const double** chains = self.leads + self.legs * n * n
    cdef const double** into = self.leads + leg * n * n + middle
    cdef double* gains = self.offers
    cdef double* rates = gains + size
    cdef double* following = rates + size
    cdef Py_ssize_t* ranks = self.starts
    for end in range(middle + 1, n):
        into[end * n] = NULL
        if self.gain[middle * n + end] > -INFINITY:
            rate = self.rate[middle * n + end] * direction
            self.ends[n_ends], following[n_ends] = end, rate
            lowest, highest, n_ends = min(lowest, rate), max(highest, rate), n_ends + 1
    # Chains that any bin may follow have rank 0, and fill the arrays from the back.
    low = 2 * n
    for earlier in range(leg + 1):
        for start in range(middle):
            lead = self.leads[(earlier * n + middle) * n + start]
            if lead != NULL:
                rate = self.rate[start * n + middle] * direction
                place = low - 1 if lowest - rate > self.min_gap else n_ranked
                chains[place], gains[place], rates[place] = lead, self.gain[start * n + middle], rate
                low -= lowest - rate > self.min_gap
                n_ranked += (highest - rate > self.min_gap) & (not lowest - rate > self.min_gap)
    n_chains = n_ranked + 2 * n - low
    if not n_ends or not n_chains:
        return 0
    count_below(rates, n_ranked, rates, n_ranked, 0, ranks)
    for place in range(n_ranked):
        ranks[place] += 1
    for place in range(n_ranked, n_chains):
        chains[place], gains[place], ranks[place] = chains[low], gains[low], 0
        low += 1
    best_up_to_rank(chains, gains, ranks, n_chains, n_ranked + 1, width, rows)
    count_below(rates, n_ranked, following, n_ends, self.min_gap, ranks)
    for place in range(n_ends):
        lead = rows + ranks[place] * (width + 1)
        into[self.ends[place] * n] = lead if ranks[place] or n_chains > n_ranked else NULL
    return n_ranked + 1


cdef void fill(Chains* self, Py_ssize_t layer, Py_ssize_t leg, Py_ssize_t middle) noexcept nogil:
    """The most gain of the chains whose last bin starts at `middle`."""
    cdef Py_ssize_t n = self.n, here = (layer * self.legs + leg) * n + middle
    cdef Py_ssize_t n_starts = 0, n_ends = 0, start, end, earlier, place, top, kept
    cdef int direction = self.shape[leg]
    cdef const double* gain = self.gain + middle * n
    cdef const double* rate = self.rate + middle * n
    cdef double* into = self.best + here * n
    cdef double* before
    cdef double offer, lowest = INFINITY, highest
    for earlier in range(leg + 1):
        for start in range(middle if layer > 1 else 1):
            before = row(self, layer - 1, earlier, start)
            if before != NULL and before[middle] > -INFINITY:
                self.starts[n_starts], self.offers[n_starts] = start, before[middle]
                lowest = min(lowest, self.rate[start * n + middle] * direction)
                n_starts += 1
    if not n_starts:
        return
    for end in range(self.last if layer == self.layers - 1 else middle + 1, n):
        into[end], self.ends[n_ends] = -INFINITY, end
        n_ends += gain[end] > -INFINITY and rate[end] * direction >= lowest - self.tie
    while n_starts and n_ends:
        top = 0
        for place in range(1, n_starts):
            top = place if self.offers[place] > self.offers[top] else top
        start, offer = self.starts[top], self.offers[top]
        kept, highest = 0, -INFINITY
        for place in range(n_ends):
            end = self.ends[place]
            if allows(self, start, middle, end, direction):
                into[end], self.alive[here] = offer + gain[end], True
            else:
                self.ends[kept], highest = end, max(highest, rate[end] * direction)
                kept += 1
        n_ends, kept = kept, 0
        for place in range(n_starts if n_ends else 0):
            start = self.starts[place]
            self.starts[kept], self.offers[kept] = start, self.offers[place]
            kept += (place != top) & (self.rate[start * n + middle] * direction <= highest + self.tie)
        n_starts = kept


cdef inline int heed_signals(Chains* self) except -1 nogil:
    if self.work > WORK_BETWEEN_SIGNALS:
        self.work = 0
        with gil:
            PyErr_CheckSignals()
    return 0


cdef Py_ssize_t solve(Chains* self) except -2 nogil:
    """The last layer of the best chain, which is left in `path`; or else -1."""
    cdef Py_ssize_t n = self.n, layer, leg, start, chosen
    cdef double* found
    if self.legs == 1:
        chosen = solve_without_rules(self)
        if chosen >= 0:
            return chosen
    if self.leads != NULL:
        chosen = solve_by_rate(self)
        if chosen >= 0:
            return chosen
    self.alive[0] = True
    for start in range(n):
        self.best[start] = self.gain[start]
    for layer in range(self.layers):
        self.totals[layer] = -INFINITY
        for leg in range(self.legs):
            for start in range(self.last):
                if layer and start:
                    fill(self, layer, leg, start)
                    self.work += <double>start * (n - start) * (1 + self.n_periods)
                heed_signals(self)
                found = row(self, layer, leg, start)
                if found != NULL:
                    self.totals[layer] = max(found[self.last], self.totals[layer])
    chosen = chosen_layer(self)
    return chosen if chosen >= 0 and trace(self, chosen) else -1


cdef bint trace(Chains* self, Py_ssize_t chosen) noexcept nogil:
    cdef Py_ssize_t layer, place, start, leg = self.legs - 1, middle = self.last, end = 0
    cdef double wanted = self.totals[chosen], added = 0, before = 0
    self.path[chosen + 1] = self.last
    for layer in range(chosen, -1, -1):
        for place in range((leg + 1) * middle):
            start = place % middle
            before = gain_of(self, layer, place // middle, start, middle)
            if before + added == wanted and (
                layer == chosen or allows(self, start, middle, end, self.shape[leg])
            ):
                break
        else:
            return False
        wanted, added = before, self.gain[start * self.n + middle]
        leg, middle, end = place // middle, start, middle
        self.path[layer] = start
    return True


cdef Py_ssize_t best_chain(Chains* self, const double* bins, Py_ssize_t n) except -2 nogil:
    """Write the best chain to `path`, and return its number of cuts, or -1 if there is none."""
    cdef Py_ssize_t layers = self.layers, legs = self.legs, line = 2 * n + 4
    cdef bint ranks = (
        self.shape[0] != 0 and self.shape[1] != 0 and self.periods == NULL and self.filled == NULL
        and n <= MOST_RANKED
    )
    cdef Py_ssize_t squares = (layers + 4 * ranks) * legs * n * n
    self.gain, self.rate, self.output = bins, bins + n * n, bins + 2 * n * n
    self.n, self.last, self.by_rate, self.leads = n, n - 1, False, NULL
    self.best = <double*>malloc((squares + layers * n + 3 * line + layers) * sizeof(double))
    self.alive = <Py_ssize_t*>calloc(layers * legs * n + line + n, sizeof(Py_ssize_t))
    if ranks:
        self.leads = <const double**>malloc((legs * n * n + line) * sizeof(double*))
    try:
        if self.best == NULL or self.alive == NULL or (ranks and self.leads == NULL):
            with gil:
                raise MemoryError
        self.unruled = self.best + squares
        self.offers = self.unruled + layers * n
        self.totals = self.offers + 3 * line
        memset(self.offers, 0, 3 * line * sizeof(double))
        self.starts = self.alive + layers * legs * n
        self.ends = self.starts + line
        self.work += 10.0 * squares
        heed_signals(self)
        return solve(self)
    finally:
        free(self.best)
        free(self.alive)
        free(self.leads)


def best_path(
    const double[:, :, ::1] bins not None, const double[:, :, ::1] periods, const double[::1] filled,
    tuple shape not None, double min_gap, double tie, Py_ssize_t min_bins, double offset,
    const double[::1] scales not None,
):
    cdef Py_ssize_t n = bins.shape[1], layers = len(scales), legs = len(shape), chosen
    if bins.shape[0] != 3 or bins.shape[2] != n or n < 2 or layers < 1 or not 1 <= legs <= 2:
        raise ValueError("bins must be three squares, with one or two legs and at least one scale")
    if periods is not None and (periods.shape[0] != n or periods.shape[2] != 2):
        raise ValueError("periods must have two running sums for each boundary and period")
    if filled is not None and len(filled) != n:
        raise ValueError("filled must have a number for each boundary")
    cdef Py_ssize_t[::1] path = np.empty(layers + 1, np.intp)
    cdef Chains chains
    memset(&chains, 0, sizeof(Chains))
    if periods is not None:
        chains.periods, chains.n_periods = &periods[0, 0, 0], periods.shape[1]
    if filled is not None:
        chains.filled = &filled[0]
    chains.layers, chains.legs, chains.path = layers, legs, &path[0]
    chains.shape[0], chains.shape[1] = shape[0], shape[legs - 1]
    chains.min_gap, chains.tie, chains.min_bins = min_gap, tie, min_bins
    chains.offset, chains.scales = offset, &scales[0]
    with nogil:
        chosen = best_chain(&chains, &bins[0, 0, 0], n)
    if chosen < 0:
        return None
    return [path[place] for place in range(chosen + 2)], chains.value
