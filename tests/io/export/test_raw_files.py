"""From a file to the deployed card: each engine gives a raw row the command's score."""

import random
import sqlite3
import unicodedata
import warnings
from contextlib import closing
from functools import cache

import duckdb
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


def fitted_on(cells, path, **reading):
    """Write a file of these cells; return its bins, and the index that each row gets."""
    rows = [f"{cell},{int(n < 5 + 12 * k)}" for k, cell in enumerate(cells) for n in range(60)]
    path.write_text("\n".join(["x,y", *rows]))
    bins = ob.fit(ob.read_table(path, **reading), "y")
    scored = bins.transform(ob.read_table(path, like=bins, **reading), "index").collect()
    assert scored["x_index"].n_unique() == len(cells)
    return bins, scored["x_index"].to_list()


@pytest.mark.parametrize(
    ("cells", "fails"),
    [
        (["Yes", "No", ""], False),
        (["T", "F"], False),
        (["TRUE", "False"], False),
        (["1", "5"], False),
        (["2024-12-31", "2023-06-30"], False),
        (["10:00:00", "11:00:00"], False),
        (["Yes", "T", "No"], True),
        (["10:00", "11:00"], True),
        (["5.5", "5.50"], True),
        (["31/12/2024", "30/06/2023"], True),
    ],
    ids=str,
)
def test_levels_that_duckdb_loads_in_another_type_are_found_or_refused(cells, fails, tmp_path):
    bins, expected = fitted_on(cells, path := tmp_path / "loans.csv", dtypes={"x": pl.String})
    database, query = duckdb.connect(), bins.to_sql("loans", "duckdb", "index")
    database.read_csv(str(path), all_varchar=True).create_view("loans")
    assert [row[-1] for row in database.execute(query).fetchall()] == expected
    database.read_csv(str(path)).create_view("loans")
    if fails:
        with pytest.raises(duckdb.Error, match="must be loaded as text"):
            database.execute(query).fetchall()
    else:
        assert [row[-1] for row in database.execute(query).fetchall()] == expected


@pytest.mark.parametrize(
    ("cells", "type"),
    [
        (["1.5", "7", ""], "REAL"),
        (["2023-06-30", "2024-12-31", ""], "DATE"),
        (["true", "FALSE", ""], "BOOLEAN"),
    ],
    ids=str,
)
def test_sqlite_reads_or_refuses_the_texts_that_an_import_leaves(cells, type, tmp_path):
    bins, expected = fitted_on(cells, path := tmp_path / "loans.csv")
    query = bins.to_sql("loans", "sqlite", "index")
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE loans (x {type}, y)")
        rows = [line.split(",") for line in path.read_text().splitlines()[1:]]
        database.executemany("INSERT INTO loans VALUES (?, ?)", rows)
        assert [row[-1] for row in database.execute(query)] == expected
        database.execute("INSERT INTO loans VALUES ('n/a', 0)")
        with pytest.raises(sqlite3.Error, match="must be loaded as"):
            database.execute(query).fetchall()


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_raw_rows_score_from_parquet_as_from_csv(case, dtype, tmp_path):
    card, raw, expected = case
    raw.cast(dict.fromkeys(LEVELS, dtype)).write_parquet(path := tmp_path / "raw.parquet")
    scored = card.transform(ob.read_table(path, like=card)).collect()
    assert scored["score"].to_list() == [score for score, *_ in expected]
