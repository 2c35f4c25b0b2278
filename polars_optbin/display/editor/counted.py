"""A column that is counted once, and then binned again and again as `refit` would bin it."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.labels import MISSING, value_label
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.counting.passes import count_columns
from polars_optbin.binning.counting.plans import count_levels, count_numbers
from polars_optbin.binning.fitting.column import fit_table
from polars_optbin.binning.fitting.refit import settings_like
from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.values.compare import bound
from polars_optbin.core.values.types import Value
from polars_optbin.display.editor.axis import Axis, Scale, axes
from polars_optbin.errors import Unbinnable
from polars_optbin.scorecard.validation.readable import COMMA, shortened_apart

_LEVEL_WIDTH = 60


class CountedColumn:
    """`start` has the fitted bins on these rows. `levels` ends with `None`, for the missing."""

    def __init__(self, fitted: Fitted, driver: Driver) -> None:
        self._fitted, self._driver = fitted, driver
        self._dtype = driver.dataset.schema[fitted.name]
        self.settings = settings_like(fitted, self._dtype)
        self.kind, self.closed = self.settings.kind, fitted.closed
        self._exact_at = {self._bound(edge) for edge in self.settings.cutpoints or ()}
        self.table = self._count()
        self.target = driver.target
        self.start = self.binned(None)
        self.axes: dict[Scale, Axis] = {}
        if self.start.edges is not None:
            rows = self.start.target.weight(self.table.sums)
            self.axes = axes(self.table, rows, self.kind, self.closed)
            self._part_at([stop for axis in self.axes.values() for stop in axis.stops])

    def _bound(self, edge: Value) -> Any:
        return bound(edge, self.kind, self.kind, self.closed)

    def _count(self) -> CountTable:
        specials = self.settings.physical_specials
        if self.settings.method.numeric:
            plan = count_numbers(self.kind, specials, 1, fixed=sorted(self._exact_at))
        else:
            plan = count_levels(self.kind, specials)
        [table] = count_columns(self._driver, {self._fitted.name: plan}, lambda _, table: table)
        if isinstance(table, Unbinnable):
            raise table.as_error(self._fitted.name)
        return table

    def cells_below(self, edges: Sequence[Value]) -> list[int]:
        high = self.table.high
        return [bisect_right(high, self._bound(edge)) for edge in edges]

    def _part_at(self, edges: Sequence[Value]) -> None:
        """A large column is held in cells of many values. If one straddles an edge, count again."""
        bounds, low = [self._bound(edge) for edge in edges], self.table.low
        self._exact_at.update(bounds)
        pairs = zip(self.cells_below(edges), bounds, strict=True)
        if any(cell < len(low) and low[cell] <= each for cell, each in pairs):
            self.table = self._count()

    def binned(self, override: Mapping[str, Any] | None) -> Fitted:
        settings = settings_like(self._fitted, self._dtype, override)
        self._part_at(settings.cutpoints or ())
        try:
            return fit_table(self.table, settings, self.target, self._driver.known_facts)[0]
        except Unbinnable as reason:
            raise reason.as_error(self._fitted.name) from None

    def sums_between(self, edges: Sequence[Value]) -> Floats:
        """The target's sums in each interval that these edges make."""
        return np.array(
            [part.sum(axis=0) for part in np.split(self.table.sums, self.cells_below(edges))]
        )

    @cached_property
    def period_names(self) -> list[str]:
        kind = self._driver.facts and self._driver.facts.period_kind
        return kind.show(kind.stored(list(self.target.periods or ()))) if kind else []

    @cached_property
    def levels(self) -> list[Value | None]:
        regular = self.start.bins[: self.start.n_regular]
        return [*(level for each in regular for level in each.levels), None]

    @cached_property
    def numbers(self) -> dict[Value | None, int]:
        """The browser knows a level by its place in `levels`."""
        return {level: number for number, level in enumerate(self.levels)}

    @cached_property
    def level_texts(self) -> list[str]:
        return [*(value_label(text, COMMA) for text in self.kind.show(self.levels[:-1])), MISSING]

    @cached_property
    def short_texts(self) -> list[str]:
        return shortened_apart(self.level_texts, _LEVEL_WIDTH)

    @cached_property
    def level_sums(self) -> Floats:
        """Zeros for a level of the bins that these rows lack."""
        assert self.table.levels is not None
        sums = np.zeros((len(self.levels), self.table.aside_sums.shape[1]))
        met = [self.numbers[level] for level in self.kind.stored(self.table.levels.to_list())]
        sums[met], sums[-1] = self.table.sums, self.table.aside_sums[0]
        return sums
