"""The methods, with the options that each takes and their defaults."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, get_args

from polars_optbin.binning.counting.moments import Moments
from polars_optbin.binning.methods import grouping, optimal, sab, ubsd, udt_categorical, udt_numeric
from polars_optbin.binning.methods.partition import Counts, Partition
from polars_optbin.core.options import Options, TargetType
from polars_optbin.core.targets.woe import Formula
from polars_optbin.core.values.types import Value, ValueType


@dataclass(frozen=True)
class Method:
    """A default of `None` marks an option that the method takes and leaves unset."""

    name: str
    numeric: bool
    solve: Callable[[Counts, Options], Partition]
    formula: Formula
    own_defaults: dict[str, Any]
    allows_turns: bool = False
    # For a method whose pre-bins come from the moments, so that rows are counted into those.
    initial_edges: Callable[[Moments, ValueType, float, Options], list[Value]] | None = None
    target: TargetType = "binary"
    # For levels that have a given order.
    ordered: bool = False

    @cached_property
    def defaults(self) -> dict[str, Any]:
        by_kind = _NUMERIC if self.numeric else _CATEGORICAL
        return _SHARED | by_kind | _BY_TARGET[self.target] | self.own_defaults


_SHARED: dict[str, Any] = {
    "method": "optimal",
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
_OPTIMAL_LIMITS: dict[TargetType, tuple[str, ...]] = {
    "binary": (
        "prior_strength",
        "min_events",
        "min_non_events",
        "min_event_rate_diff",
        "max_pvalue",
    ),
    "continuous": ("max_pvalue",),
    "multiclass": ("prior_strength",),
}
_LAPLACE: dict[str, Any] = {"laplace_smoothing": 0.5}
_ANNEALING: dict[str, Any] = {
    "prior_strength": 0.5,
    "initial_temperature": 1.0,
    "cooling_rate": 0.995,
    "adaptive_cooling": True,
    "seed": 0,
}
_TREND = "monotonicity_direction"


def _optimal(target: TargetType) -> tuple[Method, Method, Method]:
    """For numbers, for levels, and for levels in a given order."""
    shared = {"min_bins": 2, "max_n_prebins": 128} | dict.fromkeys(_OPTIMAL_LIMITS[target])
    in_a_row = shared | {
        "max_bin_share": None,
        _TREND: "none" if target == "multiclass" else "auto",
    }
    levels = shared | {"min_category_count": 5}
    if target != "multiclass":
        levels["max_bin_share"] = None
    group = grouping.solve if target == "multiclass" else optimal.solve_categorical
    method = partial(Method, "optimal", formula="per_bin", target=target)
    return (
        method(
            True,
            optimal.solve_numeric,
            own_defaults=in_a_row | {"fixed_cutpoints": None, "round_cuts": None},
            allows_turns=True,
        ),
        method(False, group, own_defaults=levels),
        method(
            False,
            optimal.solve_ordered,
            own_defaults=in_a_row | {"ordered": None},
            allows_turns=True,
            ordered=True,
        ),
    )


METHODS = (
    *(method for target in get_args(TargetType) for method in _optimal(target)),
    Method("udt", True, udt_numeric.solve, "laplace", _LAPLACE | {_TREND: "none"}),
    Method(
        "udt", False, udt_categorical.solve, "laplace_binary", _LAPLACE | {"missing": "category"}
    ),
    Method("sab", False, sab.solve, "bayes", _ANNEALING),
    Method(
        "ubsd",
        True,
        ubsd.solve,
        "laplace",
        _LAPLACE | {_TREND: "auto", "missing": "error", "n_width_bins": None},
        initial_edges=ubsd.initial_edges,
    ),
)


_BY_USE = {(each.name, each.numeric, each.target, each.ordered): each for each in METHODS}


def find(name: str, numeric: bool, target: TargetType, ordered: bool = False) -> Method | None:
    return _BY_USE.get((name, numeric, target, ordered))
