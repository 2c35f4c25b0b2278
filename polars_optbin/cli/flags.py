"""A flag for each binning option, made from its declaration, and the values of such flags."""

import argparse
import json
import math
import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from typing import Any, Literal, get_args, get_origin

import polars as pl

from polars_optbin.binning.methods.registry import DEFAULT, NAMES
from polars_optbin.core.options import CHECKS, Options
from polars_optbin.core.values.types import as_text
from polars_optbin.errors import OptBinError, listing, message_of, suggestion
from polars_optbin.io.storage.files import read_json
from polars_optbin.messages import Argument, for_command

# An option that is not described here still gets its flag.
_HELP = {
    "method": f"how the bins are searched for (default: {DEFAULT})",
    "min_bins": "the least number of regular bins",
    "max_bins": "the greatest number of regular bins",
    "bin_cutoff": "the least share of all rows in a bin, such as 0.05",
    "max_bin_share": "the greatest share of all rows in a bin",
    "max_n_prebins": "the size of the grid that the search starts from",
    "monotonicity_direction": "the trend of the risk across a numeric column's bins",
    "min_events": "the least events in a bin",
    "min_non_events": "the least non-events in a bin",
    "min_event_rate_diff": "the least difference in event rate between neighbouring bins",
    "max_pvalue": "the greatest p-value of the difference between neighbouring bins",
    "min_category_count": "levels with fewer rows are pooled first",
    "special_values": "values that get a bin of their own, such as -999,-998",
    "missing": "where missing values go (default: separate)",
    "missing_bin": "the number of the regular bin that takes the missing values",
    "unseen": "how a value that the fit never met is scored (default: neutral)",
    "closed": "the side of an interval that holds its edge (default: right)",
    "cutpoints": "edges set by hand, such as 25,40,60",
    "fixed_cutpoints": "edges that must be among the cuts",
    "groups": 'groups of levels set by hand, such as [["own","mortgage"],["rent"]]',
    "ordered": "the levels in their order, so that only neighbours are joined",
    "categorical": "treat numbers as levels",
    "event": "the target's value that is predicted, unless it is 1 or true",
    "target_type": "the kind of target (default: binary)",
    "classes": "the classes of a multiclass target, in order",
    "null_target": "what a row with no target does (default: error)",
    "one_class": "neutral gives one bin for a target of one class (default: error)",
    "prior_strength": "smoothing, for all methods but ubsd and udt",
    "laplace_smoothing": "smoothing, for ubsd and udt",
    "n_width_bins": "the equal-width divisions of ubsd",
    "initial_temperature": "where the annealing of sab starts",
    "cooling_rate": "how fast sab cools",
    "adaptive_cooling": "let sab adapt its cooling",
    "seed": "the seed of sab, and of a card's folds and hold-out (default: 0)",
    "round_cuts": "cuts at round values, or at the multiples of STEP (default: for a card)",
    "convergence_threshold": "a search ends when it gains less than this",
    "max_iterations": "a search ends after this many steps",
    "bin_separator": "joins the parts of a bin's label",
}
_FLAGS = {"overrides": "set", "dialect": "sql", "codes": "reason_codes"}
_FLAGS |= dict.fromkeys(("min_scores", "max_scores"), "grades")


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def in_flags(text: str) -> str:
    """Rewrite a message of the library with flags in place of the arguments that it names."""
    return for_command(text, _as_flag)


def _as_flag(argument: Argument) -> str:
    name, _, entry = argument.name.removesuffix("]").partition("[")
    name, value = _FLAGS.get(name, name), argument.value
    if entry:
        return f"{entry}{'' if value is ... else f': {value!r}'} in {flag_of(name)}"
    if value is ... or isinstance(value, bool | None):
        return flag_of(name if value else f"no_{name}")
    if isinstance(value, list | tuple) and not any(isinstance(v, list | tuple) for v in value):
        value = ",".join(map(as_text, value))
    nested = isinstance(value, list | tuple | dict)
    text = json.dumps(value, default=str) if nested else as_text(value)
    # A lone point or comma would pass for the sentence's own.
    return f"{flag_of(name)} {repr(text) if text in ('.', ',') else shlex.quote(text)}"


def _type_of(name: str) -> Any:
    return get_args(Options.__annotations__[name])[0]


def add_option(add: Callable[..., Any], name: str) -> None:
    """Add an option's flag. Its value stays text until the column's dtype is known."""
    declared, told = _type_of(name), _HELP.get(name, f"the option {name} of the reference")
    if declared is bool:
        add(flag_of(name), action=argparse.BooleanOptionalAction, help=told)
    elif declared == bool | float:
        add(flag_of(name), metavar="STEP", nargs="?", const=True, help=told)
        opposite = flag_of(f"no_{name}")
        add(opposite, dest=name, action="store_const", const=False, help="the opposite")
    elif name == "method" or get_origin(declared) is Literal:
        choices = get_args(declared) or NAMES
        told = f"{told}; one of {listing(choices, word='or')}"
        add(flag_of(name), choices=choices, metavar="NAME", help=told)
    else:
        metavars = {int: "N", float: "X", str: "TEXT", str | float: "VALUE"}
        add(flag_of(name), metavar=metavars.get(declared, "LIST"), help=told)


def option_value(name: str, text: str | bool, dtype: pl.DataType | None) -> Any:
    """Parse an option's value. What cannot be parsed stays text, for its check to refuse."""
    declared = _type_of(name)
    if isinstance(text, bool) or declared is str or get_origin(declared) is Literal:
        return text
    if declared in (bool, int, float, bool | float):
        return scalar(text)
    if declared == str | float:
        return scalar(text, dtype)
    if bool in get_args(declared) and text.lower() in ("true", "false"):
        return text.lower() == "true"
    if not text.lstrip().startswith(("[", "{")):
        return [scalar(each.strip(), dtype) for each in text.split(",")]
    try:
        return with_dates(json.loads(text), dtype)
    except ValueError as error:
        raise OptBinError(f"{flag_of(name)} {text!r} is not JSON ({error}); mend it") from None


def scalar(text: str, dtype: pl.DataType | None = None) -> Any:
    """Parse a value for a column of this dtype, or with none as the type that it looks like."""
    if dtype in (pl.String, pl.Categorical, pl.Enum):
        return text
    words = {"true": True, "false": False}
    words |= {"1": True, "0": False} if dtype == pl.Boolean else {}
    if text.lower() in words:
        return words[text.lower()]
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return _date_or_text(text)


def _date_or_text(text: str) -> Any:
    with suppress(ValueError):
        if re.match(r"\d{4}-\d\d-\d\d", text):
            return (date if len(text) == 10 else datetime).fromisoformat(text)
    return text


def with_dates(value: Any, dtype: pl.DataType | None) -> Any:
    """Turn JSON's texts into dates, if the column is temporal."""
    if isinstance(value, list):
        return [with_dates(each, dtype) for each in value]
    if isinstance(value, dict):
        return {key: with_dates(each, dtype) for key, each in value.items()}
    temporal = isinstance(value, str) and dtype is not None and dtype.is_temporal()
    return _date_or_text(value) if temporal else value


def read_mapping(path: str, flag: str, example: str) -> dict[str, Any]:
    try:
        written = read_json(path)
    except OptBinError as error:
        raise OptBinError(f"cannot read {flag} {path!r}: ", message_of(error)) from None
    if not isinstance(written, dict):
        raise OptBinError(f"{flag} {path!r} must hold a JSON object, as in '{example}'")
    return written


def split_setting(text: str) -> tuple[str, str, str]:
    """Return the column, the option and the value of `--set`. A name may hold a colon."""
    parts = [
        (text[: each.start()], each[1].replace("-", "_"), text[each.end() :])
        for each in re.finditer(r":([a-z_-]+)=", text)
    ]
    if not parts:
        raise OptBinError(f"--set {text!r} is not COLUMN:OPTION=VALUE; write it as age:max-bins=3")
    for part in parts:
        if part[1] in CHECKS:
            return part
    known = [name.replace("_", "-") for name in CHECKS]
    raise OptBinError(f"--set {text!r} names no option; {suggestion(parts[0][1], known)}")
