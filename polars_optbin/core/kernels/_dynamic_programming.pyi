from polars_optbin.core.arrays import Floats
from polars_optbin.core.kernels.dynamic_programming import Path, Shape

def best_path(
    bins: Floats,
    periods: Floats | None,
    filled: Floats | None,
    shape: Shape,
    min_gap: float,
    tie: float,
    min_bins: int,
    offset: float,
    scales: Floats,
) -> Path: ...
