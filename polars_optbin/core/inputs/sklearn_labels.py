"""Which label is the event, where scikit-learn may have recoded the labels."""

import sys
import traceback
from typing import Any

import polars as pl

from polars_optbin.core.options import CHECKS
from polars_optbin.errors import OptBinError, warn
from polars_optbin.messages import watch

# The meta-estimators of these modules hand their parts 0 and 1 in place of the labels.
_RECODING_MODULES = ("sklearn.ensemble.", "sklearn.multiclass")


def event_of(y: pl.Series, given: Any) -> Any:
    """The given event, if it can be trusted, or else scikit-learn's positive class."""
    if y.dtype in (pl.Categorical, pl.Enum):
        y = y.cast(pl.String)
    if not (y.dtype.is_numeric() or y.dtype == pl.String):
        return given
    known = y.alias("y").drop_nulls()
    classes = (known.drop_nans() if y.dtype.is_float() else known).unique().sort().head(3).to_list()
    if classes == [0, 1]:
        if given is not None and y.dtype.is_integer():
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
    if _is_called_with_codes():
        meant = "first" if event == 0 else "last"
        fact = f"{recoded}, so here event={event!r} means the {meant} label in order; {way_out}"
        warn(watch("labels-recoded", fact))


def _is_called_with_codes() -> bool:
    """Recoded labels look like any 0 and 1, so only the callers can tell, in a worker too."""
    for frame, _ in traceback.walk_stack(sys._getframe()):
        module = str(frame.f_globals.get("__name__"))
        if module.startswith(_RECODING_MODULES):
            return True
        predicts = (
            module.startswith("sklearn.model_selection") and "predict" in frame.f_code.co_name
        )
        if predicts and frame.f_locals.get("method") != "predict":
            return True
    return False
