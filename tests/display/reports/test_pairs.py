"""A pair in charts, in the report and in the workbook."""

import openpyxl
import polars as pl
import pytest

import polars_optbin as ob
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
