"""The search in one compiled call finds what the search in Python finds."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polars_optbin as ob
from polars_optbin.binning.methods.search import Search

pytestmark = pytest.mark.skipif(ob.backend() != "compiled", reason="the kernels are not compiled")

TRENDS = ["auto", "increasing", "decreasing", "none", "peak", "valley", "unimodal"]
SHARED = {
    "monotonicity_direction": st.sampled_from(TRENDS),
    "max_bins": st.integers(2, 9),
    "min_bins": st.integers(1, 2),
    "bin_cutoff": st.sampled_from([0.001, 0.05, 0.3]),
    "max_n_prebins": st.sampled_from([2, 4, 7, 20, 128]),
    "max_iterations": st.sampled_from([1, 2, 1000]),
    "convergence_threshold": st.sampled_from([0, 1e-6, 1]),
}
BINARY = {
    "min_events": st.sampled_from([1, 30, 10_000]),
    "min_non_events": st.just(20),
    "min_event_rate_diff": st.just(0.05),
    "prior_strength": st.sampled_from([1e-6, 50]),
}


def book(seed, continuous):
    """Noise, a trend or a turn, with ties, a heavy value, missing values and weights."""
    generator = np.random.default_rng(seed)
    size = generator.choice([12, 200, 3000])
    z, u = generator.normal(size=size), generator.random(size)
    y = generator.choice([-2, 0, 0.3]) * z + generator.choice([0, 0, -1]) * z * z
    y += generator.logistic(size=size)
    x = np.where(u < generator.choice([0, 0.4]), 0.5, z.round(generator.choice([1, 9])))
    return pl.DataFrame(
        {
            "x": np.where(u > generator.choice([0.9, 1]), np.nan, x),
            "y": y if continuous else y > np.quantile(y, 0.7),
            "w": generator.integers(1, generator.choice([2, 9]), size) / 4,
        }
    )


@settings(max_examples=max(200, settings().max_examples))
@given(
    st.integers(0, 10**6),
    st.fixed_dictionaries({}, optional=SHARED | BINARY)
    | st.fixed_dictionaries({"target_type": st.just("continuous")}, optional=SHARED),
)
def test_both_searches_find_the_same_cuts_in_as_many_steps(seed, options):
    pairs = []

    def both(search, shapes):
        pairs.append((search.in_one_call(shapes), search.step_by_step(shapes)))
        return pairs[-1][1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Search, "best_of", both)
        ob.fit(book(seed, "target_type" in options), "y", weights="w", **options)
    assert pairs
    for ours, theirs in pairs:
        assert ours.solution.value == pytest.approx(theirs.solution.value, abs=1e-11)
        assert ours._replace(solution=ours.solution._replace(value=theirs.solution.value)) == theirs
