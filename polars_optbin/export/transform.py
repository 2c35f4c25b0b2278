"""Add the encoded columns of many binnings to a frame of any kind."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from polars_optbin.counting.frames import check_present, column, is_arrow, is_pandas, to_polars
from polars_optbin.export.expressions import typed_expression
from polars_optbin.export.lookup import Lookup, check_nothing_is_lost, output_names
from polars_optbin.model.bins import Fitted
from polars_optbin.model.routing import Output


class Transformer:
    """Keeps its expressions for the last dtypes that it met, as scoring repeats those."""

    def __init__(self, fits: Sequence[Fitted], output: Output, suffix: str | None) -> None:
        self.inputs = [fitted.name for fitted in fits]
        self.outputs = output_names(self.inputs, output, suffix)
        self.lookups = [Lookup.of(fitted, output) for fitted in fits]
        self.replaces = suffix == ""
        self._last: tuple[list[pl.DataType], list[pl.Expr]] | None = None

    def __call__(self, data: Any) -> Any:
        frame = to_polars(data, self.inputs)
        schema = frame.collect_schema()
        check_present(self.inputs, schema)
        names = schema if frame is data else _column_names(data)
        if not self.replaces:
            check_nothing_is_lost(self.outputs, names)
        expressions = self._expressions([schema[name] for name in self.inputs])
        if frame is data:
            return frame.with_columns(expressions)
        encoded = frame.lazy().select(expressions).collect().get_columns()
        return _with_pandas(data, encoded) if is_pandas(data) else _with_arrow(data, encoded)

    def _expressions(self, dtypes: list[pl.DataType]) -> list[pl.Expr]:
        last = self._last
        if last is None or last[0] != dtypes:
            parts = zip(self.inputs, dtypes, self.lookups, self.outputs, strict=True)
            built = [
                typed_expression(column(name), dtype, lookup).alias(output)
                for name, dtype, lookup, output in parts
            ]
            self._last = last = dtypes, built
        return last[1]


def _column_names(data: Any) -> list[str]:
    return data.schema.names if is_arrow(data) else [str(label) for label in data.columns]


def _with_pandas(data: Any, encoded: list[pl.Series]) -> Any:
    """The other columns and the index stay the very ones that were given."""
    import pandas as pd

    result = data.copy(deep=False)
    names = _column_names(data)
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
