"""Add a card's results to a frame of any kind. In memory, a kernel finds the reasons."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import input_names
from polars_optbin.binning.encoding.expressions import expression_of
from polars_optbin.binning.encoding.in_memory import encoded
from polars_optbin.binning.encoding.transform import _with_arrow, _with_pandas
from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.columns import check_present, values_in
from polars_optbin.core.inputs.frames import column_names, is_pandas, to_polars
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.reasons import greatest, lists_of
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.messages import Advice
from polars_optbin.scorecard.card import reasons, scores
from polars_optbin.scorecard.card.card import Card

_BLOCK_ROWS = 1 << 14


def transform(card: Card, data: Any, with_points: bool, n_reasons: int) -> Any:
    """Add the score, the probability and what else is asked for, to a frame of any kind."""
    inputs = input_names(card.columns)
    frame = to_polars(data, inputs)
    schema = frame.collect_schema()
    check_present(inputs, schema)
    names = ["score", "probability", *(scores.point_names(card) if with_points else ())]
    names += [name for name, wanted in (("reasons", n_reasons), ("grade", card.grades)) if wanted]
    present = schema.names() if frame is data else column_names(data)
    if taken := [name for name in names if name in present]:
        read = any(name in inputs for name in taken)
        raise OptBinError(
            f"the data already has the column {quoted(taken)}, which would be overwritten; ",
            "the card reads it, so rename it before the fit" if read else "rename or drop it",
            Advice(", or take expressions such as card.score().alias('new_score')"),
        )

    lookups = scores.point_lookups(card)
    if isinstance(frame, pl.DataFrame):
        points = [encoded(values_in(frame, each.fitted.reads), each) for each in lookups]
        terms = [pl.lit(each) for each in points]
        asked = [pl.lit(_reasons(card, frame, points, n_reasons))] if n_reasons else []
    else:
        terms = [expression_of(each, schema) for each in lookups]
        asked = [scores.reasons(card, terms, n_reasons)] if n_reasons else []
    scored = frame.with_columns(scores.score(card, terms)).with_columns(
        scores.probability(card, pl.col("score")),
        *(scores.points(card, terms) if with_points else []),
        *asked,
        *([scores.grade(card, pl.col("score"))] if card.grades else []),
    )
    if frame is data:
        return scored
    added = scored.lazy().collect().get_columns()[-len(names) :]
    return _with_pandas(data, added) if is_pandas(data) else _with_arrow(data, added)


def _reasons(card: Card, frame: pl.DataFrame, points: Sequence[pl.Series], most: int) -> pl.Series:
    """Return each row's list of reasons, given each column's points."""
    groups, height = reasons.reason_groups(card), points[0].len()
    found = np.empty((min(most, len(groups)), height), np.uint32)
    columns = [
        ((each.fill_null(baseline) if each.has_nulls() else each).to_numpy(), baseline)
        for each, baseline in zip(points, reasons.baselines(card), strict=True)
    ]
    codes = {
        position: encoded(values_in(frame, each.fitted.reads), each).to_numpy()
        for position, each in reasons.code_lookups(card).items()
    }

    def shortfall(number: int, position: int, rows: slice, out: Array | None = None) -> Array:
        values, baseline = columns[position]
        minuend, subtrahend = (baseline, values[rows])[:: card.direction]
        difference: Array = np.subtract(minuend, subtrahend, out=out)
        if position in codes:
            difference *= codes[position][rows] == number
        return difference

    def fill(start: int) -> None:
        rows = slice(start, min(start + _BLOCK_ROWS, height))
        shortfalls = np.empty((len(groups), rows.stop - start))
        for number, (first, *others) in enumerate(groups.values()):
            total = shortfall(number, first, rows, shortfalls[number])
            for position in others:
                total += shortfall(number, position, rows)
        ranks = np.empty((len(found), rows.stop - start), np.uint32)
        greatest(shortfalls, reasons.NO_SHORTFALL, ranks)
        found[:, rows] = ranks

    threads.spread(fill, range(0, height, _BLOCK_ROWS), rows=height)
    return lists_of(found, [*groups]).alias("reasons")
