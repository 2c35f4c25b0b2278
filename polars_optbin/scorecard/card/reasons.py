"""Define a row's reasons. Expressions, `score_row`, SQL and PMML all follow this.

A column's shortfall is its baseline less the row's points, or the opposite on a reversed scale.
It counts under the code of the row's bin. Shortfalls under one code add up, in the card's order,
and null points have none. The reasons are the codes whose shortfall exceeds `NO_SHORTFALL`: the
greatest first, and equal ones in the order in which the card's table first has them.
"""

import math

import numpy as np
import polars as pl

from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.scorecard.card.card import Card

NO_SHORTFALL = 1e-9
BEST_SHARE = 0.05
# On this grid, whole points have exact shortfalls, so equal ones are equal in every engine.
_MEAN_STEP = 2.0**-20


def baselines(card: Card) -> list[float]:
    """Return for each column the points that its shortfalls are taken from."""
    found: list[float] = []
    for by_id, counts in zip(card.points(), card.development_rows(), strict=True):
        met = [(p, rows) for p, rows in zip(by_id, counts, strict=True) if p is not None and rows]
        if card.baseline == "best_bin" or not met:
            safest = min if card.reverse else max
            found.append(safest(p for p in by_id[1:] if p is not None))
            continue
        met.sort(reverse=not card.reverse)
        total = math.fsum(rows for _, rows in met)
        if card.baseline == "best":
            reached = np.cumsum([rows for _, rows in met]) >= BEST_SHARE * total * (1 - 1e-9)
            found.append(met[reached.argmax()][0])
        else:
            best = met[0][0]
            mean = best + math.fsum((p - best) * rows for p, rows in met) / total
            found.append(round(mean / _MEAN_STEP) * _MEAN_STEP if card.whole else mean)
    return found


def reason_groups(card: Card) -> dict[str, list[int]]:
    """Return each code that can be a reason, with the positions of the columns that can give it."""
    groups: dict[str, list[int]] = {}
    for position, (unseen, *of_bins) in enumerate(card.codes_by_id()):
        for code in dict.fromkeys([*of_bins, unseen]):
            groups.setdefault(code, []).append(position)
    return groups


def code_lookups(card: Card) -> dict[int, Lookup]:
    """Return by position, for each column of several codes, the number of each bin's code.

    The codes are numbered from 0, in the order of `reason_groups`.
    """
    numbers = {code: number for number, code in enumerate(reason_groups(card))}
    return {
        position: Lookup(card.columns[position], [numbers[code] for code in codes], pl.UInt32())
        for position, codes in enumerate(card.codes_by_id())
        if len(set(codes)) > 1
    }
