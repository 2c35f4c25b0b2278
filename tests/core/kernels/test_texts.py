"""Text columns as codes."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polars_optbin as ob
from polars_optbin.core.kernels.texts import coded, text_codes

ROWS = 530_001


def texts(levels, nulls):
    """Common levels, and in every block some that occur once, the last row among them."""
    generator = np.random.default_rng(levels)
    numbers = generator.integers(levels, size=ROWS)
    numbers[::1000] = -np.arange(ROWS)[::1000]
    column = "a level too long to be stored inline: " + pl.Series(numbers).cast(pl.String)
    column = column.scatter([5, 200_000], ["", "null"])
    return column.set(pl.Series(generator.random(ROWS) < nulls), None).alias("x")


@pytest.mark.parametrize("levels", [1, 255, 6000])
@pytest.mark.parametrize("nulls", [0, 0.3])
def test_coding_keeps_every_text(levels, nulls):
    column = texts(levels, nulls)
    for whole in (column, pl.concat([column[:77], column[77:]], rechunk=False)):
        found = coded(whole)
        assert pl.Series(found.levels).gather(found.codes).equals(column)


# Around the 12 bytes that stand inline, and alike but for one byte in each word that is hashed.
ALIKE = ["x" * place + "y" + "x" * (n - place) for n in (10, 11, 12, 28) for place in range(n + 1)]
LEVELS = st.none() | st.text(max_size=20) | st.sampled_from(["", "\0", "a", "a\0", *ALIKE])


@given(st.lists(st.lists(LEVELS, max_size=40), min_size=1, max_size=3), st.integers(0, 11))
def test_codes_number_the_levels_as_they_come(chunks, start):
    parts = [pl.Series(each * 2, dtype=pl.String)[start:] for each in chunks]
    column = pl.concat(parts, rechunk=False)
    levels = list(dict.fromkeys([None, *column]))
    for kernel in (text_codes, text_codes.__wrapped__):
        codes = np.empty(column.len(), np.int32)
        assert kernel(codes, column, len(levels) - 1) == levels
        assert codes.tolist() == [levels.index(each) for each in column]
        assert len(levels) == 1 or kernel(codes, column, len(levels) - 2) is None


@pytest.mark.skipif(ob.backend() != "compiled", reason="the kernels are not compiled")
def test_the_kernel_refuses_what_would_take_it_outside_its_arrays():
    column, codes = pl.Series(["a", "b", "c"]), np.empty(3, np.int32)
    for arguments in ((codes[:2], column, 9), (codes, column[:2], 9), (codes, column, 1 << 16)):
        with pytest.raises(ValueError, match=r"differ in length|below"):
            text_codes(*arguments)
    with pytest.raises(TypeError, match="string views"):
        text_codes(codes, pl.Series([1, 2, 3]), 9)


@pytest.mark.parametrize("weights", [None, "w"])
def test_partitions_of_few_levels_and_of_many_add_up(weights):
    numbers = [np.arange(start, end) for start, end in [(0, 9), (0, 5000), (4000, 9000), (0, 9999)]]
    parts = [
        pl.DataFrame({"n": np.tile(each, 2)}).select(
            x=pl.when(pl.col("n") > 0).then(pl.format("n{}", "n")),
            y=pl.col("n") % 10 < pl.row_index() % 7,
            w=1 + pl.row_index() % 3,
        )
        for each in numbers
    ]
    for chosen in (parts[:2], parts[:3], parts, parts[::-1]):
        bins, rows = (
            ob.fit(chosen, "y", ["x"], weights=weights, special_values=["n1"]),
            pl.concat(chosen),
        )
        index = pl.col("x").optbin.apply(bins["x"], "index")
        counts = rows.group_by(index).agg(pl.sum("w") if weights else pl.len()).sort("x")
        assert bins["x"].table()["count"].to_list() == counts.to_series(1).to_list()


@pytest.mark.parametrize(("output", "nulls"), [("woe", 0), ("bin", 0.3), ("index", 0.3)])
def test_a_query_on_codes_equals_fit_and_transform_on_texts(output, nulls):
    rows = texts(40, nulls).to_frame().with_columns(y=pl.col("x").hash() % 7 > pl.row_index() % 9)
    rows = rows.with_columns(pl.col("y").fill_null(True))
    found = rows.select(getattr(pl.col("x").optbin, output)("y"))
    assert found.equals(rows.select(pl.col("x").optbin.apply(ob.fit(rows, "y")["x"], output)))


@pytest.mark.parametrize("dtype", ["enum", pl.Categorical])
def test_a_coded_column_of_many_levels_gives_what_its_texts_give(dtype):
    rows = texts(9000, 0.1).head(40_000).to_frame().with_columns(y=pl.row_index() % 5 == 0)
    dtype = pl.Enum(rows["x"].drop_nulls().unique()) if dtype == "enum" else dtype
    woe = pl.col("x").optbin.woe("y")
    assert rows.cast({"x": dtype}).select(woe).equals(rows.select(woe))
