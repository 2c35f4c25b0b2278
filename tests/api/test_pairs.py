"""A pair of columns, wherever one column can go."""

import copy
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_optbin as ob
from tests.pairs import BOOK, PAIRS, STRANGERS, pair_bins

NAME = "age_x_debt"


def fit(rows=BOOK, pair=("age", "debt"), **options):
    return ob.fit(rows, "y", [], pairs=[pair], **options)


def counted(bins, name, rows=BOOK):
    found = bins.transform(rows, "index").group_by(id=f"{name}_index")
    return sorted(found.agg(pl.len(), pl.col("y").sum()).rows())


@pytest.mark.parametrize("name", ["_x_".join(pair) for pair in PAIRS])
def test_the_table_is_the_transform_and_the_limits_hold(name):
    bins = pair_bins(max_bins=6, bin_cutoff=0.08, min_events=25)
    table = bins[name].table()
    assert counted(bins, name) == table.select("id", "count", "count_pos").rows()
    regular = table.filter(kind="regular")
    assert 2 <= regular.height <= 6
    assert regular["share"].min() >= 0.08
    assert regular["count_pos"].min() >= 25
    assert bins[name].columns == tuple(name.split("_x_"))


def test_each_row_lies_in_the_rectangle_that_its_label_names():
    rows = fit(special_values=[-999]).transform(BOOK, "bin")
    for age, debt, label in rows.select("age", "debt", f"{NAME}_bin").rows():
        if age is None or debt is None or debt != debt:
            assert label == "Missing"
        elif -999 in (age, debt):
            assert label == ("age -999" if age == -999 else "debt -999")
        else:
            ends = re.fullmatch(r"age \((.+);(.+)\] and debt \((.+);(.+)\]", label).groups()
            a, b, c, d = map(float, ends)
            assert a < age <= b
            assert c < debt <= d


@pytest.mark.parametrize("unseen", ["neutral", "worst", "null"])
@pytest.mark.parametrize("output", ["woe", "bin", "index", "event_rate"])
def test_all_ways_to_transform_agree(unseen, output, engine):
    bins = pair_bins(unseen=unseen)
    expected = bins.transform(STRANGERS, output)
    assert_frame_equal(bins.transform(STRANGERS.lazy(), output).collect(engine=engine), expected)
    assert_frame_equal(STRANGERS.with_columns(bins.exprs(output)), expected)
    assert_frame_equal(bins.transform(STRANGERS[-1], output), expected[-1])


def test_an_unseen_value_on_either_side_is_unseen_and_a_null_is_missing():
    rows = pl.DataFrame({"home": ["boat", "boat", None, "own"], "age": [30, None, 30, None]})
    for pair in (("home", "age"), ("age", "home")):
        found = fit(pair=pair).transform(rows, "bin").to_series(-1).to_list()
        assert found == ["Unseen", "Unseen", "Missing", "Missing"]
        strict = fit(pair=pair, unseen="error")
        for given in (rows, rows.lazy()):
            with pytest.raises(ob.OptBinError, match=r"column 'home' has values .* 'boat'"):
                strict.transform(given).lazy().collect()


def test_no_suffix_adds_the_pair_from_the_raw_values():
    bins = ob.fit(BOOK, "y", ["age", "debt"], pairs=[("age", "debt")])
    expected = bins.transform(BOOK)[f"{NAME}_woe"]
    for rows in (BOOK, BOOK.lazy()):
        found = bins.transform(rows, suffix="").lazy().collect()
        assert found.columns == [*BOOK.columns, NAME]
        assert found[NAME].equals(expected)
    assert bins.transform(BOOK.to_pandas(), suffix="")[NAME].tolist() == expected.to_list()
    with pytest.raises(ob.OptBinError, match="already has the column"):
        bins.transform(found, suffix="")


def test_rows_in_any_form_and_order_give_the_same_bins(few_exact_values):
    expected = ob.fit(BOOK, "y", [], pairs=PAIRS)
    parts = [BOOK[:700].lazy(), BOOK[700:].lazy()]
    assert ob.fit(BOOK.reverse().lazy(), "y", [], pairs=PAIRS) == expected
    with ThreadPoolExecutor(2) as executor:
        assert ob.fit(parts, "y", [], pairs=PAIRS, executor=executor) == expected


def test_a_weight_is_so_many_rows():
    weighted = BOOK.with_columns(w=pl.int_range(pl.len()) % 3)
    repeated = weighted[np.repeat(np.arange(BOOK.height), weighted["w"])]
    found = fit(weighted, weights="w", min_events=40)[NAME].table()
    expected = fit(repeated, min_events=40)[NAME].table()
    assert_frame_equal(found.drop("rows"), expected.drop("rows"), check_dtypes=False)


def test_a_columns_own_options_reach_its_side():
    overrides = {"age": {"cutpoints": [30], "closed": "left", "special_values": [-999]}}
    overrides |= {"home": {"ordered": ["rent", "other", "mortgage", "own"]}}
    overrides |= {"age_x_home": {"max_bins": 3, "missing": "worst"}}
    table = fit(pair=("age", "home"), overrides=overrides)["age_x_home"].table()
    assert table["kind"].to_list() == ["regular"] * 3 + ["special"]
    assert all(re.match(r"age \[(-inf|30);(30|inf)\) and home ", each) for each in table["bin"][:3])
    assert table["bin"][2].endswith(" or Missing")


def test_a_refit_keeps_the_rectangles_and_a_judged_woe():
    bins = pair_bins()
    assert bins.refit(BOOK, "y") == bins
    name, later = "home_x_opened", BOOK[:900].with_columns(y=~pl.col("y"))
    bins = bins.replace(bins[name].merge(1, 3).with_woe({2: 0.25}))
    found = bins.refit(later, "y")
    for each in bins:
        assert {*found[each].table()["bin"]} == {*bins[each].table()["bin"]}
        assert (
            counted(found, each, later)
            == found[each].table()[:, ["id", "count", "count_pos"]].rows()
        )
        assert (
            bins.transform(later, "bin")[f"{each}_bin"].to_list()
            == found.transform(later, "bin")[f"{each}_bin"].to_list()
        )
    assert found[name].table().filter("judged")["woe"].to_list() == [0.25]


def test_a_refit_gives_new_values_a_bin_and_an_override_bins_anew():
    bins = fit(BOOK.drop_nulls().filter(pl.col("home") != "other"), ("home", "age"), max_bins=3)
    table = bins.refit(BOOK, "y")["home_x_age"].table()
    assert table["count"].sum() == BOOK.height
    assert {"home other and age (-inf;inf]", "Missing"} < {*table["bin"]}
    anew = bins.refit(BOOK, "y", overrides={"home_x_age": {"bin_cutoff": 0.2}})
    assert anew == fit(pair=("home", "age"), max_bins=3, bin_cutoff=0.2)


def test_the_editor_leaves_pairs_as_they_are():
    bins = pair_bins()
    editor = bins.edit(BOOK, "y", periods="flag")
    assert [each["name"] for each in editor._view["columns"]] == ["debt", "age"]
    assert NAME in editor._view["notes"][-1]
    assert editor.bins[NAME].table().equals(bins[NAME].table())
    with pytest.raises(ob.OptBinError, match="only pairs"):
        fit().edit(BOOK, "y")


def test_any_bins_merge():
    bins = fit(max_bins=5)
    merged = bins.replace(bins[NAME].merge(1, 5, 6))
    table = merged[NAME].table()
    assert counted(merged, NAME) == table.select("id", "count", "count_pos").rows()
    assert table["bin"].str.contains(" or .* or Missing$").sum() == 1
    whole = bins[NAME].merge(1, 2, 3, 4, 5).table()["bin"][0]
    assert whole == "age (-inf;inf] and debt (-inf;inf]"


def test_psi_sees_a_change_that_neither_column_shows():
    bins = ob.fit(BOOK, "y", ["age", "debt"], pairs=[("age", "debt")])
    tied = BOOK.with_columns(pl.col("age").sort(), pl.col("debt").sort())
    psi = dict(bins.psi(tied).select("column", "psi").rows())
    assert max(psi["age"], psi["debt"]) < 1e-9 < 0.25 < psi[NAME]


def test_rows_with_no_target_and_a_target_of_one_class():
    rows = BOOK.with_columns(y=pl.when(pl.col("home") != "own").then("y"))
    assert fit(rows, null_target="ignore").psi(rows)["psi"].item() < 1e-9
    found = fit(BOOK.with_columns(y=False), one_class="neutral")[NAME].table()
    assert found.select("count", "woe").rows() == [(BOOK.height, 0.0)]


def test_a_column_of_nulls_alone():
    bins = fit(BOOK.with_columns(age=pl.lit(None, pl.Int64)))
    assert bins[NAME].table().select("bin", "count").rows() == [("Missing", BOOK.height)]
    assert ob.BinningSet.from_dict(bins.to_dict()) == bins
    blank = BOOK.with_columns(age=pl.lit(None, pl.String))
    for rows in (blank, blank.lazy()):
        assert {*fit().transform(rows, "bin").lazy().collect().to_series(-1)} == {"Missing"}


def test_pairs_are_saved_whole(tmp_path):
    bins = pair_bins()
    bins = bins.replace(bins[NAME].merge(1, 4, 7).with_woe({1: 0.1}))
    bins.save(path := tmp_path / "bins.json")
    for twin in (ob.load(path), pickle.loads(pickle.dumps(bins))):
        assert twin == bins
        assert_frame_equal(twin.transform(STRANGERS), bins.transform(STRANGERS))


def _swap_cells(column):
    first, second = column["bins"][:2]
    first["cells"], second["cells"] = second["cells"], first["cells"]


@pytest.mark.parametrize(
    "damage",
    [
        _swap_cells,
        lambda column: column["bins"][0]["cells"].pop(),
        lambda column: column["bins"][0]["cells"].append([99, 1]),
        lambda column: column["bins"][0].pop("cells"),
        lambda column: column["sides"].reverse(),
        lambda column: column.pop("sides"),
        lambda column: column.update(sides=[copy.deepcopy(column)] * 2),
        lambda column: column["sides"][0]["cutpoints"].pop(),
    ],
)
def test_a_damaged_pair_is_refused(damage):
    document = fit().to_dict()
    damage(document["columns"][0])
    with pytest.raises(ob.OptBinError, match="columns"):
        ob.BinningSet.from_dict(document)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"pairs": [("age", "dbt")]}, "'dbt'"),
        ({"pairs": [("age", "age")]}, "'age' twice"),
        ({"pairs": [("age", "debt"), ("debt", "age")]}, "is given twice"),
        ({"pairs": [("age", "home")]}, "would be named 'age_x_home', as another column is"),
        ({"pairs": [("age", "y")]}, "'y' is the target"),
        ({"pairs": [("age", "list")]}, "'list'"),
        ({"pairs": ("age", "debt")}, "two names for each pair"),
        ({"pairs": [("age", "debt", "home")]}, "two names for each pair"),
        ({"pairs": 3}, "two names for each pair"),
        ({"pairs": []}, "no column to bin"),
        ({"target_type": "continuous"}, "needs a binary target"),
        ({"periods": "home"}, "no steps between bins"),
        ({"method": "udt"}, "method='udt' has no meaning for the pair"),
        ({"monotonicity_direction": "increasing"}, "has no meaning for the pair 'age_x_debt'"),
        ({"cutpoints": [1]}, "set it for one of its columns"),
        ({"overrides": {NAME: {"max_pvalue": 0.1}}}, "max_pvalue has no meaning"),
        ({"overrides": {"age": {"max_bins": 3}}}, "binned only in a pair"),
        ({"overrides": {"age": {"groups": [["a"]]}}}, "groups"),
        ({"overrides": {"age": {"special_values": ["a"]}}}, "special_values"),
        ({"overrides": {"age": {"cutpoints": list(range(40))}}}, "more than 32 manual bins"),
        ({"missing": "error"}, "'age' has missing values"),
    ],
)
def test_bad_requests_are_refused(given, message):
    rows = BOOK.with_columns(age_x_home=date(2024, 1, 1), list=pl.concat_list("age"))
    with pytest.raises(ob.OptBinError, match=message):
        ob.fit(rows, "y", [], **{"pairs": [("age", "debt")]} | given)


def test_an_option_for_the_single_columns_is_noted():
    bins = ob.fit(BOOK, "y", "debt", pairs=[("age", "debt")], monotonicity_direction="increasing")
    assert [note.code for note in bins[NAME].notes] == ["not-for-pairs"]


def test_apply_refuses_a_pair_and_names_the_way_to_its_expression():
    bins = ob.fit(BOOK, "y", [], pairs=[("age", "debt")])
    for expression in (pl.col("age"), pl.struct("age", "debt")):
        with pytest.raises(ob.OptBinError, match=r"bins.select\('age_x_debt'\).exprs\(\)"):
            expression.optbin.apply(bins["age_x_debt"])
