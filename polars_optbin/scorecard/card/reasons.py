"""What a row's reasons are. Expressions, `score_row`, SQL and PMML all follow this.

A column's shortfall is its baseline less the row's points, or the opposite on a reversed scale.
The shortfalls of columns that share a code add up, in the card's order, and null points have
none. The reasons are the codes whose shortfall exceeds `NO_SHORTFALL`: the greatest first, and
equal ones in the card's order.
"""

import math

import numpy as np

from polars_optbin.scorecard.card.card import Card

NO_SHORTFALL = 1e-9
BEST_SHARE = 0.05
# On this grid, whole points have exact shortfalls, so equal ones are equal in every engine.
_MEAN_STEP = 2.0**-20


def baselines(card: Card) -> list[float]:
    """For each column, the points that its shortfalls are taken from."""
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
    """Each code that can be a reason, with the positions of its columns."""
    groups: dict[str, list[int]] = {}
    for position, code in enumerate(card.codes):
        groups.setdefault(code, []).append(position)
    return groups
