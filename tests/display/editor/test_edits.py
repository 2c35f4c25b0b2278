"""What the editor shows is what `refit` gives, whatever the column and the actions."""

import json
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import AWKWARD_LEVELS, ORDERED, F, close, loan_book, rows_of

LOANS = loan_book()
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])
G = [(4, 36), (10, 30), (18, 22)]


def act(editor, do, **more):
    """As the browser does it. Gives the view that goes back, which must be strict JSON."""
    editor._on_action(editor, {"do": do, "column": editor._view["column"], **more}, [])
    return json.loads(json.dumps(editor._view, allow_nan=False))


def opened(bins, name, rows=LOANS, **more):
    editor = bins.edit(rows, "y", **more)
    act(editor, "show", name=name)
    return editor


def number_of(editor, name):
    groups = editor._view["groups"]
    return next(each["number"] for g in groups for each in g["levels"] if each["name"] == name)


def assert_all_agree(editor, bins, data):
    edited = editor.bins
    *imports, call = editor.code.split("\n\n")
    names = {"bins": bins, "data": data}
    exec("\n".join([*imports, f"result = {call}"]), names)
    assert names["result"] == edited == ob.BinningSet.from_dict(edited.to_dict())
    for name, edit in editor._edits.edits.items():
        live, table = edit.fitted.table(), edited[name].table()
        assert live["bin"].to_list() == table["bin"].to_list()
        figure = "woe" if "woe" in table.columns else "mean"
        assert live["count", figure].to_numpy() == pytest.approx(table["count", figure].to_numpy())


def random_action(view, random):
    def one(choices):
        return choices[random.integers(len(choices))]

    if "groups" in view:
        levels = [each["number"] for group in view["groups"] for each in group["levels"]]
        beside = one([None, *(group["beside"] for group in view["groups"])])
        choices = [
            ("move", {"beside": beside}),
            ("shift", {"steps": one([-1, 1])}),
            ("merge", {"beside": one(levels)}),
        ]
        do, more = one(choices)
        return do, more | {"levels": [one(levels)]}
    at, cut = random.uniform(-2, view["chart"]["length"] + 2), one(range(len(view["cuts"]) + 1))
    bin, cut = cut, [*(each["text"] for each in view["cuts"]), None][cut]
    return one(
        [
            *(("add", {"at": at}), ("split", {"cut": cut}), ("drag", {"cut": cut, "at": at})),
            *(("remove", {"cut": cut}), ("nudge", {"cut": cut, "steps": one([-9, -1, 1, 9])})),
            *(("scale", {"scale": one(["rows", "values"])}), ("missing", {"bin": bin})),
        ]
    )


def assert_random_edits_agree(bins, rows, seed=0, **more):
    random, editor = np.random.default_rng(seed), bins.edit(rows, "y", **more)
    for name in bins:
        view, fitted = act(editor, "show", name=name), bins[name].table().filter(kind="regular")
        for _ in range(10):
            do, details = random_action(view, random)
            view = act(editor, do, **details)
            if "cuts" in view:
                drawn = sum(bar["rows"] for bar in view["chart"]["bars"])
                assert drawn == fitted["count"].sum() or fitted["bin"].str.contains("Missing").any()
    assert len(editor.overrides) > len(bins) / 2
    assert_all_agree(editor, bins, rows)


@pytest.mark.parametrize("closed", ["right", "left"])
def test_every_dtype(closed):
    columns = {f"x{n}": rows_of(v, G, dtype)["x"] for n, (dtype, v) in enumerate(ORDERED.items())}
    rows = pl.DataFrame(columns).with_columns(rows_of([1, 2, 3], G)["y"])
    assert_random_edits_agree(ob.fit(rows, "y", closed=closed), rows)


def test_axes_of_many_values_at_any_scale():
    x, whole = pl.col("income"), pl.col("income").cast(pl.Int64)
    rows = LOANS.select(
        "y",
        tiny=x * 1e-300,
        huge=(x - 9e4) * 1e303,
        close=1 + x * 1e-18,
        narrow=(x / 7).cast(pl.Float32),
        half=(x / 1000).cast(pl.Float16),
        tail=(x / 5000).exp(),
        spike=pl.when(pl.row_index() % 200 > 5).then(0.0).otherwise(x),
        infinite=pl.when(x > 6e4).then(np.inf).when(x < 2e4).then(-np.inf).otherwise(x),
        wide=whole.cast(pl.Int128) + 2**100,
        cents=(x / 100).cast(pl.Decimal(12, 2)),
        day=(whole // 30).cast(pl.Date),
        moment=(whole * 10**12 + 1).cast(pl.Datetime("ns", "Asia/Kolkata")),
        span=(whole * 10**4).cast(pl.Duration("us")),
        clock=(whole % 86_400 * 10**9).cast(pl.Time),
    )
    assert_random_edits_agree(ob.fit(rows, "y"), rows)


@pytest.mark.parametrize(
    "options",
    [
        {"missing": "nearest", "max_pvalue": 0.05, "min_events": 20, "min_event_rate_diff": 0.01},
        {"method": "udt", "missing": "worst"},
        {"method": "ubsd", "missing": "separate"},
        {"weights": "year", "max_bin_share": 0.5},
        {"target_type": "continuous"},
        {"round_cuts": True},
        {"round_cuts": 10, "closed": "left"},
    ],
    ids=str,
)
def test_the_options_of_the_fit(options):
    rows = LOANS.with_columns(housing=pl.when(pl.col("age") < 75).then("housing"))
    bins = ob.fit(rows, "y", list(BINS), special_values=[-999], **options)
    weights = {name: options[name] for name in options if name == "weights"}
    assert_random_edits_agree(bins, rows, **weights)


def test_a_large_column_is_counted_again_where_a_cut_parts_a_cell(few_exact_values):
    bins = ob.fit(LOANS.lazy(), "y", "income")
    assert_random_edits_agree(bins, LOANS)
    editor = opened(bins, "income", LOANS.lazy())
    for value in LOANS["income"].drop_nulls().sort()[1000:1005]:
        act(editor, "add", text=str(value))
    assert_all_agree(editor, bins, LOANS)


def test_awkward_levels_dates_as_levels_and_levels_that_the_fit_never_met():
    counts = [(3 + 4 * n, 30) for n in range(len(AWKWARD_LEVELS))]
    rows = rows_of(AWKWARD_LEVELS, counts).with_columns(
        day=pl.col("x").rank("dense").cast(pl.Date), flag=pl.col("x") > "N"
    )
    bins = ob.fit(rows.filter(pl.col("x").ne_missing("NA")), "y", categorical=True)
    assert_random_edits_agree(bins, rows)


@pytest.mark.parametrize(
    ("dtype", "text", "cut"),
    [
        (pl.Int64(), " 1152921504606846977", 2**60 + 1),
        (pl.Float32(), "0.25", 0.25),
        (pl.Decimal(10, 2), "0.115", Decimal("0.115")),
        (pl.Date(), "2001-02-03", date(2001, 2, 3)),
        (
            pl.Datetime("us", "Europe/Berlin"),
            "2024-07-01 12:00",
            datetime(2024, 7, 1, 10, tzinfo=UTC),
        ),
        (pl.Duration("us"), "2d 1.5h", timedelta(days=2, minutes=90)),
        (pl.Time(), "14:30", time(14, 30)),
    ],
)
def test_a_typed_cut_is_exact(dtype, text, cut):
    rows = rows_of(ORDERED[dtype], F, dtype)
    bins = ob.fit(rows, "y", max_bins=1)
    editor = opened(bins, "x", rows)
    act(editor, "add", text=text)
    assert editor.bins["x"].cutpoints == (cut,)
    assert_all_agree(editor, bins, rows)


@pytest.mark.parametrize("text", ["", "1,5", "abc", "nan", "inf", "1e999999999", "2"])
def test_a_refused_edit_says_why_and_changes_nothing(text):
    rows = rows_of([1, 2, 3], F)
    editor = opened(ob.fit(rows, "y"), "x", rows)
    view = act(editor, "add", text=text)
    assert view["error"].startswith("Nothing was changed: ")
    assert (editor.overrides, view["undo"]) == ({}, 0)


def test_the_figures_and_the_broken_limits_stand_beside_the_fitted_ones():
    rows = rows_of([1, 2, 3, 4], [*F, (1, 3)])
    editor = opened(ob.fit(rows, "y", max_bins=3, min_events=5, max_pvalue=0.2), "x", rows)
    before = editor._view
    view = act(editor, "add", text="3")
    assert before["limits"] == []
    assert view["limits"] == [
        "4 bins are above max_bins=3",
        "The trend is against monotonicity_direction='auto'",
        "Below bin_cutoff=0.05: bin 4",
        "Below min_events=5: bin 4",
    ]
    figures = {each["name"]: (each["now"], each["fitted"]) for each in view["figures"]}
    assert figures["Trend"] == ("peak", "increasing")
    assert figures["IV"] == (f"{editor.bins['x'].total_iv:.4f}", before["figures"][0]["now"])
    assert [each["faulty"] for each in view["bins"]] == [False, False, False, True]


def test_a_drag_is_one_step_and_undo_goes_back_across_columns():
    editor = opened(BINS, "income")
    first = editor._view["cuts"][0]["text"]
    for at in (3, 6, 9):
        act(editor, "drag", cut=first, at=at, gesture="one")
    dragged = editor.overrides
    act(editor, "show", name="housing")
    act(editor, "merge", levels=[number_of(editor, "own")], beside=number_of(editor, "mortgage"))
    both = editor.overrides
    assert both["housing"] == {"groups": [["mortgage", "own"], ["rent"]]}
    act(editor, "reset")
    assert editor.overrides == dragged
    act(editor, "undo"), act(editor, "reset all")
    assert editor.bins == BINS
    assert [(act(editor, "undo"), editor.overrides)[1] for _ in range(4)] == [both, dragged, {}, {}]
    assert act(editor, "redo")["column"] == "income"
    assert editor.overrides == dragged


def test_the_missing_values_follow_their_bin_as_cuts_come_and_go():
    rows = rows_of([1, 2, 3, None], [*F, (30, 10)])
    editor = opened(ob.fit(rows, "y"), "x", rows)
    act(editor, "missing", bin=3)
    assert act(editor, "remove", cut="1")["bins"][-1]["label"] == "(2;inf], Missing"
    act(editor, "add", text="1"), act(editor, "missing", bin=0)
    assert editor.overrides == {}


def test_ordered_levels_stay_neighbours():
    rows = rows_of(["low", "mid", "high"], F)
    bins = ob.fit(rows, "y", ordered=["low", "mid", "high"])
    editor = opened(bins, "x", rows)
    low, high = number_of(editor, "low"), number_of(editor, "high")
    assert "neighbours" in act(editor, "move", levels=[low], beside=high)["error"]
    act(editor, "shift", levels=[high], steps=-1)
    assert editor.bins["x"].groups == (("low",), ("mid", "high"))


def test_a_level_out_of_sight_is_found_by_search():
    rows = rows_of([f"L{n:03d}" for n in range(300)], [(n % 3 * 3, 10) for n in range(300)])
    editor = opened(ob.fit(rows, "y"), "x", rows)
    assert "L299" not in json.dumps(editor._view["groups"])
    act(editor, "search", text="l299")
    act(editor, "move", levels=[number_of(editor, "L299")], beside=None)
    assert ("L299",) in editor.bins["x"].groups


def test_a_woe_set_by_judgement_is_marked_and_its_loss_is_told():
    rows = rows_of([1, 2, 3], F)
    editor = opened(ob.BinningSet([ob.fit(rows, "y")["x"].with_woe({3: 0.5})]), "x", rows)
    assert "† 0.5000" in act(editor, "remove", cut="1")["bins"][-1]["cells"]
    assert "so is its WoE set by judgement" in act(editor, "remove", cut="2")["notes"][0]


def test_only_counts_go_to_the_browser():
    random = np.random.default_rng(0)
    rows = pl.DataFrame({"x": random.normal(size=20_000), "y": random.random(20_000) < 0.2})
    editor = opened(ob.fit(rows, "y"), "x", rows)
    state = json.dumps({k: v for k, v in editor.get_state().items() if k not in ("_esm", "_css")})
    assert len(state) < 20_000
    assert not any(repr(value) in state for value in rows["x"])
    assert sum(bar["rows"] * bar["rate"] for bar in editor._view["chart"]["bars"]) == close(
        rows["y"].sum()
    )


def test_columns_with_nothing_to_cut_and_what_cannot_be_edited():
    rows = LOANS.select("y", one=1, none=pl.lit(None, pl.Float64), void=pl.lit(None, pl.String))
    editor = ob.fit(rows, "y").edit(rows, "y")
    for name in ("one", "none", "void"):
        act(editor, "show", name=name)
        assert act(editor, "add", at=1)["column"] == name
    assert editor.overrides == {}
    with pytest.raises(ob.OptBinError, match="nothing to edit"):
        ob.BinningSet().edit(LOANS, "y")
    with pytest.raises(ob.OptBinError, match="'age'"):
        BINS.edit(LOANS.drop("age"), "y")
    with pytest.raises(ob.OptBinError, match=r"multiclass.*refit"):
        ob.fit(LOANS, "housing", "age", target_type="multiclass").edit(LOANS, "housing")


def test_the_chart_has_the_woe_of_each_bin_and_none_for_amounts():
    rows = rows_of([1, 2, 3], F).with_columns(level=pl.col("x").cast(pl.String))
    bins = ob.fit(rows, "y", prior_strength=0)
    for name in ("x", "level"):
        spans = opened(bins, name, rows)._view["chart"]["spans"]
        assert [each["woe"] for each in spans] == ["-1.10", "0.00", "1.10"]
    amounts = opened(ob.fit(rows, "y", target_type="continuous"), "x", rows)._view
    assert {each["woe"] for each in amounts["chart"]["spans"]} == {None}


# In Q2, 3 is safer than 2, and no value is missing.
QUARTERS = pl.concat(
    [
        rows_of([1, 2, 3, None], [*F, (1, 3)]).with_columns(q=pl.lit("Q1")),
        rows_of([1, 2, 3], [(5, 35), (20, 20), (18, 22)]).with_columns(q=pl.lit("Q2")),
    ]
)


def rates_by_period(view):
    return [[point["rate"] for point in line["points"]] for line in view["periods"]["lines"]]


@pytest.mark.parametrize("target_type", ["binary", "continuous"])
def test_rates_by_the_periods_of_the_fit_follow_an_edit_and_a_reversal_is_told(target_type):
    bins = ob.fit(QUARTERS, "y", "x", periods="q", target_type=target_type)
    editor = opened(ob.BinningSet.from_dict(bins.to_dict()), "x", QUARTERS.lazy())
    assert (editor._view["periods"]["names"], editor._view["limits"]) == (["Q1", "Q2"], [])
    expected = [[10 / 40, 5 / 40], [50 / 80, 38 / 80], [1 / 4, None]]
    assert rates_by_period(editor._view) == list(map(close, expected))
    view = act(editor, "add", text="2")
    assert rates_by_period(view)[1:3] == [close([0.5, 0.5]), close([0.75, 0.45])]
    assert view["limits"][0].endswith("a step runs the other way in Q2.")
    assert_all_agree(editor, bins, QUARTERS)


def test_any_bins_show_their_weighted_rates_by_given_periods():
    rows = QUARTERS.drop_nulls().with_columns(pl.col("x").cast(pl.String), w=1 + pl.col("y"))
    bins = ob.fit(rows, "y", "x", weights="w", method="udt")
    assert opened(bins, "x", rows, weights="w")._view["periods"] is None
    editor = opened(bins, "x", rows, weights="w", periods=pl.col("q") == "Q2")
    assert rates_by_period(editor._view)[0] == close([20 / 50, 10 / 45])
    act(editor, "merge", levels=[number_of(editor, "1")], beside=number_of(editor, "2"))
    assert rates_by_period(editor._view)[0] == close([60 / 110, 50 / 105])
    assert_all_agree(editor, bins, rows)
    with pytest.raises(ob.OptBinError, match="'month'"):
        bins.edit(rows, "y", periods="month")


def test_periods_that_these_rows_cannot_give_are_asked_for():
    rows = LOANS.with_columns(day=(pl.row_index() % 700).cast(pl.Date))
    bins = ob.fit(rows, "y", "income", periods=pl.col("day").dt.truncate("1y"))
    for data in (rows, LOANS):
        view = opened(bins, "income", data)._view
        assert view["periods"] is None
        assert "give edit the periods" in view["notes"][-1]


def test_weights_that_were_left_out_are_told_first():
    bins = ob.fit(LOANS, "y", "income", weights="year")
    assert "fitted with weights" in opened(bins, "income")._view["limits"][0]


def test_a_declared_level_with_no_rows_moves_like_any_other():
    rows = rows_of(list("ABDE"), [(2, 38), (10, 30), (10, 30), (30, 10)])
    bins = ob.fit(rows, "y", ordered=list("ABCDEF"))
    editor = opened(bins, "x", rows)
    assert editor.bins["x"].groups == (("A",), ("B", "C", "D"), ("E", "F"))
    act(editor, "shift", levels=[number_of(editor, "B"), number_of(editor, "C")], steps=-1)
    assert editor.bins["x"].groups == (("A", "B", "C"), ("D",), ("E", "F"))
    act(editor, "move", levels=[number_of(editor, "F")], beside=None)
    assert editor.bins["x"].groups[-1] == ("F",)
    assert_all_agree(editor, bins, rows)


@pytest.mark.parametrize(
    ("actions", "expected"),
    [
        ([("type", "25", {"text": "70"}), ("remove", "40", {})], (55, 70)),
        ([("type", "25", {"text": "70"}), ("remove", "25", {}), ("remove", "25", {})], (40, 55)),
        ([("remove", "25", {}), ("remove", "25", {}), ("nudge", "25", {"steps": 1})], (40, 55)),
        ([("nudge", "40", {"steps": 1})] * 3, (25, 43, 55)),
    ],
)
def test_actions_sent_before_any_answer_find_their_cut_by_its_value(actions, expected):
    editor = opened(ob.fit(LOANS, "y", "age", cutpoints=[25, 40, 55]), "age")
    for do, cut, more in actions:
        act(editor, do, cut=cut, **more)
    assert editor.bins["age"].cutpoints == expected


def test_long_levels_with_a_common_start_read_apart_and_merge_once():
    names = [f"{'Department of very long names, ' * 3}{end}" for end in ("east", "north", "west")]
    rows = rows_of(names, G)
    editor = opened(ob.fit(rows, "y"), "x", rows)
    chart = editor._view["chart"]
    for texts in ([bar["name"] for bar in chart["bars"]], [t["text"] for t in chart["ticks"]]):
        assert [text.rstrip('"').rpartition("…")[2] for text in texts] == ["east", "north", "west"]
    for _ in range(2):
        act(editor, "merge", levels=[0], beside=1)
    assert list(map(len, editor.bins["x"].groups)) == [2, 1]
