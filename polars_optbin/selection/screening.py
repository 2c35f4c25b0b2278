"""Choose columns by IV, correlation, VIF, sign and significance, and say why the others left."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from polars_optbin.arrays import Floats
from polars_optbin.card.card import p_value
from polars_optbin.checks import real, whole
from polars_optbin.errors import OptBinError, quoted, warn
from polars_optbin.model.bins import Fitted
from polars_optbin.model.summary import best_first
from polars_optbin.regression.design_matrix import Design
from polars_optbin.regression.woe_model import WoeModel, fit_woe_model

# A column that the others explain this well is an exact combination of them.
_COPY_VIF = 1e8
# Below this, a correlation is no reason to name another column.
_RELATED = 0.1
# Dropping a coefficient of a smaller z moves the others so little that an update serves as the
# new fit. Beyond a few columns that is done, and spares a wide table hundreds of passes.
_SLIGHT_Z, _FEW_COLUMNS = 1.0, 30
CONSTANT = "its WoE is the same in all of these rows"


@dataclass(frozen=True)
class Limits:
    """`None` lifts a limit. The columns in `keep` stay, whatever their figures."""

    min_iv: float | None = None
    max_correlation: float | None = None
    max_vif: float | None = None
    max_pvalue: float | None = None
    max_columns: int | None = None
    keep: tuple[str, ...] = ()


class _Failure(NamedTuple):
    place: int
    z: float
    why: str


def limits_of(keep: Any, **given: Any) -> Limits:
    share = real("above 0 and at most 1", lambda value: 0 < value <= 1)
    checks = {
        "min_iv": real("of at least 0", lambda value: value >= 0),
        "max_correlation": share,
        "max_vif": real("of at least 1", lambda value: value >= 1),
        "max_pvalue": share,
        "max_columns": whole(1),
    }
    single = isinstance(keep, str) or not isinstance(keep, Iterable)
    names = [] if keep is None else [keep] if single else list(keep)
    if not all(isinstance(name, str) for name in names):
        raise OptBinError(f"keep={keep!r} is not valid; it must be a list of column names")
    checked = {name: checks[name](name, v) for name, v in given.items() if v is not None}
    limits = Limits(**checked, keep=tuple(dict.fromkeys(names)))
    if limits.max_columns is not None and len(limits.keep) > limits.max_columns:
        raise OptBinError(
            f"keep names {len(limits.keep)} columns, and max_columns={limits.max_columns}; "
            "keep fewer, or allow more"
        )
    return limits


def too_weak(fits: Sequence[Fitted], limits: Limits) -> dict[str, str]:
    return {
        fitted.name: f"its IV of {fitted.total_iv:.4f} is below min_iv={limits.min_iv:g}"
        for fitted in fits
        if limits.min_iv is not None
        and fitted.total_iv < limits.min_iv
        and fitted.name not in limits.keep
    }


def screen(design: Design, limits: Limits) -> dict[str, str]:
    """Why each column leaves that does.

    The weakest column leaves first. Any that had made way for it then get their turn again.
    """
    ranked = in_order(design, design.varying, limits.keep)
    failed: dict[int, str] = {}
    model: WoeModel | None = None
    while True:
        places, crowded = apart(design, [each for each in ranked if each not in failed], limits)
        if model is None or places != model.places or not _may_stand_in(design, model, limits):
            model = fit_woe_model(design, places, model)
        if (weakest := _weakest(design, model, limits)) is None:
            break
        failed[weakest.place] = weakest.why
        if abs(weakest.z) < _SLIGHT_Z:
            model = model.without(weakest.place)

    if wrong := [p for p, b in zip(model.places, model.coefficients, strict=True) if b <= 0]:
        warn(f"keep holds {quoted(design.names(wrong))}, whose coefficient has the wrong sign")
    reasons = crowded | {
        place: why + beside(design, place, places) for place, why in failed.items()
    }
    return {
        fitted.name: reasons.get(place, CONSTANT)
        for place, fitted in enumerate(design.fits)
        if place not in places and fitted.name not in limits.keep
    }


def in_order(design: Design, places: Sequence[int], keep: Sequence[str]) -> list[int]:
    """The columns to keep, then the others by IV, and by name among equals."""
    place_of = dict(zip(design.names(places), places, strict=True))
    ranked = best_first([design.fits[place] for place in places])
    return [place_of[each.name] for each in sorted(ranked, key=lambda each: each.name not in keep)]


def apart(design: Design, ranked: list[int], limits: Limits) -> tuple[list[int], dict[int, str]]:
    """Take each column in turn, unless it overlaps too much with those already taken."""
    taken: list[int] = []
    crowded = {}
    inverse = np.empty((0, 0))
    for place in ranked:
        ties = design.correlations[place, taken]
        explained = inverse @ ties
        vif = 1 / max(1 - float(ties @ explained), 1e-300)
        if design.fits[place].name not in limits.keep and taken:
            others = np.diag(inverse) + vif * explained**2
            if why := _overlap(design, taken, ties, np.append(others, vif), limits):
                crowded[place] = why
                continue
        # A kept copy explains nothing that the others do not.
        edge = np.append(explained, -1.0)
        inverse = np.pad(inverse, (0, 1)) + (vif < _COPY_VIF) * vif * np.outer(edge, edge)
        taken.append(place)
    return taken, crowded


def _overlap(design: Design, taken: list[int], ties: Floats, vif: Floats, limits: Limits) -> str:
    """`vif` is what the taken columns and then the new one would have."""
    nearest = int(np.abs(ties).round(12).argmax())
    rival = f"{design.fits[taken[nearest]].name!r}"
    if limits.max_correlation is not None and abs(ties[nearest]) > limits.max_correlation:
        return (
            f"its WoE has a correlation of {ties[nearest]:.3f} with that of {rival}, beyond "
            f"max_correlation={limits.max_correlation:g}"
        )
    most = f"it is closest to {rival}, with a correlation of {ties[nearest]:.3f}"
    if vif[-1] >= _COPY_VIF:
        return f"its WoE is an exact combination of other columns, so its VIF is infinite; {most}"
    if limits.max_vif is None or vif.max() <= limits.max_vif:
        return ""
    if vif[-1] > limits.max_vif:
        return f"its VIF of {vif[-1]:.2f} is above max_vif={limits.max_vif:g}; {most}"
    return (
        f"it would raise the VIF of {design.fits[taken[vif.argmax()]].name!r} to {vif.max():.2f}, "
        f"above max_vif={limits.max_vif:g}; {most}"
    )


def z_of(design: Design, model: WoeModel) -> Floats:
    z = model.coefficients / model.std_errors
    for number in np.flatnonzero(model.separating):
        # There the prior would count as evidence.
        z[number] = min(z[number], design.z_alone(model.places[number]))
    return z


def _may_stand_in(design: Design, model: WoeModel, limits: Limits) -> bool:
    """Whether an updated model can name the next column to leave, with no new fit."""
    weakest = _weakest(design, model, limits)
    return len(model.places) > _FEW_COLUMNS and weakest is not None and abs(weakest.z) < _SLIGHT_Z


def _weakest(design: Design, model: WoeModel, limits: Limits) -> _Failure | None:
    """The column of the least z, if it fails a limit."""
    names, all_z = design.names(model.places), z_of(design, model)
    free = [number for number, name in enumerate(names) if name not in limits.keep]
    if not free:
        return None
    number = min(reversed(free), key=lambda each: round(float(all_z[each]), 6))
    coefficient, z = model.coefficients[number], float(all_z[number])
    if coefficient <= 0:
        why = f"its coefficient of {coefficient:.3f} has the wrong sign"
    elif limits.max_pvalue is not None and p_value(z) > limits.max_pvalue:
        why = f"its p-value of {p_value(z):.3g} is above max_pvalue={limits.max_pvalue:g}"
    elif limits.max_columns is not None and len({*names, *limits.keep}) > limits.max_columns:
        why = f"it added the least, with a z of {z:.2f}, and max_columns={limits.max_columns}"
    else:
        return None
    return _Failure(model.places[number], z, why)


def beside(design: Design, place: int, staying: Sequence[int]) -> str:
    """The end of a reason: the column that a leaving one most likely lost to."""
    ties = design.correlations[place, list(staying)]
    if not len(ties) or np.abs(ties).max() < _RELATED:
        return ""
    nearest = int(np.abs(ties).round(12).argmax())
    name = design.fits[staying[nearest]].name
    return f"; it is closest to {name!r}, with a correlation of {ties[nearest]:.3f}"


def correlation_table(design: Design) -> pl.DataFrame:
    """A constant column has no correlation with the others."""
    names = design.names(range(len(design.fits)))
    varies = np.isin(np.arange(len(names)), design.varying)
    known = np.outer(varies, varies) | np.eye(len(names), dtype=np.bool_)
    values = np.where(known, design.correlations, np.nan)
    columns = [pl.Series(n, row, nan_to_null=True) for n, row in zip(names, values, strict=True)]
    return pl.DataFrame([pl.Series("column", names, pl.String), *columns])
