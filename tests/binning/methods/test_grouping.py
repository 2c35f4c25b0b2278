"""Levels against several classes: each phase against a plain one written from its description."""

import math
from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from polars_optbin.binning.methods import grouping
from polars_optbin.core.targets.multiclass import Multiclass
from tests.helpers import fit_x


def drawn(seed, levels):
    generator = np.random.default_rng(seed)
    shares = generator.dirichlet([3, 2, 1], levels)
    return generator.multinomial(generator.integers(20, 400, levels), shares) + 1.0


def counts_for(sums, cutoff=0.0):
    return SimpleNamespace(
        target=Multiclass((0, 1, 2), ()),
        totals=sums.sum(axis=0),
        total_rows=sums.sum(),
        floor=cutoff * sums.sum(),
    )


def likelihood(sums, groups):
    bins = [sums[list(group)].sum(axis=0).tolist() for group in groups]
    return sum(n * math.log(n / sum(each)) for each in bins for n in each if n)


def groups_of(place):
    return sorted(np.flatnonzero(place == number).tolist() for number in set(place))


def joined_plainly(sums, most, floor):
    groups = [[level] for level in range(len(sums))]
    while len(groups) > 1:
        small = [group for group in groups if sums[group].sum() < floor]
        if len(groups) <= most and not small:
            break
        pairs = list(combinations(groups, 2))
        if small and len(groups) - len(small) <= most:
            pairs = [(a, b) for a, b in pairs if a in small or b in small]
        a, b = min(pairs, key=lambda p: likelihood(sums, p) - likelihood(sums, [p[0] + p[1]]))
        groups = [group for group in groups if group not in (a, b)] + [sorted(a + b)]
    return sorted(groups)


@pytest.mark.parametrize(("most", "cutoff"), [(2, 0), (4, 0), (3, 0.08), (5, 0.14)])
def test_the_pair_that_loses_least_is_joined_and_small_groups_first_near_the_end(most, cutoff):
    for seed in range(10):
        sums = drawn(seed, 9)
        options = {"max_bins": most, "min_bins": 2}
        found = grouping.join_greedily(counts_for(sums, cutoff), sums, options)
        assert groups_of(found) == joined_plainly(sums, most, cutoff * sums.sum())


def rows_of_classes(sums):
    level, y = np.divmod(np.repeat(np.arange(sums.size), sums.astype(int).ravel()), sums.shape[1])
    return pl.DataFrame({"x": level, "y": y})


def grouped(sums, **options):
    return fit_x(rows_of_classes(sums), target_type="multiclass", categorical=True, **options)


@pytest.mark.parametrize(("min_bins", "expected"), [(1, 2), (2, 2), (3, 3), (4, 4)])
def test_levels_with_the_same_shares_share_a_bin_as_far_as_min_bins_allows(min_bins, expected):
    sums = np.array([(10, 20, 30), (50, 7, 9), (20, 40, 60), (30, 60, 90)])
    assert len(grouped(sums, min_bins=min_bins).groups) == expected


def test_a_level_of_exactly_the_cutoff_keeps_its_bin():
    sums = np.array([(18, 1, 1), (5, 30, 5), (5, 5, 30)])
    assert len(grouped(sums, bin_cutoff=0.2).groups) == 3
    assert len(grouped(sums, bin_cutoff=0.21).groups) == 2


def moved(sums, start, cutoff=0.0, **options):
    place = start.copy()
    options = {"max_iterations": 100, "convergence_threshold": 0} | options
    return place, grouping.move_levels(counts_for(sums, cutoff), sums, place, options)


@pytest.mark.parametrize("cutoff", [0, 0.2])
@pytest.mark.parametrize("at_once", [5, 2048])
def test_from_a_poor_start_levels_move_until_no_allowed_move_gains(cutoff, at_once, monkeypatch):
    monkeypatch.setattr(grouping, "_AT_ONCE", at_once)
    for seed in range(6):
        sums = drawn(seed, 18)
        start, floor = sums.sum(axis=1).argsort().argsort() % 3, max(cutoff * sums.sum(), 1)
        place, (converged, _) = moved(sums, start, cutoff)
        reached = likelihood(sums, groups_of(place))
        assert converged
        assert reached > likelihood(sums, groups_of(start))
        assert min(sums[place == number].sum() for number in range(3)) >= floor
        for level, to in product(range(18), range(3)):
            other = np.where(np.arange(18) == level, to, place)
            if sums[other == place[level]].sum() >= floor:
                assert likelihood(sums, groups_of(other)) <= reached + 1e-6


def test_the_moves_end_at_max_iterations_or_at_a_small_relative_gain():
    sums, start = drawn(0, 18), np.arange(18) % 3
    once, outcome = moved(sums, start, max_iterations=1)
    assert outcome == (False, 1)
    uncut = likelihood(sums, [range(18)])
    before, after = (likelihood(sums, groups_of(each)) - uncut for each in (start, once))
    gain = after / before - 1
    assert moved(sums, start, convergence_threshold=1.01 * gain)[1] == (True, 1)
    assert moved(sums, start, convergence_threshold=0.99 * gain)[1][1] > 1


def halved_plainly(sums, most):
    """Correspondence analysis: the first axis of a group's standardised residuals."""
    groups = [np.arange(len(sums))]
    while len(groups) < most:
        lost = [likelihood(sums, g[:, None]) - likelihood(sums, [g]) for g in groups]
        group = groups.pop(int(np.argmax(lost)))
        rows = sums[group].sum(axis=1, keepdims=True)
        surplus = sums[group] / rows - sums[group].sum(axis=0) / rows.sum()
        surplus /= np.sqrt(sums.sum(axis=0))
        order = np.argsort(surplus @ np.linalg.svd(surplus * np.sqrt(rows))[2][0])
        sizes = rows[order, 0]
        first = sizes.cumsum() - sizes / 2 < sizes.sum() / 2
        groups += [group[order][first], group[order][~first]]
    return sorted(sorted(group.tolist()) for group in groups)


@pytest.mark.parametrize("most", [2, 7])
def test_many_levels_are_first_halved_along_their_main_axis(most):
    for seed in range(5):
        sums = drawn(seed, 60)
        found = grouping.first_groups(counts_for(sums), sums, most)
        assert groups_of(found) == halved_plainly(sums, most)


def test_halving_gives_the_groups_asked_for_even_among_like_levels():
    sums = np.array([(1000.0, 1, 1), *[(2, 3, 4)] * 5])
    for most in range(1, 8):
        assert set(grouping.first_groups(counts_for(sums), sums, most)) == set(range(min(most, 6)))


@pytest.mark.parametrize("levels", [20, 21])
def test_above_twenty_levels_a_note_warns_of_overfitting(levels):
    notes = grouped(drawn(0, levels)).notes
    assert any(f"With {levels} levels" in note for note in notes) == (levels > 20)
