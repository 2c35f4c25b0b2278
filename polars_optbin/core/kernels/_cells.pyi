from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.kernels.cells import Aside, LogScale

def add_up_cells(
    values: Array,
    ends: Array,
    keys: Array,
    slots: Array,
    weights: Floats | None,
    amounts: Floats | None,
    centre: float,
    sums: Floats,
) -> None: ...
def count_cells(
    values: Array,
    ends: Array,
    scale: LogScale,
    first: int,
    aside: Aside,
    slots: Array,
    weights: Floats | None,
    amounts: Floats | None,
    centre: float,
    sums: Floats,
) -> None: ...
def mark_hashes(values: Array, marks: Array) -> int: ...
def count_sorted(
    values: Array,
    aside: Array | None,
    first: int,
    slots: Array,
    weights: Floats | None,
    amounts: Floats | None,
    centre: float,
    sums: Floats,
) -> Array | None: ...
