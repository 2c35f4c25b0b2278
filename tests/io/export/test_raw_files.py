"""From a file to the deployed card: each engine gives a raw row the command's score."""

import random
import unicodedata
import warnings
from functools import cache

import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.cli.main import main
from tests.helpers import close

LEVELS = {
    "housing": ["own", "rent", "With Parents", "Co.", "none"],
    "band": ["A", "a", "B", "É"],
    "region": ["Île-de-France", "Москва", "Straße", "R&D <1>"],
    "branch": ["007", "010", "120", "000"],
}
RESULTS = ["score", "reason_1", "reason_2", "reason_3"]
PADS = ["", "", " ", "   ", "\t", "\r\n", "\xa0"]
STRANGERS = ["", " ", "NULL", " NULL ", "\\N", "#N/A", "NaN", "null", "NA", "boat", "own..", "o wn"]
STRANGERS += ["7", "07", "7.0", "120.0", "0", "0007", "12"]
# The exports know these only if the fit's file had them.
EXOTIC = {"own": "\uff4f\uff57\uff4e", "rent": "\u2003rent", "Co.": "Co.\v", "B": "B\u3000"}


def misspelt(text, draw):
    edits = [str, str.upper, str.lower, lambda t: t.replace(" ", "  ")]
    edits.append(lambda t: unicodedata.normalize("NFD", t))
    edited = draw.choice(edits)(text) + draw.choice(["", "", "."])
    return draw.choice(PADS) + edited + draw.choice(PADS)


def book(draw, height, messy):
    """Return the cells of a file, in which a share of the texts is not written as usual."""
    rows = []
    for _ in range(height):
        row = {name: draw.choice(levels) for name, levels in LEVELS.items()}
        risk = sum(LEVELS[name].index(level) for name, level in row.items()) / 16
        for name, level in row.items():
            if draw.random() < messy:
                others = [misspelt(level, draw)] * 3 + [EXOTIC.get(level, level)]
                row[name] = draw.choice([*others, draw.choice(STRANGERS)])
        income, insured = draw.randrange(900), draw.random() < 0.5
        row["income"] = draw.choice([f"{income}", f"{income}.5", f"{income}", None])
        row["insured"] = draw.choice([str(insured), str(insured).lower(), None])
        row["y"] = str(int(draw.random() < risk + income / 4000 + insured / 10))
        rows.append(row)
    return pl.DataFrame(rows)


@cache
def deployed(seed, folder):
    """Return a card that was fitted on a file, raw rows, and the command's results for them."""
    draw = random.Random(seed)
    fitted, saved, new, out = (
        folder / f"{seed}{n}" for n in (".csv", ".json", "n.csv", ".parquet")
    )
    rows = book(draw, 900, 0.02 * seed)
    exotic = pl.DataFrame({"housing": [*EXOTIC.values()][:3], "band": EXOTIC["B"], "y": "0"})
    nulls = pl.DataFrame(dict.fromkeys(LEVELS, "NULL") | {"y": list("01" * 30)})
    # A code with a letter makes the reader take the whole column for text.
    letter = pl.DataFrame({"branch": ["X"] * 200, "y": list("01" * 100)})
    pl.concat([rows, exotic, nulls, letter], how="diagonal").write_csv(fitted)
    table = ob.read_table(fitted)
    options = {"unseen": ("neutral", "null", "worst")[seed % 3]}
    bins = ob.fit(table, "y", pairs=[("housing", "income"), ("insured", "band")], **options)
    slopes = {name: 1 + place / 7 for place, name in enumerate(bins)}
    card = ob.Scorecard.from_coefficients(bins, table, "y", slopes, 0, round_points=seed % 2 > 0)
    card.with_reasons(codes={"housing": {1: "H1"}, "band": "H1"}).save(saved)

    raw = pl.concat([rows.head(30), book(draw, 150, 0.6)]).drop("y")
    raw.write_csv(new)
    assert main([*map(str, ["score", saved, new, "--out", out, "--reasons", 3])]) == 0
    return ob.load(saved), raw, pl.read_parquet(out).select(RESULTS).rows()


@pytest.fixture(params=range(3))
def case(request, tmp_path_factory):
    return deployed(request.param, tmp_path_factory.getbasetemp())


def test_a_database_scores_raw_rows_as_the_command_does(database, case):
    card, raw, expected = case
    flags = pl.col("insured").str.to_lowercase() == "true"
    database.load(raw.with_columns(flags, pl.col("income").cast(pl.Float64)).with_row_index("row"))
    found = database.run(card.to_sql("loans", database.dialect, columns=["row"], reasons=3))
    assert list(zip(*(found[name].to_list() for name in RESULTS), strict=True)) == expected


def test_an_evaluator_scores_raw_cells_as_the_command_does(evaluator, case):
    card, raw, expected = case
    for found, row in zip(evaluator(card, raw.fill_null("")), expected, strict=True):
        assert {name: found[name] for name in RESULTS} == close(
            dict(zip(RESULTS, row, strict=True))
        )


def exports_of(path, tmp_path):
    """Return the codes of the warnings of both exports of a card on this file, and its query."""
    table = ob.read_table(path)
    card = ob.Scorecard.fit(ob.fit(table, "y"), table, "y", folds=None)
    card = ob.Scorecard.from_dict(card.to_dict())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        card.to_pmml(tmp_path / "card.pmml")
        query = card.to_sql("loans")
    return [each.message.code for each in caught if each.message.code != "pmml-dates"], query


@pytest.mark.parametrize(
    ("cells", "converted"),
    [
        (["5%", "90%"], True),
        (["EUR 100", "EUR 200"], True),
        (["1,5", "2,5"], True),
        (["1,000.5", "2,000.5"], True),
        (["1", "2", "n/a"], True),
        (["31/12/2024", "30/06/2023"], True),
        (["WAHR", "FALSCH"], True),
        (["1", "-2.5e3", ""], False),
        (["2024-12-31", "2023-06-30"], False),
        (["True", "false"], False),
        (["own ", "rent"], False),
    ],
    ids=str,
)
def test_an_export_warns_of_just_what_it_cannot_convert(cells, converted, tmp_path):
    rows = [f"{cell};{int(n % (k + 2) == 0)}" for k, cell in enumerate(cells) for n in range(40)]
    (path := tmp_path / "loans.csv").write_text("\n".join(["x;y", *rows]))
    assert exports_of(path, tmp_path)[0] == (["export-unconverted"] * 2 if converted else [])


def test_the_texts_of_a_file_with_dtypes_are_compared_as_they_stand(tmp_path):
    rows = pl.DataFrame({"x": ["own", "rent"] * 40, "y": [0, 1, 0, 0, 1, 1, 0, 1] * 10})
    rows.write_parquet(tmp_path / "loans.parquet")
    assert "TRIM" not in exports_of(tmp_path / "loans.parquet", tmp_path)[1]
