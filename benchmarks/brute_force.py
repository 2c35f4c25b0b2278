"""The best rectangles of a small grid, by trying every tree of cuts. The tests use it too."""

import math
from functools import cache
from typing import Any

import numpy as np
import polars as pl

import polars_optbin as ob


def partitions(n: int, m: int, most: int) -> set[frozenset[Any]]:
    """All ways to cut a grid into at most so many rectangles, each cut across its rectangle."""

    @cache
    def of(x0: int, x1: int, y0: int, y1: int) -> set[frozenset[Any]]:
        halves = [((x0, x, y0, y1), (x, x1, y0, y1)) for x in range(x0 + 1, x1)]
        halves += [((x0, x1, y0, y), (x0, x1, y, y1)) for y in range(y0 + 1, y1)]
        both = (a | b for low, high in halves for a in of(*low) for b in of(*high))
        return {frozenset([(x0, x1, y0, y1)]), *(each for each in both if len(each) <= most)}

    return of(0, n, 0, m)


def iv_of(bins: list[Any]) -> float:
    """With the default smoothing: half a row of the rarer class, and as much of the other."""
    totals = [sum(each) for each in zip(*bins, strict=True)]
    extra = [0.5 * total / min(totals) for total in totals]
    shares = [
        [(b[c] + extra[c]) / (totals[c] + len(bins) * extra[c]) for c in (0, 1)] for b in bins
    ]
    return float(sum((pos - neg) * math.log(pos / neg) for neg, pos in shares))


def rows_of(counts: Any, missing: tuple[int, int] = (0, 0)) -> pl.DataFrame:
    cells: list[Any] = [(*map(int, cell), n) for cell, n in np.ndenumerate(counts)]
    cells += [(None, 0, y, n) for y, n in enumerate(missing)]
    return pl.DataFrame(
        [cell[:3] for cell in cells for _ in range(cell[3])], list("aby"), orient="row"
    )


def found_and_best(seed: int) -> tuple[float, float]:
    """The IV that `ob.fit` finds on a random grid under random limits, and the greatest."""
    draw = np.random.default_rng(seed)
    n, m = draw.integers(2, 5, 2).tolist()
    counts = draw.integers(0, 14, (n, m, 2)) * (draw.random((n, m, 1)) < 0.9)
    counts[:, 0, 0] += 1
    counts[0, :, 1] += 1
    missing = (7, 3) if seed % 3 == 0 else (0, 0)
    limits: Any = {"max_bins": int(draw.integers(2, 7)), "bin_cutoff": draw.choice([0, 0.05, 0.15])}
    limits |= {"min_events": draw.choice([0, 6]), "min_non_events": draw.choice([0, 6])}
    total, best = counts.sum() + sum(missing), 0.0
    for tiling in partitions(n, m, limits["max_bins"]):
        bins = [counts[a:b, c:d].sum(axis=(0, 1)).tolist() for a, b, c, d in tiling]
        if len(bins) > 1 and all(
            neg + pos >= max(limits["bin_cutoff"] * total, 1)
            and neg >= limits["min_non_events"]
            and pos >= limits["min_events"]
            for neg, pos in bins
        ):
            best = max(best, iv_of(bins + [missing] * any(missing)))
    best = best or iv_of([counts.sum(axis=(0, 1)).tolist(), *[missing] * any(missing)])
    found = ob.fit(rows_of(counts, missing), "y", [], pairs=[("a", "b")], **limits)["a_x_b"]
    return found.total_iv, best
