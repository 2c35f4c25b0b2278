"""Saved bins: nothing is lost, and nothing wrong is accepted."""

import copy
import json
import math
import pickle
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import polars_optbin as ob
from tests.cases import CASES, OUTPUTS
from tests.helpers import DATA, F, link_to, loan_book, rows_of

LOANS = loan_book()
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])


def assert_round_trip(bins, rows, path):
    bins.save(path)
    json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)
    loaded = ob.load(path)
    assert loaded == bins
    assert loaded.skipped == bins.skipped
    assert loaded.to_dict() == bins.to_dict()
    for output in OUTPUTS:
        assert_frame_equal(
            loaded.transform(rows, output), bins.transform(rows, output), check_exact=True
        )


@pytest.mark.parametrize("name", CASES)
def test_every_case_survives(name, tmp_path):
    assert_round_trip(*CASES[name](), tmp_path / "bins.json")


@pytest.mark.filterwarnings("ignore::polars_optbin.OptBinWarning")
def test_a_card_whose_judged_points_leave_its_score_range_survives():
    card = ob.Scorecard.fit(BINS, LOANS, "y", score_range=(300, 850))
    judged = card.with_points({"age": {1: 0}}, LOANS, "y")
    assert ob.Scorecard.from_dict(judged.to_dict()) == judged


def test_real_bins_survive(real, tmp_path):
    assert_round_trip(ob.fit(real, "y"), real, tmp_path / "bins.json")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), unique=True, max_size=5))
def test_edges_survive_to_the_last_bit(cuts):
    bins = ob.fit(rows_of([1.0, 2.0, 3.0], F), "y", cutpoints=sorted(cuts))
    loaded = ob.BinningSet.from_dict(json.loads(json.dumps(bins.to_dict())))
    assert loaded["x"].cutpoints == tuple(sorted(cuts))


def test_the_file_of_version_1_gives_the_scores_that_it_gave_when_it_was_written():
    """These files are never to be written again: they stand for what users have saved."""
    card = ob.load(DATA / "version_1.json")
    expected = pl.read_parquet(DATA / "version_1_scores.parquet")
    rows = expected[:, : len(card.bins)]
    for output in OUTPUTS:
        rows = card.bins.transform(rows, output)
    rows = rows.with_columns(card.score(), card.probability(), card.reasons())
    assert_frame_equal(rows.drop("probability"), expected.drop("probability"), check_exact=True)
    assert_frame_equal(rows, expected, rel_tol=1e-12)

    document = json.loads((DATA / "version_1.json").read_text(encoding="utf-8"))
    assert ob.BinningSet.from_dict(document | {"scorecard": None}) == card.bins
    assert [list(each.notes) for each in card.bins.values()] == [
        c["notes"] for c in document["columns"]
    ]
    assert dict(card.bins.skipped) == document["skipped"] != {}


def test_the_files_of_version_2_give_the_scores_that_they_gave_when_they_were_written():
    """These files are never to be written again either."""
    saved = [ob.load(DATA / f"version_2_{n}.json") for n in ("card", "continuous", "multiclass")]
    assert pickle.loads((DATA / "version_2.pickle").read_bytes()) == saved
    expected = pl.read_parquet(DATA / "version_2_scores.parquet")
    rows = saved[0].transform(expected[:, :4], points=True, reasons=2)
    rows = saved[2].transform(saved[1].transform(rows))
    assert_frame_equal(rows.drop("probability"), expected.drop("probability"), check_exact=True)
    assert_frame_equal(rows, expected, rel_tol=1e-12)


@pytest.mark.parametrize(("version", "inputs"), [(3, 6), (4, 4)])
def test_the_files_of_later_versions_open_whole_and_give_the_scores_that_they_gave(version, inputs):
    """Nor are these. Each first card has a pair, reason codes and a master scale.

    That of version 3 has judged points. That of version 4 comes from a CSV file with a cluster,
    and is recalibrated; the built card beside it has declined applicants.
    """
    paths = [DATA / f"version_{version}_{name}.json" for name in ("card", "built")]
    card, built = saved = [ob.load(path) for path in paths]
    assert pickle.loads((DATA / f"version_{version}.pickle").read_bytes()) == saved
    for each, path in zip(saved, paths, strict=True):
        document = json.loads(path.read_text(encoding="utf-8"))
        estimate = document["scorecard"]["development"]["cross_validation"]
        assert each.development()["cv_gini"].item() == estimate["gini"]
        assert [n.code for n in each.notes] == [n["code"] for n in document["scorecard"]["notes"]]

    expected = pl.read_parquet(DATA / f"version_{version}_scores.parquet")
    rows = expected[:, :inputs]
    by_card = card.transform(rows, points=True, reasons=3)
    by_built = built.transform(rows, points=True, reasons=2).drop(rows.columns)
    for found, then in (
        (by_card, expected.drop("built")),
        (by_built, expected["built"].struct.unnest()),
    ):
        assert_frame_equal(found.drop("probability"), then.drop("probability"), check_exact=True)
        assert_frame_equal(found, then, rel_tol=1e-12)


def test_the_files_of_version_4_keep_their_customers_and_their_inference():
    card, built = (ob.load(DATA / f"version_4_{name}.json") for name in ("card", "built"))
    assert card.development()["clusters"].item() == 1000
    inference = json.loads((DATA / "version_4_built.json").read_bytes())["scorecard"]["inference"]
    assert built.development()["declined"].item() == inference["declined"] > 0
    assert '"own\u00a0"' in json.dumps(card.to_dict(), ensure_ascii=False)


def test_the_pairs_of_version_3_open_whole_and_give_the_bins_that_they_gave():
    """They have dates, flags, ordered levels, special values, a merged bin and a judged one."""
    bins = ob.load(DATA / "version_3_pairs.json")
    assert bins["opened_x_flag"].columns == ("opened", "flag")
    assert bins.skipped["id"].code == "dropped"
    expected = pl.read_parquet(DATA / "version_3_pairs.parquet")
    found = bins.transform(bins.transform(expected[:, :5]), "bin")
    assert_frame_equal(found, expected, check_exact=True)


def test_the_other_objects_that_release_0_3_0_pickled_open():
    """Its tables name a module that has moved since."""
    pytest.importorskip("sklearn")
    content = (DATA / "version_3_objects.pickle").read_bytes()
    assert b"polars_optbin.model.table" in content
    old = pickle.loads(content)
    assert_frame_equal(old["table"], old["bins"].table().select(old["table"].columns))
    assert "own" in old["table"].write_csv()
    assert old["levels"].tolist() == old["bins"]["housing"].table()["levels"][0].to_list()
    assert "possible-leak" in [note.code for note in old["notes"]]
    assert isinstance(old["warning"], ob.OptBinWarning)
    assert "max_bins" in str(old["error"])
    rows = pl.read_csv(DATA.parent / "releases" / "loans.csv").select("income", "housing").head(5)
    assert np.asarray(old["binner"].transform(rows)).tolist() == old["encoded"]
    assert old["classifier"].predict_proba(rows)[:, 1] == pytest.approx(old["probabilities"])


def test_a_pickle_of_version_1_opens():
    binning, bins, card = pickle.loads((DATA / "version_1.pickle").read_bytes())
    assert bins["x"] == card.bins["x"] == binning
    assert binning.cutpoints == (1, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_it_loads_as_editors_save_it(encoding, tmp_path):
    bins, path = ob.fit(rows_of(["é", "漢", "🙂"], F), "y"), tmp_path / "bins.json"
    bins.save(path)
    text = path.read_text(encoding="utf-8")
    assert "漢" in text
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert ob.load(path) == bins


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: text.index('"cutpoints"') + 20], "cut short.*'cutpoints'"),
        (lambda text: "", "cut short"),
        (lambda text: "[1]", "the document is a list"),
        (lambda text: "[" * 200_000, "nesting"),
        (lambda text: text.replace('"event": null', '"event": NaN'), "NaN"),
        (
            lambda text: text.replace('"event": null', '"event": 1, "event": 0'),
            "'event' stands twice",
        ),
        (lambda text: text.replace('"iterations": ', '"iterations": ' + "9" * 9000), "digits"),
        (lambda text: text.replace("own", "é").encode("cp1252"), "UTF-8"),
    ],
)
def test_a_damaged_file_is_an_error_that_names_it(damage, message, tmp_path):
    path = tmp_path / "bins.json"
    BINS.save(path)
    content = damage(path.read_text(encoding="utf-8"))
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(ob.OptBinError, match=f"bins.json.*{message}"):
        ob.load(path)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(2**29 + 1)
    with pytest.raises(ob.OptBinError, match="larger than the limit"):
        ob.load(tmp_path / "huge.json")


def changed(document, path, value):
    document = parent = copy.deepcopy(document)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value(parent[path[-1]]) if callable(value) else value
    return document


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format_version"], 5, "format_version is 5.*upgrade"),
        (["columns", 0, "cutpoints"], lambda cuts: cuts[::-1], r"columns\[0\].cutpoints must be"),
        (["columns", 0, "cutpoints"], lambda cuts: cuts[1:], r"cutpoints has 3 edges for 5"),
        (["columns", 0, "cutpoints", 0], lambda cut: cut - 1, r"bins\[0\].label.*cutpoints"),
        (["columns", 0, "cutpoints", 0], "low", r"cutpoints\[0\] is 'low'"),
        (["columns", 0, "cutpoints", 3], math.inf, r"cutpoints\[3\]"),
        (["columns", 2, "bins", 1, "levels"], ["own"], r"bins\[1\].levels repeats 'own'"),
        (["columns", 2, "bins", 1, "levels"], [], r"levels is empty"),
        (["columns", 2, "bins", 1, "woe"], 9.0, r"bins\[1\].woe is 9.0"),
        (["columns", 2, "bins", 1, "count_pos"], -1, r"count_pos is -1"),
        (["columns", 0, "bins", 0, "holds_missing"], True, "second bin"),
        (["columns", 0, "bins", 0, "id"], 2, r"bins\[0\].id"),
        (["columns", 0, "unseen"], "zero", r"unseen is 'zero'"),
        (["columns", 0, "dtype", "name"], "Object", r"dtype.name"),
        (["columns", 0, "extra"], 1, "extra is not part"),
        (["columns", 1, "name"], "income", "repeats 'income'"),
    ],
)
def test_a_contradiction_is_an_error_that_names_the_field(path, value, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.BinningSet.from_dict(changed(BINS.to_dict(), path, value))


def paths_in(node, path=()):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    return [
        found for key, child in children for found in [(*path, key), *paths_in(child, (*path, key))]
    ]


@settings(max_examples=max(300, settings().max_examples))
@given(st.data())
def test_any_edit_gives_an_error_of_ours_or_bins_that_work(data):
    document = json.loads((DATA / "version_1.json").read_text(encoding="utf-8"))
    junk = [
        None,
        True,
        -1,
        0,
        1.5,
        10**400,
        1e308,
        "",
        "x",
        "inf",
        "\ud800",
        [],
        [None],
        {},
        {"a": 1},
    ]
    path, value = data.draw(st.sampled_from(paths_in(document))), data.draw(st.sampled_from(junk))
    rows = pl.read_parquet(DATA / "version_1_scores.parquet")[:, : len(document["columns"])]
    try:
        bins = ob.Scorecard.from_dict(changed(document, path, value)).bins
        scored = bins.transform(rows, "bin")
    except ob.OptBinError:
        return
    assert scored.width == rows.width + len(bins)


KILLED_SAVE = """
import os, sys, polars_optbin as ob
bins = ob.load(sys.argv[1]).select("age")
os.fsync = lambda _: os._exit(9)
bins.save(sys.argv[1])
"""


def test_a_process_killed_in_mid_save_leaves_the_old_file_whole(tmp_path):
    BINS.save(path := tmp_path / "bins.json")
    assert subprocess.run([sys.executable, "-c", KILLED_SAVE, path]).returncode == 9
    assert ob.load(path) == BINS


def test_saving_keeps_links_and_permissions_and_leaves_nothing_behind(tmp_path):
    (path := tmp_path / "bins.json").write_text("old")
    path.chmod(0o600)
    mode = path.stat().st_mode
    link_to(path, link := tmp_path / "latest.json")
    BINS.save(link)
    assert ob.load(path) == BINS
    assert path.stat().st_mode == mode
    assert sorted(tmp_path.iterdir()) == [path, link]
    with pytest.raises(FileNotFoundError, match=r"absent[/\\]+bins\.json"):
        BINS.save(tmp_path / "absent" / "bins.json")
