"""Editing bins: refit, drop, with_woe, and the options that place values by hand."""

import pickle
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polars_optbin as ob
from tests.helpers import (
    DATA,
    NUMERIC_METHODS,
    ORDERED,
    F,
    applied,
    assert_table_is_transform,
    close,
    counts_of,
    fit_x,
    loan_book,
    rows_of,
)

G = rows_of([1, 2, 3, -9, -8], [(4, 36), (10, 30), (18, 22), (15, 5), (0, 4)])
LOANS, LATER = loan_book(3000), loan_book(3000, seed=1)


def judged():
    bins = ob.fit(G, "y", special_values=[-9, -8])
    return bins.replace(bins["x"].with_woe({5: 0}))


def test_closed_left_puts_a_value_on_an_edge_in_the_upper_bin():
    binning = fit_x(rows_of([17, 18], F[:2]), cutpoints=[18], closed="left")
    assert binning.table().select("bin", "lower", "upper").rows() == [
        ("[-inf;18)", None, "18"),
        ("[18;inf)", "18", None),
    ]
    assert (counts_of(binning), binning.closed) == (F[:2], "left")
    assert applied(binning, [17.0, np.nextafter(18, 0), 18.0]) == [1, 1, 2]


@pytest.mark.parametrize("dtype", ORDERED, ids=str)
@pytest.mark.parametrize("method", NUMERIC_METHODS)
def test_closed_left_parts_neighbouring_values_of_every_dtype(dtype, method):
    rows = rows_of(ORDERED[dtype], F, dtype)
    binning = fit_x(rows, closed="left", method=method)
    assert_table_is_transform(binning, rows)
    assert method == "ubsd" or counts_of(binning) == F
    manual = fit_x(rows, closed="left", cutpoints=ORDERED[dtype][1:])
    assert (counts_of(manual), pickle.loads(pickle.dumps(manual))) == (F, manual)
    assert_table_is_transform(manual, rows)


@given(
    st.lists(st.floats(allow_nan=False), min_size=3, max_size=3, unique=True),
    st.sampled_from(["left", "right"]),
)
def test_either_side_parts_any_floats(values, closed):
    rows = rows_of(sorted(values), F)
    assert_table_is_transform(fit_x(rows, closed=closed), rows)


def test_closed_left_rounds_a_time_between_two_days_up():
    rows = rows_of([date(2024, 1, day) for day in (1, 2, 3)], F)
    noon = [datetime(2024, 1, 2, 12)]
    for closed in ("left", "right"):
        assert counts_of(fit_x(rows, cutpoints=noon, closed=closed)) == [(30, 50), (30, 10)]


def test_rows_are_not_weighted_and_levels_are_never_cut_short():
    table = fit_x(rows_of([1, 2], [(2, 58), (8, 32)]), weights=1 + 8 * pl.col("y")).table()
    assert table.select("count", "rows").rows() == [(76, 60), (104, 40)]
    levels = [f"level {n:03}" for n in range(100)]
    table = fit_x(rows_of([*levels, None], [(1, 1)] * 101), groups=[levels]).table()
    assert table.select("levels", "lower", "upper").rows() == [
        (levels, None, None),
        ([], None, None),
    ]


def test_a_woe_set_by_judgement_is_scored_marked_and_saved():
    before, bins = fit_x(G, special_values=[-9, -8]), judged()
    for each in (bins, ob.BinningSet.from_dict(bins.to_dict()), pickle.loads(pickle.dumps(bins))):
        assert applied(each["x"], [-9, -8], "woe") == [before.table()["woe"][3], 0]
        assert each["x"].table()["judged"].to_list() == [False] * 4 + [True]
    assert "'-8' was set to 0 by judgement" in bins["x"].notes[-1]
    assert bins["x"].total_iv == before.total_iv
    assert bins["x"].gini < before.gini
    assert applied(bins["x"].merge(1, 2), [-8], "woe") == [0]
    assert not bins["x"].merge(4, 5).table()["judged"].any()


@pytest.mark.parametrize(
    "values", [{0: 1}, {6: 1}, {1: float("nan")}, {1: "0"}, {1: 1e4}, [0.0]], ids=str
)
def test_with_woe_refuses_bad_ids_and_values(values):
    with pytest.raises(ob.OptBinError, match=r"bin|dict"):
        judged()["x"].with_woe(values)


def test_new_cutpoints_keep_the_special_bins_and_their_judgement():
    binning = judged().refit(G, "y", overrides={"x": {"cutpoints": [2]}})["x"]
    assert binning.table()["bin"].to_list() == ["(-inf;2]", "(2;inf]", "-9", "-8"]
    assert counts_of(binning) == [(14, 66), (18, 22), (15, 5), (0, 4)]
    assert applied(binning, [-8], "woe") == [0]
    assert binning.manual
    assert "optimal" not in repr(binning)


def test_a_judgement_that_is_lost_is_a_warning():
    bins = ob.BinningSet([judged()["x"].with_woe({1: -2})])
    with pytest.warns(ob.OptBinWarning, match=r"'\(-inf;1\]' is gone"):
        bins.refit(G, "y", overrides={"x": {"cutpoints": [2]}})


def test_an_override_keeps_all_else_that_the_fit_was_given():
    rows, later = (each.with_columns(y=pl.format("class {}", "y")) for each in (LOANS, LATER))
    given = {"event": "class 0", "closed": "left", "missing": "worst", "unseen": "null"}
    given |= {"special_values": {"no file": [-999, -998]}, "bin_cutoff": 0.1, "min_bins": 4}
    bins = ob.fit(rows, "y", ["income", "age"], **given)
    edited = bins.refit(later, "y", overrides={cs.numeric(): {"max_bins": 3}})
    expected = ob.fit(later, "y", ["income", "age"], **given | {"max_bins": 3, "min_bins": None})
    assert edited.table().equals(expected.table())
    assert edited.transform(rows).equals(expected.transform(rows))
    assert applied(edited["age"], [-998, None], "bin") == ["no file", None]


@pytest.mark.parametrize("method", ["optimal", "udt", "sab"])
@pytest.mark.parametrize("missing", ["separate", "nearest"])
def test_kept_bins_route_as_before_and_count_the_new_rows(method, missing):
    bins = ob.fit(LOANS, "y", method=method, missing=missing, special_values=[-999])
    bins = bins.replace(bins["age"].merge(1, bins["age"].table().height))
    assert bins.refit(LOANS, "y") == bins
    later = LATER.cast({"age": pl.Float64, "housing": pl.Categorical})
    again = bins.refit([later.head(99).lazy(), later.slice(99)], "y")
    for name, binning in again.items():
        assert_table_is_transform(binning, later)
        assert (binning.method, binning.manual) == (bins[name].method, False)
    labels = [
        each.transform(later, "bin", "").select(cs.enum().cast(pl.String)) for each in (bins, again)
    ]
    assert labels[0].equals(labels[1])


def test_rows_that_the_old_bins_never_met_get_bins_and_emptied_bins_stay():
    bins = ob.fit(rows_of(["a", "b", "?"], F), "y", special_values=["?"])
    rows = rows_of(["a", "new", None], F)
    binning = bins.refit(rows, "y")["x"]
    assert dict(binning.table().select("bin", "count").rows()) == {
        "a": 40,
        "b": 0,
        "new": 40,
        "?": 0,
        "Missing": 40,
    }
    assert_table_is_transform(binning, rows)
    assert ob.BinningSet.from_dict(ob.BinningSet([binning]).to_dict())["x"] == binning


def test_a_refit_corrects_the_smoothing_of_a_version_1_file():
    old = ob.load(DATA / "version_1_rare_events.json")
    assert old["x"].table()["woe"].to_list() == close([-2.01, -1.61], 0.005)
    rows = rows_of(["a", "b"], [(60, 49940), (40, 49960)])
    assert old["x"].manual
    assert old.refit(rows, "y")["x"].table()["woe"].to_list() == close([-0.220870, 0.180868])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"incme": {}}, "did you mean 'income'"),
        ({"age": {"event": 0}}, "concerns the target"),
        ({"housing": {"cutpoints": [1]}}, "does not apply"),
    ],
)
def test_a_bad_override_is_an_error(overrides, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.fit(LOANS, "y").refit(LOANS, "y", overrides=overrides)


def test_select_and_drop_take_names_lists_and_selectors():
    bins = ob.fit(LOANS, "y")
    assert list(bins.drop("age", ["year"])) == list(bins.select(["income", cs.string()]))
    assert list(bins.drop(cs.numeric())) == ["housing"]
    assert (bins.drop(), list(bins.select([]))) == (bins, [])
    with pytest.raises(ob.OptBinError, match="did you mean 'age'"):
        bins.drop(["ag"])


@pytest.mark.parametrize("nulls", [0, 10])
def test_missing_bin_holds_the_missing_whether_or_not_the_fit_met_any(nulls):
    rows = rows_of([1, 2, None], [*F[:2], (nulls, 0)])
    binning = fit_x(rows, cutpoints=[1], missing_bin=1)
    assert (counts_of(binning), applied(binning, [None, 2])) == ([(10 + nulls, 30), F[1]], [1, 2])
    with pytest.raises(ob.OptBinError, match="missing_bin=3"):
        fit_x(rows, cutpoints=[1], missing_bin=3)


@pytest.mark.parametrize(
    "dtype",
    [pl.Datetime("ns", "Asia/Kolkata"), pl.Datetime("ns"), pl.Duration("ns"), pl.Time()],
    ids=str,
)
def test_cutpoints_finer_than_a_microsecond_can_be_given_back(dtype):
    rows = rows_of([10**9 - 1, 10**9 + 5, 10**9 + 6], F).with_columns(pl.col("x").cast(dtype))
    binning = fit_x(rows)
    assert len({type(cut) for cut in binning.cutpoints}) == 2
    assert fit_x(rows, cutpoints=binning.cutpoints).table().equals(binning.table())


def test_the_greatest_weight_is_accepted():
    assert fit_x(rows_of([1, 2, 3], F), weights=pl.lit(1e100)).total_iv == close(0.732408)


def test_an_unseen_value_never_gets_a_special_or_missing_bin_as_the_worst():
    rows = rows_of(["a", "b", "?", None], [(5, 35), (10, 30), (39, 1), (38, 2)])
    assert applied(fit_x(rows, special_values=["?"], unseen="worst"), ["new"], "bin") == ["b"]


def test_a_zoned_refit_keeps_its_instants():
    moments = [datetime(2024, 1, day, tzinfo=UTC) for day in (1, 2, 3)]
    rows = rows_of(moments, F)
    other = rows.with_columns(
        pl.col("x").dt.convert_time_zone("Asia/Tokyo").dt.cast_time_unit("ms")
    )
    assert counts_of(ob.fit(rows, "y").refit(other, "y")["x"]) == F


def test_a_selector_of_one_kind_of_text_is_refused_and_not_empty():
    bins = ob.fit(LOANS.cast({"housing": pl.Categorical}), "y")
    with pytest.raises(ob.OptBinError, match=r"cs\.string"):
        bins.drop(cs.categorical())


def test_a_refit_takes_a_column_of_nulls_alone_as_missing():
    rows = LOANS.with_columns(income=pl.lit(None, pl.String))
    table = ob.fit(LOANS, "y").refit(rows, "y")["income"].table()
    assert table.filter(pl.col("count") > 0).select("bin", "count").rows() == [("Missing", 3000)]


def test_missing_values_that_leave_a_regular_bin_are_a_warning():
    bins = ob.fit(LOANS, "y", "income", cutpoints=[30_000], missing_bin=2)
    with pytest.warns(ob.OptBinWarning, match="had 'Missing' in a regular bin"):
        bins.refit(LOANS, "y", overrides={"income": {"cutpoints": [40_000]}})
    again = bins.refit(LOANS, "y", overrides={"income": {"cutpoints": [40_000], "missing_bin": 2}})
    assert len(again["income"].notes) == 1


def test_edges_that_a_coarser_unit_cannot_tell_apart_are_an_error():
    rows = rows_of([100, 500, 900], F).with_columns(pl.col("x").cast(pl.Datetime("us")))
    with pytest.raises(ob.OptBinError, match="two cutpoints are the same"):
        ob.fit(rows, "y").refit(rows.cast({"x": pl.Datetime("ms")}), "y")


def test_the_worst_bin_for_unseen_values_follows_a_judgement():
    binning = fit_x(rows_of(list("abc"), F), unseen="worst").with_woe({1: 3.0}).with_woe({1: 5.0})
    assert applied(binning, ["new"], "woe") == [5.0]
    assert ["set to 5 " in note for note in binning.notes] == [True]


@pytest.mark.parametrize("overrides", [None, {"x": {"max_bins": 2}}])
def test_a_refit_without_the_weights_of_the_fit_is_a_warning(overrides):
    weight = pl.when(x=2, y=0).then(10).otherwise(1)
    rows = rows_of([1, 2], F[:2]).with_columns(w=weight)
    bins = ob.fit(rows, "y", "x", weights="w")
    with pytest.warns(ob.OptBinWarning, match="'x'.*weights"):
        counted = bins.refit(rows, "y", overrides=overrides)
    assert "lost-weights" in [note.code for note in counted["x"].notes]
    assert bins.refit(rows, "y", weights="w", overrides=overrides)["x"].notes == ()


@pytest.mark.parametrize("values", [[1, 2], ["a", "b"]])
@pytest.mark.parametrize("overrides", [None, {"x": {"max_bins": 2}}])
def test_a_refit_keeps_the_rule_for_one_class(values, overrides):
    rows, no_events = rows_of(values, F[:2]), rows_of(values, [(0, 30), (0, 20)])
    bins = ob.fit(rows, "y", one_class="neutral").refit(rows.head(70), "y")
    with pytest.warns(ob.OptBinWarning, match="lost-bins"):
        assert bins.refit(no_events, "y", overrides=overrides).table()["woe"].to_list() == [0]
    with pytest.raises(ob.OptBinError, match="one class"):
        ob.fit(rows, "y").refit(no_events, "y", overrides=overrides)


@pytest.mark.parametrize("classes", [["bus", "car", "tram"], [1, 2, 3]])
@pytest.mark.parametrize("options", [{}, {"monotonicity_direction": "none"}])
def test_a_refit_takes_a_trend_for_classes_only_if_they_were_given(classes, options):
    y = [classes[n] for n in (0, 0, 0, 1, 2, 2, 2, 1, 1, 1, 1, 0)]
    rows = pl.DataFrame({"x": [1] * 4 + [2] * 4 + [3] * 4, "y": y})
    trend = {"x": {"monotonicity_direction": "increasing"}}

    def after_saving_and_a_refit(**more):
        bins = ob.fit(rows, "y", target_type="multiclass", **options, **more)
        bins = bins.refit(rows, "y", overrides={"x": {"max_bins": 3}})
        return ob.BinningSet.from_dict(bins.to_dict())

    with pytest.raises(ob.OptBinError, match="needs the classes in their order"):
        after_saving_and_a_refit().refit(rows, "y", overrides=trend)
    rising = after_saving_and_a_refit(classes=classes).refit(rows, "y", overrides=trend)
    assert rising["x"].trend == "increasing"


def test_bins_of_one_class_are_counted_again_as_they_are():
    neutral = ob.fit(G.filter(y=0), "y", one_class="neutral")
    assert neutral.refit(G.filter(y=0), "y") == neutral


@pytest.mark.parametrize(
    "override",
    [{"unseen": "worst"}, {"missing": "nearest"}, {"special_values": [-999]}, {"closed": "left"}],
    ids=str,
)
def test_an_option_that_only_says_where_a_value_goes_keeps_cuts_made_by_hand(override):
    rows = LOANS.with_columns(pl.col("age").replace(33, None))
    bins = ob.fit(rows, "y", "age", cutpoints=[25, 50])
    found = bins.refit(rows, "y", overrides={"age": override})["age"]
    expected = ob.fit(rows, "y", "age", cutpoints=[25, 50], **override)["age"]
    assert found.table().equals(expected.table())
    assert applied(found, [None, 25, -999]) == applied(expected, [None, 25, -999])


def test_groups_by_hand_stay_when_values_leave_them():
    rows = rows_of(["a", "b", "c", "d", None], [*F, (5, 35), (28, 12)])
    groups = [["a", "b"], ["c"], ["d"]]
    bins = ob.fit(rows, "y", groups=groups, missing="nearest")
    override = {"missing": "separate", "special_values": ["b", "d"]}
    found = bins.refit(rows, "y", overrides={"x": override})["x"]
    assert found.table()["bin"].to_list() == ["a", "c", "b", "d", "Missing"]


def test_searched_bins_and_pairs_stay_when_only_unseen_changes():
    bins = ob.fit(LOANS, "y", "income", pairs=[("age", "housing")])
    worst = {name: {"unseen": "worst"} for name in bins}
    expected = ob.fit(LOANS, "y", "income", pairs=[("age", "housing")], unseen="worst")
    assert bins.refit(LOANS, "y", overrides=worst) == expected
    later = bins.refit(LATER, "y", overrides=worst)
    assert later.table().equals(bins.refit(LATER, "y").table())


def test_a_new_search_warns_that_bins_made_by_hand_are_gone():
    searched = ob.fit(LOANS, "y", "age")
    merged = searched.replace(searched["age"].merge(1, 2))
    for bins in (ob.fit(LOANS, "y", "age", cutpoints=[25, 50]), merged):
        with pytest.warns(ob.OptBinWarning, match="lost-bins"):
            bins.refit(LOANS, "y", overrides={"age": {"max_bins": 4}})
    again = searched.refit(LOANS, "y", overrides={"age": {"max_bins": 4}})
    assert "lost-bins" not in [note.code for note in again["age"].notes]
