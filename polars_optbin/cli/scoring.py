"""`optbin score`: stream a file through saved bins or a card, into another file."""

import argparse
import signal
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.functions import load
from polars_optbin.api.scorecard import Scorecard
from polars_optbin.api.tables import match_fitted
from polars_optbin.binning.bins.fitted import input_names
from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.binning.bins.spelling import ANY_CURRENCY_CODE
from polars_optbin.cli.input_files import InputFiles, watched
from polars_optbin.cli.output import Result, check_outputs
from polars_optbin.core.inputs.columns import column
from polars_optbin.core.inputs.progress import progress_bar
from polars_optbin.core.inputs.shutdown import Stream
from polars_optbin.core.values.formats import counted
from polars_optbin.errors import OptBinError, listing, quoted, warn
from polars_optbin.io.storage.files import draft_of
from polars_optbin.messages import Argument, watch

_SINKS: dict[str, Callable[[pl.LazyFrame, Path], Any]] = {
    ".parquet": pl.LazyFrame.sink_parquet,
    ".csv": pl.LazyFrame.sink_csv,
    ".tsv": partial(pl.LazyFrame.sink_csv, separator="\t"),
    ".arrow": pl.LazyFrame.sink_ipc,
}
_FORMULA = r"^\s*[-+=@]"
_UNIT = rf"(%|[A-Z]{{0,3}}\p{{Sc}}|{ANY_CURRENCY_CODE}|kr|zł|Kč|Ft)?"
# A signed number or amount in any spelling, or a dash for no value.
_NUMBER = rf"^\s*[-+] ?{_UNIT}([0-9.,'\s]*([eE][-+]?[0-9]+)?|(?i:inf|infinity|nan)){_UNIT}\s*$"


def score(given: argparse.Namespace) -> Result:
    saved, rows = load(given.saved), InputFiles(given)
    check_outputs({"--out": given.out}, [given.saved, *rows.table.paths])
    if (suffix := Path(given.out).suffix.lower()) not in _SINKS:
        raise OptBinError(f"--out {given.out!r} must end in {quoted(_SINKS, word='or')}")
    check_card_flags(saved, given)
    bins = saved.bins if isinstance(saved, Scorecard) else saved
    kept = rows.find_all(given.keep, "--keep") if given.keep else rows.names

    fitted = match_fitted(bins._fits, rows.names)
    as_text, guard = suffix in (".csv", ".tsv"), _FormulaGuard()
    typed = [name for name in kept if name in fitted or name in rows.dtypes]
    # Under names of their own, the copies cannot clash with a result until it is known.
    spares = {name: rows.spare(place) for place, name in enumerate(kept)}
    copied = {spare: name for name, spare in spares.items() if name not in typed}
    names = {name: fitted[name].name if name in fitted else name for name in kept}

    def attempt() -> "_Tally":
        frame = rows.for_scoring(fitted, typed, copied, types_copies=not as_text).select(
            *(column(each.name) for each in fitted.values()),
            *(column(names[name]).alias(spares[name]) for name in typed),
            *map(column, copied),
        )
        with progress_bar(given.progress, "Scoring", "rows", None) as advance, Stream() as stream:
            tally, shown = _Tally(bins, advance), {spares[name]: names[name] for name in kept}
            scored = _scored(watched(frame, tally.add, stream), saved, given, shown)
            tally.columns = scored.collect_schema().names()[len(kept) :]
            if as_text:
                scored = _for_text_file(scored)
                scored = guard(scored, stream) if given.escape_formulas else scored
            with draft_of(given.out) as draft:
                _until_stopped(partial(_SINKS[suffix], scored, draft), tally.stopped)
        return tally

    tally = rows.retrying(attempt)
    guard.tell()
    if tally.unseen:
        told = listing([f"{name!r} ({counted(n, 'row')})" for name, n in tally.unseen.items()])
        fact = "values that the fit never met were scored by their column's unseen rule"
        warn(watch("unseen-values", f"{fact}, in {told}"))
    result = Result(
        [f"Scored {counted(tally.rows, 'row')}, and added {quoted(tally.columns, 5)}."],
        {"rows": tally.rows, "columns": tally.columns, "unseen": dict(tally.unseen)},
    )
    result.wrote("rows", given.out)
    return result


def _until_stopped(work: Callable[[], object], stopped: threading.Event) -> None:
    """Run the work in a thread, and take SIGTERM as Ctrl-C so that the draft is removed.

    Python sees no signal while its main thread is inside Polars, so that thread only waits.
    """
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        running = stack.enter_context(ThreadPoolExecutor(1)).submit(work)
        stack.callback(stopped.set)
        while not wait([running], timeout=0.1).done:
            pass
        running.result()


def check_card_flags(saved: BinningSet | Scorecard, given: argparse.Namespace) -> None:
    if isinstance(saved, Scorecard) and given.output is not None:
        raise OptBinError(f"--output is for bins, and {given.saved!r} is a card; leave it out")
    if isinstance(saved, BinningSet) and (given.points or given.reasons):
        raise OptBinError(
            f"--points and --reasons are for a card, and {given.saved!r} has only bins; "
            "make a card with optbin scorecard"
        )


def _scored(
    frame: pl.LazyFrame,
    saved: BinningSet | Scorecard,
    given: argparse.Namespace,
    kept: dict[str, str],
) -> pl.LazyFrame:
    """Return the `kept` columns under their own names, and then the scores."""
    if isinstance(saved, BinningSet):
        scored = saved.transform(frame, *filter(None, [given.output]))
    else:
        scored = saved.transform(frame, points=given.points, reasons=given.reasons)
    added: dict[str, pl.Expr] = {}
    for name in scored.collect_schema().names()[len(frame.collect_schema()) :]:
        if name == "reasons":
            # A column for each, as in SQL, since CSV has no lists.
            nth = partial(column(name).list.get, null_on_oob=True)
            added |= {f"reason_{n + 1}": nth(n) for n in range(given.reasons)}
        else:
            added[name] = column(name)
    if taken := [name for name in added if name in kept.values()]:
        raise OptBinError(
            f"the file already has {quoted(taken)}, which scoring adds; name the columns to copy "
            "with --keep"
        )
    columns = {name: column(spare) for spare, name in kept.items()} | added
    return scored.select(each.alias(name) for name, each in columns.items())


class _Tally:
    """Counts the rows, and those with values that the fit never met, as the batches pass."""

    def __init__(self, bins: BinningSet, advance: Callable[[int], object]) -> None:
        self.rows = 0
        self.unseen: Counter[str] = Counter()
        self.columns: list[str] = []
        self.stopped = threading.Event()
        self._bins, self._advance, self._lock = bins, advance, threading.Lock()

    def add(self, batch: pl.DataFrame) -> None:
        if self.stopped.is_set():
            raise InterruptedError
        inputs = batch.lazy().select(map(column, input_names(self._bins._fits)))
        ids = self._bins.transform(inputs, "index", "").select(map(column, self._bins))
        unseen = ids.select((pl.all().fill_null(UNSEEN_ID) == UNSEEN_ID).sum())
        counts = unseen.collect(engine="in-memory").row(0, named=True)
        with self._lock:
            self.rows += batch.height
            self.unseen += Counter(counts)
            self._advance(batch.height)


def _for_text_file(frame: pl.LazyFrame) -> pl.LazyFrame:
    """Refuse nested columns, and turn durations, which CSV lacks, into texts such as 26:30:00."""
    schema = frame.collect_schema()
    if odd := [name for name, dtype in schema.items() if dtype.is_nested() or dtype == pl.Binary]:
        raise OptBinError(
            f"a text file cannot hold the lists, structs or bytes in {quoted(odd)}; write a "
            ".parquet file, or name the columns to copy with --keep"
        )
    return frame.with_columns(_clock(n) for n, dtype in schema.items() if dtype == pl.Duration)


def _clock(name: str) -> pl.Expr:
    ticks = column(name).dt.total_microseconds()
    seconds, fraction = ticks.abs() // 10**6, ticks.abs() % 10**6
    return pl.format(
        "{}{}:{}:{}{}",
        pl.when(ticks < 0).then(pl.lit("-")).otherwise(pl.lit("")),
        seconds // 3600,
        *((each % 60).cast(pl.String).str.zfill(2) for each in (seconds // 60, seconds)),
        ("." + fraction.cast(pl.String).str.zfill(6)).str.strip_suffix(".000000"),
    ).alias(name)


@dataclass
class _FormulaGuard:
    """Puts an apostrophe before each text that a spreadsheet would run, and keeps the `columns`."""

    columns: set[str] = field(default_factory=set)

    def __call__(self, frame: pl.LazyFrame, stream: Stream) -> pl.LazyFrame:
        schema = frame.collect_schema()
        coded = [name for name, dtype in schema.items() if dtype in (pl.Categorical, pl.Enum)]
        frame = frame.with_columns(column(name).cast(pl.String) for name in coded)
        header = {name: self._escaped(pl.Series(name, [name])).item() for name in schema}
        return frame.map_batches(stream.step()(self._rows), streamable=True).rename(header)

    def _rows(self, batch: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame({each.name: self._escaped(each) for each in batch})

    def _escaped(self, values: pl.Series) -> pl.Series:
        if values.dtype != pl.String:
            return values
        # Polars would take a name such as ^a.*$ for a pattern.
        texts = values.alias("text")
        if (runs := texts.str.contains(_FORMULA)).any():
            runs = (runs & ~texts.str.contains(_NUMBER)).fill_null(False)
        if not runs.any():
            return values
        self.columns.add(values.name)
        return ("'" + texts).zip_with(runs, texts).alias(values.name)

    def tell(self) -> None:
        if self.columns:
            told = (
                f"texts in {quoted(sorted(self.columns))} that a spreadsheet would run as formulas "
                "are written after an apostrophe; if a program reads the file, give "
            )
            warn(watch("formulas-escaped", told, Argument("escape_formulas", False)))
