"""`import_bins`, against what the real libraries gave: see peers.py."""

import json
import math
import pickle
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import rows_of as rows_of_counts
from tests.io.peers import peers

RECORDED = json.loads(peers.RECORD.read_text())
TITLES = [title for title in RECORDED if ": " in title]
# woebin_ply misses these special values, and so disagrees with its own table.
AT_ODDS = "scorecardpy: special floats"


def of_optbinning(name, *bases, **members):
    return type(name, bases, {"__module__": "optbinning.binning", **members})()


def source_of(recorded):
    if "rules" in recorded:
        return recorded["rules"]
    if "table" in recorded:
        return {"column": pl.DataFrame(recorded["table"])}
    if "process" in recorded:
        binnings = {name: source_of(each) for name, each in recorded["process"].items()}
        return of_optbinning(
            "BinningProcess",
            get_support=lambda self, names: list(binnings),
            get_binned_variable=lambda self, name: binnings[name],
        )
    table = SimpleNamespace(**recorded["attributes"])
    binning = of_optbinning("OptimalBinning", binning_table=table)
    binning.name = table.name
    return binning


def rows_of(recorded):
    return {name: RECORDED["rows"][name] + more for name, more in recorded["more rows"].items()}


def assert_same_bins(overrides, rows, theirs, **options):
    """Two rows share a bin here if and only if they share one there."""
    rows = pl.DataFrame(rows)
    name = rows.columns[0]
    bins = ob.fit(rows, "y", name, overrides={name: overrides[name]}, **options)
    ours = ob.BinningSet.from_dict(bins.to_dict()).transform(rows, "index")[f"{name}_index"]
    pairs = set(zip(ours, theirs, strict=True))
    assert len(pairs) == len(set(ours)) == len(set(theirs))
    assert ours.min() > 0


@pytest.mark.parametrize("title", [title for title in TITLES if title != AT_ODDS])
def test_every_row_is_in_the_bin_that_the_peer_gave_it(title, tmp_path):
    recorded = RECORDED[title]
    overrides = ob.import_bins(source_of(recorded))
    assert_same_bins(overrides, rows_of(recorded), recorded["bins"])
    if "file" in recorded or "rules" in recorded:
        (path := tmp_path / "bins.json").write_text(
            recorded.get("file") or json.dumps(recorded["rules"])
        )
        assert ob.import_bins(path) == ob.import_bins(str(path)) == overrides


@pytest.mark.parametrize("library", peers.LIBRARIES)
def test_the_libraries_themselves_where_they_are_installed(library):
    pytest.importorskip(library, reason=f"no {library}: its recorded bins are tested instead")
    for title, source, rows, theirs in peers.fitted(library):
        if title != AT_ODDS:
            assert_same_bins(ob.import_bins(source), rows, theirs)


def test_scorecardpy_special_floats_follow_its_table_with_a_warning_of_the_other_way():
    recorded = RECORDED[AT_ODDS]
    with pytest.warns(ob.OptBinWarning, match="'coded'.*woebin_ply.*remove special_values"):
        overrides = ob.import_bins(source_of(recorded))
    table = ob.fit(pl.DataFrame(RECORDED["rows"]), "y", "coded", overrides=overrides).table()
    assert sorted(table["count"]) == sorted(recorded["table"]["count"])
    del overrides["coded"]["special_values"]
    assert_same_bins(overrides, rows_of(recorded), recorded["bins"])


@pytest.mark.parametrize("target_type", ["continuous", "multiclass"])
def test_imported_bins_serve_other_targets(target_type):
    for title in (f"optbinning: {target_type}", "toad: floats", "toad: levels"):
        rows = rows_of(recorded := RECORDED[title])
        rows["y"] = [n % 3 for n in range(len(rows["y"]))]
        overrides = ob.import_bins(source_of(recorded))
        assert_same_bins(overrides, rows, recorded["bins"], target_type=target_type)


def test_a_process_gives_its_selected_columns_in_one_fit():
    overrides = ob.import_bins(source_of(RECORDED["optbinning: process, age"]))
    bins = ob.fit(pl.DataFrame(RECORDED["rows"]), "y", list(overrides), overrides=overrides)
    assert list(bins) == ["coded", "age", "job"]


def index_of(rules, fitted, scored):
    rows = pl.DataFrame({"x": fitted * 2, "y": [0] * len(fitted) + [1] * len(fitted)})
    bins = ob.fit(rows, "y", overrides=ob.import_bins({"x": rules}))
    return bins.transform(pl.DataFrame({"x": scored}), "index")["x_index"].to_list()


def test_toad_scores_a_missing_number_as_minus_one_though_the_fit_met_none():
    assert index_of([-5, 0], [-9.0, -2.0, 3.0], [None, math.nan, -1.0]) == [2, 2, 2]


def test_a_new_level_that_toad_would_put_in_else_is_an_error():
    with (
        pytest.warns(ob.OptBinWarning, match="'else'"),
        pytest.raises(ob.OptBinError, match="'new'"),
    ):
        index_of([["a"], "else"], ["a", "b"], ["new"])


def test_toad_with_two_words_for_missing_values_warns():
    with pytest.warns(ob.OptBinWarning, match="'nan' and 'None' in different bins"):
        overrides = ob.import_bins({"x": [["None", "a"], ["nan"]]})
    assert overrides["x"]["groups"] == [["None", "a"], ["nan", None]]


def test_bins_with_no_name_need_one():
    document = json.loads(RECORDED["optbinning: floats"]["file"]) | {"name": ""}
    with pytest.raises(ob.OptBinError, match="name='income'"):
        ob.import_bins(document)
    assert list(ob.import_bins(document, name="sum")) == ["sum"]
    with pytest.raises(ob.OptBinError, match="leave it out"):
        ob.import_bins({"x": [1]}, name="sum")


def woebin(*labels):
    special = ["[" not in label for label in labels]
    return pl.DataFrame({"bin": labels, "is_special_values": special}).with_columns(
        variable=pl.lit("x")
    )


def unfitted(self):
    raise ValueError("This instance is not fitted yet.")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (woebin("[-inf,1.0)", "[2.0,inf)"), "'x'.*gap"),
        (woebin("[-inf,1.0)%,%[1.0,inf)"), "'x'.*neither one interval"),
        (woebin("[-inf,inf)", "-9%,%missing"), "'x'.*special and missing.*merge"),
        (pl.DataFrame({"bin": ["a"]}), "must come from scorecardpy"),
        ({"x": [3, 1]}, "'x'.*ascending"),
        ({"x": [1, math.inf]}, "'x'.*finite"),
        ({"x": ["[-inf ~ 1)", "[1 ~ inf)"]}, "'x'.*without format=True"),
        (of_optbinning("OptimalBinning2D"), "two columns"),
        (of_optbinning("BasePWBinning"), "piecewise"),
        (of_optbinning("Scorecard"), "binning_process_"),
        (of_optbinning("OptimalBinning", binning_table=property(unfitted)), "not fitted"),
        ({"name": "x", "dtype": "categorical", "splits": [], "special_codes": None}, "export them"),
        ({"format_version": 1}, "ob.load"),
        ({}, "holds no bins"),
        (None, "holds no bins"),
    ],
)
def test_what_cannot_be_carried_over_says_why(source, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.import_bins(source)


class Touching:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize(
    ("name", "protocol", "message"),
    [("bins.json", 4, "is a pickle"), ("bins.pkl", 0, "is a pickle"), ("bins", 0, "not JSON")],
)
def test_a_pickle_is_never_loaded(name, protocol, message, tmp_path):
    (tmp_path / name).write_bytes(pickle.dumps(Touching(tmp_path / "loaded"), protocol))
    with pytest.raises(ob.OptBinError, match=message):
        ob.import_bins(tmp_path / name)
    assert not (tmp_path / "loaded").exists()


def test_a_float32_just_below_an_imported_edge_stays_below_it():
    x = pl.Series("x", [0.1, 0.5, 0.7, 0.70000005] * 2, pl.Float32)
    rows = pl.DataFrame([x, pl.Series("y", [0, 1, 1, 0, 1, 0, 0, 1])])
    edges = [0.1, 0.5, 0.7]
    bins = ob.fit(rows, "y", overrides=ob.import_bins({"x": edges}))
    expected = [1 + sum(value >= edge for edge in edges) for value in x.cast(pl.Float64)]
    assert bins.transform(rows, "index")["x_index"].to_list() == expected == [2, 3, 3, 4] * 2


def counts_after_import(source, rows):
    bins = ob.fit(rows, "y", overrides=ob.import_bins(source))
    return dict(bins["x"].table().filter(pl.col("count") > 0).select("bin", "count").rows())


def optimal_binning(splits, special_codes=None, **more):
    """What optbinning 1.0.0 held after a fit on the rows of the test."""
    fields = {"name": "x", "splits": splits, "special_codes": special_codes, "user_splits": None}
    return source_of({"attributes": fields | more})


@pytest.mark.parametrize(
    ("code", "dtype", "matched"),
    [
        (-9.9, pl.Float32, False),
        (-99999999, pl.Float32, False),
        (np.float32(-9.9), pl.Float32, True),
        (-9.5, pl.Float32, True),
        (-9.9, pl.Float64, True),
        (-99999999, pl.Int32, True),
    ],
)
def test_a_code_is_special_only_where_optbinning_matched_it(code, dtype, matched):
    rows = rows_of_counts(np.array([code, 1, 2]), [(15, 5), (5, 35), (20, 20)], dtype)
    for codes in ([code], {"Special": code}):
        counts = counts_after_import(optimal_binning([-4.45, 1.5], codes), rows)
        assert counts.pop("Special" if matched else next(iter(counts))) == 20
        assert list(counts.values()) == [40, 40]
        assert "Special" not in counts


def test_a_code_that_float32_cannot_hold_is_an_ordinary_level():
    rows = rows_of_counts([-9.9, 1, 2], [(15, 5), (5, 35), (20, 20)], pl.Float32)
    levels = {"dtype": "categorical", "categories": np.float32([1, -9.9, 2]), "cat_others": []}
    counts = counts_after_import(optimal_binning([1.5], [-9.9], **levels), rows)
    assert sorted(counts.values()) == [40, 60]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (optimal_binning([0.5]), {"false": 40, "true": 40, "Missing": 4}),
        (optimal_binning([0.5], [-99]), {"false": 40, "true": 40, "Missing": 4}),
        (optimal_binning([], [0]), {"Special": 40, "true": 40, "Missing": 4}),
        (optimal_binning([]), {"false%;%true": 80, "Missing": 4}),
        (woebin("[-inf,1.0)", "[1.0,inf)"), {"false": 40, "true": 40, "Missing": 4}),
        (woebin("[-inf,1.0)", "[1.0,inf)%,%missing"), {"false": 40, "true%;%Missing": 44}),
        ({"x": [1]}, {"false%;%Missing": 44, "true": 40}),
        ({"x": [["False"], ["True", "None"]]}, {"false": 40, "true%;%Missing": 44}),
        ({"x": [["False"], ["<NA>"], ["True"]]}, {"false": 40, "true": 40, "Missing": 4}),
    ],
)
def test_a_boolean_column_gets_the_bins_that_the_peer_gave_0_and_1(source, expected):
    rows = rows_of_counts([False, True, None], [(5, 35), (20, 20), (1, 3)])
    assert counts_after_import(source, rows) == expected
