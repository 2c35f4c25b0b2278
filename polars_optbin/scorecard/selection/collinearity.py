"""Leave out the columns that are too closely correlated with stronger ones."""

from collections.abc import Collection, Sequence

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.messages import Argument, Note, Part, info
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix

# A column that the others explain this well is an exact combination of them, in a narrow table and
# by the rough correlations of a wide one.
_COPY_VIF = (1e8, 1e5)
# Below this, a correlation is no reason to name another column.
_RELATED = 0.1


def without_collinear(
    design: DesignMatrix,
    ranked: Sequence[int],
    max_correlation: float | None,
    max_vif: float | None,
    keep: Collection[int] = (),
    fixed: bool = False,
) -> tuple[list[int], dict[int, Note]]:
    """Take each column in turn, unless it overlaps too much with those already taken.

    Returns the columns that were taken, and why each other one was not.
    """
    taken: list[int] = []
    overlapping = {}
    inverse, copy_vif = np.zeros((len(ranked),) * 2), _COPY_VIF[design.is_wide]
    max_correlation, max_vif = max_correlation or np.inf, max_vif or np.inf
    for column in ranked:
        correlations, size = design.correlations[column].take(taken), len(taken)
        free = column in keep or not taken
        if not free and np.abs(correlations).max() > max_correlation:
            name, correlation = _nearest(design, column, taken)
            fact = f"its WoE has a correlation of {correlation:.3f} with that of {name!r}, beyond "
            limit = Argument("max_correlation", max_correlation)
            overlapping[column] = info("correlated", fact, limit)
            continue
        # The top left of `inverse` inverts the taken columns' correlations.
        explained = inverse[:size, :size] @ correlations
        vif = 1 / max(1 - float(correlations @ explained), 1e-300)
        all_vif = np.append(inverse.diagonal()[:size] + vif * explained**2, vif)
        if not free and (vif >= copy_vif or all_vif.max() > max_vif):
            all_vif[-1] = np.inf if vif >= copy_vif else vif
            why = _on_the_vif(design.names(taken), all_vif, max_vif, fixed)
            overlapping[column] = info("collinear", *why, _closest_to(design, column, taken))
            continue
        # A kept copy explains nothing that the others do not.
        if vif < copy_vif:
            edge = np.append(explained, -1.0)
            inverse[: size + 1, : size + 1] += np.outer(vif * edge, edge)
        taken.append(column)
    return taken, overlapping


def named_limit(name: str, value: float, fixed: bool) -> Part:
    """Name a limit in a reason: by its argument, or by its value if a preset has fixed it."""
    return f"the limit of {value:g}" if fixed else Argument(name, value)


def _on_the_vif(taken: list[str], vif: Floats, max_vif: float, fixed: bool) -> list[Part]:
    """Explain a failure on the VIF. `vif` is that of the taken columns, and then the new one's."""
    if np.isinf(vif[-1]):
        return ["its WoE is an exact combination of other columns, so its VIF is infinite"]
    limit = named_limit("max_vif", max_vif, fixed)
    if vif[-1] > max_vif:
        return [f"its VIF of {vif[-1]:.2f} is above ", limit]
    return [f"it would raise the VIF of {taken[vif.argmax()]!r} to {vif.max():.2f}, above ", limit]


def nearest_rival(design: DesignMatrix, column: int, staying: Sequence[int]) -> str:
    """Return the end of a reason, naming the staying column that correlates most with this one."""
    related = np.abs(design.correlations[column].take(staying)) >= _RELATED
    return _closest_to(design, column, staying) if related.any() else ""


def _closest_to(design: DesignMatrix, column: int, others: Sequence[int]) -> str:
    name, correlation = _nearest(design, column, others)
    return f"; it is closest to {name!r}, with a correlation of {correlation:.3f}"


def _nearest(design: DesignMatrix, column: int, others: Sequence[int]) -> tuple[str, float]:
    correlations = design.correlations[column].take(others)
    nearest = int(np.abs(correlations).round(12).argmax())
    return design.fits[others[nearest]].name, float(correlations[nearest])
