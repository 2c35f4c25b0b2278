"""Check the pairs that were asked for, and choose the options of a pair and of its two sides."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import polars as pl

from polars_optbin.binning.fitting.settings import TARGET_OPTIONS, Settings, settings_for
from polars_optbin.binning.methods.registry import DEFAULT
from polars_optbin.core.inputs.columns import as_name, check_present
from polars_optbin.core.limits import MAX_PAIR_PREBINS
from polars_optbin.core.options import check_values, target_type_of
from polars_optbin.errors import OptBinError, Unbinnable, listing
from polars_optbin.messages import Advice, Argument, info

Pairs: TypeAlias = Iterable[Sequence[str]] | None

# What a column's values are, and where they may be cut.
OF_VALUES = {"special_values", "categorical", "ordered", "closed", "round_cuts", "missing"}
OF_VALUES |= {"min_category_count", "bin_separator"}
# Given for one column, these are its axis.
OF_ONE_COLUMN = ("cutpoints", "groups", "missing_bin")
_OF_RECTANGLES = {"min_bins", "max_bins", "bin_cutoff", "max_bin_share", "max_n_prebins"}
_OF_RECTANGLES |= {"min_events", "min_non_events", "prior_strength", "missing", "unseen"}
_OF_RECTANGLES |= {"bin_separator", *TARGET_OPTIONS}
_PREBINS = 16
# The search takes steps in proportion to the pre-bins to the fifth, times `max_bins` squared.
_MAX_STEPS = 3e9


def name_of(columns: Sequence[str]) -> str:
    return "_x_".join(columns)


def checked_pairs(pairs: Any, schema: pl.Schema) -> dict[str, tuple[str, str]]:
    """Check the pairs, and return the two columns of each under the pair's name."""
    several = isinstance(pairs, Iterable) and not isinstance(pairs, str | Mapping)
    found: dict[str, tuple[str, str]] = {}
    for given in pairs if several else [] if pairs is None else [None]:
        pair = [as_name(each) for each in given] if isinstance(given, list | tuple) else []
        if len(pair) != 2 or not all(isinstance(each, str) for each in pair):
            raise OptBinError(
                f"pairs={pairs!r} is not valid; give a list with two names for each pair, as in "
                "pairs=[('age', 'income')]"
            )
        check_present(pair, schema, "paired column")
        (first, second), name = pair, name_of(pair)
        if first == second:
            raise OptBinError(f"a pair has the column {first!r} twice; give two different columns")
        if {first, second} in map(set, found.values()):
            raise OptBinError(f"the pair of {first!r} and {second!r} is given twice; keep one")
        if name in schema or name in found:
            raise OptBinError(
                f"the pair of {first!r} and {second!r} would be named {name!r}, as another "
                f"{'column' if name in schema else 'pair'} is; swap the two, or rename a column"
            )
        found[name] = first, second
    return found


def is_harmless(option: str, value: Any) -> bool:
    """Return whether the option asks for what a pair gets anyway."""
    return (option, value) in (("method", DEFAULT), ("monotonicity_direction", "none"))


def _reaches_a_pair(option: str, value: Any) -> bool:
    return option in (*_OF_RECTANGLES, *OF_VALUES) or is_harmless(option, value)


def no_meaning(name: str, option: str, value: Any) -> OptBinError:
    shown = Argument.briefly(option, value)
    fact = f" has no meaning for the pair {name!r}; "
    if option not in OF_ONE_COLUMN:
        return OptBinError(shown, fact, "leave it out")
    where = Advice(" in overrides", " with --set")
    return OptBinError(shown, fact, "set it for one of its columns", where)


def side_settings(
    name: str,
    dtype: pl.DataType,
    given: Mapping[str, Any],
    own: Mapping[str, Any],
    named: Iterable[str],
) -> Settings:
    """Return the settings of one column of a pair.

    `given` has all options for the pair and the column, and `own` those for the column alone. The
    `named` ones must apply.
    """
    options = {k: v for k, v in given.items() if k in (*OF_VALUES, *TARGET_OPTIONS)}
    options |= {k: v for k, v in own.items() if k in OF_ONE_COLUMN}
    if options.get("missing") in ("nearest", "worst"):
        del options["missing"]
    required = {option: options[option] for option in named if option in options}
    try:
        return settings_for(name, dtype, check_values(options), check_values(required))
    except Unbinnable as reason:
        raise reason.as_error(name) from None


def pair_settings(
    sides: Sequence[Settings], given: Mapping[str, Any], own: Mapping[str, Any]
) -> Settings:
    """Return the settings of a pair. `own` options must apply, and other `given` ones may not."""
    name = name_of([side.name for side in sides])
    if (target := target_type_of(given)) != "binary":
        raise OptBinError(f"the pair {name!r} needs a binary target, and this one is {target}")
    for option, value in own.items():
        if value is not None and not _reaches_a_pair(option, value):
            raise no_meaning(name, option, value)
    options = {k: v for k, v in given.items() if k in _OF_RECTANGLES and v is not None}
    if options.get("missing") == "category":
        del options["missing"]
    settings = settings_for(name, pl.Null(), check_values(options), {})
    notes = []
    if others := [k for k, v in given.items() if v is not None and not _reaches_a_pair(k, v)]:
        shown = listing([Argument(option) for option in others])
        notes.append(info("not-for-pairs", "The bins of a pair are not held to ", shown, "."))
    prebins = min(
        options.get("max_n_prebins", _PREBINS),
        MAX_PAIR_PREBINS,
        int((_MAX_STEPS / settings.options["max_bins"] ** 2) ** 0.2),
    )
    return replace(
        settings,
        options=settings.options | {"max_n_prebins": prebins},
        applied=settings.applied | {k for side in sides for k in side.applied if k in OF_VALUES},
        notes=tuple(notes),
        sides=tuple(sides),
    )
