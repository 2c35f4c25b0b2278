"""Run the plans of many columns over rows in memory, in a scan, or in partitions."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count
from typing import TypeVar

import polars as pl

from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.counting.plans import Plan
from polars_optbin.binning.counting.tallies import Tally
from polars_optbin.core.inputs.columns import (
    Reads,
    plainly_named,
    values_in,
    values_of,
)
from polars_optbin.core.inputs.executors import Executor, run_tasks
from polars_optbin.core.inputs.facts import TargetFacts, data_changed
from polars_optbin.core.inputs.frames import Frame
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.progress import progress_bar
from polars_optbin.core.inputs.reader import Batch, Reader
from polars_optbin.core.kernels import threads
from polars_optbin.errors import Unbinnable

Result = TypeVar("Result")


def run_in_memory(plan: Plan, values: pl.Series, labels: Labels) -> CountTable:
    values = labels.keep(plainly_named(values))
    while isinstance(step := _advance(plan), tuple):
        step[0].add(values, labels)
    if isinstance(step, Unbinnable):
        raise step
    return step


def _advance(plan: Plan) -> tuple[Tally] | CountTable | Unbinnable:
    try:
        return (next(plan),)
    except StopIteration as stop:
        table: CountTable = stop.value
        return table
    except Unbinnable as reason:
        return reason


class _Pass:
    """One pass over one partition. A plain object, so that Dask ships it without looking inside."""

    def __init__(self, reader: Reader, frame: Frame, tallies: dict[Reads, Tally]) -> None:
        self.reader, self.frame, self.tallies = reader, frame, tallies
        # Dask would otherwise reuse the result of an equal call, though the file has changed.
        self.nonce = os.urandom(16)

    def __call__(self) -> tuple[TargetFacts, dict[Reads, Tally]]:
        tallies = copy.deepcopy(self.tallies)
        return self.fill(tallies, lambda _: None), tallies

    def fill(self, tallies: dict[Reads, Tally], advance: Callable[[int], object]) -> TargetFacts:
        facts = TargetFacts()
        with closing(self.reader.read(self.frame, [values_of(name) for name in tallies])) as stream:
            for batch in stream:
                facts.absorb(batch.facts)
                self.reader.target.check_values(facts)
                _add_batch(list(tallies.values()), batch)
                advance(batch.facts.rows)
        return facts


def _add_batch(tallies: list[Tally], batch: Batch) -> None:
    def add(place: int) -> None:
        tallies[place].add(batch.labels.keep(batch.columns[place]), batch.labels)

    threads.spread(add, range(len(tallies)), uses_polars=True, rows=batch.facts.rows)


@dataclass
class Source:
    """The rows of a fit. `facts` holds what the first pass found of the target."""

    frames: Sequence[Frame]
    reader: Reader
    executor: Executor | None = None
    progress: bool | None = None
    facts: TargetFacts | None = None

    def run(
        self,
        plans: Mapping[Reads, Plan],
        finish: Callable[[Reads, CountTable | Unbinnable], Result],
    ) -> list[Result]:
        """Count each column by its plan, and hand its table, or why there is none, to `finish`."""
        names = list(plans)
        only = self.frames[0]
        if len(self.frames) == 1 and isinstance(only, pl.DataFrame) and self.executor is None:
            # Column by column, so that the tables of a wide frame are never all held at once.
            [batch] = self.reader.read(only, [])
            self._settle(batch.facts)

            def table_of(name: Reads) -> CountTable | Unbinnable:
                try:
                    return run_in_memory(plans[name], values_in(only, name), batch.labels)
                except Unbinnable as reason:
                    return reason

        else:
            table_of = self._count_together(plans).pop  # type: ignore[assignment]

        with progress_bar(self.progress, "binning", "columns", len(names)) as advance:

            def work(name: Reads) -> Result:
                result = finish(name, table_of(name))
                advance(1)
                return result

            rows = 0 if self.facts is None else self.facts.rows
            return threads.spread(work, names, uses_polars=True, rows=rows)

    def _count_together(self, plans: Mapping[Reads, Plan]) -> dict[Reads, CountTable | Unbinnable]:
        """All columns share each pass, so their number does not add passes."""
        done: dict[Reads, CountTable | Unbinnable] = {}
        if not self.reader.target.is_resolved:
            with progress_bar(self.progress, "reading the target", "rows", None) as advance:
                self._settle(self._one_pass({}, advance))
        for number in count(1):
            tallies = {}
            for name in [name for name in plans if name not in done]:
                if isinstance(step := _advance(plans[name]), tuple):
                    tallies[name] = step[0]
                else:
                    done[name] = step
            if not tallies:
                break
            total = None if self.facts is None else self.facts.rows
            with progress_bar(self.progress, f"counting, pass {number}", "rows", total) as advance:
                self._settle(self._one_pass(tallies, advance))
        return done

    def _one_pass(
        self, tallies: dict[Reads, Tally], advance: Callable[[int], object]
    ) -> TargetFacts:
        facts = TargetFacts()
        if self.executor is None:
            for frame in self.frames:
                facts.absorb(_Pass(self.reader, frame, {}).fill(tallies, advance))
            return facts
        blank = copy.deepcopy(tallies)

        def take(result: tuple[TargetFacts, dict[Reads, Tally]]) -> None:
            found, filled = result
            facts.absorb(found)
            for name, tally in tallies.items():
                tally.absorb(filled[name])
            advance(found.rows)

        run_tasks(self.executor, (_Pass(self.reader, frame, blank) for frame in self.frames), take)
        return facts

    def _settle(self, facts: TargetFacts) -> None:
        if self.facts is None:
            self.reader.target.check(facts)
            self.facts = facts
            self.reader = replace(self.reader, target=self.reader.target.resolved(facts))
        elif facts != self.facts:
            raise data_changed()
