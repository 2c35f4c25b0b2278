"""Several classes as the target, against brute force and one class against the rest."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, pairwise, product

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import mutual_info_score

import polars_optbin as ob
from tests.helpers import applied, close, fit_x


def fit(rows, **options):
    return fit_x(rows, target_type="multiclass", **options)


def drawn(seed, n_values, n_classes=3, size=300):
    generator = np.random.default_rng(seed)
    x = generator.integers(n_values, size=size)
    shares = generator.dirichlet(np.ones(n_classes), n_values).cumsum(axis=1)
    return pl.DataFrame({"x": x, "y": (generator.random((size, 1)) > shares[x]).sum(axis=1)})


def information(bins, y):
    joint = np.histogram2d(bins, y, [np.arange(10), np.arange(10)])[0] / len(y)
    apart = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    return (joint[joint > 0] * np.log(joint[joint > 0] / apart[joint > 0])).sum()


@given(st.integers(0, 10**6), st.integers(2, 8), st.sampled_from([0, 0.2]))
def test_numbers_equal_brute_force(seed, n_values, cutoff):
    rows = drawn(seed, n_values)
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    ways = (np.digitize(x, c) for n in range(4) for c in combinations(range(1, n_values), n))
    best = max(information(each, y) for each in ways if np.bincount(each).min() >= cutoff * 300)
    binning = fit(rows, max_bins=4, bin_cutoff=cutoff)
    assert binning.mutual_information == close(best, 1e-9)
    assert binning.mutual_information == close(mutual_info_score(applied(binning, x), y), 1e-12)


def test_levels_come_close_to_brute_force_and_no_single_move_gains():
    ratios = []
    for seed in range(12):
        rows = drawn(seed, 6)
        x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
        binning = fit(rows, categorical=True, max_bins=3)
        best = max(information(np.array((0, *way))[x], y) for way in product(range(3), repeat=5))
        ratios.append(binning.mutual_information / best)
        place = np.array(applied(binning, range(6))) - 1
        for level, to in product(range(6), range(3)):
            moved = np.where(np.arange(6) == level, to, place)
            assert information(moved[x], y) <= binning.mutual_information + 1e-9
    assert min(ratios) > 0.97
    assert np.mean(ratios) > 0.995


def test_many_levels_fall_into_their_true_groups():
    generator = np.random.default_rng(0)
    level = generator.integers(600, size=60_000)
    y = np.where(generator.random(60_000) < 0.6, level % 4, generator.integers(4, size=60_000))
    binning = fit(pl.DataFrame({"x": level.astype(str), "y": y}), max_bins=4)
    assert sorted(tuple({int(level) % 4 for level in group}) for group in binning.groups) == [
        (0,),
        (1,),
        (2,),
        (3,),
    ]


@given(st.integers(0, 10**6), st.integers(2, 40), st.sampled_from([0.05, 0.3]))
def test_groups_of_levels_meet_the_limits(seed, n_values, cutoff):
    table = fit(
        drawn(seed, n_values), categorical=True, bin_cutoff=cutoff, max_n_prebins=16
    ).table()
    assert table.height <= 5
    assert table["share"].min() >= cutoff - 1e-9
    assert table["count"].sum() == 300


def test_each_woe_is_that_of_the_class_against_the_rest():
    rows = drawn(1, 9, 4).with_columns(w=pl.row_index() % 3 / 4, y=pl.format("grade {}", "y"))
    binning = fit(rows, weights="w")
    assert binning.classes == tuple(f"grade {n}" for n in range(4))
    for name in binning.classes:
        alone = ob.fit(rows, pl.col("y") == name, "x", weights="w", cutpoints=binning.cutpoints)
        for ours, theirs in (("woe", "woe"), ("count", "count_pos")):
            expected = alone.table()[theirs].to_list()
            assert binning.table()[f"{ours}_{name}"].to_list() == close(expected, 1e-9)


def test_a_rare_class_does_not_collapse_the_bins():
    rows = drawn(0, 30, size=5000)
    with_rare = pl.concat([rows, pl.DataFrame({"x": [29, 29], "y": [7, 7]})])
    assert len(fit(with_rare).cutpoints) == 4
    assert fit(with_rare).mutual_information > 0.99 * fit(rows).mutual_information
    assert fit(with_rare).table()["woe_7"].is_finite().all()


@pytest.mark.usefixtures("few_exact_values")
@pytest.mark.parametrize("dtype", [pl.Int8, pl.Float64, pl.String])
def test_partitions_that_lack_some_classes_and_queries_agree(dtype):
    rows = drawn(2, 200, 5, 3000).cast({"y": dtype})
    bins = ob.fit(rows, "y", target_type="multiclass")
    parts = [part.lazy() for part in rows.sort("y", descending=True).iter_slices(700)]
    with ThreadPoolExecutor(2) as pool:
        assert ob.fit(parts, "y", target_type="multiclass", executor=pool) == bins
    assert pickle.loads(pickle.dumps(bins)) == bins == bins.refit(parts, "y")
    classes = bins["x"].classes
    found = rows.select(pl.col("x").optbin.woe("y", classes=classes))
    assert found.equals(rows.select(pl.col("x").optbin.apply(bins["x"])))
    assert found.unnest("x").rows() == bins.transform(rows).drop("x", "y").rows()
    table = rows.select(pl.col("x").optbin.table("y", classes=classes)).unnest("x")
    assert table.equals(bins["x"].table())


def test_given_classes_set_the_order_and_may_be_absent_from_a_group():
    rows = drawn(3, 6, size=900).with_columns(g=(pl.col("y") == 2) | (pl.row_index() % 2 == 0))
    bins = ob.fit(rows, "y", "x", classes=[2, 0, 1, 9])
    assert bins.transform(rows).columns[3:] == ["x_woe_2", "x_woe_0", "x_woe_1", "x_woe_9"]
    assert "No row has the class 9" in bins["x"].notes[-1]
    found = rows.with_columns(woe=pl.col("x").optbin.woe("y", classes=[0, 1, 2], folds=3).over("g"))
    assert found.filter(g=False)["woe"].struct.field("2").abs().max() == 0
    assert found.filter(g=True)["woe"].struct.field("2").abs().max() > 0


def test_a_trend_concerns_the_mean_place_among_the_given_classes():
    rows = drawn(4, 8, size=2000)
    binning = fit(rows, classes=[2, 0, 1], monotonicity_direction="auto")
    table = binning.table()
    places = ((table["count_0"] + 2 * table["count_1"]) / table["count"]).to_list()
    assert len({a < b for a, b in pairwise(places)}) == 1
    assert binning.mutual_information < fit(rows).mutual_information


def test_unseen_values_get_0_or_null_for_every_class():
    rows = drawn(5, 4).cast({"x": pl.String})
    assert applied(fit(rows), ["new"], None) == [{"0": 0, "1": 0, "2": 0}]
    assert applied(fit(rows, unseen="null"), ["new"], None) in ([None], [dict.fromkeys("012")])


ROWS = drawn(0, 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_x(ROWS), "'multiclass'"),
        (lambda: fit(ROWS.with_columns(y=pl.row_index())), "more than 50 classes.*'continuous'"),
        (lambda: fit(ROWS, classes=range(51)), "limit is 50.*'continuous'"),
        (lambda: fit(ROWS, classes=[0, 1]), "has 2, and its classes are 0 and 1"),
        (lambda: fit(ROWS, classes=[0, 0]), "different values"),
        (lambda: fit(ROWS, unseen="worst"), "no meaning for a multiclass target"),
        (lambda: fit(ROWS, max_pvalue=0.1), "no meaning for a multiclass target"),
        (lambda: fit(ROWS, monotonicity_direction="auto"), "give classes"),
        (lambda: fit(ROWS.with_columns(y=1)), "one class"),
        (lambda: fit(ROWS).gini, "mutual_information"),
        (lambda: pl.col("x").optbin.woe("y", target_type="multiclass"), "classes="),
        (lambda: ob.BinningSet([fit(ROWS)]).transform(ROWS, suffix=""), "a WoE for each class"),
    ],
)
def test_what_has_no_meaning_is_an_error(call, message):
    with pytest.raises(ob.OptBinError, match=message):
        call()


def test_a_float32_class_is_the_number_that_it_prints_as():
    rows = ROWS.with_columns((pl.col("y") / 10).cast(pl.Float32))
    assert fit(rows).classes == fit(rows, classes=[0, 0.1, 0.2]).classes == (0, 0.1, 0.2)
    with pytest.raises(ob.OptBinError, match="infinite values"):
        fit(rows.with_columns(y=1 / pl.col("y")))


def test_a_refit_takes_no_trend_over_the_alphabet():
    rows = ROWS.with_columns(pl.col("y").replace_strict({0: "low", 1: "mid", 2: "high"}))
    trend = {"x": {"monotonicity_direction": "auto"}}
    with pytest.raises(ob.OptBinError, match="give classes"):
        ob.fit(rows, "y", target_type="multiclass").refit(rows, "y", overrides=trend)
    refitted = ob.fit(rows, "y", classes=["low", "mid", "high"]).refit(rows, "y", overrides=trend)
    assert refitted["x"].trend in ("increasing", "decreasing")


def test_values_with_one_mix_of_classes_are_not_cut_apart():
    cells = [(70, 140, 210), (20, 40, 60), (30, 60, 90), (10, 20, 30), (50, 7, 9)]
    rows = [(x, y) for x, cell in enumerate(cells) for y, n in enumerate(cell) for _ in range(n)]
    assert fit(pl.DataFrame(rows, ["x", "y"], orient="row")).cutpoints == (3,)


def test_a_shared_cap_that_levels_cannot_take_gets_a_note():
    bins = ob.fit(
        ROWS.with_columns(s=pl.col("x").cast(pl.String)), "y", classes=[0, 1, 2], max_bin_share=0.5
    )
    assert "cannot hold its bins to max_bin_share" in bins["s"].notes[0]
