"""The SQL, run in real databases."""

import math
import random
import struct
from dataclasses import replace
from decimal import Decimal

import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.io.export.sql.dialects import DIALECTS
from tests.cases import OUTPUTS, case
from tests.helpers import F, close, rows_of
from tests.io.export.databases import MariaDB, PostgreSQL, SQLite
from tests.io.export.models import (
    BINS,
    CARDS,
    INPUTS,
    LOANS,
    card_and_rows,
    every_case,
    scored,
    side_by_side,
)
from tests.pairs import STRANGERS, pair_bins, pair_card
from tests.scorecard.card.mixes import ROWS, copies_of, mixed_card

NUMBERED = LOANS.with_row_index("row")


def assert_same(found, expected, names):
    assert found.columns == expected.columns
    wrong = {}
    for name in names:
        theirs, ours = found.get_column(name).to_list(), expected.get_column(name).to_list()
        same_types = list(map(type, theirs)) == list(map(type, ours))
        if theirs != (close(ours, 1e-14) if name == "probability" else ours) or not same_types:
            wrong[name] = theirs, ours
    assert wrong == {}


def assert_sql_is_transform(database, bins, rows, outputs=OUTPUTS):
    database.load(rows := database.storable(rows).with_row_index("row"))
    for output in outputs:
        expected = bins.transform(rows, output)
        found = database.run(bins.to_sql("loans", database.dialect, output))
        assert_same(found, expected, expected.columns[rows.width :])


def test_every_case_whose_type_the_database_has(database):
    held = [(binning, values) for binning, values in every_case() if database.holds(values)]
    assert len(held) > len(every_case()) / 2
    for start in range(0, len(held), 50):
        assert_sql_is_transform(database, *side_by_side(held[start : start + 50]))


@pytest.mark.parametrize("unseen", ["neutral", "null", "worst"])
def test_bins_of_amounts_give_the_same_means(database, unseen):
    options = {"target_type": "continuous", "special_values": [-999], "unseen": unseen}
    rows = card_and_rows("plain")[1].select(INPUTS)
    sizes = {"income": 1e-12, "age": 1.0, "housing": 1e30}
    binnings = [
        ob.fit(LOANS, (pl.col("y") - 0.25) * size, INPUTS, **options)[name]
        for name, size in sizes.items()
    ]
    assert min(len(each.table()) for each in binnings) > 2
    assert_sql_is_transform(database, ob.BinningSet(binnings), rows, [None, "bin", "index"])


def test_bins_of_classes_give_a_woe_for_each(database):
    grade = (
        pl.when(pl.col("y") == 1)
        .then(pl.lit('it\'s "bad"'))
        .otherwise(pl.col("year").cast(pl.String))
    )
    bins = ob.fit(LOANS, grade, INPUTS, target_type="multiclass", special_values=[-999])
    rows = card_and_rows("plain")[1].select(INPUTS)
    assert bins.transform(rows).width == 3 + 3 * 4
    assert_sql_is_transform(database, bins, rows, [None, "bin", "index"])


def test_real_data(database, real):
    if database.dialect == "bigquery":  # No table there has a dot in a column's name.
        real = real.rename(lambda name: name.replace(".", "_"))
    assert_sql_is_transform(database, ob.fit(real, "y"), real.head(5000), ["woe"])


def test_bins_on_a_table_of_another_numeric_type(database):
    tenths = [Decimal(n) / 10 for n in range(40)]
    tables = [
        ([1, 2, 3], [1, 2], pl.Series([1.0, 1.5, 2.0, math.nan, math.inf])),
        ([1.0, 2.0, 3.0], [0.5, 2], pl.Series([0, 1, 2, 3])),
        ([1.0, 2.0, 3.0], [0.3, 1.1, 2], pl.Series(tenths, dtype=pl.Decimal(10, 2))),
        ([1.0, 2.0, 3.0], [0.5, 2], pl.Series([0, 1, 2, 3], dtype=pl.Decimal(38, 0))),
    ]
    cases = [
        (case(fitted, F, name=f"x{n}", cutpoints=cuts)[0][f"x{n}"], values.alias(f"x{n}"))
        for n, (fitted, cuts, values) in enumerate(tables)
        if database.holds(values)
    ]
    assert_sql_is_transform(database, *side_by_side(cases), ["index"])


def test_floats_of_any_length_and_size_are_read_to_the_last_bit(database):
    draw = random.Random(0)
    short = [round(draw.uniform(-1, 1), n % 15 + 1) * 1.0 for n in range(150)]
    short += [float(f"{draw.randrange(10**15)}e-{n % 22}") for n in range(100)]
    any_bits = [struct.unpack("d", draw.randbytes(8))[0] for _ in range(50)]
    long = [draw.gauss(0, 100) for _ in range(100)]
    cuts = sorted({value for value in (*short, *long, *any_bits) if math.isfinite(value)})
    around = [math.nextafter(cut, side) for cut in cuts for side in (-math.inf, cut, math.inf)]
    bins = ob.fit(
        rows_of(cuts, [(n % 7, n % 11 + 1) for n in range(len(cuts))]), "y", cutpoints=cuts
    )
    assert_sql_is_transform(database, bins, pl.DataFrame({"x": around}), ["index", "woe"])


def test_a_null_character_stays_text(database):
    assert_sql_is_transform(database, *case(["a\0b", "a", "b"], F), ["woe"])


@pytest.mark.parametrize("mode", ["NO_BACKSLASH_ESCAPES", "ANSI", "TRADITIONAL"])
def test_mysql_is_right_in_every_mode_and_character_set(mode):
    database = MariaDB()
    bins, rows = case(["a\\b", "é\n", "O'Neil"], F, new=["É\n", "e\n", "a\b"])
    database.load(rows := rows.with_row_index("row"))
    database.execute("ALTER TABLE loans CONVERT TO CHARACTER SET latin1")
    database.execute(f"SET sql_mode = '{mode}'")
    for characters in ("utf8mb4", "latin1"):
        database.connection.set_character_set(characters)
        found = database.run(bins.to_sql("loans", "mariadb", "bin"))
        assert_same(found, bins.transform(rows, "bin"), ["x_bin"])
    database.close()


@pytest.mark.parametrize("values", [[1, 2, 3], list("abc")])
def test_unseen_error_stops_the_query_only_at_an_unseen_value(database, values):
    bins, rows = case(values, F, unseen="error")
    assert_sql_is_transform(database, bins, rows.head(3), ["woe", "bin", "index"])
    database.load(rows)
    for output in ("woe", "bin", "index"):
        with pytest.raises(Exception, match="never met"):
            database.run(bins.to_sql("loans", database.dialect, output))


def test_an_absent_column_is_an_error_of_the_database(database):
    database.load(NUMBERED.drop("age"))
    with pytest.raises(Exception, match="age"):
        database.run(BINS.to_sql("loans", database.dialect))


def test_columns_can_be_replaced(database):
    database.load(NUMBERED)
    expected = BINS.transform(NUMBERED, suffix="")
    found = database.run(
        BINS.to_sql("loans", database.dialect, suffix="", columns=expected.columns)
    )
    assert (found.columns, found.rows()) == (expected.columns, expected.rows())
    if database.dialect == "duckdb":
        assert database.run(BINS.to_sql("main.loans", suffix="")).rows() == expected.rows()
    elif database.dialect == "bigquery":
        assert database.run(BINS.to_sql("loans", "bigquery", suffix="")).rows() == expected.rows()
    else:
        with pytest.warns(ob.OptBinWarning, match="columns="):
            query = BINS.to_sql("loans", database.dialect, suffix="")
        assert sorted(database.run(query).rows()) == sorted(expected.select(list(BINS)).rows())


@pytest.mark.parametrize("name", CARDS)
def test_a_scorecard_gives_the_same_scores_points_and_reasons(database, name):
    card, rows = card_and_rows(name)
    database.load(rows := rows.with_row_index("row"))
    expected = scored(card, rows, reasons=4)
    # Databricks differs from Spark only in how it hides the working columns from *.
    forms = [(database.dialect, None), (database.dialect, rows.columns)]
    for dialect, columns in forms + [("databricks", None)] * (database.dialect == "spark"):
        query = card.to_sql("loans", dialect, columns=columns, points=True, reasons=4)
        assert_same(database.run(query), expected, expected.columns[rows.width :])


def test_any_mix_of_terms(database, subtests):
    database.load(rows := ROWS.with_row_index("row"))
    for seed in range(8 if database.dialect in ("spark", "bigquery") else 24):
        with subtests.test(seed=seed):
            card, columns = mixed_card(seed), rows.columns if seed % 3 else None
            query = copies_of(card)[0].to_sql(
                "loans", database.dialect, columns=columns, points=True, reasons=3
            )
            expected = scored(card, rows, reasons=3)
            assert_same(database.run(query), expected, expected.columns[rows.width :])


@pytest.mark.parametrize("unseen", ["neutral", "null"])
def test_pairs(database, unseen):
    assert_sql_is_transform(database, bins := pair_bins(unseen=unseen), STRANGERS, ["woe", "bin"])
    rows, card = STRANGERS.with_row_index("row"), pair_card(unseen)
    replaced = database.run(bins.to_sql("loans", database.dialect, suffix="", columns=rows.columns))
    assert_same(replaced, bins.transform(rows, suffix=""), bins)
    found = database.run(card.to_sql("loans", database.dialect, points=True, reasons=3))
    assert_same(found, expected := scored(card, rows, reasons=3), expected.columns[rows.width :])


def test_the_results_of_an_earlier_scoring_do_not_enter(database):
    card, rows = card_and_rows("plain")
    database.load(rows.with_row_index("row").with_columns(score=700, age_points=-1.0))
    expected = scored(card, rows, reasons=1)
    query = card.to_sql("loans", database.dialect, points=True, reasons=1)
    found = database.fetch(f"{query} ORDER BY 1")[1]
    assert [row[-5] for row in found] == close(expected["probability"].to_list(), 1e-12)
    assert [row[-1] for row in found] == expected["reason_1"].to_list()
    kept = database.run(card.to_sql("loans", database.dialect, columns=["row"]))
    assert kept.columns == ["row", "score", "probability"]


def test_with_columns_the_width_of_the_table_does_not_matter():
    card, rows = card_and_rows("plain")
    rows = rows.head(3).with_row_index("row")
    database = SQLite()
    database.load(rows.with_columns(pl.lit(0).alias(f"c{n}") for n in range(1999 - rows.width)))
    query = card.to_sql("loans", "sqlite", columns=["row", "AGE"])
    found = database.run(f"{query} WHERE t.housing IS NOT NULL")
    assert found["score"].to_list() == card.transform(rows)["score"].to_list()
    database.close()
    for dialect in DIALECTS:
        query = card.to_sql("loans", dialect, columns=["row"], reasons=1)
        assert (
            "*" not in query[query.rindex("SELECT", 0, query.index("WHEN t.")) :].split("CASE")[0]
        )


@pytest.mark.parametrize("padded", [True, False])
def test_a_char_column_scores_by_padded_and_by_trimmed_levels(padded):
    database, rows = PostgreSQL(), rows_of(["own", "rent", "", None], [*F, (5, 9)])
    database.load(rows := rows.with_row_index("row"))
    database.execute("ALTER TABLE loans ALTER x TYPE CHAR(4)")
    if padded:
        rows = rows.with_columns(x=pl.Series(database.run("SELECT * FROM loans")["x"].to_list()))
        assert "own " in rows["x"]
    bins = ob.fit(rows, "y", "x")
    found = database.run(bins.to_sql("loans", "postgres", "index"))
    assert_same(found, bins.transform(rows, "index"), ["x_index"])
    assert 0 not in found["x_index"].to_list()
    database.close()


def wide_card(width):
    """Return a card on this many copies of one column, and rows for it."""
    card, rows = card_and_rows("one column")
    [age] = card._card.columns
    columns = tuple(replace(age, name=f"x{n}") for n in range(width))
    wide = replace(card._card, columns=columns, coefficients=(1 / width,) * width, estimates=None)
    wide = replace(wide, rows_by_id=None, development=None)
    ages = {each.name: rows["age"].slice(n % 50, 4) for n, each in enumerate(columns)}
    saved = replace(card._saved(), columns=columns, card=wide)
    return ob.Scorecard(saved), pl.DataFrame(ages).with_row_index("row")


@pytest.mark.filterwarnings("error::polars_optbin.OptBinWarning")
@pytest.mark.parametrize(
    ("width", "sharing", "columns"), [(68, 67, None), (1010, 400, ["row"])], ids=["68", "1010"]
)
def test_sqlite_runs_wide_cards_with_shared_codes(width, sharing, columns):
    card, rows = wide_card(width)
    card = card.with_reasons(codes={f"x{n}": "R1" for n in range(sharing)})
    (database := SQLite()).load(rows)
    found = database.run(card.to_sql("loans", "sqlite", columns=columns, reasons=2))
    expected = scored(card, rows, reasons=2).select(found.columns)
    assert_same(found, expected, ["score", "reason_1", "reason_2"])
    database.close()


def test_a_filter_can_follow_the_query(database):
    card, rows = card_and_rows("plain")
    database.load(rows)
    age = DIALECTS[database.dialect].quoted("age")
    found = database.fetch(f"{card.to_sql('loans', database.dialect)} WHERE t.{age} > 60")[1]
    assert len(found) == (rows["age"] > 60).sum()
