"""The order of many levels, against SciPy's beta-binomial and a textbook analysis of variance."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from polars_optbin.binning.methods.shrinkage import fit_strength, shrunken_means, shrunken_rates
from tests.helpers import close, fit_x, rows_of, values_for


def likeliest_strength(events, rows):
    rate = events.sum() / rows.sum()

    def misfit(power):
        return -stats.betabinom.logpmf(events, rows, 2**power * rate, 2**power * (1 - rate)).sum()

    return 2 ** optimize.minimize_scalar(misfit, bounds=(-6, 20)).x


def levels(strength, rate, count, largest):
    generator = np.random.default_rng(1)
    rows = generator.integers(largest // 20, largest, count)
    risk = generator.beta(strength * rate, strength * (1 - rate), count)
    return generator.binomial(rows, risk), rows


@pytest.mark.parametrize(
    ("strength", "rate", "count", "largest"),
    [(0.15, 0.4, 300, 60), (3, 0.1, 300, 60), (40, 0.8, 300, 400), (90_000, 0.3, 5000, 10**6)],
)
def test_the_strength_is_on_the_rung_nearest_the_likeliest(strength, rate, count, largest):
    events, rows = levels(strength, rate, count, largest)
    found = fit_strength(events * 1.0, (rows - events) * 1.0, events.sum() / rows.sum())
    assert abs(math.log2(found / likeliest_strength(events, rows))) < 1 / 16 + 0.005


@pytest.mark.parametrize("rate", [0.02, 0.7])
def test_a_shrunken_rate_is_the_posterior_mean(rate):
    events, rows = levels(30, rate, 200, 100)
    strength = likeliest_strength(events, rows)
    expected = (events + strength * events.sum() / rows.sum()) / (rows + strength)
    assert shrunken_rates(events * 1.0, (rows - events) * 1.0) == pytest.approx(expected, rel=0.04)


def sums_of(groups):
    return np.array([(len(each), each.sum(), (each**2).sum()) for each in groups])


@pytest.mark.parametrize("spread", [0.5, 3])
def test_a_shrunken_mean_has_the_weight_of_a_random_effects_model(spread):
    generator = np.random.default_rng(0)
    sizes = generator.integers(1, 15, 25)
    groups = [generator.normal(generator.normal(2, spread), 1.5, size) for size in sizes]
    everyone, n, k = np.concatenate(groups), sizes.sum(), len(groups)
    within = sum(len(each) * each.var() for each in groups) / (n - k)
    typical_size = (n - (sizes**2).sum() / n) / (k - 1)
    between = within * (stats.f_oneway(*groups).statistic - 1) / typical_size
    surplus = np.array([each.mean() - everyone.mean() for each in groups])
    expected = surplus * between / (between + within / sizes)
    assert shrunken_means(sums_of(groups)) == close(expected, 1e-10)


def test_means_that_differ_less_than_by_chance_shrink_to_almost_nothing_but_keep_their_order():
    shrunken = shrunken_means(sums_of([np.array([-1.0, 1.0]) + n / 100 for n in range(5)]))
    assert (np.diff(shrunken) > 0).all()
    assert np.abs(shrunken).max() < 1e-5


@pytest.mark.parametrize(("count", "shrunken"), [(20, False), (21, True)])
@pytest.mark.parametrize("target_type", ["binary", "continuous"])
def test_shrinking_starts_above_twenty_levels(count, shrunken, target_type):
    cells = [(60 + n, 140 - n) for n in range(count - 1)] + [(4, 1)]
    binning = fit_x(rows_of(values_for(False, count), cells), target_type=target_type)
    word = "event rate" if target_type == "binary" else "mean"
    said = f"The {count} levels were ordered by shrunken {word}."
    assert any(said in note for note in binning.notes) == shrunken
    assert (f"v{count}" in binning.groups[-1]) != shrunken
