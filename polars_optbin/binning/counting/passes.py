"""Run the plans of many columns over rows in memory, in a scan, or in partitions."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Self, TypeVar

import polars as pl

from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.counting.plans import Plan, Tally
from polars_optbin.core.inputs.columns import Reads, plainly_named, values_in, values_of
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.progress import progress_bar
from polars_optbin.core.inputs.reader import Batch
from polars_optbin.core.kernels import threads
from polars_optbin.errors import Unbinnable

Result = TypeVar("Result")


def run_in_memory(plan: Plan, values: pl.Series, labels: Labels) -> CountTable:
    values = labels.keep(plainly_named(values))
    while True:
        try:
            tally = next(plan)
        except StopIteration as stop:
            table: CountTable = stop.value
            return table
        tally.add(values, labels)


def count_columns(
    driver: Driver,
    plans: Mapping[Reads, Plan],
    finish: Callable[[Reads, CountTable | Unbinnable], Result],
) -> list[Result]:
    """Count each column by its plan, and hand its table, or why there is none, to `finish`."""
    dataset, names, only = driver.dataset, list(plans), driver.frames[0]
    as_it_stands = dataset.executor is None and dataset.inferred is None
    if len(driver.frames) == 1 and isinstance(only, pl.DataFrame) and as_it_stands:
        # Column by column, so that the tables of a wide frame are never all held at once.
        [batch] = driver.reader.read(only, [])
        driver.settle(batch.facts)

        def table_of(name: Reads) -> CountTable | Unbinnable:
            try:
                return run_in_memory(plans[name], values_in(only, name), batch.labels)
            except Unbinnable as reason:
                return reason

    else:
        table_of = _count_together(driver, plans).pop  # type: ignore[assignment]

    with progress_bar(dataset.progress, "binning", "columns", len(names)) as advance:

        def work(name: Reads) -> Result:
            result = finish(name, table_of(name))
            advance(1)
            return result

        rows = 0 if driver.facts is None else driver.facts.rows
        return threads.spread(work, names, uses_polars=True, rows=rows)


def _count_together(
    driver: Driver, plans: Mapping[Reads, Plan]
) -> dict[Reads, CountTable | Unbinnable]:
    """Let all columns share each pass, so that their number does not add passes."""
    done: dict[Reads, CountTable | Unbinnable] = {}
    if not driver.target.is_resolved:
        driver.run([], _ColumnTallies([]), "reading the target")
    for number in count(1):
        tallies = {}
        for name in [name for name in plans if name not in done]:
            try:
                tallies[name] = next(plans[name])
            except StopIteration as stop:
                done[name] = stop.value
            except Unbinnable as reason:
                done[name] = reason
        if not tallies:
            break
        together = _ColumnTallies(list(tallies.values()))
        driver.run([values_of(name) for name in tallies], together, f"counting, pass {number}")
    return done


class _ColumnTallies:
    """A tally for each column of the batches."""

    def __init__(self, tallies: list[Tally]) -> None:
        self.tallies = tallies

    def add(self, batch: Batch) -> None:
        def add(place: int) -> None:
            self.tallies[place].add(batch.labels.keep(batch.columns[place]), batch.labels)

        threads.spread(add, range(len(self.tallies)), uses_polars=True, rows=batch.facts.rows)

    def absorb(self, other: Self) -> None:
        for ours, theirs in zip(self.tallies, other.tallies, strict=True):
            ours.absorb(theirs)
