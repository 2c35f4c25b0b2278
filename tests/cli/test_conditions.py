"""The conditions of `--where` and `--holdout`."""

from datetime import date

import polars as pl
import pytest

from polars_optbin.cli.conditions import FIRST_ROWS, Condition
from tests.cli.conftest import LOANS

ROWS = LOANS.with_columns(
    dotted=pl.col("opened").dt.to_string("%d.%m.%Y"),
    iso=pl.col("opened").cast(pl.String),
    month=pl.col("opened").dt.to_string("%Y%m").cast(pl.Int64),
    **{"the day": "opened", "remark": pl.lit("it's 2024-01-01")},
)
LATE, OWNS = pl.col("opened") >= date(2024, 7, 1), pl.col("housing") == "own"


@pytest.mark.parametrize(
    "line",
    [
        "check card.json rows.parquet --where",
        "scorecard rows.parquet --target status --event bad --columns age --holdout",
    ],
)
@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("opened >= 2024-07-01", "2024-07-01 without quotes"),
        ("opened >= 01/07/2024", "01/07/2024 without quotes"),
        ("month >= 2024-07", "2024-07 without quotes"),
        ("opened >= 2024", "with the number 2024"),
        ('age > 30 and 20240701 <= "the day"', "with the number 20240701"),
        ("opened not between 2023 and 2024", "with the number 2023"),
        ("dotted >= '2024-07-01'", "holds texts such as '01.01.2024'"),
        ("housing <> 'Own'", "which 'housing' spells 'own'"),
        ("housing not in ('rent', 'OWN')", "which 'housing' spells 'own'"),
        ("zip <> 01234", "which 'zip' spells '01234'"),
        ("opened >= '01.07.2024'", "as in \"opened < '2024-07-01'\""),
    ],
)
def test_a_slip_that_would_take_other_rows_is_refused(optbin, line, condition, message):
    ROWS.write_parquet("rows.parquet")
    told = optbin(line, condition, status=2).err
    assert message in told
    assert "python" not in told.lower()


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("opened >= '2024-07-01' and age > 30", LATE & (pl.col("age") > 30)),
        ("iso >= '2024-07'", LATE),
        ("month >= 202407", LATE),
        ("extract(month from opened) >= 7", LATE),
        ("opened between '2024-07-01' and '2025-01-01' and 1 = 1", LATE),
        ("age > 2024 - 1990", pl.col("age") > 34),
        ("zip = '90210'", pl.col("age") <= 45),
        ("upper(housing) = 'OWN'", OWNS),
        ("housing in ('own', 'boat')", OWNS),
        ("remark = 'it''s 2024-01-01' and housing = 'own'", OWNS),
    ],
)
def test_a_sound_condition_takes_its_rows(condition, expected):
    found = Condition("--where", condition).filter(ROWS.lazy()).collect()
    assert found.equals(ROWS.filter(expected))


def test_a_spelling_that_comes_late_in_the_file_is_no_slip():
    rows = pl.LazyFrame({"grade": ["a"] * FIRST_ROWS + ["A"]})
    assert Condition("--where", "grade = 'A'").filter(rows).collect().height == 1
