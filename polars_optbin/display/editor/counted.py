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
from polars_optbin.display.editor.axis import Axis, AxisScale, axes
from polars_optbin.errors import Unbinnable
from polars_optbin.scorecard.validation.display_labels import COMMA, shortened_apart

_LEVEL_WIDTH = 60


class CountedColumn:
    """The count table of one column. `start` has its fitted bins, recounted on these rows."""

    def __init__(self, fitted: Fitted, driver: Driver) -> None:
        self._fitted, self._driver = fitted, driver
        self._dtype = driver.dataset.schema[fitted.name]
        self.settings = settings_like(fitted, self._dtype)
        self.kind, self.closed = self.settings.kind, fitted.closed
        self._exact_at = {self._bound(edge) for edge in self.settings.cutpoints or ()}
        self.table = self._count()
        self.target = driver.target
        self.start = self.binned(None)
        self.axes: dict[AxisScale, Axis] = {}
        if self.start.edges is not None:
            rows = self.start.target.weight(self.table.sums)
            self.axes = axes(self.table, rows, self.kind, self.closed)
            self._count_exactly_at([stop for axis in self.axes.values() for stop in axis.stops])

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
        """Return for each edge the number of the table's cells that lie below it."""
        high = self.table.high
        return [bisect_right(high, self._bound(edge)) for edge in edges]

    def _count_exactly_at(self, edges: Sequence[Value]) -> None:
        """Count again if an edge falls inside a cell. A large column's cells hold many values."""
        bounds, low = [self._bound(edge) for edge in edges], self.table.low
        self._exact_at.update(bounds)
        pairs = zip(self.cells_below(edges), bounds, strict=True)
        if any(cell < len(low) and low[cell] <= each for cell, each in pairs):
            self.table = self._count()

    def binned(self, override: Mapping[str, Any] | None) -> Fitted:
        """Return the bins that `refit` would give with these options, without reading the rows."""
        settings = settings_like(self._fitted, self._dtype, override)
        self._count_exactly_at(settings.cutpoints or ())
        try:
            return fit_table(self.table, settings, self.target, self._driver.known_facts)[0]
        except Unbinnable as reason:
            raise reason.as_error(self._fitted.name) from None

    def sums_between(self, edges: Sequence[Value]) -> Floats:
        """Return the target's sums in each interval that these edges make."""
        return np.array(
            [part.sum(axis=0) for part in np.split(self.table.sums, self.cells_below(edges))]
        )

    @cached_property
    def period_names(self) -> list[str]:
        kind = self._driver.facts and self._driver.facts.period_kind
        return kind.show(kind.stored(list(self.target.periods or ()))) if kind else []

    @cached_property
    def levels(self) -> list[Value | None]:
        """List the levels of the regular bins, and last `None` for the missing values."""
        regular = self.start.bins[: self.start.n_regular]
        return [*(level for each in regular for level in each.levels), None]

    @cached_property
    def numbers(self) -> dict[Value | None, int]:
        """Map each level to its place in `levels`, by which the browser knows it."""
        return {level: number for number, level in enumerate(self.levels)}

    @cached_property
    def level_texts(self) -> list[str]:
        return [*(value_label(text, COMMA) for text in self.kind.show(self.levels[:-1])), MISSING]

    @cached_property
    def short_texts(self) -> list[str]:
        return shortened_apart(self.level_texts, _LEVEL_WIDTH)

    @cached_property
    def level_sums(self) -> Floats:
        """Return the target's sums for each of `levels`, with zeros where these rows lack it."""
        assert self.table.levels is not None
        sums = np.zeros((len(self.levels), self.table.aside_sums.shape[1]))
        met = [self.numbers[level] for level in self.kind.stored(self.table.levels.to_list())]
        sums[met], sums[-1] = self.table.sums, self.table.aside_sums[0]
        return sums
