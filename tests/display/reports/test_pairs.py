"""A pair in charts, in the report and in the workbook."""

import numpy as np
import openpyxl
import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.scorecard.validation.display_labels import readable, short_labels
from tests.pairs import BOOK, pair_bins, pair_card


@pytest.mark.parametrize("name", ["age_x_debt", "debt_x_home"])
def test_the_heat_map_tiles_the_grid_with_each_bins_woe(name):
    binning = pair_bins()[name].merge(1, 3)
    spec = binning.plot().to_dict()
    tiles = pl.DataFrame(
        spec["data"]["values"]
        if "values" in spec["data"]
        else next(iter(spec["datasets"].values()))
    )
    cells = [
        (x, y)
        for x1, x2, y1, y2 in tiles.select("x", "x2", "y", "y2").rows()
        for x in range(x1, x2)
        for y in range(y1, y2)
    ]
    assert len(cells) == len(set(cells)) == tiles["x2"].max() * tiles["y2"].max()
    assert {*tiles["woe"]} == {*binning.table()["woe"]}
    assert spec["layer"][0]["encoding"]["color"]["field"] == "woe"


def test_levels_stay_text_in_the_report(tmp_path):
    odd = {"rent": "<b>\"]+datum.x+[' \\", "own": "=1+1"}
    rows = BOOK.with_columns(pl.col("home").replace(odd))
    ob.fit(rows, "y", [], pairs=[("debt", "home")]).report(path := tmp_path / "r.html", rows, "y")
    page = path.read_text("utf-8")
    assert "Float64 by String" in page
    assert "&lt;b&gt;" in page
    assert '<b>"' not in page


def test_the_workbook_has_a_pairs_bins_and_levels(tmp_path):
    card = pair_card("neutral")
    card.to_excel(path := tmp_path / "card.xlsx", BOOK, "y", "flag")
    book = openpyxl.load_workbook(path)

    def of_the_pair(sheet):
        return [row for row in book[sheet].values if row[0] == "debt_x_home"]

    assert len(of_the_pair("Bins")) == card.bins["debt_x_home"].table().height
    assert {row[2] for row in of_the_pair("Levels")} == {f"home {each}" for each in BOOK["home"]}


def test_the_axes_and_the_table_both_begin_with_the_largest_levels():
    # 'z' is the last in the alphabet and the largest, and 'm' is the second.
    places = np.array([f"{letter}{n}" for letter in "abc" for n in range(10)] + ["m", "z"])
    random = np.random.default_rng(0)
    place = random.choice(32, 6000, p=[0.02] * 30 + [0.1, 0.3])
    kind = random.integers(2, size=6000)
    y = random.random(6000) < np.where((place < 3) & (kind == 1), 0.7, 0.1)
    rows = pl.DataFrame({"place": places[place], "kind": kind, "y": y})
    pair = ob.fit(rows, "y", [], pairs=[("place", "kind")], max_bins=3, bin_cutoff=0.01)
    [binning] = ob.BinningSet.from_dict(pair.to_dict()).values()
    assert '["z, m, ' in binning.plot().to_dict()["layer"][0]["encoding"]["x"]["axis"]["labelExpr"]
    labels = short_labels(readable(binning._fitted), 26)
    assert sum(label.startswith("place z, ") for label in labels) >= 1
    assert all(" and kind " in label for label in labels[1:4])
