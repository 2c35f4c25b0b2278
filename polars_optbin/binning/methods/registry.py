"""The table of methods: what each can do, which options it takes, and their defaults.

A new method is a module with a `solve` function, and a line in `METHODS`. All other code asks a
`Method` what it can do, and never compares its name.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import Any, get_args

from polars_optbin.binning.counting.moments import Moments
from polars_optbin.binning.methods import (
    chimerge,
    grouping,
    isotonic,
    mdlp,
    optimal,
    quantile,
    sab,
    ubsd,
    udt,
)
from polars_optbin.binning.methods.partition import Counts, Partition
from polars_optbin.core.options import Options, TargetType
from polars_optbin.core.targets.woe import Formula
from polars_optbin.core.values.types import Value, ValueType

DEFAULT = "optimal"


@dataclass(frozen=True)
class Method:
    """A method, for one kind of column and one kind of target.

    It takes the options that have a default, here or among the shared ones. A default of `None`
    marks an option that it takes and leaves unset. So `"seed": 0` is all that a random one needs.
    """

    name: str
    solve: Callable[[Counts, Options], Partition]
    own_defaults: dict[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    # Whether it cuts numbers, or groups levels. Levels may have a given order.
    numeric: bool = True
    ordered: bool = False
    target: TargetType = "binary"
    # How its WoE is smoothed.
    formula: Formula = "per_bin"
    # Whether the target has a say in where it cuts.
    supervised: bool = True
    # Whether it finds the best bins within the limits, so that looser limits never give worse.
    optimises: bool = False
    allows_turns: bool = False
    holds_periods: bool = False
    # Whether, with these options, it reads the column's mean, deviation and correlation.
    needs_moments: Callable[[Options], bool] | None = None
    # For a method whose pre-bins come from the moments, so that rows are counted into those.
    initial_edges: Callable[[Moments, ValueType, float, Options], list[Value]] | None = None

    @cached_property
    def defaults(self) -> dict[str, Any]:
        by_kind = _NUMERIC if self.numeric else _CATEGORICAL
        by_formula = _SMOOTHING[self.formula] if self.target != "continuous" else {}
        return _SHARED | by_kind | _BY_TARGET[self.target] | by_formula | self.own_defaults


_SHARED: dict[str, Any] = {
    "method": DEFAULT,
    "min_bins": 3,
    "max_bins": 5,
    "bin_cutoff": 0.05,
    "max_n_prebins": 20,
    "convergence_threshold": 1e-6,
    "max_iterations": 1000,
    "bin_separator": "%;%",
    "null_target": "error",
    "one_class": "error",
    "categorical": None,
    "missing": "separate",
    "special_values": (),
    "unseen": "neutral",
}
_NUMERIC: dict[str, Any] = {"cutpoints": None, "closed": "right", "missing_bin": None}
_CATEGORICAL: dict[str, Any] = {"groups": None}
_BY_TARGET: dict[TargetType, dict[str, Any]] = {
    "binary": {"target_type": None, "event": None},
    "continuous": {"target_type": None},
    "multiclass": {"target_type": None, "classes": None},
}
_SMOOTHING: dict[Formula, dict[str, Any]] = {
    "per_bin": {"prior_strength": None},
    "bayes": {"prior_strength": 0.5},
    "laplace": {"laplace_smoothing": 0.5},
    "laplace_binary": {"laplace_smoothing": 0.5},
}
_OPTIMAL_LIMITS: dict[TargetType, tuple[str, ...]] = {
    "binary": ("min_events", "min_non_events", "min_event_rate_diff", "max_pvalue"),
    "continuous": ("max_pvalue",),
    "multiclass": (),
}


def _optimal(target: TargetType) -> tuple[Method, Method, Method]:
    """Return the default method for numbers, for levels, and for levels in a given order."""
    multiclass = target == "multiclass"
    shared = {"min_bins": 2, "max_n_prebins": 128} | dict.fromkeys(_OPTIMAL_LIMITS[target])
    in_order = shared | {
        "max_bin_share": None,
        "monotonicity_direction": "none" if multiclass else "auto",
    }
    of_numbers = in_order | {"fixed_cutpoints": None, "round_cuts": None}
    of_levels = shared | {"min_category_count": 5} | ({} if multiclass else {"max_bin_share": None})
    method = partial(Method, DEFAULT, target=target, optimises=True, holds_periods=not multiclass)
    cutting = partial(method, allows_turns=True)
    group = grouping.solve if multiclass else optimal.solve_categorical
    return (
        cutting(optimal.solve_numeric, of_numbers),
        method(group, of_levels, numeric=False),
        cutting(optimal.solve_ordered, in_order | {"ordered": None}, numeric=False, ordered=True),
    )


METHODS = (
    *(method for target in get_args(TargetType) for method in _optimal(target)),
    Method("udt", udt.solve, udt.DEFAULTS, formula="laplace", needs_moments=udt.needs_moments),
    Method("udt", udt.solve_levels, udt.LEVEL_DEFAULTS, numeric=False, formula="laplace_binary"),
    Method("ubsd", ubsd.solve, ubsd.DEFAULTS, formula="laplace", initial_edges=ubsd.initial_edges),
    Method("sab", sab.solve, sab.DEFAULTS, numeric=False, formula="bayes"),
    Method("chimerge", chimerge.solve, chimerge.DEFAULTS),
    Method("chimerge", chimerge.solve_levels, chimerge.LEVEL_DEFAULTS, numeric=False),
    Method("mdlp", mdlp.solve, mdlp.DEFAULTS),
    Method("isotonic", isotonic.solve, isotonic.DEFAULTS),
    *(
        Method("quantile", quantile.solve, quantile.DEFAULTS, target=target, supervised=False)
        for target in get_args(TargetType)
    ),
)
NAMES = tuple(dict.fromkeys(each.name for each in METHODS))
_BY_USE = {(each.name, each.numeric, each.target, each.ordered): each for each in METHODS}


def find(name: str, numeric: bool, target: TargetType, ordered: bool = False) -> Method | None:
    """Return the method of this name for such a column and target, if there is one."""
    return _BY_USE.get((name, numeric, target, ordered))


def named(name: str) -> Method:
    """Return the first method of this name, to ask what holds for every kind of column."""
    return next(each for each in METHODS if each.name == name)
