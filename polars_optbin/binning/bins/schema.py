"""The columns of a bin table."""

from collections.abc import Sequence

import polars as pl

from polars_optbin.core.options import TargetType


def table_schema(
    weighted: bool, target_type: TargetType = "binary", class_names: Sequence[str] = ()
) -> pl.Schema:
    counts, figures = {
        "binary": (["count_pos", "count_neg"], ["event_rate", "woe", "iv"]),
        "continuous": ([], ["mean", "std"]),
        "multiclass": ([f"count_{n}" for n in class_names], [f"woe_{n}" for n in class_names]),
    }[target_type]
    schema: dict[str, pl.DataType] = {"id": pl.UInt32(), "bin": pl.String()}
    schema |= dict.fromkeys(("count", *counts), pl.Float64() if weighted else pl.Int64())
    schema |= dict.fromkeys((*figures, "share"), pl.Float64())
    schema |= {"kind": pl.String(), "rows": pl.Int64(), "lower": pl.String(), "upper": pl.String()}
    schema |= {"levels": pl.List(pl.String)}
    return pl.Schema(schema | ({"judged": pl.Boolean()} if target_type == "binary" else {}))
