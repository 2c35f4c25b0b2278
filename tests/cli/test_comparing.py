"""`optbin check` against another score, on customers with many rows, and with null outcomes."""

import polars as pl
import pytest

import polars_optbin as ob
from tests.cli.conftest import LOANS
from tests.helpers import close

CHECK = "check card.json loans.csv --target status"


def test_a_card_is_compared_with_a_saved_card_or_a_column(optbin, card):
    rows = LOANS.with_columns(bad=pl.col("status") == "bad", years=pl.col("age") // 2)
    champion = ob.Scorecard.fit(ob.fit(rows, "bad", ["years", "housing"]), rows, "bad")
    champion.save("champion.json")
    rows = rows.with_columns(half=pl.row_index() % 2)
    rows.with_columns(old=champion.score()).write_csv("loans.csv")
    tests = card.compare(champion, rows, "status", "half").drop("half").to_dicts()
    swaps = card.swap_set(champion, rows, "status", 0.8)["events"].to_list()
    for other in ("champion.json", "old"):
        found = optbin(f"{CHECK} --against {other} --by half --approval-rate 0.8 --json").json
        assert [each.pop("group") for each in found["comparison"]] == [
            None,
            "half 0",
            "half 1",
        ]
        assert found["comparison"][1:] == [close(each) for each in tests]
        assert [each["events"] for each in found["swap_sets"]] == close(swaps)
    assert optbin(f"{CHECK} --against old").out.count("swap_in") == 3


def test_null_outcomes_may_be_ignored_though_the_fit_had_none(optbin, card):
    rows = LOANS.with_columns(pl.when(pl.row_index() > 0).then("status"))
    rows.write_csv("loans.csv")
    assert "--null-target ignore" in optbin(CHECK, status=2).err
    [found] = optbin(f"{CHECK} --null-target ignore --json").json["score"]
    assert (found["rows"], found["known"]) == (rows.height, rows.height - 1)
    assert found["gini"] == close(card.evaluate(rows, "status", null_target="ignore")["gini"][0])


def test_copies_of_a_customer_do_not_narrow_the_interval(optbin):
    [once] = optbin(f"{CHECK} --json").json["score"]
    pl.concat([LOANS] * 4).write_csv("loans.csv")
    [found] = optbin(f"{CHECK} --cluster id --json").json["score"]
    assert found["gini_low"] == close(once["gini_low"], 1e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{CHECK} --against bins.json", "holds bins"),
        (f"{CHECK} --against nosuch.json", "nosuch.json"),
        (f"{CHECK} --against old", "no column of the file"),
        (f"{CHECK} --against income", "is null"),
        (f"{CHECK} --against age --approval-rate 80", "--approval-rate 80"),
        (f"{CHECK} --approval-rate 0.8", "--against"),
        ("check card.json loans.csv --against age", "--target"),
        ("check card.json loans.csv --null-target ignore", "--target"),
    ],
)
def test_wrong_flags(optbin, line, message):
    assert message in optbin(line, status=2).err
