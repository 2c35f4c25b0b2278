"""Damped Newton steps for a convex loss, with some parameters held at 0 or above."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polars_optbin.arrays import Bools, Floats

MAX_PASSES = 100
# In log-odds. Newton's error squares with each step, so the step after this one would be noise.
SETTLED = 1e-5
# From far away a full step can land where every row's curvature underflows.
_LONGEST_STEP = 8.0
# The share of a loss that rounding can move.
_NOISE = 1e-11
_RIDGE = 1e-14


class Quadratic(NamedTuple):
    """A loss at one point, with its gradient and its Hessian."""

    loss: float
    gradient: Floats
    hessian: Floats


@dataclass(frozen=True)
class Penalty:
    """½ (x - centre)ᵀ · matrix · (x - centre) + linear · x."""

    matrix: Floats
    centre: Floats
    linear: Floats

    def added_to(self, loss: Quadratic, point: Floats) -> Quadratic:
        pull = self.matrix @ (point - self.centre)
        cost = float(pull @ (point - self.centre) / 2 + self.linear @ point)
        gradient = loss.gradient + pull + self.linear
        return Quadratic(loss.loss + cost, gradient, loss.hessian + self.matrix)


@dataclass(frozen=True)
class Minimum:
    """`hessian` includes the penalty. `runaway` marks parameters that have no finite best."""

    point: Floats
    hessian: Floats
    converged: bool
    runaway: Bools


def minimise(
    loss_at: Callable[[Floats], Quadratic],
    start: Floats,
    penalty: Penalty,
    bounded: Bools,
    reach: Floats,
    settled: float = SETTLED,
) -> Minimum:
    """`reach` is the most that a unit of each parameter moves the log-odds of a row."""
    point, passes = start, 1
    here = penalty.added_to(loss_at(point), point)
    information = float((np.diag(here.hessian) - np.diag(penalty.matrix))[0])
    nowhere = np.zeros(len(point), np.bool_)
    while passes < MAX_PASSES:
        step = _best_of(here, point, bounded) - point
        moves = np.abs(step) * reach
        if moves.max() < settled:
            # What rests on its bound by rounding alone is put on it.
            point = np.where(bounded & ((point + step) * reach < 1e-10), 0.0, point + step)
            return Minimum(point, here.hessian, True, nowhere)
        # Where classes separate, the steps stay as long as ever while their gain dies away.
        if moves.max() > 0.1 and step @ here.hessian @ step < _NOISE * information:
            return Minimum(point, here.hessian, False, moves > 0.02 * moves.max())
        step *= min(1.0, _LONGEST_STEP / moves.max())
        while passes < MAX_PASSES:
            passes += 1
            there = penalty.added_to(loss_at(point + step), point + step)
            if there.loss <= here.loss + 1e-4 * (here.gradient @ step) + _NOISE * abs(here.loss):
                point, here = point + step, there
                break
            step /= 2
    return Minimum(point, here.hessian, False, nowhere)


def _best_of(loss: Quadratic, point: Floats, bounded: Bools) -> Floats:
    """The least of the quadratic within the bounds, by block principal pivoting.

    All parameters on the wrong side change sides at once. If that stops helping, only the last
    does, which is Murty's rule and cannot cycle.
    """
    scale = np.sqrt(np.maximum(np.diag(loss.hessian), 1e-300))
    hessian = loss.hessian / scale / scale[:, None] + _RIDGE * np.eye(len(point))
    gradient, scaled = loss.gradient / scale, point * scale
    slack = 1e-12 * np.abs(scaled).max(initial=0.0)
    held = bounded & (point <= 0) & (gradient >= 0)
    fewest, patience = len(point) + 1, 0
    for _ in range(10 * len(point) + 10):
        step, free = np.where(held, -scaled, 0.0), ~held
        wanted = -(gradient + hessian @ step)[free]
        step[free] = np.linalg.solve(hessian[np.ix_(free, free)], wanted)
        wrong = bounded & (np.where(held, gradient + hessian @ step, scaled + step) < -slack)
        if not wrong.any():
            break
        fewest, patience = (wrong.sum(), 3) if wrong.sum() < fewest else (fewest, patience - 1)
        if patience < 0:
            wrong[: np.flatnonzero(wrong)[-1]] = False
        held = held ^ wrong
    best = point + step / scale
    return np.where(bounded & (held | (best < 0)), 0.0, best)
