import polars as pl

from polars_optbin.core.arrays import Array

def text_codes(codes: Array, texts: pl.Series, most: int) -> list[str | None] | None: ...
