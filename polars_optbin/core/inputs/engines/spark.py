"""A Spark DataFrame: `mapInArrow` counts each partition, and one more task adds the counts up."""

import os
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from inspect import signature
from itertools import chain, groupby, product
from typing import Any

import polars as pl

from polars_optbin.core.inputs.engines.base import Pass, RemoteTable, Result, for_workers
from polars_optbin.core.inputs.frames import to_polars
from polars_optbin.core.inputs.reader import batch_rows
from polars_optbin.errors import OptBinError, require

# A result travels as a pickle, in pieces far below the 2 GB that a Spark row can hold.
_PIECES = "number int, piece int, content binary"
_PIECE_BYTES = 1 << 23


class SparkTable(RemoteTable):
    def __init__(self, frame: Any, executor: object = None) -> None:
        if executor is not None:
            raise OptBinError("a Spark DataFrame is counted by Spark's workers; leave executor out")
        if frame.isStreaming:
            raise OptBinError("this Spark DataFrame is a stream; give a batch of its rows")
        super().__init__(frame)

    @cached_property
    def schema(self) -> pl.Schema:
        return to_polars(self.no_rows).collect_schema()

    @cached_property
    def no_rows(self) -> Any:
        arrow, fields = require("pyarrow", "spark"), self.frame.schema.fields
        # Polars has no dtype for this one, so it stands for all that Arrow cannot carry.
        types = [_arrow_type(field) or arrow.month_day_nano_interval() for field in fields]
        return arrow.table([arrow.array([], each) for each in types], self.frame.columns)

    @cached_property
    def _numbered(self) -> Any:
        """The frame with its columns named by place, as `mapInArrow` fails on a name with a dot."""
        return self.frame.toDF(*map(str, range(len(self.frame.columns))))

    def run(self, work: Pass[Result], names: Sequence[str]) -> Result | None:
        schema = {name: self.schema[name] for name in names}
        places = {name: str(place) for place, name in enumerate(self.frame.columns)}
        rows = self._numbered.select(*(places[name] for name in names))
        counts = rows.mapInArrow(_stage(partial(_count, work, schema)), _PIECES)
        together = counts.repartition(1).sortWithinPartitions("number", "piece")
        pieces = together.mapInArrow(_stage(partial(_merge, work)), _PIECES).collect()
        result: Result | None = next(_results(pieces), None)
        return result

    def transformed(self, transform: Callable[[Any], Any]) -> Any:
        types, given = require("pyspark.sql.pandas.types", "spark"), self.frame.schema
        for field in given.fields:
            if _arrow_type(field) is None:
                raise OptBinError(
                    f"column {field.name!r} has the Spark type {field.dataType.simpleString()}, "
                    "which Arrow cannot carry to the workers; cast it, or drop it"
                )
        before, after = self.no_rows.schema, transform(self.no_rows).schema
        added = {field.name: _for_spark(field.type) for field in after if field not in list(before)}
        self._check_names(after.names, added)
        schema = type(given)()
        for name in after.names:
            if name in added:
                schema.add(name, types.from_arrow_type(added[name]))
            else:
                # A column of floats may have been replaced by its WoE, which can be null.
                schema.add(name, given[name].dataType, True, given[name].metadata)
        work = partial(_transform, transform, before.names, added)
        return self._numbered.mapInArrow(_on_workers(work), schema)

    def _check_names(self, names: Sequence[str], added: Iterable[str]) -> None:
        if self.frame.sparkSession.conf.get("spark.sql.caseSensitive").lower() == "true":
            return
        for new, name in product(added, names):
            if new != name and new.lower() == name.lower():
                raise OptBinError(
                    f"the frame has the column {name!r}, which Spark cannot tell from the result "
                    f"{new!r}; rename it"
                )


def _arrow_type(field: Any) -> Any:
    """Return the Arrow type of a Spark field, or `None` if it has none."""
    convert = require("pyspark.sql.pandas.types", "spark").to_arrow_type
    # Older versions of Spark take UTC unasked.
    zone = {"timezone": "UTC"} if "timezone" in signature(convert).parameters else {}
    try:
        return convert(field.dataType, **zone)
    except (TypeError, NotImplementedError):
        return None


def _for_spark(given: Any) -> Any:
    """Return the nearest Arrow type that Spark has. It lacks enums and unsigned integers."""
    arrow = require("pyarrow", "spark")
    if arrow.types.is_large_list(given) or arrow.types.is_list(given):
        return arrow.list_(_for_spark(given.value_type))
    if arrow.types.is_unsigned_integer(given):
        return arrow.int64()
    numeric = arrow.types.is_floating(given) or arrow.types.is_integer(given)
    return given if numeric else arrow.string()


def _on_workers(function: Callable[[Any], Iterator[Any]]) -> Callable[[Any], Iterator[Any]]:
    """Wrap a function for `mapInArrow`. As in `for_workers`, the wrapper names nothing of ours."""
    checked = for_workers(function)

    def run(batches: Any) -> Any:
        # Spark sets the second to the cores of one task. Polars would take those of the machine.
        os.environ.setdefault("POLARS_MAX_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))
        return checked(batches)

    return run


def _stage(function: Callable[[Any], Any]) -> Callable[[Any], Iterator[Any]]:
    """Wrap a function of a partition's batches, so that it yields its result as `_PIECES`.

    An error in the data is a result too, since Spark would retry it and bury it in Java's trace.
    """
    checked, size = _on_workers(function), _PIECE_BYTES

    def run(batches: Any) -> Any:
        import pyarrow as pa
        from pyspark import TaskContext

        number = TaskContext.get().partitionId()  # type: ignore[union-attr, unused-ignore]
        try:
            content = pickle.dumps(checked(batches), pickle.HIGHEST_PROTOCOL)
        except (ImportError, ValueError) as error:
            content = pickle.dumps(error)
        for piece, start in enumerate(range(0, len(content), size)):
            columns = [pa.array([number], "int32"), pa.array([piece], "int32")]
            columns.append(pa.array([content[start : start + size]], "binary"))
            yield pa.record_batch(columns, ["number", "piece", "content"])

    return run


def _results(pieces: Iterable[Any]) -> Iterator[Any]:
    """Yield each partition's result from rows of `_PIECES`, or raise its error."""
    for _, own in groupby(pieces, lambda row: row["number"]):
        result = pickle.loads(b"".join(row["content"] for row in own))
        if isinstance(result, ImportError):
            raise OptBinError(str(result))
        if isinstance(result, Exception):
            raise result
        yield result


def _tables(batches: Iterable[Any], rows: int) -> Iterator[Any]:
    """Join Spark's small batches into Arrow tables of at least so many rows, and the rest."""
    arrow, held, count = require("pyarrow", "spark"), [], 0
    for batch in batches:
        held.append(batch)
        if (count := count + batch.num_rows) >= rows:
            yield arrow.Table.from_batches(held).combine_chunks()
            held, count = [], 0
    if held:
        yield arrow.Table.from_batches(held).combine_chunks()


def _count(work: Pass[Result], schema: dict[str, pl.DataType], batches: Iterable[Any]) -> Result:
    def frames() -> Iterator[pl.DataFrame]:
        frame = None
        for table in _tables(batches, batch_rows(len(schema))):
            # Spark gives timestamps the session's zone, and the schema has them in UTC.
            columns = to_polars(table.rename_columns([*schema])).lazy().collect().get_columns()
            yield (frame := pl.DataFrame([each.cast(schema[each.name]) for each in columns]))
        if frame is None:
            yield pl.DataFrame(schema=schema)

    return work.count(frames(), require("pyspark", "spark").TaskContext.get().partitionId())


def _merge(work: Pass[Result], batches: Iterable[Any]) -> Result | None:
    results = _results(row for batch in batches for row in batch.to_pylist())
    return None if (first := next(results, None)) is None else work.merge(chain([first], results))


def _transform(
    transform: Callable[[Any], Any], names: list[str], added: dict[str, Any], batches: Iterable[Any]
) -> Iterator[Any]:
    for batch in batches:
        table = transform(require("pyarrow", "spark").table(batch.columns, names))
        for name, wanted in added.items():
            values = table.column(name).cast(wanted)
            table = table.set_column(table.schema.names.index(name), name, values)
        yield from table.to_batches()
