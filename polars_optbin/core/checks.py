"""Check one value that a user gave, and put it in its normal form."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any, TypeAlias, get_args

import numpy as np

from polars_optbin.core.limits import MAX_CLASSES, MAX_MANUAL_BINS, MAX_SPECIAL_VALUES
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.messages import Argument

RESERVED_LABELS = ("Missing", "Unseen")
Check: TypeAlias = Callable[[str, Any], Any]


def _refuse(name: str, value: object, wanted: str) -> OptBinError:
    # An Argument would show the float 2.0 as 2, which is a whole number.
    given = (
        (Argument(name), f"={value!r}") if isinstance(value, float) else (Argument(name, value),)
    )
    return OptBinError(*given, f" is not valid; it must be {wanted}")


def whole(least: int, most: int | None = None) -> Check:
    def check(name: str, value: Any) -> int:
        integral = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not integral or value < least or (most is not None and value > most):
            limit = f"of at least {least}" if most is None else f"from {least} to {most:,}"
            raise _refuse(name, value, f"a whole number {limit}")
        return int(value)

    return check


def real(wanted: str = "", holds: Callable[[float], bool] = lambda _: True) -> Check:
    def check(name: str, value: Any) -> float:
        number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (number and abs(value) < 1e300 and holds(value)):
            raise _refuse(name, value, f"a finite number {wanted}".strip())
        return float(value)

    return check


def one_of(choices: Any) -> Check:
    """Return a check for one of some texts, which are a tuple or a `Literal`."""
    allowed = get_args(choices) or choices

    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in allowed:
            raise _refuse(name, value, quoted(allowed, word="or"))
        return str(value)

    return check


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _refuse(name, value, "True or False")
    return bool(value)


def flag_or_step(name: str, value: Any) -> bool | float:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    step = float(value) if isinstance(value, Decimal) else plain(value)
    if not isinstance(step, int | float) or not 0 < step < 1e300:
        raise _refuse(name, value, "True, False, or a step above 0 such as 1000")
    return step


def some_text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise _refuse(name, value, "a text of at least one character")
    return value


def plain(value: Any) -> Any:
    """Convert a NumPy scalar to Python's type, except times, which would lose nanoseconds."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return value
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))
    return value.item() if isinstance(value, np.generic) else value


def _is_missing(value: Any) -> bool:
    return value is None or bool(value != value)


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def target_value(name: str, value: Any) -> str | float:
    value = plain(value)
    if not isinstance(value, str | int | float) or value in (math.inf, -math.inf) or value != value:
        raise _refuse(name, value, "one value of the target: a number, a text or a Boolean")
    return value


def _values(name: str, given: Any) -> tuple[Any, ...]:
    if not _is_collection(given) or isinstance(given, Mapping):
        raise _refuse(name, given, "a list of values")
    values = tuple(plain(value) for value in given)
    if any(_is_collection(value) for value in values):
        raise _refuse(name, given, "a flat list of values")
    return tuple(sorted(values, key=repr)) if isinstance(given, set | frozenset) else values


def _check_distinct(name: str, values: Iterable[Any]) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise OptBinError(
                Argument(name), f" holds {value!r} twice; a value can go to one bin only"
            )
        seen.add(value)


def ascending_edges(name: str, given: Any) -> tuple[Any, ...]:
    cuts = _values(name, given)
    if len(cuts) >= MAX_MANUAL_BINS:
        raise OptBinError(Argument(name), f" makes more than {MAX_MANUAL_BINS:,} bins; give fewer")
    for cut in cuts:
        infinite = isinstance(cut, float | Decimal) and math.isinf(cut)
        if _is_missing(cut) or infinite or isinstance(cut, str | bool):
            wanted = "finite numbers, dates or times: inner edges only, as the end bins are open"
            raise _refuse(name, given, wanted)
    try:
        ascending = all(lower < upper for lower, upper in pairwise(_comparable(cuts)))
    except TypeError:
        raise _refuse(name, given, "values of one type") from None
    if not ascending:
        raise _refuse(name, given, "in ascending order, with no repeats")
    return cuts


def _comparable(cuts: Sequence[Any]) -> list[Any]:
    """Convert times to one type in UTC, since local times repeat when summer time ends."""
    instants = [c.astimezone(UTC) if isinstance(c, datetime) and c.tzinfo else c for c in cuts]
    if not any(isinstance(each, np.datetime64 | np.timedelta64) for each in cuts):
        return instants
    # `Binning.cutpoints` gives only the times that Python cannot hold as NumPy's, which are in UTC.
    return [_as_numpy_time(each) for each in instants]


def _as_numpy_time(value: Any) -> Any:
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, date):
        return np.datetime64(value.replace(tzinfo=None) if isinstance(value, datetime) else value)
    return np.timedelta64(value) if isinstance(value, timedelta) else value


def level_groups(name: str, given: Any) -> tuple[tuple[Any, ...], ...]:
    listed = list(given) if _is_collection(given) and not isinstance(given, Mapping) else []
    if not listed or not all(_is_collection(group) for group in listed):
        raise _refuse(name, given, "a list of lists of levels, as in [['own', 'rent'], ['other']]")
    groups = tuple(
        tuple(None if _is_missing(level) else level for level in _values(name, group))
        for group in listed
    )
    if not all(groups) or len(groups) > MAX_MANUAL_BINS:
        raise OptBinError(
            Argument(name), f" needs 1 to {MAX_MANUAL_BINS:,} groups of at least one level"
        )
    _check_distinct(name, (level for group in groups for level in group))
    return groups


def special_codes(name: str, given: Any) -> tuple[Any, ...] | dict[str, tuple[Any, ...]]:
    checked: tuple[Any, ...] | dict[str, tuple[Any, ...]]
    if isinstance(given, Mapping):
        checked = {
            label: _values(name, values if _is_collection(values) else [values])
            for label, values in given.items()
        }
        for label, values in checked.items():
            if not isinstance(label, str) or label in ("", *RESERVED_LABELS) or not values:
                wanted = "{label: values}, with text labels other than 'Missing' and 'Unseen'"
                raise _refuse(name, given, wanted)
        flat = tuple(value for values in checked.values() for value in values)
    else:
        checked = flat = _values(name, given)
    if any(_is_missing(value) for value in flat):
        raise _refuse(name, given, "free of null and NaN, which follow the option 'missing'")
    if len(flat) > MAX_SPECIAL_VALUES:
        raise OptBinError(
            Argument(name), f" holds more than {MAX_SPECIAL_VALUES} values; give fewer"
        )
    _check_distinct(name, flat)
    return checked


def level_order(name: str, given: Any) -> bool | tuple[Any, ...]:
    if isinstance(given, bool | np.bool_):
        return bool(given)
    if not _is_collection(given) or isinstance(given, set | frozenset | Mapping):
        raise _refuse(name, given, "True for an Enum, or the list of the levels in their order")
    levels = _values(name, given)
    if not levels or any(_is_missing(level) for level in levels):
        raise _refuse(name, given, "a list of levels with no null, which follows 'missing'")
    _check_distinct(name, levels)
    return levels


def class_list(name: str, given: Any) -> tuple[Any, ...]:
    classes = tuple(target_value(name, each) for each in _values(name, given))
    if len(classes) > MAX_CLASSES:
        raise OptBinError(
            Argument(name),
            f" has {len(classes):,} values, and the limit is {MAX_CLASSES}; join some of "
            "them, or for an amount use ",
            Argument("target_type", "continuous"),
        )
    one_type = len({isinstance(each, str) for each in classes}) == 1
    if len(classes) < 2 or len(set(classes)) < len(classes) or not one_type:
        raise _refuse(name, given, "two or more different values of the target")
    return classes


non_negative = real("of at least 0", lambda value: value >= 0)
below_one = real("from 0 to below 1, such as 0.05 for 5%", lambda value: 0 <= value < 1)
inside_0_and_1 = real("between 0 and 1", lambda value: 0 < value < 1)
up_to_one = real("above 0 and at most 1", lambda value: 0 < value <= 1)
positive = real("above 0", lambda value: value > 0)
