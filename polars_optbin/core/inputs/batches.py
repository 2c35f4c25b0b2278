"""Evaluate expressions on a frame batch by batch, in bounded memory."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import polars as pl

from polars_optbin.core.inputs.columns import are_rowwise, column, names_read
from polars_optbin.core.inputs.frames import Frame
from polars_optbin.errors import OptBinError

_BATCH_ROWS = 1 << 17
_LEAST_BATCH_ROWS = 1 << 14
_BATCH_VALUES = 1 << 24
_READ_AHEAD = "POLARS_CSV_CHUNK_PREFETCH_LIMIT"


def batches(frame: Frame, columns: Sequence[pl.Expr]) -> Iterator[pl.DataFrame]:
    """A frame in memory as one batch; a query as a stream of them. There is at least one."""
    try:
        if isinstance(frame, pl.DataFrame):
            yield frame.lazy().select(columns).collect(engine="in-memory")
        elif are_rowwise(columns, schema := frame.collect_schema()):
            # Any computing inside the stream, even an alias, doubles what Polars buffers.
            read = dict.fromkeys(name for each in columns for name in names_read(each, schema))
            for batch in _stream(frame.select(column(name) for name in read)):
                yield batch.lazy().select(columns).collect(engine="in-memory")
        else:
            yield from _stream(frame.select(columns))
    except pl.exceptions.ShapeError as error:
        raise OptBinError(
            f"the target, the weights and any keys must each have a value for every row ({error}); "
            "filter the frame, not the expression"
        ) from error


def batch_rows(columns: int) -> int:
    """Return the rows of a batch, which are fewer in a wide table."""
    return max(_LEAST_BATCH_ROWS, min(_BATCH_ROWS, _BATCH_VALUES // columns))


def _stream(query: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    schema = query.collect_schema()
    rows = batch_rows(len(schema))
    with _little_read_ahead():
        stream = iter(query.collect_batches(chunk_size=rows, engine="streaming"))
        first = next(stream, pl.DataFrame(schema=schema))
    yield first
    del first
    yield from stream


@contextmanager
def _little_read_ahead() -> Iterator[None]:
    """Polars reads far ahead in a CSV file, which costs memory and gains a fit no time.

    It has no argument for this, but reads the variable when a scan starts.
    """
    ours = _READ_AHEAD not in os.environ
    if ours:
        os.environ[_READ_AHEAD] = str(max(1, pl.thread_pool_size() // 2))
    try:
        yield
    finally:
        if ours:
            os.environ.pop(_READ_AHEAD, None)
