"""Add the encoded columns of many binnings to a frame of any kind."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, input_names, single_columns
from polars_optbin.binning.bins.routing import Output, can_score, scored_type
from polars_optbin.binning.encoding.expressions import expression_of
from polars_optbin.binning.encoding.in_memory import encoded
from polars_optbin.binning.encoding.lookup import Lookup, check_nothing_is_lost, named_lookups
from polars_optbin.binning.encoding.one_row import BinFinder, bin_finder
from polars_optbin.core.inputs.columns import check_present, has_no_value, plainly_named, values_in
from polars_optbin.core.inputs.frames import (
    Frame,
    check_no_objects,
    column_names,
    is_pandas,
    to_polars,
)
from polars_optbin.core.kernels import threads


class Transformer:
    """Adds encoded columns. It keeps what it prepared for the last schema, which often repeats."""

    def __init__(self, fits: Sequence[Fitted], output: Output | None, suffix: str | None) -> None:
        self.named, self.inputs = named_lookups(fits, output, suffix), input_names(fits)
        self.fits, self.replaces = fits, suffix == ""
        # A pair has no column to replace.
        self.added = [name for name, each in self.named if each.fitted.sides or not self.replaces]
        self._last: _Prepared | None = None

    def __call__(self, data: Any) -> Any:
        frame = to_polars(data, self.inputs)
        if frame is not data:
            check_nothing_is_lost(self.added, column_names(data))
        prepared = self._prepared_for(frame)
        if isinstance(frame, pl.LazyFrame):
            return frame.with_columns(prepared.expressions)
        if frame is data and frame.height == 1 and prepared.takes_one_row:
            return prepared.one_row(frame)
        encoded = prepared.encoded(frame)
        if frame is not data:
            return _with_pandas(data, encoded) if is_pandas(data) else _with_arrow(data, encoded)
        if not self.replaces:
            return frame.hstack(encoded)
        by_name = {each.name: each for each in (*frame.get_columns(), *encoded)}
        return pl.DataFrame(list(by_name.values()))

    def _prepared_for(self, frame: Frame) -> "_Prepared":
        if isinstance(frame, pl.DataFrame):
            names, dtypes = frame.columns, frame.dtypes
        else:
            schema = frame.collect_schema()
            names, dtypes = schema.names(), schema.dtypes()
        last = self._last
        if last is None or last.names != names or last.dtypes != dtypes or last.blank:
            self._last = last = _Prepared(self, frame, names, dtypes)
        return last


class _Prepared:
    """`blank` names the columns that the bins can take only because they hold nulls alone."""

    def __init__(
        self, owner: Transformer, frame: Frame, names: list[str], dtypes: list[pl.DataType]
    ) -> None:
        check_present(owner.inputs, names)
        check_no_objects(frame, owner.inputs)
        check_nothing_is_lost(owner.added, names)
        self.names, self.dtypes, self.named = names, dtypes, owner.named
        self.schema = schema = dict(zip(names, dtypes, strict=True))
        singles = single_columns(owner.fits)
        unfit = (each.name for each in singles if not can_score(each, schema[each.name]))
        self.blank = {name for name in unfit if has_no_value(frame, name)}
        taken_as = schema | dict.fromkeys(self.blank, pl.Null())
        self.scored = {each.name: scored_type(each, taken_as[each.name]) for each in singles}
        self.takes_one_row = not any(lookup.refuses_unseen for _, lookup in self.named)

    @cached_property
    def expressions(self) -> list[pl.Expr]:
        return [expression_of(lookup, self.schema).alias(output) for output, lookup in self.named]

    def encoded(self, frame: pl.DataFrame) -> list[pl.Series]:
        def of_column(each: tuple[str, Lookup]) -> pl.Series:
            output, lookup = each
            return encoded(values_in(frame, lookup.fitted.reads), lookup).alias(output)

        return threads.spread(of_column, self.named, uses_polars=True, rows=frame.height)

    @cached_property
    def _ready_results(self) -> list[tuple[str, BinFinder, list[pl.Series]]]:
        """For each output its name, the function that finds its bin, and each id's result."""
        return [
            (
                output,
                bin_finder(lookup, self.scored),
                [pl.Series(output, [value], lookup.dtype) for value in lookup.values],
            )
            for output, lookup in self.named
        ]

    def one_row(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Encode a single row by lookup. Planning a query would take ten times as long."""
        columns, row = dict(zip(self.names, frame.get_columns(), strict=True)), {}
        for name, scored in self.scored.items():
            values = columns[name]
            if scored.temporal or scored.scale is not None:
                values = plainly_named(values).to_physical()
            row[name] = values.to_list()[0]
        for output, find, results in self._ready_results:
            columns[output] = results[find(row)]
        return pl.DataFrame(list(columns.values()))


def _with_pandas(data: Any, encoded: list[pl.Series]) -> Any:
    """Add the columns to a pandas frame, with no copy of its other columns or its index."""
    import pandas as pd

    result = data.copy(deep=False)
    names = column_names(data)
    added = {}
    for series in encoded:
        values = series.to_pandas().set_axis(data.index)
        if series.name in names:
            result.isetitem(names.index(series.name), values.array)
        else:
            added[series.name] = values.array
    if added:
        result = pd.concat([result, pd.DataFrame(added, index=data.index)], axis=1)
        result.columns.name, result.attrs = data.columns.name, data.attrs
    return result


def _with_arrow(data: Any, encoded: list[pl.Series]) -> Any:
    for series in encoded:
        values = series.rechunk().to_arrow()
        if series.name in data.schema.names:
            data = data.set_column(data.schema.names.index(series.name), series.name, values)
        else:
            data = data.append_column(series.name, values)
    return data
