"""Damped Newton steps for a convex loss, with some parameters held at 0 or above.

A Hessian costs many times as much as a gradient. So it is summed only when the steps stop
shrinking, and in between it follows the gradients by the BFGS update.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polars_optbin.core.arrays import Bools, Floats

MAX_PASSES = 200
# In log-odds. Newton's error squares with each step, so the step after this one would be noise.
SETTLED = 1e-6
# From far away a full step can land where every row's curvature underflows.
LONGEST_STEP = 8.0
# The share of a loss that rounding can move.
_NOISE = 1e-11
_RIDGE = 1e-14
# A Hessian is stale once a step gains more than this share of what the last one did.
_STALE = 0.3


class Quadratic(NamedTuple):
    """A loss at one point, with its gradient and, if that was summed, its Hessian."""

    loss: float
    gradient: Floats
    hessian: Floats | None = None


class Penalty(NamedTuple):
    """A quadratic penalty on the parameters x: ½ xᵀ · matrix · x + linear · x."""

    matrix: Floats
    linear: Floats

    def added_to(self, loss: Quadratic, point: Floats) -> Quadratic:
        pull = self.matrix @ point
        cost = float((pull / 2 + self.linear) @ point)
        return Quadratic(loss.loss + cost, loss.gradient + pull + self.linear, loss.hessian)


class Minimum(NamedTuple):
    """The result of a search, with the last Hessian of the loss without its penalty.

    `runaway` marks the parameters that have no finite optimum, as the classes are separated.
    """

    point: Floats
    hessian: Floats
    converged: bool
    runaway: Bools


def minimise(
    loss_at: Callable[[Floats, bool], Quadratic],
    start: Floats,
    reach: Floats,
    penalty: Penalty | None = None,
    bounded: Bools | None = None,
    *,
    guess: Floats | None = None,
    settled: float = SETTLED,
    exact: bool = True,
) -> Minimum:
    """Minimise the loss plus the penalty, with the `bounded` parameters at 0 or above.

    `loss_at(point, True)` must give the Hessian too; with `False` it may. `reach` is the most that
    a unit of each parameter moves the log-odds of a row. A `guess` at the Hessian spares the first
    one. Only an `exact` search ends on the Hessian of its result.
    """
    nowhere = np.zeros(len(start), np.bool_)
    bounded = nowhere if bounded is None else bounded
    penalty = penalty or Penalty(np.zeros((len(start),) * 2), np.zeros(len(start)))
    point, passes, last_gain = start, 1, np.inf
    here = penalty.added_to(loss_at(point, guess is None), point)
    hessian = guess if here.hessian is None else here.hessian
    assert hessian is not None
    information, solver = float(hessian[0, 0]), _Solver(hessian + penalty.matrix)
    while passes < MAX_PASSES:
        step = solver.best(here.gradient, point, bounded) - point
        moves, gain = np.abs(step) * reach, -float(here.gradient @ step)
        fresh = here.hessian is not None
        if moves.max() < settled and (fresh or not exact):
            # What rests on its bound by rounding alone is put on it.
            point = np.where(bounded & ((point + step) * reach < 1e-10), 0.0, point + step)
            return Minimum(point, hessian, True, nowhere)
        # Where classes separate, the steps stay as long as ever while their gain dies away.
        if fresh and moves.max() > 0.1 and gain < _NOISE * information:
            return Minimum(point, hessian, False, moves > 0.02 * moves.max())
        anew = gain > _STALE * last_gain or (exact and moves.max() < 30 * settled)
        step *= LONGEST_STEP / max(moves.max(), LONGEST_STEP)
        while passes < MAX_PASSES:
            passes += 1
            there = penalty.added_to(loss_at(point + step, anew), point + step)
            if there.loss <= here.loss + 1e-4 * (here.gradient @ step) + _NOISE * abs(here.loss):
                break
            step, anew = step / 2, anew or not fresh
        else:
            break
        if there.hessian is None:
            solver.update(step, there.gradient - here.gradient)
        else:
            hessian, solver = there.hessian, _Solver(there.hessian + penalty.matrix)
        point, here, last_gain = point + step, there, gain
    return Minimum(point, hessian, False, nowhere)


class _Solver:
    """Solves for Newton steps, with the Hessian scaled to a diagonal of ones."""

    def __init__(self, hessian: Floats) -> None:
        self.scale = np.sqrt(np.maximum(np.diag(hessian), 1e-300))
        hessian /= self.scale
        hessian /= self.scale[:, None]
        hessian.flat[:: len(hessian) + 1] += _RIDGE
        self.hessian = hessian

    def update(self, step: Floats, change: Floats) -> None:
        """Make the BFGS update, so that the Hessian explains this change of the gradient."""
        step, change = step * self.scale, change / self.scale
        expected = self.hessian @ step
        if min(products := np.array([change @ step, expected @ step])) > 0:
            both = np.stack([change, expected])
            self.hessian += both.T @ (both / (products * [1, -1])[:, None])

    def best(self, gradient: Floats, point: Floats, bounded: Bools) -> Floats:
        """Return the minimum of the quadratic within the bounds, by block principal pivoting.

        All parameters on the wrong side change sides at once. If that stops helping, only the last
        does, which is Murty's rule and cannot cycle.
        """
        hessian, gradient, scaled = self.hessian, gradient / self.scale, point * self.scale
        slack = 1e-12 * np.abs(scaled).max(initial=0.0)
        held = bounded & (point <= 0) & (gradient >= 0)
        fewest, patience = len(point) + 1, 0
        for _ in range(10 * len(point) + 10):
            step, free = np.where(held, -scaled, 0.0), np.flatnonzero(~held)
            wanted = -(gradient + hessian @ step)[free]
            step[free] = np.linalg.solve(hessian[free].take(free, axis=1), wanted)
            wrong = bounded & (np.where(held, gradient + hessian @ step, scaled + step) < -slack)
            if not wrong.any():
                break
            fewest, patience = (wrong.sum(), 3) if wrong.sum() < fewest else (fewest, patience - 1)
            if patience < 0:
                wrong[: np.flatnonzero(wrong)[-1]] = False
            held = held ^ wrong
        best = point + step / self.scale
        return np.where(bounded & (held | (best < 0)), 0.0, best)
