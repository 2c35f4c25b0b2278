"""Decide which label is the event, given that scikit-learn may have recoded the labels."""

from typing import Any

import numpy as np
import polars as pl

from polars_optbin.core.options import CHECKS
from polars_optbin.errors import OptBinError, warn
from polars_optbin.messages import watch


def event_of(y: pl.Series, given: Any, y_as_passed: object) -> Any:
    """Return the `given` event, checked, or else scikit-learn's positive class."""
    if y.dtype in (pl.Categorical, pl.Enum):
        y = y.cast(pl.String)
    if not (y.dtype.is_numeric() or y.dtype == pl.String):
        return given
    known = y.alias("y").drop_nulls()
    classes = (known.drop_nans() if y.dtype.is_float() else known).unique().sort().head(3).to_list()
    if classes == [0, 1]:
        # Ensembles and cross_val_predict pass their codes as a NumPy array of integers.
        if given is not None and y.dtype.is_integer() and isinstance(y_as_passed, np.ndarray):
            _check_event_beside_codes(CHECKS["event"]("event", given))
        return given
    if given is not None or len(classes) != 2:
        return given
    first, last = classes
    fact = (
        f"y has the values {first!r} and {last!r}, and {last!r} is taken as the event, as it is "
        f"scikit-learn's positive class; to say so, pass event={last!r}"
    )
    warn(watch("event-assumed", fact))
    return last


def _check_event_beside_codes(event: str | float) -> None:
    recoded = "scikit-learn recodes the labels as 0 and 1 in ensembles and in cross_val_predict"
    way_out = f"leave event out, and give y as Booleans, as in y == {event!r}"
    if event not in (0, 1):
        raise OptBinError(
            f"event={event!r} never occurs in y, which has the values 0 and 1. If those are not "
            f"your labels: {recoded}; {way_out}"
        )
    if event == 1:
        # It is needless if the labels are 0 and 1, and names the wrong class if they were 1 and 2.
        fact = f"{recoded}, and there event=1 means the last label in order; {way_out}"
        warn(watch("labels-recoded", fact))
