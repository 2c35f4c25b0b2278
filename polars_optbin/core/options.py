"""Every option, declared once with its check. The defaults stand in the table of methods."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypeAlias, TypedDict, cast

from polars_optbin.core import checks
from polars_optbin.core.limits import MAX_BINS, MAX_MANUAL_BINS, MAX_PREBINS
from polars_optbin.errors import OptBinError, suggestion

Direction: TypeAlias = Literal[
    "auto", "increasing", "decreasing", "none", "peak", "valley", "unimodal"
]
MissingPolicy: TypeAlias = Literal["separate", "category", "nearest", "worst", "error"]
UnseenPolicy: TypeAlias = Literal["neutral", "null", "worst", "error"]
Closed: TypeAlias = Literal["right", "left"]
TargetType: TypeAlias = Literal["binary", "continuous", "multiclass"]


class Options(TypedDict, total=False):
    """The keyword options of every entry point. `None` stands for the default.

    Examples
    --------
    >>> strict: ob.Options = {"max_bins": 3, "bin_cutoff": 0.2}
    >>> len(ob.fit(loans, "default", "income", **strict)["income"].cutpoints)
    2
    """

    method: Annotated[str, checks.some_text]
    min_bins: Annotated[int, checks.whole(1, MAX_BINS)]
    max_bins: Annotated[int, checks.whole(1, MAX_BINS)]
    bin_cutoff: Annotated[float, checks.below_one]
    max_n_prebins: Annotated[int, checks.whole(2, MAX_PREBINS)]
    monotonicity_direction: Annotated[Direction, checks.one_of(Direction)]
    laplace_smoothing: Annotated[float, checks.non_negative]
    prior_strength: Annotated[float, checks.non_negative]
    convergence_threshold: Annotated[float, checks.non_negative]
    max_iterations: Annotated[int, checks.whole(1)]
    initial_temperature: Annotated[float, checks.positive]
    cooling_rate: Annotated[float, checks.inside_0_and_1]
    adaptive_cooling: Annotated[bool, checks.flag]
    seed: Annotated[int, checks.whole(0)]
    n_width_bins: Annotated[int, checks.whole(1, MAX_PREBINS)]
    bin_separator: Annotated[str, checks.some_text]
    event: Annotated[str | float, checks.target_value]
    null_target: Annotated[Literal["error", "ignore"], checks.one_of(Literal["error", "ignore"])]
    one_class: Annotated[Literal["error", "neutral"], checks.one_of(Literal["error", "neutral"])]
    categorical: Annotated[bool, checks.flag]
    missing: Annotated[MissingPolicy, checks.one_of(MissingPolicy)]
    special_values: Annotated[Sequence[Any] | Mapping[str, Any], checks.special_codes]
    unseen: Annotated[UnseenPolicy, checks.one_of(UnseenPolicy)]
    cutpoints: Annotated[Sequence[Any], checks.ascending_edges]
    groups: Annotated[Sequence[Sequence[Any]], checks.level_groups]
    min_events: Annotated[float, checks.non_negative]
    min_non_events: Annotated[float, checks.non_negative]
    min_event_rate_diff: Annotated[float, checks.below_one]
    max_pvalue: Annotated[float, checks.up_to_one]
    min_category_count: Annotated[float, checks.non_negative]
    closed: Annotated[Closed, checks.one_of(Closed)]
    fixed_cutpoints: Annotated[Sequence[Any], checks.ascending_edges]
    max_bin_share: Annotated[float, checks.up_to_one]
    ordered: Annotated[bool | Sequence[Any], checks.level_order]
    missing_bin: Annotated[int, checks.whole(1, MAX_MANUAL_BINS)]
    target_type: Annotated[TargetType, checks.one_of(TargetType)]
    classes: Annotated[Sequence[str | float], checks.class_list]
    round_cuts: Annotated[bool | float, checks.flag_or_step]


CHECKS: dict[str, checks.Check] = {
    name: hint.__metadata__[0] for name, hint in Options.__annotations__.items()
}


# What optbinning, scorecardpy and toad call our options and arguments.
_PEERS_NAMES = {
    name: ours
    for ours, names in {
        "bin_cutoff": "min_bin_size min_prebin_size count_distr_limit min_samples",
        "max_bin_share": "max_bin_size",
        "min_bins": "min_n_bins",
        "max_bins": "max_n_bins bin_num_limit n_bins",
        "min_events": "min_bin_n_event",
        "min_non_events": "min_bin_n_nonevent",
        "monotonicity_direction": "monotonic_trend monotonic",
        "special_values": "special_codes",
        "cutpoints, or groups for levels": "user_splits breaks_list",
        "fixed_cutpoints": "user_splits_fixed",
        "min_category_count, a number of rows": "cat_cutoff",
        "unseen": "cat_unknown",
        "categorical": "dtype categorical_variables",
        "missing": "empty_separate metric_missing",
        "event": "positive",
        "weights": "sample_weight",
        "overrides": "binning_fit_params",
        "columns": "variable_names",
    }.items()
    for name in names.split()
}


def check_names(names: Iterable[str], also: Iterable[str] = ()) -> None:
    known = [*CHECKS, *also]
    for name in names:
        if name in _PEERS_NAMES and name not in known:
            raise OptBinError(f"unknown option {name!r}; here it is {_PEERS_NAMES[name]}")
        if name not in known:
            raise OptBinError(f"unknown option {name!r}; {suggestion(name, known)}")


def check_values(given: Mapping[str, Any]) -> Options:
    """Check the given options, and return them in their normal form without those set to `None`."""
    if "folds" in given:
        raise OptBinError(
            "folds applies only to .optbin.woe and WoEBinner, which encode the rows that they "
            "fit on; leave it out here"
        )
    check_names(given)
    checked = {
        name: CHECKS[name](name, value) for name, value in given.items() if value is not None
    }
    return cast("Options", checked)


def target_type_of(options: Mapping[str, Any]) -> TargetType:
    """Return the kind of target that the options name or imply. It is never guessed from data."""
    named: TargetType = options.get("target_type") or (
        "binary" if options.get("classes") is None else "multiclass"
    )
    return named
