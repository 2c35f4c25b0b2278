"""Check which options go with which method and target, and with each other."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

from polars_optbin.binning.methods.registry import DEFAULT, METHODS, NAMES, Method
from polars_optbin.core.checks import one_of
from polars_optbin.core.limits import MAX_BINS
from polars_optbin.core.options import Options, target_type_of
from polars_optbin.errors import OptBinError, listing, quoted
from polars_optbin.messages import Argument

# The optimiser keeps a table of max_bins * max_n_prebins² numbers for each leg of a shape.
MAX_SEARCH_SIZE = 110_000_000
_TURNS = ("peak", "valley", "unimodal")


def takes(method: Method, option: str, value: Any) -> bool:
    """Return whether the method accepts this option with this value."""
    if option == "monotonicity_direction" and value in _TURNS:
        return method.allows_turns
    if option == "missing" and value == "category":
        return not method.numeric and not method.ordered
    if option in ("missing", "unseen") and value == "worst":
        return method.target != "multiclass"
    if option == "ordered":
        return method.ordered or not value
    if option == "round_cuts" and not value:
        return True
    if option == "categorical":
        return bool(value != method.numeric)
    return option in method.defaults


check_method = one_of(NAMES)


def method_takes_seed(options: Mapping[str, Any], overrides: Any = None) -> bool:
    """Return whether some column's method needs the shared seed, which also deals the folds."""
    own = overrides.values() if isinstance(overrides, Mapping) else ()
    unseeded = [each for each in own if isinstance(each, Mapping) and "seed" not in each]
    asked = [each.get("method") for each in (options, *unseeded)]
    return any(method.name in asked and "seed" in method.defaults for method in METHODS)


def check_at_call(options: Options, other_methods: Iterable[str] = (), many: bool = False) -> None:
    """Check what can be checked without the data. `many` columns may be of different kinds."""
    shared = check_method("method", options.get("method", DEFAULT))
    asked = dict.fromkeys([shared, *other_methods])
    target = target_type_of(options)
    candidates = [each for each in METHODS if each.name in asked and each.target == target]
    if lacking := [name for name in asked if all(each.name != name for each in candidates)]:
        able = quoted(dict.fromkeys(m.name for m in METHODS if m.target == target), word="or")
        raise OptBinError(
            f"method {lacking[0]!r} is for a binary target; a {target} one takes {able}"
        )
    for option, value in options.items():
        fitting = [method for method in candidates if takes(method, option, value)]
        if not fitting:
            why = _misplaced(option, value, asked, options)
            raise OptBinError(Argument.briefly(option, value), why)
        candidates = candidates if many else fitting
    if method := next((m for m in candidates if m.name == shared), None):
        completed(options, method)


def _misplaced(option: str, value: Any, asked: Iterable[str], options: Options) -> str:
    """Return why no method that was asked for takes this option, to follow its name."""
    target, able = target_type_of(options), [m for m in METHODS if takes(m, option, value)]
    takers = dict.fromkeys(each.name for each in able if each.target == target)
    if not takers:
        others = listing(list(dict.fromkeys(each.target for each in able)), word="or")
        return f" has no meaning for a {target} target, only for a {others} one; leave it out"
    if any(name in takers for name in asked):
        given = quoted(name for name in options if name != option)
        return (
            f" cannot go with the other options ({given}), as some are for numeric "
            "columns and some for categorical ones; leave one out"
        )
    folds = ", or to a number of folds" if option == "seed" else ""
    return (
        f" does not apply to method {quoted(asked, word='or')}; it applies to "
        f"{quoted(takers)}{folds}, so change the method or leave it out"
    )


def _check_together(given: Mapping[str, Any]) -> None:
    cuts, fixed, home = map(Argument, ("cutpoints", "fixed_cutpoints", "missing_bin"))
    if "cutpoints" in given and "fixed_cutpoints" in given:
        way_out = " cannot go with them; leave one out"
        raise OptBinError(cuts, " are all the cuts, so ", fixed, way_out)
    if given.get("missing_bin", 0) > len(given.get("cutpoints", ())) + ("cutpoints" in given):
        wanted = " must be the id of one of the intervals that cutpoints make, counted from 1"
        raise OptBinError(Argument("missing_bin", given["missing_bin"]), wanted)
    if "missing_bin" in given and given.get("missing", "separate") != "separate":
        both = " both place the missing values; leave one out"
        raise OptBinError(home, " and ", Argument("missing"), both)
    if given.get("max_bin_share", 1) < given.get("bin_cutoff", 0):
        raise _out_of_order(given, "max_bin_share", "bin_cutoff")
    trend = given.get("monotonicity_direction", "none")
    if target_type_of(given) == "multiclass" and trend != "none" and "classes" not in given:
        needs = " needs the classes in their order; give "
        raise OptBinError(Argument("monotonicity_direction", trend), needs, Argument("classes"))


def _out_of_order(given: Mapping[str, Any], *names: str) -> OptBinError:
    first, second = (Argument(name, given[name]) for name in names)
    if first.value < second.value:
        return OptBinError(first, " is below ", second, "; raise the first or lower the second")
    return OptBinError(first, " is above ", second, "; lower the first or raise the second")


def completed(given: Mapping[str, Any], method: Method) -> Options:
    """Fill in the method's defaults, and check the options against each other."""
    options = {k: v for k, v in (method.defaults | dict(given)).items() if v is not None}
    _check_together(given)
    max_bins = Argument("max_bins")
    if (least := len(given.get("fixed_cutpoints", ())) + 1) > options["max_bins"]:
        if "max_bins" in given or least > MAX_BINS:
            most = f" is {given.get('max_bins', MAX_BINS)}; raise that, or give fewer"
            fact = Argument("fixed_cutpoints"), f" make {least} bins, and "
            raise OptBinError(*fact, max_bins, most)
        options["max_bins"] = least
    if options["min_bins"] > options["max_bins"]:
        if "min_bins" in given and "max_bins" in given:
            raise _out_of_order(given, "min_bins", "max_bins")
        options["min_bins"] = options["max_bins"] = given.get("min_bins", options["max_bins"])
    if options["max_n_prebins"] < options["min_bins"]:
        if "max_n_prebins" in given and "min_bins" in given:
            raise _out_of_order(given, "max_n_prebins", "min_bins")
        least = given.get("max_n_prebins", options["min_bins"])
        options["min_bins"] = options["max_n_prebins"] = least
    size = options["max_bins"] * options["max_n_prebins"] ** 2
    if method.optimises and size > MAX_SEARCH_SIZE:
        limit = f"² is {size:,}, and the limit is {MAX_SEARCH_SIZE:,}; lower either"
        raise OptBinError(max_bins, " * ", Argument("max_n_prebins"), limit)
    return cast("Options", options)
