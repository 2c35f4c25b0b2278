"""The kernels that rank shortfalls and list their codes, against plain Python."""

import gc

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polars_optbin.core.kernels.reasons import greatest, lists_of

CODES = st.text(max_size=14) | st.sampled_from(["", "twelve bytes", "thirteen byte", "é" * 40])


@pytest.mark.parametrize("twin", [False, True])
@given(st.lists(CODES, min_size=1, max_size=5), st.integers(1, 3), st.sampled_from([0, 1, 300]))
def test_each_row_lists_the_codes_of_its_greatest_shortfalls(twin, codes, most, rows):
    rank, listed = (greatest.__wrapped__, lists_of.__wrapped__) if twin else (greatest, lists_of)
    shortfalls = np.random.default_rng(rows).integers(-2, 4, (len(codes), rows)).astype(float)
    ranks = np.empty((most, rows), np.uint32)
    rank(shortfalls, 0.5, ranks)
    lists = listed(ranks, codes)
    expected = [
        [codes[n] for n in sorted(np.flatnonzero(row > 0.5), key=lambda n: -row[n])[:most]]
        for row in shortfalls.T
    ]
    assert (lists.dtype, lists.to_list()) == (pl.List(pl.String), expected)


def test_the_texts_outlive_their_lists():
    codes = ["a code too long to stand in its view", "short"]
    lists = lists_of(np.array([[0, 1, 2], [1, 2, 2]], np.uint32), codes)
    texts = lists.head(2).explode(empty_as_null=False)
    del lists
    gc.collect()
    assert texts.to_list() == [codes[0], "short", "short"]
