"""What is shown of a card counts its customers, and keeps known and inferred outcomes apart."""

import polars as pl
import pytest

import polars_optbin as ob
from tests.display.reports.test_named_samples import sheets
from tests.display.reports.test_report import text_of
from tests.helpers import close, loan_book

IS_DECLINED = pl.col("income").fill_null(0) < 25_000
ROWS = loan_book(3000).select(
    "income",
    "housing",
    y=pl.when(~IS_DECLINED).then("y"),
    declined=IS_DECLINED,
    customer=pl.row_index() // 2,
)
BOOKED = ROWS.filter(~pl.col("declined"))


@pytest.fixture(scope="module")
def card():
    roles = {"cluster": "customer", "declined": "declined", "odds_factor": 3}
    return ob.Scorecard.build(ROWS, "y", preset="classic", folds=None, **roles)


def test_the_printed_card_and_the_report_count_customers_known_and_declined(card, tmp_path):
    customers = BOOKED["customer"].n_unique()
    for text in (repr(card), card._repr_html_(), text_of(card, tmp_path)):
        assert f"{customers:,} with a known outcome, by the column customer" in text
        assert (
            f"{BOOKED.height:,} rows with a known outcome, of which {BOOKED['y'].mean():.2%}"
            in text
        )
        assert f"{ROWS['declined'].sum():,} rows, of which an odds factor of 3" in text
    assert "inferred_events" in repr(card)
    assert "The factor is an assumption" in text


def test_each_bin_counts_its_known_outcomes_apart_from_the_inferred(card, tmp_path):
    book = sheets(tmp_path, card=card)
    for name in card.bins:
        ids = ROWS.with_columns(card.bins.exprs("index", "_id"))[f"{name}_id"]
        rows = [row for row in book["Bins"] if row["Column"] == name]
        for row in rows:
            own = ROWS.filter(ids == row["#"])
            expected = own["y"].count(), own["y"].sum(), own["declined"].sum()
            assert (row["Rows"], row["Events"], row["Declined"]) == close(expected)
        inferred = sum(row["Inferred events"] for row in rows)
        assert inferred == close(card.development()["inferred_events"].item())


def test_the_factors_1_2_and_4_stand_beside_the_chosen_one(card, tmp_path):
    first = ob.Scorecard.build(
        BOOKED.drop("declined"), "y", preset="classic", folds=None, cluster="customer"
    )
    risk = ROWS.filter("declined").select(first.probability()).to_series()
    rows = sheets(tmp_path, card=card)["Reject inference"]
    assert [(row["Odds factor"], row["Chosen"]) for row in rows] == [
        (n, n == 3) for n in (1, 2, 3, 4)
    ]
    for row in rows:
        events = (1 / (1 + (1 - risk) / risk / row["Odds factor"])).sum()
        assert row["Rate of all applicants"] == close((events + BOOKED["y"].sum()) / ROWS.height)


def test_the_booked_loans_of_development_retain_all_of_their_iv(card, tmp_path):
    book = sheets(tmp_path, BOOKED, "y", card=card)
    assert [row["IV retained"] for row in book["Stability"]] == close([1, 1])
    then, now = ({row["Column"]: row["IV"] for row in book[n]} for n in ("Ranking", "Stability"))
    assert now == close(then)
