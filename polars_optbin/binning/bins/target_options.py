"""Read the target of new rows as it was read when the bins were fitted."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.targets.multiclass import Multiclass
from polars_optbin.errors import OptBinError, quoted


def check_one_target_type(fits: Sequence[Fitted]) -> None:
    kinds = [(each.target_type, getattr(each.target, "classes", None)) for each in fits]
    for fitted, kind in zip(fits, kinds, strict=True):
        if kind != kinds[0]:
            raise OptBinError(
                f"columns {fits[0].name!r} and {fitted.name!r} were binned against different "
                "kinds of target, or different classes; keep them in sets of their own"
            )


def target_options(fits: Sequence[Fitted], dataset: Dataset | None = None) -> Any:
    """Return the options of the fit that concern the target, as they apply to other rows."""
    first, ignore = fits[0], any(each.null_target == "ignore" for each in fits)
    options: dict[str, Any] = {"null_target": "ignore" if ignore else "error"}
    if not any(each.target.varies(each.sums.sum(axis=0)) for each in fits):
        options["one_class"] = "neutral"
    if isinstance(first.target, Multiclass):
        return options | {"target_type": "multiclass", "classes": first.target.classes}
    if first.target_type == "continuous":
        return options | {"target_type": "continuous"}
    events = list(dict.fromkeys(1 if each.event is None else each.event for each in fits))
    if len(events) > 1:
        raise OptBinError(
            f"the columns were fitted for different events, {quoted(events)}, so their WoE "
            "disagree on what risk is; fit them for the same one"
        )
    event = first.event
    target = None if dataset is None else dataset.target
    computed = isinstance(target, pl.Expr) and not target.meta.is_column_selection()
    if dataset is not None and computed and not isinstance(event, bool):
        # A condition such as col("status") == "bad" has picked the event already.
        found = pl.LazyFrame(schema=dataset.schema).select(dataset.reader.roles[0])
        event = None if found.collect_schema().dtypes() == [pl.Boolean] else event
    return options | {"event": event}
