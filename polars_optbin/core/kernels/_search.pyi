from polars_optbin.core.arrays import Floats

def best_cuts(
    sums: Floats,
    others: list[list[float]],
    terms: tuple[float, ...],
    shrinkage: float,
    shapes: tuple[tuple[int, ...], ...],
    min_gap: float,
    tie: float,
    min_bins: int,
    max_bins: int,
    max_n_prebins: int,
    max_iterations: int,
    convergence_threshold: float,
) -> tuple[list[int], float, bool, tuple[int, ...], bool, int]: ...
