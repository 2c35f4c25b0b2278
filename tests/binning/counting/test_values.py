"""Numbers and Enum codes, which kernels count in place of a group-by."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polars_optbin as ob
from polars_optbin.binning.counting.level_tally import LevelTally
from polars_optbin.binning.counting.value_tally import ValueTally
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.kernels.blocks import split
from polars_optbin.core.values.types import value_type

ROWS = 33_000
LEVELS = pl.Enum([f"level {n}" for n in range(300)])
# The least value of each batch, or None for a batch of nulls.
STARTS = {
    pl.Int8: [-128, -3, 28],
    pl.UInt16: [0, 7, 65_436],
    pl.Int64: [-50, 0, 1000, 10**9, -(2**63), 2**62 - 50],
    pl.UInt64: [0, 500, 2**64 - 100],
    pl.Float32: [-50, 0, 10**6],
    pl.Date: [-90, 0, 20_000],
    LEVELS: [0, 70, 200],
}


def add(tally, column, labels):
    in_blocks = isinstance(tally, ValueTally)
    tally.add(split(column.to_physical(), False) if in_blocks else column, labels)


@given(st.sampled_from(list(STARTS)), st.booleans(), st.integers(0, 99), st.data())
def test_batches_and_partitions_equal_a_polars_group_by(dtype, weighted, seed, data):
    generator = np.random.default_rng(seed)
    kind = value_type(pl.Series(dtype=dtype).dtype)
    grouped = kind.may_be_wide or not kind.ordered
    tallies = [LevelTally(kind, [], 1000) if grouped else ValueTally([], 1000) for _ in range(2)]
    batches = []
    for start in data.draw(
        st.lists(st.sampled_from([*STARTS[dtype], None]), min_size=1, max_size=4)
    ):
        size = data.draw(st.sampled_from([ROWS, ROWS, 50, 0]))
        x = pl.Series(generator.integers(100, size=size), dtype=pl.Int128)
        x = x.clear(size) if start is None else x + pl.Series([start], dtype=pl.Int128)
        x = x.set(pl.Series(generator.random(size) < seed % 2 / 10), None)
        x = LEVELS.categories.gather(x.cast(pl.Int64)) if dtype == LEVELS else x
        x = x.cast(pl.Int32).cast(dtype) if dtype == pl.Date else x.cast(dtype)
        y, w = generator.random(size) < 0.3, generator.integers(1, 4, size) / 2
        add(tallies[data.draw(st.integers(0, 1))], x, Labels(y, w if weighted else None))
        batches.append(pl.DataFrame({"value": kind.physical(x), "y": y, "w": w}))
    tallies[0].absorb(tallies[1])

    weight = pl.col("w") ** int(weighted)
    expected = (
        pl.concat(batches)
        .group_by("value")
        .agg(neg=weight.filter(y=False).sum(), pos=weight.filter("y").sum(), rows=pl.len())
    )
    table = tallies[0].table(numeric=True) if kind.may_be_wide else tallies[0].table()
    values = [None, *(table.low.tolist() if kind.ordered else table.levels)]
    terms = np.concatenate([table.aside, table.cells])
    found = zip(values, *table.pooled(terms).T, table.rows(terms), strict=True)
    assert [row for row in found if row[-1]] == expected.sort("value").rows()


@pytest.mark.parametrize("distinct", [1000, 1001])
def test_the_limit_counts_the_values_of_all_batches(distinct):
    tally = ValueTally([], 1000)
    for values in np.array_split(np.arange(distinct) * 3, 3):
        add(tally, pl.Series(np.resize(values, ROWS)), Labels(np.arange(ROWS) < ROWS // 2))
    assert tally.overflowed == (tally.table() is None) == (distinct > 1000)


@pytest.mark.parametrize("later", [[], [None, None]])
def test_a_later_partition_may_have_no_outcome(later):
    rows = pl.DataFrame({"x": [0.5] * 40 + [1.5] * 40, "y": [1] * 10 + [0] * 40 + [1] * 30})
    recent = pl.DataFrame({"x": [2.5] * len(later), "y": later}, rows.schema)
    table = ob.fit([rows, recent], "y", null_target="ignore")["x"].table()
    assert table.select("count_pos", "count_neg").rows() == [(10, 30), (30, 10)]
