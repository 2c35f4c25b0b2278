"""Count fitted bins on other rows, and bin some columns anew with what they were given before."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, input_names, single_columns
from polars_optbin.binning.bins.labels import Special, value_label
from polars_optbin.binning.bins.routing import can_score, scored_type
from polars_optbin.binning.bins.target_options import target_options
from polars_optbin.binning.fitting.assembly import with_declared_levels
from polars_optbin.binning.fitting.frame import fit_columns
from polars_optbin.binning.fitting.pair_settings import OF_VALUES, pair_settings
from polars_optbin.binning.fitting.requested_columns import (
    Overrides,
    Selection,
    check_overrides,
    layers_of,
    with_text_keys,
)
from polars_optbin.binning.fitting.settings import Settings, settings_for, target_rules
from polars_optbin.binning.methods.registry import named
from polars_optbin.core.inputs.columns import as_expression, has_no_value
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.options import Options, UnseenPolicy, check_values
from polars_optbin.core.values.types import Value, ValueType
from polars_optbin.errors import OptBinError


def refit_frame(
    fits: Sequence[Fitted],
    dataset: Dataset,
    overrides: Overrides | None,
    with_spelling: Callable[[list[Fitted]], list[Fitted]],
) -> list[Fitted]:
    """`with_spelling` adds to new bins how the file of these rows wrote each column."""
    check_overrides(overrides)
    overrides = with_text_keys(overrides)
    if not fits:
        raise OptBinError("the set of bins is empty, so there is nothing to refit; use fit")
    names = [fitted.name for fitted in fits]
    driver = refit_driver(fits, dataset)
    schema = driver.dataset.schema
    layers = layers_of(overrides, schema, names)[0]
    settings = {}
    for fitted in fits:
        given = [options for options, scope in layers if fitted.name in scope]
        merged = {k: v for options in given for k, v in options.items()} if given else None
        own = overrides.get(fitted.name, {})
        settings[fitted.name] = settings_in(fitted, schema, merged, own)
    found = fit_columns(driver, Selection(settings, set(names), {}))[0]
    results = []
    for old, new in zip(fits, with_spelling(found), strict=True):
        # On the rows of the fit nothing has changed, so the notes still hold as well.
        kept = settings[old.name].kept is not None and dataset.periods is None
        same = kept and _same_bins(old := _with_unseen(old, new.unseen), new)
        fitted = _spelled(old if same else new, old, new)
        results.append(replace(fitted, undecided=new.undecided, weight_type=new.weight_type))
    return results


def _with_unseen(fitted: Fitted, unseen: UnseenPolicy) -> Fitted:
    sides = tuple(_with_unseen(side, unseen) for side in fitted.sides)
    return replace(fitted, unseen=unseen, sides=sides)


def _spelled(fitted: Fitted, old: Fitted, new: Fitted) -> Fitted:
    sides = tuple(map(_spelled, fitted.sides, old.sides, new.sides))
    return replace(fitted, spelling=old.spelling or new.spelling, sides=sides)


def refit_driver(fits: Sequence[Fitted], dataset: Dataset) -> Driver:
    """Return a driver that reads the target of these rows as it was read in the fit."""
    as_expression(dataset.target, "target")
    dataset = dataset.narrowed(*input_names(fits))
    options = target_options(fits, dataset)
    if all(("one_class", "neutral") in fitted.options for fitted in fits):
        options["one_class"] = "neutral"
    dataset.check_has(input_names(fits))
    schema = dataset.schema
    for fitted in (each for each in single_columns(fits) if not can_score(each, schema[each.name])):
        empty = (has_no_value(frame, fitted.name) for frame in dataset.partitions)
        if not dataset.is_remote and all(empty):
            nulls = pl.lit(None, fitted.kind.dtype).alias(fitted.name)
            typed = tuple(frame.with_columns(nulls) for frame in dataset.partitions)
            dataset = replace(dataset, partitions=typed)
    return Driver(dataset, for_fitted_bins=True, **target_rules(options))


def _same_bins(old: Fitted, new: Fitted) -> bool:
    return replace(new, notes=old.notes, iterations=old.iterations, converged=old.converged) == old


def settings_in(
    fitted: Fitted,
    schema: pl.Schema,
    override: Mapping[str, Any] | None = None,
    required: Mapping[str, Any] | None = None,
) -> Settings:
    """Return `settings_like` for a column or a pair, with the dtypes of this schema."""
    if not fitted.sides:
        return settings_like(fitted, schema[fitted.name], override, required)
    keeps = _keeps_bins(fitted, override)
    of_values = None if keeps else {k: v for k, v in (override or {}).items() if k in OF_VALUES}
    if of_values and of_values.get("missing") in ("nearest", "worst"):
        of_values = {**of_values, "missing": "separate"}
    sides = [settings_like(side, schema[side.name], of_values, {}, keeps) for side in fitted.sides]
    settings = pair_settings(sides, _given_before(fitted, override or {}), override or {})
    return replace(settings, before=fitted, kept=fitted if keeps else None)


def _keeps_bins(fitted: Fitted, override: Mapping[str, Any] | None) -> bool:
    """Return whether there is no override, or one that only says where some values go."""
    if not override:
        return override is None
    placing = {"unseen", "bin_separator"}
    # As a level, the missing values take part in the search.
    if not fitted.sides and "category" not in (fitted.missing, override.get("missing")):
        placing.add("missing")
    if fitted.is_hand_made and not fitted.sides:
        placing |= {"special_values", "closed"}
    return placing.issuperset(override)


def settings_like(
    fitted: Fitted,
    dtype: pl.DataType,
    override: Mapping[str, Any] | None = None,
    required: Mapping[str, Any] | None = None,
    keeps: bool | None = None,
) -> Settings:
    """Return the settings that keep these bins, or with an `override` bin the column anew.

    Whether it `keeps` them follows by default from the `override`. The `required` options, by
    default all of the override's, must apply to the column.
    """
    keeps = _keeps_bins(fitted, override) if keeps is None else keeps
    fitted = _with_every_level(fitted)
    dtype = fitted.kind.dtype if dtype == pl.Null else dtype
    kind = scored_type(fitted, dtype)
    given = _given_before(fitted, override or {})
    own = check_values(override or {} if required is None else required)
    settings = settings_for(fitted.name, dtype, check_values(given), own)
    found = set() if _classes_were_given(fitted) else {"classes"}
    settings = replace(settings, before=fitted, applied=settings.applied - found)
    if "special_values" not in (override or {}):
        settings = _with_special_values(settings, fitted, keeps)
    elif keeps:
        home = _missing_home(fitted, settings)
        settings = replace(settings, placements=(home, *[None] * len(settings.specials)))
    if not keeps:
        return settings
    if fitted.edges is not None:
        edges = _converted(fitted.edges, fitted, kind, up=fitted.closed == "left")
        settings = replace(settings, cutpoints=edges, kept=fitted)
    else:
        home, special, groups = _missing_home(fitted, settings), set(settings.special_values), []
        for place, each in enumerate(fitted.bins[: fitted.n_regular]):
            levels = [v for v in _converted(each.levels, fitted, kind) if v not in special]
            if levels or place == home or not each.levels:
                groups.append((*levels, None) if place == home else tuple(levels))
        settings = replace(settings, groups=tuple(groups), kept=fitted)
    settings.check_apart()
    return settings


def _missing_home(fitted: Fitted, settings: Settings) -> int | None:
    """Return the place of the regular bin that has the missing values, if they stay there."""
    if settings.options["missing"] != fitted.missing:
        return None
    regular = fitted.bins[: fitted.n_regular]
    return next((place for place, each in enumerate(regular) if each.missing), None)


def _with_every_level(fitted: Fitted) -> Fitted:
    """Add the levels of `ordered` that no row had, which files of format version 2 lack."""
    if fitted.order is None:
        return fitted
    regular, others = fitted.bins[: fitted.n_regular], fitted.bins[fitted.n_regular :]
    placed = with_declared_levels(regular, fitted.order, fitted.special_values, fitted.target)
    return fitted.with_bins([*placed, *others], None)


def _given_before(fitted: Fitted, override: Mapping[str, Any]) -> Options:
    """Return the options of the old fit, but for manual bins and special values, overridden."""
    given: dict[str, Any] = dict(fitted.options) | target_options([fitted])
    given |= {"method": fitted.method, "missing": fitted.missing, "unseen": fitted.unseen}
    given |= {"bin_separator": fitted.separator, "closed": fitted.closed}
    if fitted.edges is None and fitted.kind.ordered:
        given["categorical"] = True
    if fitted.order is not None:
        given["ordered"] = fitted.kind.natural(fitted.order)
    if fitted.fixed and "cutpoints" not in override:
        given["fixed_cutpoints"] = fitted.kind.natural(fitted.fixed)
    if named(fitted.method).formula != "per_bin":
        # Files of format version 1 have no options, and the papers' defaults are fixed numbers.
        strength = float(f"{fitted.smoothing.strength / (fitted.row_weight or 1.0):.12g}")
        if strength != 0.5:
            given.setdefault(fitted.smoothing.option, strength)
    trend = override.get("monotonicity_direction")
    if trend not in (None, "none") and "classes" in given and not _classes_were_given(fitted):
        raise OptBinError(
            f"column {fitted.name!r}: monotonicity_direction={trend!r} needs the classes in "
            "their order, and the fit only sorted them; fit anew, and give classes"
        )
    # A bound that was given before gives way to one that is given now.
    if (override.get("max_bins") or 10**9) < given.get("min_bins", 0):
        del given["min_bins"]
    if (override.get("min_bins") or 0) > given.get("max_bins", 10**9):
        del given["max_bins"]
    return given | dict(override)  # type: ignore[return-value]


def _classes_were_given(fitted: Fitted) -> bool:
    """Return whether the user listed the classes. Format version 2 shows it only indirectly."""
    options, classes = dict(fitted.options), list(getattr(fitted.target, "classes", ()))
    has_trend = options.get("monotonicity_direction", "none") != "none"
    return "classes" in options or has_trend or classes != sorted(classes)


def _with_special_values(settings: Settings, fitted: Fitted, keeps_bins: bool) -> Settings:
    """Add the old special values to the settings, each in its old bin if that bin stays."""
    first_other = 0 if keeps_bins else fitted.n_regular

    def home(place: int) -> int | None:
        # The bins that are not regular get numbers below 0, as the regular ones may change.
        return None if place < first_other else place if place < fitted.n_regular else -1 - place

    held = [(s, home(place)) for place, each in enumerate(fitted.bins) for s in each.specials]
    for value, text in zip(fitted.unmet, fitted.kind.show(fitted.unmet), strict=True):
        held.append((Special(value_label(text, fitted.separator), (value,)), None))
    missing = next((home(place) for place, each in enumerate(fitted.bins) if each.missing), None)
    if settings.options["missing"] != fitted.missing or (settings.placements and not keeps_bins):
        missing = settings.placements[0] if settings.placements else None
    specials = tuple(Special(s.label, _converted(s.values, fitted, settings.kind)) for s, _ in held)
    settings = replace(settings, specials=specials, placements=(missing, *(at for _, at in held)))
    settings.check_apart()
    return settings


def _converted(
    values: Sequence[Value], fitted: Fitted, kind: ValueType, up: bool = False
) -> tuple[Value, ...]:
    """Convert stored values from the fitted dtype to another dtype of its family."""
    if kind == fitted.kind or not values:
        return tuple(values)
    found = tuple(kind.parse(value, up) for value in fitted.kind.natural(values))
    if None in found:
        raise OptBinError(
            f"column {fitted.name!r} has the dtype {kind.dtype}, which cannot hold all values of "
            f"its bins; cast it to {fitted.kind.dtype}"
        )
    return found
