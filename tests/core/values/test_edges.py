"""An edge is the shortest decimal in its gap, whichever way it is found."""

import math
from fractions import Fraction

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from polars_optbin.core.values.edges import shortest_edge
from polars_optbin.core.values.types import value_type

ENDS = st.builds(round, st.floats(-1e4, 1e4), st.integers(-2, 12))


@settings(max_examples=max(300, settings().max_examples))
@given(ENDS, st.floats(-6, 3), st.integers(0, 12), st.sampled_from(["left", "right"]))
def test_no_shorter_or_more_central_decimal_splits_the_gap(low, power, digits, closed):
    high = max(round(low + 10**power, digits), low + 1e-6)
    middle = (Fraction(low) + Fraction(high)) / 2

    def splits(edge):
        return low <= edge < high if closed == "right" else low < edge <= high

    steps = (Fraction(10) ** power for power in range(6, -9, -1))
    beside = ([step * (math.floor(middle / step) + up) for up in (0, 1)] for step in steps)
    found = next(filter(None, ([each for each in pair if splits(float(each))] for pair in beside)))
    expected = float(min(found, key=lambda each: abs(each - middle)))
    assert shortest_edge(low, high, value_type(pl.Float64()), closed) == expected
