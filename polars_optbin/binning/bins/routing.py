"""Where a value goes, and what it gets there. Expressions, NumPy and SQL all follow this."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.labels import UNSEEN
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.options import TargetType
from polars_optbin.core.targets.base import TargetKind
from polars_optbin.core.targets.continuous import Continuous
from polars_optbin.core.values.compare import bound, compatible, matches
from polars_optbin.core.values.types import ValueType, value_type
from polars_optbin.errors import OptBinError, listing, quoted
from polars_optbin.messages import Argument

Output: TypeAlias = Literal["woe", "bin", "index", "event_rate", "mean"]

UNSEEN_ID = 0


@dataclass(frozen=True)
class Routes:
    """The id of each value's bin, or `UNSEEN_ID`. The first of these rules that fits decides.

    1. Null and NaN go to `missing`.
    2. A value listed in `exact` goes to the id beside it.
    3. A value above n of the ascending `bounds` goes to `intervals[n]`. If `strict`, a value
       that equals a bound counts as above it. Only rules in stored values can be strict.
    """

    missing: int
    exact: tuple[tuple[int, list[Any]], ...]
    bounds: list[Any]
    intervals: list[int]
    strict: bool = False

    def id_of(self, value: Any) -> int:
        """Return the id of the bin of one physical value."""
        if value is None or value != value:
            return self.missing
        if value in self._listed:
            return self._listed[value]
        return self.intervals[bisect_left(self.bounds, value) if self.bounds else 0]

    def ids_of_levels(self, levels: list[Any]) -> list[int]:
        """Return the id of the bin of each level."""
        return list(map(self._listed.get, levels, repeat(UNSEEN_ID)))

    @cached_property
    def _listed(self) -> dict[Any, int]:
        listed = {value: id for id, values in self.exact for value in values}
        listed[None] = self.missing
        return listed

    @property
    def may_be_unseen(self) -> bool:
        return UNSEEN_ID in (self.missing, *self.intervals, *(id for id, _ in self.exact))


def can_score(fitted: Fitted, dtype: Any) -> bool:
    scored = value_type(dtype)
    return scored is not None and compatible(fitted.kind, scored)


def scored_type(fitted: Fitted, dtype: Any, name: str | None = None) -> ValueType:
    """Return the type of a column to score, or raise an error if the bins cannot apply to it."""
    scored = value_type(dtype)
    if scored is None or not compatible(fitted.kind, scored):
        raise OptBinError(
            f"column {name or fitted.name!r} has the dtype {dtype}, but the bins were fitted on "
            f"{fitted.kind.dtype}; {how_to_retype(fitted, name or fitted.name)}"
        )
    return scored


def how_to_retype(fitted: Fitted, name: str) -> str:
    if fitted.kind.family != "text":
        return "cast the column to that"
    return (
        f"read the column as text, as with schema_overrides={{{name!r}: pl.String}}, since a "
        "number no longer tells '01' from '1'"
    )


def routes(fitted: Fitted, scored: ValueType | None = None) -> Routes:
    """Return the rules for a column of type `scored`, in its physical values.

    With no type they are in stored values, for a database that compares those itself.
    """
    if fitted.sides:
        raise OptBinError(f"{fitted.name!r} is a pair of columns, and this takes single ones only")
    kind = fitted.kind
    missing, listed = UNSEEN_ID, []
    for id, each in enumerate(fitted.bins, start=1):
        if each.missing and missing == UNSEEN_ID:
            missing = id
        if each.levels or each.specials:
            listed.append((id, sum([special.values for special in each.specials], each.levels)))
    if "null" in (kind.family, (scored or kind).family):
        return Routes(missing, (), [], [UNSEEN_ID])

    if fitted.unmet:
        listed.append((UNSEEN_ID, fitted.unmet))
    intervals = [UNSEEN_ID]
    if fitted.edges is not None and fitted.n_regular:
        intervals = list(range(1, fitted.n_regular + 1))
    bounds = list(fitted.edges or ())
    strict = scored is None and fitted.closed == "left"
    if scored is None and not kind.is_float:
        stored = tuple((id, [*values]) for id, values in listed)
        return Routes(missing, stored, bounds, intervals, strict)

    scored = scored or kind
    exact = [(id, matches(values, kind, scored)) for id, values in listed]
    if scored.is_float and (kind.narrow or scored.narrow):
        exact = _without_repeats(exact)
    bounds = [bound(edge, kind, scored, fitted.closed) for edge in bounds]
    if strict:
        bounds = [math.nextafter(each, math.inf) + 0.0 for each in bounds]
    if bounds and not scored.is_float:
        # A bound that the dtype cannot hold has all of its values on one side.
        first, last = (bisect_left(bounds, limit) for limit in scored.limits)
        bounds, intervals = bounds[first:last], intervals[first : last + 1]
    return Routes(missing, tuple(each for each in exact if each[1]), bounds, intervals, strict)


def cell_ids(pair: Fitted) -> Ints:
    """Return the id of a pair's bin for each combination of the ids of its two sides.

    A value that is unseen on either side makes the pair unseen.
    """
    ids = np.full([len(side.bins) + 1 for side in pair.sides], UNSEEN_ID, np.intp)
    for id, each in enumerate(pair.bins, start=1):
        for cell in each.cells:
            ids[cell] = id
    return ids


def may_be_unseen(fitted: Fitted) -> bool:
    return any(routes(each).may_be_unseen for each in fitted.sides or [fitted])


def _without_repeats(exact: list[tuple[int, list[Any]]]) -> list[tuple[int, list[Any]]]:
    """Drop values that equal an earlier one, as two may once they are rounded to a Float32."""
    owner: dict[Any, int] = {}
    for id, values in exact:
        for value in values:
            owner.setdefault(value, id)
    return [(id, [v for v in dict.fromkeys(values) if owner[v] == id]) for id, values in exact]


_OUTPUTS: dict[TargetType, tuple[Output, ...]] = {
    "binary": ("woe", "bin", "index", "event_rate"),
    "continuous": ("mean", "bin", "index"),
    "multiclass": ("woe", "bin", "index"),
}


def chosen_output(output: Output | None, target_type: TargetType) -> Output:
    """Check that this kind of target has the output. For `None`, return its default."""
    choices = _OUTPUTS[target_type]
    if output is not None and output not in choices:
        why = f" for a {target_type} target" if output in get_args(Output) else ""
        raise OptBinError(
            f"output={output!r} is not valid{why}; it must be {quoted(choices, word='or')}"
        )
    return output or choices[0]


def outputs(fitted: Fitted, output: Output, of_class: int = 0) -> list[Any]:
    """Return the output for each id. Place 0 is for unseen values, and may be `None`."""
    values: list[Any]
    if output == "bin":
        values = [UNSEEN, *(each.label for each in fitted.bins)]
    elif output == "index":
        values = list(range(len(fitted.bins) + 1))
    elif output == "event_rate":
        overall = fitted.event_rate
        values = [overall, *(overall if each.empty else each.rate for each in fitted.bins)]
    elif output == "mean" and not fitted.rows:
        # With no row there is no mean, and no amount is neutral.
        return [None] * (1 + len(fitted.bins))
    else:
        target = fitted.target
        neutral = target.overall(fitted.sums) if isinstance(target, Continuous) else 0.0
        values = [neutral, *[each.outputs[of_class] for each in fitted.bins]]
    if fitted.unseen == "worst":
        regular = fitted.sums[: fitted.n_regular or None]
        place = worst_place(fitted.target, regular)
        if any(each.judged for each in fitted.bins[: len(regular)]):
            place = int(fitted.woe[: len(regular)].argmax())
        values[UNSEEN_ID] = values[1 + place]
    elif fitted.unseen != "neutral":
        values[UNSEEN_ID] = None
    return values


def worst_place(target: TargetKind, sums: Floats) -> int:
    """Return the index of the bin with the highest event rate or mean."""
    rates = target.rate(target.standardised(sums, sums.sum(axis=0))).round(12)
    return int(np.where(rates == rates, rates, -np.inf).argmax())


def unseen_error(name: str, found: list[Any]) -> OptBinError:
    shown = listing(["null" if value is None else repr(value) for value in found])
    fact = f"column {name!r} has values that the fit never met, such as {shown}, and "
    way_out = "; clean them, or fit with ", Argument("unseen", "neutral"), ", 'worst' or 'null'"
    return OptBinError(fact, Argument("unseen", "error"), *way_out)
