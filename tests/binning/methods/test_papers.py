"""The methods from the papers against their published figures and their literal steps."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polars_optbin as ob
from tests.binning.methods import oracles
from tests.helpers import DATA, close, counts_of, fit_x, rows_of

seeds = st.integers(0, 10**6)


def random_rows(seed, rounded=False):
    generator = np.random.default_rng(seed)
    size = generator.integers(40, 200)
    x = generator.choice([generator.normal, generator.lognormal, generator.uniform])(size=size)
    risk = generator.normal() * x + generator.normal() * np.sin(3 * x)
    y = (generator.logistic(size=size) < risk).astype(int)
    y[:2] = 0, 1
    return pl.DataFrame({"x": x.round(1) if rounded else x, "y": y})


def test_ubsd_gives_the_published_result_with_five_divisions():
    scores = pl.read_csv(DATA / "ubsd_example.csv")
    binning = ob.fit(scores, "default", method="ubsd", n_width_bins=5)["score"]
    assert binning.total_iv == close(2.030524)
    assert binning.cutpoints == close((620.2916, 649.758, 679.9658, 739.6401), 1e-4)
    assert binning.table()["count"].to_list() == [799, 722, 990, 1704, 785]


def test_categorical_udt_gives_the_result_of_the_papers_steps():
    binning = ob.fit(pl.read_csv(DATA / "udt_example.csv"), "event", method="udt")["category"]
    assert binning.table()["count"].to_list() == [586, 431, 802, 1181]
    assert binning.table()["woe"].to_list() == close([-1.352774, 0.259681, 0.337180, 0.384052])
    assert binning.total_iv == close(0.452949)


def test_the_printed_udt_result_comes_from_its_groups_and_the_sab_formula():
    groups = [list("KSHFOTIGMPLEQR"), list("NJD"), ["X3"], ["X2"], ["X1"]]
    rows = pl.read_csv(DATA / "udt_example.csv")
    bins = ob.fit(rows, "event", method="sab", groups=groups, prior_strength=0.5)
    expected = [-1.370428, -1.226935, 0.261024, 0.337901, 0.384522]
    assert bins.table()["woe"].to_list() == close(expected)


@given(seeds, st.sampled_from([5, 12, 20]), st.integers(2, 6))
def test_ubsd_equals_its_literal_steps(seed, divisions, max_bins):
    rows = random_rows(seed)
    binning = fit_x(rows, method="ubsd", n_width_bins=divisions, max_bins=max_bins)
    assert binning.cutpoints == close(oracles.ubsd(rows.rows(), divisions, max_bins), 1e-9)


@given(seeds, st.sampled_from(["none", "auto", "increasing", "decreasing"]), st.booleans())
def test_numeric_udt_equals_its_literal_steps(seed, trend, rounded):
    rows = random_rows(seed, rounded)
    binning = fit_x(rows, method="udt", monotonicity_direction=trend)
    assert binning.cutpoints == close(oracles.udt_numeric(rows.rows(), trend), 1e-9)


@given(seeds, st.integers(3, 6))
def test_categorical_udt_equals_its_literal_steps(seed, max_bins):
    generator = np.random.default_rng(seed)
    levels = generator.integers(2, 30)
    x = generator.choice(
        levels, 1500, p=generator.dirichlet(np.full(levels, generator.choice([0.3, 30])))
    )
    y = generator.random(1500) < generator.uniform(0.1, 0.9, levels)[x]
    rows = pl.DataFrame({"x": [f"v{n:02d}" for n in x], "y": y.astype(int)})
    binning = fit_x(rows, method="udt", max_bins=max_bins)
    expected = oracles.udt_categorical(rows.rows(), max_bins)
    # Merging either of two equally alike pairs is right, and gives the same counts.
    sizes = [rows.filter(pl.col("x").is_in(group)).height for group in expected]
    assert sorted(binning.table()["count"]) == sorted(sizes)
    if binning.table()["count"].is_unique().all() and levels < 20:
        assert sorted(map(sorted, binning.groups)) == expected


def test_categorical_udt_splits_its_pool_to_reach_min_bins():
    rows = rows_of([f"v{n:02d}" for n in range(30)], [(n, 30 - n) for n in range(30)])
    assert counts_of(fit_x(rows, method="udt")) == [(45, 255), (145, 155), (245, 55)]


def test_categorical_udt_pools_the_rarest_beyond_max_n_prebins():
    rows = rows_of(list("abcd"), [(10, 90), (80, 20), (5, 45), (45, 5)])
    assert fit_x(rows, method="udt", max_n_prebins=3).groups == (("a",), ("c", "d"), ("b",))


@pytest.mark.parametrize("bad", [None, float("nan"), float("inf"), -float("inf")])
def test_ubsd_refuses_missing_and_infinite_values_until_told_where_they_go(bad):
    clean = random_rows(1)
    rows = pl.concat([clean, rows_of([bad], [(1, 1)], pl.Float64)])
    with pytest.raises(ob.OptBinError, match=r"'x'.*missing='separate'"):
        fit_x(rows, method="ubsd")
    binning = fit_x(rows, method="ubsd", missing="separate", n_width_bins=1)
    x = clean["x"]
    sigmas = [x.mean() + k * x.std() for k in range(-2, 3)]
    assert binning.cutpoints
    assert all(min(abs(cut - edge) for edge in sigmas) < 1e-9 for cut in binning.cutpoints)


@pytest.mark.parametrize("method", ["ubsd", "udt"])
def test_max_iterations_ends_the_search_but_not_the_enforcement(method):
    rows = random_rows(3)
    stopped, full = fit_x(rows, method=method, max_iterations=1), fit_x(rows, method=method)
    assert (stopped.converged, stopped.iterations) == (False, 1)
    assert (full.converged, full.iterations) == (True, 2)
    assert stopped.cutpoints == full.cutpoints
    assert fit_x(rows, method=method, convergence_threshold=100).iterations == 1


@pytest.mark.parametrize("method", ["ubsd", "udt"])
def test_laplace_smoothing_runs_over_all_rows_of_the_table(method):
    rows = rows_of([1, 2, None], [(10, 30), (25, 15), (5, 5)])
    binning = fit_x(rows, method=method, missing="separate", laplace_smoothing=2)
    expected = np.log((np.array([12, 27, 7]) / (40 + 6)) / (np.array([32, 17, 7]) / (50 + 6)))
    assert binning.table()["woe"].to_list() == close(expected.tolist())
