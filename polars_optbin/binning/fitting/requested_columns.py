"""Choose the columns of a fit of a frame, and the options of each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import polars as pl
import polars.selectors as cs

from polars_optbin.binning.fitting.option_checks import check_at_call, check_method
from polars_optbin.binning.fitting.pair_settings import (
    OF_ONE_COLUMN,
    OF_VALUES,
    Pairs,
    checked_pairs,
    is_harmless,
    name_of,
    no_meaning,
    pair_settings,
    side_settings,
)
from polars_optbin.binning.fitting.settings import TARGET_OPTIONS, Settings, settings_for
from polars_optbin.core.inputs.columns import as_name, check_present, names_read
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.inputs.frames import coded_categories
from polars_optbin.core.options import Options, check_values
from polars_optbin.errors import OptBinError, Unbinnable, message_of, quoted, suggestion
from polars_optbin.messages import Advice, Argument, Note, about, info

Columns: TypeAlias = str | pl.Expr | Iterable[str | pl.Expr] | None
Overrides: TypeAlias = Mapping[Any, Mapping[str, Any]]
# Options with the columns that they are for. Later layers win.
Layer: TypeAlias = tuple[Mapping[str, Any], set[str]]
_OVERRIDE, _OVERRIDES = Advice("the override", "--set"), Advice("overrides", "--set")


@dataclass(frozen=True)
class Selection:
    """The columns of a fit, with their settings. One that the user `named` must not be skipped.

    In a fold, all are `vetted`: they passed the guards of `build` on all rows, and are skipped only
    if the fold cannot bin them.
    """

    settings: dict[str, Settings]
    named: set[str]
    skipped: dict[str, Note]
    vetted: bool = False

    def is_guarded(self, name: str) -> bool:
        return not self.vetted and name not in self.named


def target_as_feature(name: str) -> OptBinError:
    return OptBinError(
        f"column {name!r} is the target, and cannot be a feature too; leave it out",
        Advice(f", as in pl.exclude({name!r}) or selector - cs.by_name({name!r})"),
    )


def check_request(options: Mapping[str, Any], overrides: Overrides | None) -> Options:
    """Check the shared options and the overrides, before any data is read."""
    shared = check_values(options)
    check_at_call(shared, check_overrides(overrides), many=True)
    return shared


def check_overrides(overrides: Overrides | None) -> list[str]:
    """Check each override by itself, and return the methods that they name."""
    if not isinstance(overrides, Mapping | None):
        raise OptBinError("overrides must be a dict, as in {'income': {'max_bins': 3}}")
    methods = []
    for key, given in (overrides or {}).items():
        if not isinstance(as_name(key), str | pl.Expr) or not isinstance(given, Mapping):
            raise OptBinError(
                f"the override {key!r}: {given!r} is not valid; give a name or a selector with a "
                "dict of options, as in {'income': {'max_bins': 3}}"
            )
        try:
            own = check_values(given)
            if "method" in own:
                methods.append(check_method("method", own["method"]))
        except OptBinError as error:
            raise OptBinError("in ", _OVERRIDE, f" for {key!r}: ", message_of(error)) from None
        if barred := [option for option in TARGET_OPTIONS if option in own]:
            fact = f" for {key!r} sets {quoted(barred)}, which concerns the target of all columns"
            raise OptBinError(_OVERRIDE, fact, "; pass it to fit itself")
    return methods


def with_categories(
    data: Any, overrides: Overrides | None, options: Mapping[str, Any]
) -> Overrides:
    """Add overrides that keep pandas' categories of numbers categorical, and give their order."""
    implied: dict[Any, Mapping[str, Any]] = {}
    given = dict(with_text_keys(overrides))
    for name, order in coded_categories(data).items():
        of_dtype: dict[str, Any] = {}
        if options.get("categorical") is None:
            of_dtype["categorical"] = True
        if order is not None and options.get("categorical") in (None, True):
            if options.get("ordered") is True:
                of_dtype["ordered"] = order
            if isinstance(own := given.get(name), Mapping) and own.get("ordered") is True:
                given[name] = {**own, "ordered": order}
        implied[cs.by_name(name, require_all=False)] = of_dtype
    return implied | given


def with_text_keys(overrides: Overrides | None) -> Overrides:
    """Return the overrides with pandas' numeric labels as names."""
    return {as_name(key): given for key, given in (overrides or {}).items()}


def select(
    dataset: Dataset,
    columns: Columns,
    shared: Options,
    overrides: Overrides,
    exclude: Columns = None,
    pairs: Pairs = None,
) -> Selection:
    """Choose the columns and pairs to bin. By default, those are all columns with no role."""
    schema = dataset.schema
    of_target, of_roles = names_read(dataset.target, schema), dataset.columns_in_roles()
    target = of_target[0] if len(set(of_target)) == 1 else None
    paired = checked_pairs(pairs, schema)
    sides = list(dict.fromkeys(name for pair in paired.values() for name in pair))
    if target in sides:
        raise target_as_feature(target)
    if columns is None:
        names, named = [name for name in schema if name not in of_target + of_roles], set[str]()
    else:
        names, named = expand(columns, schema)
    if target in names:
        raise target_as_feature(target)
    unwanted = set() if exclude is None else set(expand(exclude, schema, "column to exclude")[0])
    reason = info("excluded", "it was left out with ", Argument("exclude"))
    skipped = {name: about(name, reason) for name in names if name in unwanted}
    names = [name for name in names if name not in unwanted]
    for listed, where in ((sides, "a pair"), (overrides, _OVERRIDES)):
        if both := [name for name in listed if isinstance(name, str) and name in unwanted]:
            fact = f"column {both[0]!r} is in ", where, ", and in ", Argument("exclude")
            raise OptBinError(*fact, "; leave it out of one")
    if not names and not paired:
        raise OptBinError("there is no column to bin; give at least one beside the target")

    own_layers, by_name = layers_of(overrides, schema, [*names, *sides, *paired])
    layers: list[Layer] = [(shared, set(names)), *own_layers]
    named |= by_name
    chosen = {}
    for name in names:
        merged = {k: v for given, scope in layers if name in scope for k, v in given.items()}
        own = check_values(overrides.get(name, {}))
        try:
            chosen[name] = settings_for(name, schema[name], check_values(merged), own)
        except Unbinnable as reason:
            if name in named:
                raise reason.as_error(name) from None
            skipped[name] = about(name, reason.reason)
    pair_layers = [(shared, {*sides, *paired}), *own_layers]
    of_pairs = {
        name: _of_a_pair(pair, pair_layers, overrides, schema, names)
        for name, pair in paired.items()
    }
    _check_each_option_applies(layers, chosen, schema, [*of_pairs.values()])
    return Selection(chosen | of_pairs, named | {*paired}, skipped)


def _of_a_pair(
    pair: tuple[str, str],
    layers: list[Layer],
    overrides: Overrides,
    schema: pl.Schema,
    alone: list[str],
) -> Settings:
    """Return the settings of a pair. `alone` are the columns that are binned by themselves too."""

    def merged(*names: str, first: int = 0) -> dict[str, Any]:
        reaching = (given for given, scope in layers[first:] if scope.intersection(names))
        return {k: v for given in reaching for k, v in given.items()}

    name, sides = name_of(pair), []
    for side in pair:
        own, by_name = merged(side, first=1), overrides.get(side, {})
        for option, value in by_name.items():
            if side not in alone and option not in (*OF_VALUES, *OF_ONE_COLUMN):
                fact = f"column {side!r} is binned only in a pair, so "
                way_out = f" has no meaning for it; set it for {name!r}, or leave it out"
                raise OptBinError(fact, Argument.briefly(option, value), way_out)
        sides.append(side_settings(side, schema[side], merged(name) | own, own, by_name))
    return pair_settings(sides, merged(name), merged(name, first=1))


def layers_of(
    overrides: Overrides, schema: pl.Schema, names: list[str]
) -> tuple[list[Layer], set[str]]:
    """Return each override with the columns that it reaches, and the columns given by name."""
    layers: list[Layer] = []
    named = set()
    for key, given in sorted(overrides.items(), key=lambda item: isinstance(item[0], str)):
        if isinstance(key, str) and key not in names:
            fact = f" names {key!r}, which is not among the columns to bin; "
            raise OptBinError(_OVERRIDES, fact, suggestion(key, names))
        # A pair is not in the schema, and only its name stands for it.
        matched, by_name = ([key], {key}) if isinstance(key, str) else expand(key, schema)
        named |= by_name
        layers.append((dict.fromkeys(given) | check_values(given), set(matched) & set(names)))
    return layers, named


def expand(columns: Any, schema: pl.Schema, role: str = "column") -> tuple[list[str], set[str]]:
    """Resolve names and selectors to columns. Return those, and the ones given by name."""
    single = isinstance(columns, str | pl.Expr) or not isinstance(columns, Iterable)
    items = [as_name(item) for item in ([columns] if single else columns)]
    named = [item for item in items if isinstance(item, str)]
    check_present(named, schema, role)
    names: list[str] = []
    for item in items:
        if isinstance(item, str):
            names.append(item)
        elif isinstance(item, pl.Expr) and item.meta.is_column_selection():
            try:
                names += pl.LazyFrame(schema=schema).select(item).collect_schema().names()
            except pl.exceptions.PolarsError as error:
                raise OptBinError(f"the selector {item} does not fit the data: {error}") from None
            named += item.meta.root_names()
        else:
            raise OptBinError(
                f"{item!r} is neither a column name nor a selector; "
                "compute a new column with with_columns first"
            )
    return list(dict.fromkeys(names)), set(named)


def _check_each_option_applies(
    layers: list[Layer], chosen: dict[str, Settings], schema: pl.Schema, pairs: list[Settings]
) -> None:
    """Raise an error for an option that reaches no column, rather than ignore it."""
    for number, (given, scope) in enumerate(layers):
        for option, value in given.items():
            replaced = {n for more, later in layers[number + 1 :] if option in more for n in later}
            left = [name for name in chosen if name in scope and name not in replaced]
            reached = [pair for pair in pairs if not number or pair.name in scope]
            if value is not None and reached:
                if any(option in pair.applied for pair in reached) or is_harmless(option, value):
                    continue
                if not left:
                    raise no_meaning(reached[0].name, option, value)
            if value is None or not left or any(option in chosen[name].applied for name in left):
                continue
            if option == "ordered" and any(chosen[name].order for name in scope & chosen.keys()):
                continue
            # Ask the first of them why, by insisting on the option.
            first = chosen[left[0]]
            kept = (*TARGET_OPTIONS, "categorical")
            context = {k: v for k, v in first.options.items() if k in kept}
            context["method"] = first.method.name
            settings_for(first.name, schema[first.name], check_values(context), {option: value})  # type: ignore[misc]
