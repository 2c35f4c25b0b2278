"""Choose a parser for each column that is wanted. What the others hold counts all the same."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.spelling import Spelling
from polars_optbin.io.reader.column_sample import Sample
from polars_optbin.io.reader.conversion import Parser
from polars_optbin.io.reader.copies import AS_WRITTEN, infer_copy
from polars_optbin.io.reader.dates import Dates
from polars_optbin.io.reader.decimal_marks import Marks, unsettled_cell
from polars_optbin.io.reader.inference import UnclearDates, guess
from polars_optbin.io.reader.levels import Texts, code_width
from polars_optbin.io.reader.numbers import Numbers
from polars_optbin.io.reader.request import Notes, Request, Use
from polars_optbin.io.reader.text_rows import TextRows


@dataclass
class SchemaInference:
    """`head` has the first rows, and `rest` gives the others. `late` has, for some columns, later
    rows that did not fit an earlier choice."""

    head: Sequence[TextRows]
    rest: Callable[[], Iterator[TextRows]]
    late: Mapping[str, Sequence[TextRows]]
    separator: str | None
    request: Request
    use: Use
    notes: Notes

    @cached_property
    def _samples(self) -> dict[str, Sample]:
        return {n: Sample(n, [*self.head, *self.late.get(n, ())]) for n in self.head[0].columns}

    @cached_property
    def _marks(self) -> Marks:
        return Marks(self.request.decimal, self.separator, self._samples.values(), self.rest)

    def typed(self, names: Sequence[str]) -> dict[str, Parser]:
        """A column that is empty so far, or whose dates are unclear, is followed further."""
        parsers: dict[str, Parser] = {}
        unclear: dict[str, UnclearDates] = {}
        samples = list(map(self._sample, names))
        for block in chain([None], self.rest()):
            waiting = []
            for sample in samples:
                name = sample.name
                seen = sample if block is None else replace(sample, blocks=[*sample.blocks, block])
                try:
                    parsers[name] = self._parser(seen)
                    unclear.pop(name, None)
                except UnclearDates as error:
                    unclear[name] = error
                # A fitted column needs no look ahead, as the command can start again.
                open_to_cells = not (sample.may_widen or isinstance(sample.dtype, _TEXTS))
                if name in unclear or (open_to_cells and seen.is_empty):
                    waiting.append(sample)
            if not (samples := waiting):
                break
        if unclear:
            raise next(iter(unclear.values()))
        return {name: parsers[name] for name in names}

    def copied(self, name: str) -> Parser:
        return infer_copy(self._samples[name]) if self.use.types_copies else AS_WRITTEN

    def spelling(self, name: str, parser: Parser) -> Spelling:
        sample = self._samples[name]
        if isinstance(parser, Texts):
            return Spelling(width=code_width(sample.written), variants=parser.odd(sample.written))
        converted = not (sample.plain or sample.written.unique().str.contains(_PLAIN).all())
        if isinstance(parser, Numbers):
            # Beside a decimal comma, 1.000 only looks plain.
            pointed = parser.mark == "," and sample.written.str.contains(".", literal=True).any()
            return Spelling(
                parser.unit or sample.shown,
                fraction=not parser.unit and sample.shown == "%",
                decimal_comma=parser.mark == ",",
                converted=converted or (pointed and not sample.exact),
                unsettled=unsettled_cell(sample, self._marks),
            )
        if isinstance(parser, Dates):
            return Spelling(
                year_cutoff=parser.year_cutoff, converted=converted or bool(parser.format)
            )
        return Spelling(converted=converted)

    def _sample(self, name: str) -> Sample:
        sample, fitted = self._samples[name], self.use.fitted.get(name)
        if name in (given := self.request.dtypes or {}):
            return replace(sample, dtype=pl.Series(dtype=given[name]).dtype)
        if fitted is not None and fitted.kind.family != "null":
            return replace(sample, dtype=fitted.kind.dtype, may_widen=True)
        return sample

    def _parser(self, sample: Sample) -> Parser:
        fitted = self.use.fitted.get(sample.name)
        if isinstance(sample.dtype, _TEXTS):
            return self._texts(sample.dtype, fitted, verbatim=not sample.may_widen)
        if sample.shown:
            sample.check_shown_alike()
        remembered = fitted and fitted.spelling and fitted.spelling.year_cutoff
        form = Dates(
            pl.Date(),
            format=self.request.format_of(sample.name),
            year_cutoff=self.request.year_cutoff or remembered or None,
        )
        found = guess(sample, self._marks, form, self.notes)
        # A format that is given for this very column must fit it.
        insists = form.format and isinstance(self.request.date_format, Mapping)
        return form if insists and not (isinstance(found, Dates) and found.format) else found

    def _texts(self, dtype: pl.DataType, fitted: Fitted | None, verbatim: bool) -> Texts:
        if fitted is None or fitted.kind.family != "text":
            return Texts(dtype, verbatim=verbatim)
        levels, recorded = levels_of(fitted), fitted.spelling and fitted.spelling.width
        width = recorded or code_width(pl.Series(levels, dtype=pl.String))
        return Texts(dtype, levels, verbatim, width=width, restores_zeros=not self.use.old_format)


# A cell that is empty, or holds a number, a date, a time or a flag as any database reads it.
_PLAIN = (
    r"(?i)^(|[-+]?\d*\.?\d+(e[-+]?\d+)?|\d{4}-\d\d-\d\d([T ][-+:.\dZ]+)?|\d\d:\d\d:[.\d]+"
    r"|true|false)$"
)
_TEXTS = (pl.String, pl.Categorical, pl.Enum)


def levels_of(fitted: Fitted) -> list[str]:
    return [*(level for each in fitted.bins for level in each.levels), *fitted.special_values]
