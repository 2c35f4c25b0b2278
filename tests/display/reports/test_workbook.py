"""The workbook, as another library reads it."""

import polars as pl
import pytest
from openpyxl import load_workbook
from openpyxl.utils.escape import unescape

import polars_optbin as ob
from tests.helpers import DATA, close, loan_book, rows_of

LOANS = loan_book(4000)
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])
TEXTS = [
    "=1+1",
    "{=SUM(A1)}",
    "+1",
    "@x",
    "007",
    "http://a.example",
    "<r>a & b</r>",
    "a\x01b",
    "TRUE",
]


def written(model, tmp_path, *rows, **more):
    model.to_excel(tmp_path / "book.xlsx", *rows, **more)
    return load_workbook(tmp_path / "book.xlsx")


def columns(sheet):
    return {head.value: cells for head, *cells in sheet.iter_cols()}


def values(sheet):
    return {name: [cell.value for cell in cells] for name, cells in columns(sheet).items()}


@pytest.mark.parametrize("options", [{}, {"round_points": True}, {"points": "per_bin"}])
def test_the_sheet_of_points_scores_rows_as_the_card_does(options, tmp_path):
    card = ob.Scorecard.fit(BINS, LOANS, "y", **options)
    sheet = values(written(card, tmp_path)["Points"])
    points = dict(zip(zip(sheet["Column"], sheet["#"], strict=True), sheet["Points"], strict=True))
    rows = BINS.transform(LOANS[:200], "index", "").select(list(BINS)).to_dicts()
    scores = [sum(points[each] for each in row.items()) for row in rows]
    assert scores == close(LOANS[:200].select(card.score())["score"].to_list(), 1e-9)


def test_numbers_are_numbers_with_a_format_and_alerts_are_filled(tmp_path):
    card = ob.Scorecard.fit(BINS, LOANS, "y")
    later = LOANS.with_columns(income=pl.when(year=2022).then(9e9).otherwise("income"))
    book = written(card, tmp_path, later, "y", "year", title="Loans")
    assert book.sheetnames == [
        *("Summary", "Findings", "Points", "Coefficients", "Performance", "Gains", "Cut-offs"),
        *("Score bands", "Score shift", "Ranking", "Correlations", "Bins", "Charts", "Levels"),
        *("Stability", "Bins by group", "Notes", "Definitions"),
    ]
    assert values(book["Summary"])["Value"][0] == "Loans"
    figures, expected = columns(book["Performance"]), card.evaluate(later, "y", "year")
    assert [cell.value for cell in figures["Gini"][2:]] == close(expected["gini"].to_list(), 1e-12)
    assert {cell.number_format for cell in figures["Event rate"]} == {"0.00%"}
    assert [cell.fill.fill_type for cell in figures["PSI"][2:]] == [None, None, "solid"]
    bins = values(book["Bins"])
    assert sorted(bins["WoE"]) == close(BINS.table()["woe"].sort().to_list(), 1e-12)
    assert sum(bins["Rows"]) == 3 * LOANS.height


def test_every_text_of_the_user_stays_text(tmp_path):
    rows = rows_of(TEXTS, [(2 + 3 * n, 30) for n in range(len(TEXTS))]).rename({"x": "=A1"})
    bins = ob.fit(rows, "y", groups=[[text] for text in TEXTS])
    book = written(bins, tmp_path, rows, "y", "=A1", title="=2+2")
    assert [unescape(text) for text in values(book["Levels"])["Level"]] == TEXTS
    assert [unescape(text) for text in values(book["Bins"])["Bin"]] == TEXTS
    every = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in every)


def test_what_exceeds_the_limits_of_excel_is_carried_over_or_marked(tmp_path, monkeypatch):
    monkeypatch.setattr("polars_optbin.display.reports.workbook.MAX_ROWS", 2)
    rows = rows_of(["a", "b", "c" * 40_000], [(10, 30), (20, 20), (30, 10)])
    book = written(ob.fit(rows, "y"), tmp_path)
    assert values(book["Levels"])["Level"] == ["a", "b"]
    assert values(book["Levels 2"])["Level"] == ["c" * 32_766 + "…"]


def test_a_woe_set_by_judgement_is_marked(tmp_path):
    bins = ob.BinningSet([BINS["housing"].with_woe({2: 0.25})])
    sheet = values(written(ob.Scorecard.fit(bins, LOANS, "y"), tmp_path)["Points"])
    assert (sheet["WoE set by judgement"], sheet["WoE"][1]) == ([False, True, False, False], 0.25)


def test_figures_that_one_row_cannot_have_are_empty_cells(tmp_path):
    sheet = values(
        written(ob.Scorecard.fit(BINS, LOANS, "y"), tmp_path, LOANS[:1], "y")["Stability"]
    )
    assert (sheet["Rows"], sheet["IV retained"]) == ([1] * 3, [None] * 3)


def test_old_cards_empty_sets_and_wrong_names(tmp_path):
    assert "Points" in written(ob.load(DATA / "version_1.json"), tmp_path).sheetnames
    assert written(ob.BinningSet(), tmp_path).sheetnames == ["Summary", "Definitions"]
    with pytest.raises(ob.OptBinError, match=r"end the name with \.xlsx"):
        BINS.to_excel(tmp_path / "book.xls")
    assert [path.name for path in tmp_path.iterdir()] == ["book.xlsx"]
