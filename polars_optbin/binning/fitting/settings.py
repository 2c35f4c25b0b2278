"""Turn a user's options into the settings of one column, with their values in its own type."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from statistics import NormalDist
from typing import Any, cast

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.labels import Special, value_label
from polars_optbin.binning.fitting.option_checks import completed, takes
from polars_optbin.binning.methods.partition import Counts, Partition
from polars_optbin.binning.methods.registry import DEFAULT, Method, find
from polars_optbin.core.inputs.columns import Reads
from polars_optbin.core.options import CHECKS, Options, target_type_of
from polars_optbin.core.values.compare import matches
from polars_optbin.core.values.types import ExactEdge, Value, ValueType, value_type
from polars_optbin.errors import OptBinError, Unbinnable
from polars_optbin.messages import Advice, Argument, Note, Part, info, watch

TARGET_OPTIONS = ("event", "null_target", "one_class", "target_type", "classes")
# `Fitted` holds these in fields of their own, or as its bins.
_NOT_REMEMBERED = (
    *("method", "event", "null_target", "target_type", "categorical", "missing"),
    *("unseen", "bin_separator", "closed", "ordered", "special_values", "missing_bin"),
    *("cutpoints", "fixed_cutpoints", "groups"),
)
REMEMBERED = tuple(option for option in CHECKS if option not in _NOT_REMEMBERED)
# toad writes the values of a Boolean column with nulls as texts, beside the null itself.
_TEXTS = {"False": [False], "True": [True], "None": [], "nan": [], "<NA>": []}


@dataclass(frozen=True)
class Settings:
    """What the fit of one column needs to know. `applied` names the given options that reach it.

    `placements`, if any, says where the missing values and then each special bin go: into the
    regular bin at this place, or with `None` by the usual rule. Those with the same number below 0
    share one other bin. In a refit, `before` has the old bins, and so has `kept` if they stay.

    With a `design_effect`, the column's rates vary that many times as much as those of independent
    rows would. The tests of a fit allow for it: those of turns, of `max_pvalue` and of `mdlp`.
    """

    name: str
    kind: ValueType
    method: Method
    options: Options
    specials: tuple[Special, ...]
    cutpoints: tuple[Value, ...] | None
    groups: tuple[tuple[Value | None, ...], ...] | None
    applied: frozenset[str]
    notes: tuple[Note, ...]
    fixed: tuple[Value, ...] = ()
    order: tuple[Value, ...] | None = None
    placements: tuple[int | None, ...] = ()
    before: Fitted | None = None
    kept: Fitted | None = None
    sides: tuple["Settings", ...] = ()
    design_effect: float = 1.0

    @property
    def reads(self) -> Reads:
        return tuple(side.name for side in self.sides) or self.name

    @property
    def manual(self) -> bool:
        return self.cutpoints is not None or self.groups is not None

    @cached_property
    def missing_is_level(self) -> bool:
        listed = any(None in group for group in self.groups or ())
        return listed or self.options["missing"] == "category"

    @property
    def special_values(self) -> list[Value]:
        return [value for special in self.specials for value in special.values]

    @cached_property
    def physical_specials(self) -> list[list[Any]]:
        return [matches(special.values, self.kind, self.kind) for special in self.specials]

    @cached_property
    def remembered(self) -> tuple[tuple[str, Any], ...]:
        """The given options that a refit starts from."""
        return tuple(
            (k, v) for k, v in sorted(self.options.items()) if k in REMEMBERED and k in self.applied
        )

    def solve(self, counts: Counts, options: Options) -> Partition:
        return self.method.solve(counts, with_design_effect(options, self.design_effect))

    def check_apart(self) -> None:
        """Raise an error if two given values are the same once they are in the column's type."""
        if any(lower >= upper for lower, upper in pairwise(self.cutpoints or self.fixed)):
            raise OptBinError(
                f"column {self.name!r}: two cutpoints are the same in its dtype "
                f"{self.kind.dtype}; remove one"
            )
        seen = set()
        for value in chain(self.special_values, *self.groups or ()):
            if value in seen:
                fact = f"column {self.name!r}: {self.kind.show([value])[0]!r} stands twice among "
                rule = " and groups; a value can go to one bin only"
                raise OptBinError(fact, "its ", Argument("special_values"), rule)
            seen.add(value)

    def check_takes_periods(self) -> None:
        if self.sides and self.kept is None:
            fact = f"the pair {self.name!r} has no steps between bins that "
            raise OptBinError(fact, Argument("periods"), " could hold; fit it without them")
        if not self.method.holds_periods:
            raise OptBinError(
                f"column {self.name!r}: periods are for method {DEFAULT!r} with a binary or a "
                "continuous target; change the method, or leave them out"
            )


def with_design_effect(options: Options, effect: float) -> Options:
    """Lower `max_pvalue` by as much as if the test's χ² were divided by the design effect."""
    if effect == 1 or "max_pvalue" not in options:
        return options
    z = -NormalDist().inv_cdf(max(options["max_pvalue"] / 2, 1e-300))
    return options | {"max_pvalue": math.erfc(z * math.sqrt(effect / 2))}


def target_rules(options: Options) -> dict[str, Any]:
    return {
        "event": options.get("event"),
        "ignore_nulls": options.get("null_target") == "ignore",
        "allow_one_class": options.get("one_class") == "neutral",
        "type": target_type_of(options),
        "classes": options.get("classes"),
    }


def settings_for(name: str, dtype: pl.DataType, shared: Options, own: Options) -> Settings:
    """Choose the column's method and complete its options.

    An `own` option that does not apply to the column is an error. A `shared` one is dropped.
    """
    kind = value_type(dtype)
    if kind is None:
        fact = f"its dtype {dtype} is neither ordered nor a set of levels"
        if dtype == pl.Object:
            fact = "it mixes kinds of values, or has a type that Arrow cannot carry to Polars"
        raise Unbinnable(watch("unusable-dtype", f"{fact}; make a number, a date or a text of it"))
    required, own = frozenset(own), _as_imported(own, kind)
    given: dict[str, Any] = {**shared, **own}
    asked = given.get("method", DEFAULT)
    numeric = kind.ordered and not given.get("categorical")
    target = target_type_of(given)
    if kind.family == "null":
        numeric = "groups" not in own and numeric and find(asked, True, target) is not None
    if given.get("ordered") is True and isinstance(dtype, pl.Enum):
        given["ordered"] = tuple(dtype.categories)
    keeps_order = find(asked, False, target, ordered=True) is not None
    ordered = keeps_order and not numeric and isinstance(given.get("ordered"), tuple)
    ordered = ordered and _typed("ordered", given["ordered"], kind) is not None
    method, notes = find(asked, numeric, target, ordered), []
    what = f"column {name!r} is {'numeric' if numeric else 'categorical'} ({dtype})"
    if method is None:
        if "method" in own:
            raise OptBinError(f"{what}, which method {asked!r} cannot take; ", *_way_out(numeric))
        method = cast("Method", find(DEFAULT, numeric, target))
        del given["method"]
        fact = f"Method {asked!r} cannot take this kind of column, so {DEFAULT!r} was used."
        notes.append(info("other-method", fact))

    for option, value in list(given.items()):
        taken, up = takes(method, option, value), given.get("closed") == "left"
        if taken and (found := _typed(option, value, kind, option in own, up)) is not None:
            given[option] = found
        elif option not in own:
            del given[option]
            if option == "max_bin_share":
                fact = "This column's method cannot hold its bins to "
                notes.append(info("no-cap", fact, Argument(option), "."))
        elif option == "ordered" and keeps_order:
            raise OptBinError(
                f"{what}, so ordered must be a list of its levels, or True for an Enum "
                "or an ordered pandas category; numbers are levels only with ",
                Argument("categorical", True),
            )
        else:
            shown = Argument.briefly(option, value)
            if taken:
                way_out = "; give values of its type"
                raise OptBinError(f"{what}, and cannot hold all of ", shown, way_out)
            fact = f" does not apply to such a column with method {method.name!r}; "
            raise OptBinError(f"{what}, and ", shown, fact, "leave it out, or ", *_way_out(numeric))

    options = completed(given, method)
    specials = _special_bins(given.get("special_values", ()), kind, options["bin_separator"])
    home = given.get("missing_bin")
    settings = Settings(
        name,
        kind,
        method,
        options,
        specials,
        given.get("cutpoints"),
        given.get("groups"),
        required.union(given),
        tuple(notes),
        given.get("fixed_cutpoints", ()),
        given["ordered"] if method.ordered else None,
        () if home is None else (home - 1, *[None] * len(specials)),
    )
    if home is not None:
        options["missing"] = "separate"
    settings.check_apart()
    return settings


def _way_out(numeric: bool) -> tuple[Part, ...]:
    if numeric:
        return "pass ", Argument("categorical", True), " to treat its values as levels"
    retype = Advice("cast it to a number", "give its --dtype")
    return retype, " if it holds numbers, or choose a method for levels"


def _typed(option: str, value: Any, kind: ValueType, strict: bool = True, up: bool = False) -> Any:
    """Convert the values of an option to the column's type. Return `None` if it cannot hold them.

    Unless `strict`, special values that it cannot hold are dropped. For `up`, see `parse`.
    """
    if option == "special_values":
        labelled = value.items() if isinstance(value, dict) else [(None, (each,)) for each in value]
        parsed = [(label, [_member(each, kind) for each in values]) for label, values in labelled]
        if strict and any(None in values for _, values in parsed):
            return None
        kept = [(label, tuple(v for v in values if v is not None)) for label, values in parsed]
        return [each for each in kept if each[1]] or (None if parsed else [])
    if option == "ordered" and value is not False:
        levels = tuple(_member(each, kind) for each in value)
        return None if None in levels else levels
    if option in ("cutpoints", "fixed_cutpoints"):
        edges = tuple(kind.parse(each, up) for each in value)
        return None if None in edges else edges
    if option == "groups":
        groups = tuple(tuple(v if v is None else _member(v, kind) for v in each) for each in value)
        lost = any(a.count(None) != b.count(None) for a, b in zip(groups, value, strict=True))
        return None if lost else groups
    return value


def _member(value: Any, kind: ValueType) -> Value | None:
    """Round a level or a special value as the column does: in a Float32, 99999999 is 1e8."""
    if kind.family == "null":
        return value if isinstance(value, int | float | str) else None
    stored = kind.parse(value)
    if stored is None or kind.narrow is None or kind.narrowed(stored) is None:
        return stored
    return kind.stored([stored])[0]


def _special_bins(listed: Any, kind: ValueType, separator: str) -> tuple[Special, ...]:
    if kind.family == "null":
        return ()
    return tuple(
        Special(label or value_label(kind.show(values)[0], separator), values)
        for label, values in listed
    )


def _as_imported(own: Options, kind: ValueType) -> Options:
    """Adapt bins from other libraries, which take Booleans for 0 and 1 and never round a code."""
    if kind.narrow is None and kind.family != "boolean":
        return own
    options: dict[str, Any] = dict(own)
    if isinstance(labelled := options.get("special_values"), dict):
        held = {label: _held(codes, kind) for label, codes in labelled.items()}
        options["special_values"] = {label: codes for label, codes in held.items() if codes}
    numbers = all(isinstance(edge, int | float) for edge in own.get("cutpoints", [None]))
    if kind.family == "boolean" and numbers and "groups" not in own:
        options["groups"] = _boolean_groups(options)
    elif kind.family == "boolean" and "groups" in own:
        groups = [[v for text in each for v in _TEXTS.get(text, [text])] for each in own["groups"]]
        options["groups"] = tuple(tuple(group) for group in groups if group)
    return cast("Options", options)


def _held(codes: tuple[Any, ...], kind: ValueType) -> tuple[Any, ...]:
    if kind.family != "boolean":
        return tuple(c for c in codes if not isinstance(c, ExactEdge) or kind.narrowed(c) == c)
    kept = [code for code in codes if code in (0, 1) or not isinstance(code, ExactEdge)]
    return tuple(bool(code) if code in (0, 1) else code for code in kept)


def _boolean_groups(options: dict[str, Any]) -> tuple[tuple[bool | None, ...], ...]:
    """Return the groups of False, True and null that cutpoints imply, and remove those options."""
    edges, home = options.pop("cutpoints"), options.pop("missing_bin", None)
    place = bisect_right if options.pop("closed", None) == "left" else bisect_left
    specials = options.get("special_values", ())
    special = sum(specials.values(), ()) if isinstance(specials, dict) else specials
    places: dict[bool | None, int] = {v: place(edges, v) for v in (False, True) if v not in special}
    if home is not None:
        places[None] = home - 1
    return tuple(tuple(v for v in places if places[v] == at) for at in sorted({*places.values()}))
