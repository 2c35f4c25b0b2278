"""Columns that are only copied. They get a type only if it gives back each cell as written."""

from dataclasses import dataclass

import polars as pl

from polars_optbin.io.reader.column_sample import Sample
from polars_optbin.io.reader.dates import Dates, Durations, Times
from polars_optbin.io.reader.levels import Flags, Texts
from polars_optbin.io.reader.numbers import where

_DTYPES = (pl.Int64(), pl.Float64(), pl.Date(), pl.Datetime("us"), pl.Boolean(), pl.Time())
# As Python and R write a small number. Polars spells it out.
_SMALL = r"^-?[1-9](\.[0-9]{0,15}[1-9])?e-[0-9]{2}$"
AS_WRITTEN = Texts(pl.String(), verbatim=True)


@dataclass(frozen=True)
class Copies:
    dtype: pl.DataType
    wanted = "written like the cells above it"

    def read_plain(self, texts: pl.Series) -> pl.Series:
        if self.dtype == pl.Boolean:
            return Flags().read_plain(texts)
        if self.dtype == pl.Time:
            return where(texts.str.len_bytes() == len("00:00:00"), Times().read_plain(texts))
        if self.dtype.is_temporal():
            return Dates(self.dtype).read_plain(texts)
        values = texts.cast(self.dtype, strict=False)
        written = values.cast(pl.String)
        if (same := written == texts).all():
            return values
        return where(same | (written == texts + ".0") | texts.str.contains(_SMALL), values)

    def fits(self, texts: pl.Series) -> bool:
        return not self.read_plain(texts).has_nulls()


def infer_copy(sample: Sample) -> Copies | Durations | Texts:
    if sample.shown == "duration" and not Durations().read(sample.written).has_nulls():
        return Durations()
    texts = sample.written.filter(sample.written != "")
    typed = (Copies(dtype) for dtype in _DTYPES if len(texts))
    return next((each for each in typed if each.fits(texts[:1]) and each.fits(texts)), AS_WRITTEN)
