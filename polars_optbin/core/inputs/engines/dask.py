"""A Dask DataFrame: a task counts each partition, and a tree of tasks adds the counts up."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import polars as pl

from polars_optbin.core.inputs.engines.base import Pass, RemoteTable, Result, for_workers
from polars_optbin.core.inputs.frames import column_names, to_polars
from polars_optbin.core.values.types import value_type
from polars_optbin.errors import OptBinError, require

_MERGED_AT_ONCE = 8


class DaskTable(RemoteTable):
    """Its `executor` is a Dask `Client` or a pool, or `None` for Dask's current scheduler."""

    @property
    def no_rows(self) -> Any:
        return self.frame._meta

    @cached_property
    def schema(self) -> pl.Schema:
        empty = self.no_rows
        found = to_polars(empty).collect_schema()
        unknown = require("dask.dataframe.utils", "dask").UNKNOWN_CATEGORIES
        for name, dtype in zip(found.names(), empty.dtypes, strict=True):
            # Dask has not looked at such values. Each partition is checked to hold texts.
            if str(dtype) == "object" or unknown in getattr(dtype, "categories", ()):
                found[name] = pl.String()
        return found

    def run(self, work: Pass[Result], names: Sequence[str]) -> Result:
        delayed = require("dask", "dask").delayed
        labels = dict(zip(column_names(self.no_rows), self.frame.columns, strict=True))
        schema = {name: self.schema[name] for name in names}
        count = delayed(for_workers(partial(_count, work, schema)))
        merge = delayed(for_workers(work.merge))
        parts = self.frame[[labels[name] for name in names]].to_delayed()
        results = [count(part, number) for number, part in enumerate(parts)]
        while len(results) > 1:
            starts = range(0, len(results), _MERGED_AT_ONCE)
            results = [merge(results[start : start + _MERGED_AT_ONCE]) for start in starts]
        try:
            result: Result = results[0].compute(scheduler=self.executor)
        except ImportError as error:
            raise OptBinError(str(error)) from error
        return result

    def transformed(self, transform: Callable[[Any], Any]) -> Any:
        before, meta = self.no_rows.dtypes.astype(str), transform(self.no_rows)
        # pandas makes floats of the integers in just those partitions that have a null, and Dask
        # can write no column of objects, such as the lists of reasons.
        arrow = require("pyarrow", "dask")
        lists = require("pandas", "dask").ArrowDtype(arrow.list_(arrow.string()))
        steady = {"uint32": "UInt32", "int64": "Int64", "object": lists}
        dtypes = {
            name: steady[dtype]
            for name, dtype in meta.dtypes.astype(str).items()
            if dtype in steady and dtype != before.get(name)
        }
        work = for_workers(partial(_transform, transform, dtypes))
        return self.frame.map_partitions(work, meta=meta.astype(dtypes))


def _transform(transform: Callable[[Any], Any], dtypes: dict[str, Any], part: Any) -> Any:
    return transform(part).astype(dtypes)


def _count(work: Pass[Result], schema: dict[str, pl.DataType], part: Any, number: int) -> Result:
    columns = to_polars(part, schema).lazy().collect().get_columns()
    frame = pl.DataFrame([_as_declared(each, schema[each.name], number) for each in columns])
    return work.count([frame], number)


def _as_declared(values: pl.Series, dtype: pl.DataType, number: int) -> pl.Series:
    """Cast a partition's column to the frame's dtype, which Dask does not hold partitions to."""
    if values.dtype == dtype:
        return values
    own, declared, plain = value_type(values.dtype), value_type(dtype), values.alias("value")
    if own and declared and own.family in ("null", declared.family):
        cast = plain.cast(dtype, strict=False)
        # Widened, the Float32 0.1 would no longer equal a cut at 0.1.
        if own.narrow is None and cast.cast(values.dtype, strict=False).equals(plain):
            return cast.alias(values.name)
    raise OptBinError(
        f"column {values.name!r} is {values.dtype} in partition {number}, but the Dask frame's "
        f"dtypes make it {dtype}; give it one dtype with astype, or use categorize on a category"
    )
