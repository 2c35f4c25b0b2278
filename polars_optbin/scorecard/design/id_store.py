"""Keep the bin ids of rows for further passes, in bounded memory."""

import math
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO

from polars_optbin.scorecard.design.rows import Rows

HELD_BYTES = 1 << 26


class IdStore:
    """Blocks of rows: the first in memory, and the rest in a temporary file that has no name.

    The ids of rows that are `in_memory` themselves all stay there, as they are far smaller.
    If the disk is full or cannot be written, it holds nothing and is not `usable`.
    """

    def __init__(self, in_memory: bool) -> None:
        self._room = math.inf if in_memory else HELD_BYTES
        self._thinned: dict[int, list[Rows]] = {}
        self.usable = True
        self._held: list[Rows] = []
        self._bytes = self._written = 0
        self._file: IO[bytes] | None = None

    def add(self, rows: Rows) -> None:
        if not self.usable:
            return
        self._bytes += rows.nbytes
        if self._bytes <= self._room:
            self._held.append(rows)
            return
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            pickle.dump(rows, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
            self._written += 1
        except OSError:
            self.close()

    def absorb(self, other: "IdStore") -> None:
        for rows in other.blocks():
            self.add(rows)

    def blocks(self, every: int = 1) -> Iterable[Rows]:
        """Return the blocks of all rows, or with `every` of each so-manyth row."""
        if every > 1 and every not in self._thinned:
            self._thinned = {every: [rows.every(every) for rows in self._all()]}
        return self._thinned.get(every) or self._all()

    def _all(self) -> Iterator[Rows]:
        yield from self._held
        if self._file is not None:
            self._file.seek(0)
            for _ in range(self._written):
                yield pickle.load(self._file)

    def close(self) -> None:
        self.usable, self._held = False, []
        if self._file is not None:
            with suppress(OSError):
                self._file.close()
