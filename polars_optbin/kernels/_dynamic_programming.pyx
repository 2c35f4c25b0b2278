# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The compiled twin of dynamic_programming.py, which says what `best_path` does.

It first searches with no rule between neighbours, and is done if that result obeys them all.
Otherwise, at each boundary, the best bin that ends there is offered to all bins that start there,
then the next best to those that could not follow it, and so on. Few rounds serve them all.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs

import numpy as np

cdef extern from "vectorised.h":
    ctypedef void vectorised "VECTORISED"

cdef double TIE = 1e-12, CANCELLED = 1e-13
# About this many comparisons of two bins pass between two looks for Ctrl-C.
cdef double WORK_BETWEEN_SIGNALS = 2e8


cdef vectorised extend(
    double value, const double* gain, Py_ssize_t first, Py_ssize_t n, double* best
) noexcept nogil:
    cdef Py_ssize_t end
    for end in range(first, n):
        best[end] = max(value + gain[end], best[end])


@cython.final
cdef class Chains:
    cdef const double* gain
    cdef const double* rate
    cdef const double* output
    cdef const double* periods
    cdef const double* filled
    cdef const double* scales
    cdef Py_ssize_t n, last, n_periods, layers, legs, min_bins
    cdef int shape[2]
    cdef double min_gap, tie, offset, value
    # Work space. `best` is laid out as in the twin, and its row (k, leg, i) counts only if `alive`.
    cdef double* best
    cdef double* free
    cdef double* offers
    cdef double* totals
    cdef Py_ssize_t* alive
    cdef Py_ssize_t* starts
    cdef Py_ssize_t* ends
    cdef Py_ssize_t* path

    cdef inline double* row(self, Py_ssize_t layer, Py_ssize_t leg, Py_ssize_t start) noexcept nogil:
        cdef Py_ssize_t place = (layer * self.legs + leg) * self.n + start
        return self.best + place * self.n if self.alive[place] else NULL

    cdef inline bint allows(
        self, Py_ssize_t start, Py_ssize_t middle, Py_ssize_t end, int direction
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
        return not self.n_periods or self.holds_in_periods(start, middle, end, 1 if gap > 0 else -1)

    cdef bint holds_in_periods(
        self, Py_ssize_t start, Py_ssize_t middle, Py_ssize_t end, int sign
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

    cdef Py_ssize_t chosen_layer(self) noexcept nogil:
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

    cdef Py_ssize_t solve_without_rules(self) noexcept nogil:
        """The last layer of the best chain, if that happens to obey the rules; or else -1."""
        cdef Py_ssize_t n = self.n, layer, start, end, chosen
        cdef double* before
        for end in range(self.layers * n):
            self.free[end] = self.gain[end] if 0 < end < n else -INFINITY
        for layer in range(1, self.layers):
            before = self.free + (layer - 1) * n
            for start in range(1, self.last):
                if before[start] > -INFINITY:
                    end = self.last if layer == self.layers - 1 else start + 1
                    extend(before[start], self.gain + start * n, end, n, before + n)
        for layer in range(self.layers):
            self.totals[layer] = self.free[layer * n + self.last]
        chosen = self.chosen_layer()
        self.path[0], self.path[chosen + 1] = 0, self.last
        for layer in range(chosen, 0, -1):
            before, end, start = self.free + (layer - 1) * n, self.path[layer + 1], 1
            while start < end and before[start] + self.gain[start * n + end] != before[n + end]:
                start += 1
            if start >= end:
                return -1
            self.path[layer] = start
        for layer in range(chosen):
            if not self.allows(self.path[layer], self.path[layer + 1], self.path[layer + 2], self.shape[0]):
                return -1
        return chosen

    cdef void fill(self, Py_ssize_t layer, Py_ssize_t leg, Py_ssize_t middle) noexcept nogil:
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
                before = self.row(layer - 1, earlier, start)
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
                if self.allows(start, middle, end, direction):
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

    cdef Py_ssize_t solve(self) except -2 nogil:
        """The last layer of the best chain, which is left in `path`; or else -1."""
        cdef Py_ssize_t n = self.n, layer, leg, start, chosen
        cdef double* found
        cdef double work = 0
        if self.legs == 1:
            chosen = self.solve_without_rules()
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
                        self.fill(layer, leg, start)
                        work += <double>start * (n - start) * (1 + self.n_periods)
                    if work > WORK_BETWEEN_SIGNALS:
                        work = 0
                        with gil:
                            PyErr_CheckSignals()
                    found = self.row(layer, leg, start)
                    if found != NULL:
                        self.totals[layer] = max(found[self.last], self.totals[layer])
        chosen = self.chosen_layer()
        return chosen if chosen >= 0 and self.trace(chosen) else -1

    cdef bint trace(self, Py_ssize_t chosen) noexcept nogil:
        cdef Py_ssize_t layer, place, start, leg = self.legs - 1, middle = self.last, end = 0
        cdef double wanted = self.totals[chosen], added = 0
        cdef double* before
        self.path[chosen + 1] = self.last
        for layer in range(chosen, -1, -1):
            for place in range((leg + 1) * middle):
                start = place % middle
                before = self.row(layer, place // middle, start)
                if before != NULL and before[middle] + added == wanted and (
                    layer == chosen or self.allows(start, middle, end, self.shape[leg])
                ):
                    break
            else:
                return False
            wanted, added = before[middle], self.gain[start * self.n + middle]
            leg, middle, end = place // middle, start, middle
            self.path[layer] = start
        return True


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
    cdef Chains chains = Chains.__new__(Chains)
    chains.gain, chains.rate, chains.output = &bins[0, 0, 0], &bins[1, 0, 0], &bins[2, 0, 0]
    if periods is not None:
        chains.periods, chains.n_periods = &periods[0, 0, 0], periods.shape[1]
    chains.n, chains.last, chains.layers, chains.legs = n, n - 1, layers, legs
    chains.shape[0], chains.shape[1] = shape[0], shape[legs - 1]
    chains.min_gap, chains.min_bins, chains.offset = min_gap, min_bins, offset
    if filled is not None:
        chains.filled = &filled[0]
    chains.scales, chains.tie = &scales[0], tie

    cdef double[::1] floats = np.empty(layers * legs * n * n + layers * n + 2 * n + layers)
    chains.best = &floats[0]
    chains.free = chains.best + layers * legs * n * n
    chains.offers = chains.free + layers * n
    chains.totals = chains.offers + 2 * n
    cdef Py_ssize_t[::1] integers = np.zeros(layers * legs * n + 3 * n + layers + 1, np.intp)
    chains.alive = &integers[0]
    chains.starts = chains.alive + layers * legs * n
    chains.ends = chains.starts + 2 * n
    chains.path = chains.ends + n
    with nogil:
        chosen = chains.solve()
    if chosen < 0:
        return None
    return [chains.path[place] for place in range(chosen + 2)], chains.value
