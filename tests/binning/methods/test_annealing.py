"""The walk of `sab`: what it measures, which moves it takes, and when it has converged."""

import math
from itertools import count, pairwise

import numpy as np
import pytest

from polars_optbin.binning.methods.partition import Counts
from polars_optbin.binning.methods.registry import find
from polars_optbin.binning.methods.sab import _PROPOSALS, WINDOW, Annealer
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.targets.woe import Smoothing
from tests.binning.methods import oracles
from tests.helpers import close

CELLS = [(5, 45), (10, 40), (30, 20), (45, 25)]
BEST, WORSE = [0b0011, 0b1100], [0b0001, 0b1110]


def annealer(aside=(), **options):
    sums, others = (np.array(each, np.float64).reshape(-1, 2)[:, ::-1] for each in (CELLS, aside))
    totals, target = sums.sum(axis=0) + others.sum(axis=0), Binary(Smoothing("bayes", 0.5))
    counts = Counts(sums, others, totals, target, 0.0, None, None, None, None, 1.0)
    defaults = find("sab", False, "binary").defaults | {"min_bins": 2, "max_bins": 2}
    return Annealer(counts, counts.pos, counts.neg, defaults | options)


def iv(state, aside=()):
    bins = [oracles.summed([c for n, c in enumerate(CELLS) if mask >> n & 1]) for mask in state]
    return sum(each for _, each in oracles.bayes(bins, 0.5, aside)[: len(bins)])


@pytest.mark.parametrize("aside", [(), [(20, 3)]])
@pytest.mark.parametrize("state", [BEST, WORSE, [0b1111]])
def test_a_state_is_worth_the_iv_of_its_bins(state, aside):
    expected = iv(state, aside) if len(state) + len(aside) > 1 else 0
    assert annealer(aside).value(state) == close(expected, 1e-10)


def losses_taken(seed, **options):
    """For each proposal to go from the best state to the worse one, whether it was taken."""
    walk, visited = annealer(seed=seed, adaptive_cooling=False, max_iterations=24, **options), []
    walk.moves = [lambda state: visited.append(state) or (WORSE if state == BEST else BEST)]
    walk.run(BEST)
    return [after == WORSE for before, after in pairwise(visited) if before == BEST]


@pytest.mark.parametrize("chance", [0.1, 0.7])
def test_a_loss_is_taken_with_the_probability_of_metropolis(chance):
    heat = (iv(WORSE) - iv(BEST)) / math.log(chance)
    walks = [losses_taken(seed, initial_temperature=heat, cooling_rate=1) for seed in range(20)]
    assert np.concatenate(walks).mean() == close(chance, 0.03)


def test_as_it_cools_it_stops_taking_losses():
    taken = losses_taken(0, initial_temperature=100, cooling_rate=0.5)
    assert all(taken[:8])
    assert not any(taken[-60:])


def test_a_cold_walk_that_gains_nothing_converges_after_one_window():
    for threshold in (0, 1e-6):
        walk = annealer(initial_temperature=1e-9, convergence_threshold=threshold)
        assert walk.run(BEST) == (BEST, True, WINDOW)


def test_any_bin_can_be_split():
    walk = annealer(max_bins=3)
    found = {tuple(sorted(walk._split(BEST))) for _ in range(40)}
    assert found == {(0b0001, 0b0010, 0b1100), (0b0011, 0b0100, 0b1000)}


def reached(move, state):
    return {tuple(sorted(move(state))) for _ in range(60)}


def test_a_shift_moves_the_boundary_by_one_unit_either_way():
    assert reached(annealer()._shift, BEST) == {(0b0001, 0b1110), (0b0111, 0b1000)}


def test_a_swap_exchanges_any_two_units_of_two_bins():
    assert reached(annealer()._swap, BEST) == {(0b0101, 0b1010), (0b0110, 0b1001)}


@pytest.mark.parametrize(("threshold", "window_starts"), [(0.99, 10), (1.01, 0)])
def test_a_gain_of_the_threshold_starts_the_window_anew(threshold, window_starts):
    gain, proposals = iv(BEST) - iv(WORSE), count(1)
    walk = annealer(initial_temperature=1e-9, convergence_threshold=threshold * gain)
    walk.moves = [lambda state: BEST if next(proposals) == 10 * _PROPOSALS else state]
    assert walk.run(WORSE) == (BEST, True, window_starts + WINDOW)
