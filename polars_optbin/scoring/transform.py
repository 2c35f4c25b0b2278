"""Add the encoded columns of many binnings to a frame of any kind."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import polars as pl

from polars_optbin.inputs.columns import check_present, column, has_no_value, plainly_named
from polars_optbin.inputs.frames import Frame, column_names, is_pandas, to_polars
from polars_optbin.kernels import threads
from polars_optbin.model.bins import Fitted
from polars_optbin.model.routing import Output, Routes, can_score, routes, scored_type
from polars_optbin.model.spelled_frames import as_fitted
from polars_optbin.scoring.encoding import encode
from polars_optbin.scoring.expressions import typed_expression
from polars_optbin.scoring.lookup import Lookup, check_nothing_is_lost, named_lookups
from polars_optbin.values.types import ValueType


class Transformer:
    """Keeps what it prepared for the last schema that it met, as scoring repeats that."""

    def __init__(self, fits: Sequence[Fitted], output: Output | None, suffix: str | None) -> None:
        named = named_lookups(fits, output, suffix)
        self.inputs = [lookup.fitted.name for _, lookup in named]
        self.outputs = [name for name, _ in named]
        self.lookups = [lookup for _, lookup in named]
        self.fits, self.replaces = fits, suffix == ""
        self._last: _Prepared | None = None

    def __call__(self, data: Any) -> Any:
        data = as_fitted(data, self.fits)
        frame = to_polars(data, self.inputs)
        if frame is not data and not self.replaces:
            check_nothing_is_lost(self.outputs, column_names(data))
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
        by_name = {each.name: each for each in encoded}
        return pl.DataFrame([by_name.get(each.name, each) for each in frame.get_columns()])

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
        if not owner.replaces:
            check_nothing_is_lost(owner.outputs, names)
        self.names, self.dtypes, self.replaces = names, dtypes, owner.replaces
        place = {name: number for number, name in enumerate(names)}
        self.blank = {
            name
            for name, lookup in zip(owner.inputs, owner.lookups, strict=True)
            if not can_score(lookup.fitted, dtypes[place[name]]) and has_no_value(frame, name)
        }
        self.columns = [
            (
                place[name],
                scored_type(
                    lookup.fitted, pl.Null() if name in self.blank else dtypes[place[name]]
                ),
                lookup,
                output,
            )
            for name, lookup, output in zip(owner.inputs, owner.lookups, owner.outputs, strict=True)
        ]
        self.takes_one_row = not any(each.refuses_unseen for each in owner.lookups)

    @cached_property
    def expressions(self) -> list[pl.Expr]:
        return [
            typed_expression(column(self.names[place]), self.dtypes[place], lookup).alias(output)
            for place, _, lookup, output in self.columns
        ]

    def encoded(self, frame: pl.DataFrame) -> list[pl.Series]:
        given = frame.get_columns()

        def of_column(each: tuple[int, ValueType, Lookup, str]) -> pl.Series:
            values = given[each[0]]
            if values.name in self.blank:
                values = pl.Series(dtype=pl.Null).clear(frame.height)
            return encode(values, [each[2]]).alias(each[3])

        return threads.spread(of_column, self.columns, uses_polars=True, rows=frame.height)

    @cached_property
    def _ready_results(self) -> list[tuple[Routes, list[pl.Series]]]:
        return [
            (
                routes(lookup.fitted, scored),
                [pl.Series(output, [v], lookup.dtype) for v in lookup.values],
            )
            for _, scored, lookup, output in self.columns
        ]

    def one_row(self, frame: pl.DataFrame) -> pl.DataFrame:
        """One live application: planning a query would take ten times as long as a lookup."""
        columns = frame.get_columns()
        for (place, scored, *_), (rules, results) in zip(
            self.columns, self._ready_results, strict=True
        ):
            values = columns[place]
            if scored.temporal or scored.scale is not None:
                values = plainly_named(values).to_physical()
            result = results[rules.id_of(values.to_list()[0])]
            if self.replaces:
                columns[place] = result
            else:
                columns.append(result)
        return pl.DataFrame(columns)


def _with_pandas(data: Any, encoded: list[pl.Series]) -> Any:
    """The other columns and the index stay the very ones that were given."""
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
