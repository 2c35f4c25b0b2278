import math

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from polars_optbin.binning.methods.shrinkage import fit_strength, log_gamma
from tests.binning.methods import oracles
from tests.helpers import close, count_tables, counts_of, fit_x, rows_of, values_for

TRENDS = ["auto", "increasing", "decreasing", "none", "peak", "valley"]
LIMITS = {
    "max_bins": st.integers(3, 6),
    "min_bins": st.integers(1, 3),
    "bin_cutoff": st.sampled_from([0, 0.02, 0.1, 0.25]),
    "prior_strength": st.sampled_from([0, 0.5, 40]),
    "min_events": st.integers(0, 25),
    "min_non_events": st.integers(0, 25),
    "min_event_rate_diff": st.sampled_from([0.01, 0.1, 0.25]),
    "max_pvalue": st.sampled_from([0.01, 0.2, 0.8]),
}
numeric_options = st.fixed_dictionaries(
    {"monotonicity_direction": st.sampled_from(TRENDS)}, optional=LIMITS
)


def assert_is_optimum(binning, cells, options, aside=()):
    best, found = oracles.brute_force(cells, options, aside), counts_of(binning)
    regular = found[: len(found) - len(aside)]
    if best is None:
        assert len(regular) == 1
        assert binning.notes
    else:
        assert oracles.score(regular, options, aside) == close(best, 1e-9)
        assert binning.total_iv == close(best, 1e-9)


@settings(max_examples=max(400, settings().max_examples))
@given(count_tables(9), numeric_options, st.sampled_from([(), ((7, 12),)]))
# The event rates rise, but smoothing pulls the WoE of the small first bin past its neighbour.
@example([(0, 2), (1, 39), (40, 3)], {"bin_cutoff": 0, "min_bins": 3, "prior_strength": 40}, ())
def test_numbers_equal_brute_force_under_any_constraints(cells, options, aside):
    rows = rows_of([*values_for(True, len(cells)), *[None] * len(aside)], [*cells, *aside])
    assert_is_optimum(fit_x(rows, **options), cells, options, aside)


@given(count_tables(9), st.fixed_dictionaries({}, optional=LIMITS))
def test_levels_equal_brute_force_over_their_order_by_rate(cells, options):
    binning = fit_x(rows_of(values_for(False, len(cells)), cells), min_category_count=0, **options)
    ordered = sorted(cells, key=lambda cell: cell[0] / sum(cell))
    assert_is_optimum(binning, ordered, options | {"monotonicity_direction": "increasing"})


@given(count_tables(8))
def test_unimodal_is_the_best_monotone_or_the_best_turning_result(cells):
    binning = fit_x(rows_of(values_for(True, len(cells)), cells), monotonicity_direction="unimodal")
    shape = binning.trend if binning.trend in ("peak", "valley") else "auto"
    assert_is_optimum(binning, cells, {"monotonicity_direction": shape})


def simulated(risk, seed, rows=3000):
    generator = np.random.default_rng(seed)
    x = generator.normal(size=rows)
    return pl.DataFrame({"x": x, "y": generator.logistic(size=rows) < risk(x) - 1})


@pytest.mark.parametrize("risk", [lambda x: 0 * x, lambda x: 0.3 * x], ids=["noise", "monotone"])
def test_unimodal_seldom_turns_without_cause(risk):
    trends = [fit_x(simulated(risk, s), monotonicity_direction="unimodal").trend for s in range(60)]
    assert sum(trend in ("peak", "valley") for trend in trends) <= 4


@pytest.mark.parametrize(("sign", "trend"), [(1, "valley"), (-1, "peak")])
def test_unimodal_takes_a_real_turn(sign, trend):
    binning = fit_x(simulated(lambda x: sign * 0.3 * x**2, 0), monotonicity_direction="unimodal")
    assert binning.trend == trend


@pytest.mark.parametrize("seed", range(6))
def test_refining_comes_close_to_the_optimum_over_all_values(seed):
    rows = simulated(lambda x: 0.6 * x, seed, rows=900)
    best = fit_x(rows, max_n_prebins=1000)
    assert 0.99 * best.total_iv <= fit_x(rows).total_iv <= best.total_iv + 1e-12


def test_refining_finds_a_step_between_the_grid_points():
    rows = pl.DataFrame({"x": range(10_000)}).with_columns(y=pl.col("x") > 4321)
    assert fit_x(rows, max_bins=2, max_n_prebins=8).cutpoints == (4321,)
    stopped = fit_x(rows, max_bins=2, max_n_prebins=8, max_iterations=1)
    assert (stopped.converged, stopped.iterations) == (False, 1)


def test_rare_levels_are_pooled_before_the_search():
    rows = rows_of(list("abcd"), [(20, 180), (100, 100), (0, 4), (4, 0)])
    assert {"c", "d"} <= set(fit_x(rows, max_bins=2).groups[1])
    assert fit_x(rows, max_bins=2, min_category_count=0).groups == (("a", "c"), ("b", "d"))


def test_among_many_levels_a_lucky_small_one_does_not_reach_an_end_bin():
    cells = [(60 + n, 140 - n) for n in range(40)] + [(5, 0)]
    binning = fit_x(rows_of(values_for(False, 41), cells))
    assert "v41" not in binning.groups[-1]
    assert "v40" in binning.groups[-1]


def test_the_shrinkage_strength_is_that_of_greatest_likelihood():
    generator = np.random.default_rng(0)
    rows = generator.integers(5, 200, 400)
    events = generator.binomial(rows, generator.beta(6, 24, 400))
    rate = events.sum() / rows.sum()
    best = optimize.minimize_scalar(
        lambda m: -stats.betabinom.logpmf(events, rows, m * rate, m * (1 - rate)).sum(),
        bounds=(1, 1000),
    )
    assert abs(math.log2(fit_strength(events * 1.0, (rows - events) * 1.0, rate) / best.x)) < 1 / 8


def test_log_gamma_agrees_with_scipy():
    values = np.geomspace(1e-6, 1e9, 200)
    assert log_gamma(values) == pytest.approx(special.gammaln(values), rel=1e-10, abs=1e-9)
