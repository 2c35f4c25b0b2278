"""Amounts as the target, against brute force and the rows themselves."""

import pickle
from itertools import combinations, pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import polars_optbin as ob
from tests.binning.methods.oracles import has_shape
from tests.helpers import ORDERED, applied, close, fit_x

TARGETS = {
    "normal": lambda z: z,
    "mostly zero": lambda z: np.where(z > 2, np.exp(z), 0),
    "heavy tail": lambda z: np.exp(4 * z),
    "far from zero": lambda z: 1e9 + z,
    "tiny": lambda z: 1e-30 * z,
    "whole": lambda z: (1000 * z).astype(np.int64),
}


def amounts(shape, size=3000, seed=0):
    generator = np.random.default_rng(seed)
    x = generator.normal(size=size)
    y = TARGETS[shape](x + generator.normal(size=size))
    rows = pl.DataFrame({"x": x, "y": y, "w": generator.integers(4, size=size)})
    return rows.with_columns(pl.when(pl.row_index() % 20 > 0).then("x"))


def fit(rows, **options):
    return fit_x(rows, target_type="continuous", **options)


def explained(groups):
    everyone = np.concatenate(groups)
    return 1 - sum(len(each) * each.var() for each in groups) / (len(everyone) * everyone.var())


@settings(max_examples=max(150, settings().max_examples))
@given(
    st.integers(0, 10**6),
    st.sampled_from(["auto", "increasing", "decreasing", "none", "peak", "valley"]),
    st.sampled_from([1, 1, 0.3, 0.01]),
    st.sampled_from([0, 0.15]),
)
def test_the_bins_equal_brute_force(seed, trend, pvalue, cutoff):
    generator = np.random.default_rng(seed)
    cells = [
        generator.normal(generator.normal(), 0.2 + generator.random(), generator.integers(2, 12))
        for _ in range(2 + seed % 6)
    ]
    x = np.repeat(np.arange(len(cells)), list(map(len, cells)))
    best = 0.0
    for cuts in (c for count in range(1, 4) for c in combinations(range(1, len(cells)), count)):
        bins = [np.concatenate(cells[a:b]) for a, b in pairwise([0, *cuts, len(cells)])]
        signs = [1 if b.mean() > a.mean() else -1 for a, b in pairwise(bins)]
        fine = has_shape(signs, trend) and min(map(len, bins)) >= cutoff * len(x) - 1e-9
        if fine and explained(bins) > best:
            tests = (stats.ttest_ind(a, b, equal_var=False).pvalue for a, b in pairwise(bins))
            best = explained(bins) if pvalue == 1 or max(tests) <= pvalue else best
    options = {"monotonicity_direction": trend, "max_pvalue": pvalue, "bin_cutoff": cutoff}
    rows = pl.DataFrame({"x": x, "y": np.concatenate(cells)})
    assert fit(rows, max_bins=4, **options).r2 == close(best, 1e-9)


@pytest.mark.parametrize("shape", TARGETS)
@pytest.mark.parametrize("size", [3000, 120_000])
def test_the_table_is_what_the_rows_of_each_bin_have(shape, size):
    rows = amounts(shape, size)
    binning = fit(rows)
    ids = np.array(applied(binning, rows["x"]))
    start = 1e9 if shape == "far from zero" else 0
    groups = [rows["y"].to_numpy()[ids == id] - start for id in range(1, ids.max() + 1)]
    table, unit = binning.table(), np.concatenate(groups).std()
    assert table["count"].to_list() == list(map(len, groups))
    assert (table["mean"] - start).to_list() == close([each.mean() for each in groups], 1e-6 * unit)
    assert table["std"].to_list() == close([each.std(ddof=1) for each in groups], 1e-7 * unit)
    assert binning.r2 == close(explained(groups), 1e-9)
    assert (binning.trend, table["kind"][-1]) == ("increasing", "missing")
    assert pickle.loads(pickle.dumps(binning)) == binning


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-40), (0, 1e90), (5, -3)])
def test_the_unit_and_the_origin_of_the_target_change_no_cut(shift, scale):
    rows = amounts("normal")
    plain, moved = fit(rows), fit(rows.with_columns(y=shift + scale * pl.col("y")))
    assert (moved.cutpoints, moved.r2) == (plain.cutpoints, close(plain.r2, 1e-7))


def test_a_bin_of_zeros_has_exactly_that_mean():
    rows = pl.DataFrame({"x": [1] * 70 + [2] * 30, "y": [0.0] * 80 + [0.37, 11.1] * 10})
    assert fit(rows).table().select("mean", "std").row(0) == (0, 0)


@pytest.mark.parametrize("shape", ["normal", "far from zero", "whole"])
@pytest.mark.usefixtures("few_exact_values")
def test_weights_partitions_and_queries_agree(shape):
    rows = amounts(shape)
    weighted = fit(rows, weights="w")
    repeated = fit(
        rows.select(pl.all().repeat_by("w"))
        .filter(pl.col("w").list.len() > 0)
        .explode(pl.all(), empty_as_null=False)
    )
    parts = fit([part.lazy() for part in rows.sort("y").iter_slices(700)], weights="w")
    for other in (repeated, parts, fit(rows, weights=pl.col("w") / 1000)):
        assert (other.cutpoints, other.r2) == (weighted.cutpoints, close(weighted.r2, 1e-9))
    assert repeated.table()["std"].to_list() == pytest.approx(weighted.table()["std"].to_list())
    in_query = rows.select(pl.col("x").optbin.mean("y", weights="w"))["x"]
    assert in_query.to_list() == applied(weighted, rows["x"], None)


@pytest.mark.parametrize(
    "dtype", [pl.Date(), pl.Decimal(38, 20), pl.UInt64(), pl.Float32()], ids=str
)
def test_other_dtypes_of_column(dtype):
    rows = pl.DataFrame({"x": pl.Series(ORDERED[dtype] * 2, dtype=dtype), "y": [1, 5, 8, 3, 5, 9]})
    assert fit(rows).table()["mean"].to_list() == [2, 5, 8.5]


def test_unseen_values_and_empty_bins_get_the_overall_mean():
    rows = pl.DataFrame({"x": ["a", "a", "b", "b", "b", None], "y": [1, 3, 10, 10, 13, 11]})
    bins = ob.fit(rows, "y", target_type="continuous", groups=[["a"], ["b"], ["c"]])
    assert bins.transform(pl.DataFrame({"x": ["a", "c", "new"]}))["x_mean"].to_list() == [2, 8, 8]
    assert applied(fit(rows, unseen="worst", missing="nearest"), ["new", None], "mean") == [11, 11]
    assert bins["x"].merge(1, 2, 3, 4).table()["mean"].to_list() == [8]
    assert bins.summary().columns[3] == "r2"


def test_many_levels_are_ordered_by_a_shrunken_mean():
    generator = np.random.default_rng(0)
    level = generator.integers(40, size=8000)
    rows = pl.DataFrame({"x": level.astype(str), "y": level / 40 + generator.normal(size=8000)})
    lucky = pl.DataFrame({"x": ["lucky"] * 5, "y": [1.2] * 5})
    binning = fit(pl.concat([rows, lucky]))
    assert applied(binning, ["lucky", "39"]) in ([3, 5], [4, 5])
    assert "shrunken mean" in binning.notes[0]


def test_folds_keep_a_noise_column_from_explaining_anything():
    generator = np.random.default_rng(0)
    rows = pl.DataFrame(
        {"x": generator.integers(1000, size=8000).astype(str), "y": generator.normal(size=8000)}
    )
    found = rows.select(
        pl.corr(pl.col("x").optbin.mean("y", folds=folds), "y").alias(str(folds))
        for folds in (None, 5)
    ).row(0)
    assert found[0] > 0.25 > 0.05 > abs(found[1])


def test_within_groups_each_has_its_own_bins():
    rows = amounts("normal").with_columns(y=pl.col("y") + 1e6 * pl.col("w"))
    found = rows.with_columns(mean=pl.col("x").optbin.mean("y").over("w"))
    for part in found.partition_by("w"):
        assert part["mean"].to_list() == applied(fit(part), part["x"], "mean")


@pytest.mark.parametrize("absent", [None, np.nan, np.inf, -np.inf])
def test_a_target_with_no_finite_value_follows_null_target(absent):
    rows = amounts("normal")
    spoilt = pl.concat([rows, rows.head(3).with_columns(y=pl.lit(absent, pl.Float64))])
    with pytest.raises(ob.OptBinError, match="null, NaN or infinite in 3 of"):
        fit(spoilt)
    assert fit(spoilt, null_target="ignore").table().equals(fit(rows).table())


ROWS = amounts("normal", 200)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_x(ROWS), "target_type='continuous'"),
        (lambda: fit(ROWS, event=1), "no meaning for a continuous target"),
        (lambda: fit(ROWS, min_events=5), "no meaning for a continuous target"),
        (lambda: fit(ROWS, classes=[1, 2]), "no meaning for a continuous target"),
        (lambda: fit(ROWS, method="udt"), "is for a binary target"),
        (lambda: fit(ROWS.cast({"y": pl.String})), "expression of numbers"),
        (lambda: fit(ROWS.with_columns(y=2.5)), "one value, 2.5"),
        (lambda: fit(ROWS.with_columns(pl.col("y") * 1e200)), "rescale it"),
        (lambda: fit(ROWS).total_iv, "whose figure is r2"),
        (lambda: fit(ROWS).with_woe({1: 0}), "is for a binary target"),
        (lambda: applied(fit(ROWS), [1.0], "woe"), "not valid for a continuous target"),
        (lambda: pl.col("x").optbin.woe("y", target_type="continuous"), "optbin.mean"),
        (lambda: pl.col("x").optbin.iv("y", target_type="continuous"), "binary target"),
        (lambda: ob.fit(ROWS, pl.col("y") > 0, "w").replace(fit(ROWS)), "different kinds"),
    ],
)
def test_what_has_no_meaning_is_an_error(call, message):
    with pytest.raises(ob.OptBinError, match=message):
        call()


def test_a_group_with_one_amount_can_get_one_bin():
    binning = fit(ROWS.with_columns(y=2.5), one_class="neutral")
    assert (binning.r2, applied(binning, [0.0, None], "mean")) == (0, [2.5, 2.5])


def test_a_group_with_no_amount_gets_no_mean():
    rows = ROWS.with_columns(y=pl.when(pl.col("w") > 0).then(pl.col("y") + 100))
    mean = pl.col("x").optbin.mean("y", null_target="ignore", one_class="neutral")
    found = rows.with_columns(mean=mean.over("w"))
    assert found["mean"].is_null().equals(found["w"] == 0)
    alone = pl.col("x").optbin.mean("y", folds=pl.lit(1), one_class="neutral")
    assert ROWS.select(alone)["x"].null_count() == ROWS.height


def test_a_huge_amount_among_the_missing_values_changes_no_regular_bin():
    rows = amounts("normal")
    spoilt = rows.with_columns(y=pl.when(pl.row_index() == 0).then(1e12).otherwise("y"))
    plain, found = fit(rows), fit(spoilt)
    assert (found.cutpoints, found.trend) == (plain.cutpoints, "increasing")
    assert found.table()["std"][:-1].to_list() == close(plain.table()["std"][:-1].to_list(), 1e-9)


@pytest.mark.parametrize("amount", [0.45, 0.7, 7.0, 1.0])
@pytest.mark.parametrize("weight", [1.0, 0.1])
def test_a_bin_of_one_amount_has_no_deviation(amount, weight):
    rows = amounts("normal").drop_nulls()
    rows = rows.with_columns(y=pl.when(pl.col("x") > 0).then(amount).otherwise("y"))
    assert fit(rows, cutpoints=[0, 1], weights=pl.lit(weight)).table()["std"][1:].to_list() == [
        0,
        0,
    ]


def test_a_weighted_bin_of_zeros_has_no_negative_mean():
    rows = amounts("normal").with_columns(y=pl.col("w") * (pl.col("x") > 0) * 0.7).drop_nulls()
    table = fit(rows, weights=pl.col("w") / 7, cutpoints=[0]).table()
    assert table.select("mean", "std").row(0) == (0, 0)
