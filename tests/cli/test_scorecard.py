"""`optbin scorecard`: how the card is built, judged and put in the lender's terms."""

import json
from datetime import date
from pathlib import Path

import polars as pl
import pytest

import polars_optbin as ob
from tests.cli.conftest import FEATURES, LOANS
from tests.pairs import BOOK

CARD = "scorecard loans.csv --target status --event bad --exclude id opened --out out.json"


def built(rows=LOANS, **arguments):
    return ob.Scorecard.build(rows, "status", event="bad", exclude=["id", "opened"], **arguments)


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--preset classic --folds 3 --seed 4", {"preset": "classic", "folds": 3, "seed": 4}),
        ("--no-folds --reverse --base-points", {"reverse": True, "base_points": True}),
        ("--folds none --round-cuts 10", {"round_cuts": 10}),
        ("--no-round-cuts --no-folds", {"round_cuts": False}),
        ("--keep w --max-columns 2 --no-folds", {"keep": ["w"], "max_columns": 2}),
        (
            "--weights w --weight-type sampling --round-cuts --no-folds",
            {"weights": "w", "weight_type": "sampling"},
        ),
    ],
)
def test_flags_are_the_arguments_of_build(optbin, flags, arguments):
    rows = LOANS.with_columns(w=pl.int_range(pl.len()) % 3 + 1)
    rows.write_csv("loans.csv")
    optbin(f"{CARD} {flags}")
    card, expected = ob.load("out.json"), built(rows, **{"folds": None} | arguments)
    assert card.table().equals(expected.table())
    assert card.development().row(0) == pytest.approx(expected.development().row(0))
    assert card.bins.skipped == expected.bins.skipped


def test_a_file_may_follow_round_cuts(optbin):
    optbin("fit --round-cuts loans.csv --target status --event bad --columns income --out out.json")
    assert ob.load("out.json") == ob.fit(LOANS, "status", "income", event="bad", round_cuts=True)


@pytest.mark.parametrize("width", ["80", "200"])
def test_the_estimate_comes_first_and_a_leak_before_it(optbin, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", width)
    lines = optbin(CARD).out.splitlines()
    figures = ob.load("out.json").development().row(0, named=True)
    assert "{cv_gini:.3f} (95% interval {cv_gini_low:.3f} to ".format(**figures) in lines[0]
    assert lines[1].endswith(f"own rows: {figures['gini']:.3f}.")
    LOANS.with_columns(written_off=pl.col("status") == "bad").write_csv("loans.csv")
    for command in (f"{CARD} --no-folds", CARD.replace("scorecard", "fit")):
        first = optbin(command).out.splitlines()[0]
        assert all(word in first for word in ("Act on this", "leak", "written_off"))


def test_the_rows_of_a_condition_stay_out_of_the_fit_and_are_judged(optbin):
    flags = f"{CARD} --no-folds --json --grades 3 --holdout"
    found = optbin(flags, "opened >= '2024-10-01' and income > 0").json
    held = ((pl.col("opened") >= date(2024, 10, 1)) & (pl.col("income") > 0)).fill_null(False)
    rest = LOANS.filter(~held)
    card = built(rest, folds=None).with_grades(rest, "status", 3)
    assert ob.load("out.json").table().equals(card.table())
    assert ob.load("out.json").grades().equals(card.grades())
    expected = card.evaluate(LOANS.filter(held), "status").row(0, named=True)
    assert found["holdout"] == pytest.approx(expected)
    assert found["performance"]["rows"] == found["development"]["rows"] == rest.height


def test_a_share_is_held_out_of_a_sorted_file_by_the_seed(optbin):
    LOANS.sort("status").write_csv("loans.csv")
    runs = [optbin(f"{CARD} --no-folds --holdout 0.3 --json --seed {n}").json for n in (0, 0, 1)]
    assert runs[0]["holdout"] == runs[1]["holdout"] != runs[2]["holdout"]
    held, own = runs[0]["holdout"], runs[0]["development"]
    assert held["rows"] + own["rows"] == LOANS.height
    assert held["rows"] == pytest.approx(0.3 * LOANS.height, abs=3)
    assert held["events"] == pytest.approx(0.3 * (LOANS["status"] == "bad").sum(), abs=3)


@pytest.mark.parametrize(
    ("holdout", "how", "rows"),
    [
        ("age>50", "the rows where age&gt;50", (LOANS["age"] > 50).sum()),
        ("0.25 --cluster age", "a random 25% of the customers", None),
    ],
)
def test_the_report_is_of_the_holdout_and_says_so(optbin, monkeypatch, holdout, how, rows):
    monkeypatch.setattr("vl_convert.vegalite_to_svg", lambda _: "")
    found = optbin(f"{CARD} --no-folds --holdout {holdout} --report out.html --json").json
    first_screen = Path("out.html").read_text("utf-8").partition("</header>")[0]
    assert f"Judged on {rows or found['holdout']['rows']:,} rows" in first_screen
    assert f"held out of loans.csv, as {how}" in first_screen
    assert "the test is fair if" not in first_screen


@pytest.mark.parametrize(
    ("scale", "argument", "flags"),
    [
        ({"A": 0.1, "B": 0.3, "C": 1}, "grades", ""),
        ({"accept": 530, "decline": None}, "min_scores", ""),
        ({"accept": 670, "decline": None}, "max_scores", "--reverse"),
    ],
)
def test_grades_and_reason_codes_reach_the_scored_file(optbin, scale, argument, flags):
    codes = dict(zip(FEATURES, [{1: "R4", None: "R1"}, {2: "R2"}, "R1", "R3"], strict=True))
    Path("scale.json").write_text(json.dumps(scale))
    Path("codes.json").write_text(json.dumps(codes | {"id": "never on the card"}))
    optbin(f"{CARD} --no-folds --grades scale.json --reason-codes codes.json {flags}")
    card = built(folds=None, reverse=bool(flags)).with_grades(LOANS, "status", **{argument: scale})
    card = card.with_reasons(codes={name: codes[name] for name in card.bins})
    optbin("score out.json loans.csv --out o.csv --keep id --reasons 1")
    reason = card.reasons(1).list.first()
    expected = LOANS.select(reason_1=reason, grade=card.grade().cast(pl.String))
    assert pl.read_csv("o.csv")[:, -2:].equals(expected)


def test_check_raises_the_alert_of_a_grade(optbin, card):
    card.with_grades(LOANS, "status", {"A": 0.12, "B": 1}).save("out.json")
    optbin("check out.json loans.csv --target status")
    worse = (card.probability() < 0.12) & (pl.int_range(pl.len()) % 5 == 0)
    status = pl.when(worse).then(pl.lit("bad")).otherwise("status")
    LOANS.with_columns(status=status).write_csv("loans.csv")
    found = optbin("check out.json loans.csv --target status --json", status=1).json
    assert any("grade" in each["text"] for each in found["alerts"] if each["level"] == "act")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--holdout 30", "no share between 0 and 1"),
        ("--holdout age>-1000", "takes every row"),
        ("--holdout age<-1000", "takes no row"),
        ("--holdout agee>3", "--holdout names 'agee'"),
        ("--holdout age", "no condition"),
        ("--holdout 0.3 --seed x", "--seed x is not valid"),
        ("--folds 1", "--folds 1 is not valid"),
        ("--grades 0 --no-folds", "--grades 0 is not valid"),
        ("--grades absent.json", "absent.json"),
        ("--grades list.json", "must hold a JSON object"),
        ("--reason-codes bins.json", "--reason-codes names 'format'"),
        ("--weight-type sampling", "--weight-type"),
    ],
)
def test_a_wrong_flag_is_named(optbin, flags, message):
    Path("list.json").write_text("[1]")
    assert message in optbin(f"{CARD} {flags}", status=2).err
    assert not Path("out.json").exists()


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        ({"A": 5, "B": 100}, "gives 'A' the limit 5, which is no probability"),
        ({"A": 560, "B": 0}, "give the last grade null"),
        ({"A": "5%", "B": 1}, "'A': '5%' in --grades is not valid"),
        ({"A": "high", "B": None}, "'A': 'high' in --grades is not valid"),
    ],
)
def test_a_wrong_limit_of_a_grade_is_named(optbin, scale, message):
    Path("scale.json").write_text(json.dumps(scale))
    assert message in optbin(f"{CARD} --no-folds --grades scale.json", status=2).err


def test_json_names_flags_as_the_text_does(optbin):
    found = optbin(f"{CARD} --no-folds --json").json
    assert found["skipped"]["id"] == "it was left out with --exclude"
    assert "--max-bins" in " ".join(found["notes"])


def test_alerts_on_rows_that_lost_their_weights_say_so(optbin):
    bad = pl.col("status") == "bad"
    sample = LOANS.filter(bad | (pl.row_index() % 4 == 0))
    sample.with_columns(w=pl.when(bad).then(1).otherwise(4)).write_csv("loans.csv")
    optbin(f"{CARD} --no-folds --weights w --weight-type sampling --report card.html")
    total = sum(1 if each == "bad" else 4 for each in sample["status"])
    page = Path("card.html").read_text("utf-8")
    assert f"a total weight of {total:,}" in page
    assert f"Judged on {sample.height:,} weighted rows" in page
    check = "check out.json loans.csv --target status"
    assert "give --weights again" in optbin(check, status=1).err
    assert "--weights" not in optbin(f"{check} --weights w").err


def test_pairs_are_found_named_set_and_scored(optbin):
    BOOK.write_csv("book.csv")
    optbin("scorecard book.csv --target y --pairs 1 --no-folds --out card.json")
    assert "age_x_debt" in ob.load("card.json").bins
    named = "fit book.csv --target y --columns home --pair Age,debt --set age_x_debt:max_bins=3"
    assert "age (-inf;32] and debt (" in optbin(f"{named} --out bins.json").out
    assert ob.load("bins.json")["age_x_debt"].table().filter(kind="regular").height == 3
    for saved, name in (("card.json", "score"), ("bins.json", "age_x_debt_woe")):
        optbin(f"score {saved} book.csv --out scored.parquet")
        assert pl.read_parquet("scored.parquet")[name].equals(ob.load(saved).transform(BOOK)[name])
        assert "age_x_debt" in optbin(f"check {saved} book.csv --target y").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--pair age", "is not two columns"),
        ("--pair age,incme", "'incme'"),
        ("--pair age,income --pairs 2", "leave one out"),
        ("--pair age,income --exclude age", "both name 'age'"),
    ],
)
def test_bad_pairs_are_refused(optbin, flags, message):
    assert (
        message in optbin(f"scorecard loans.csv --target status --event bad {flags}", status=2).err
    )


def test_the_command_counts_customers_and_keeps_inferred_outcomes_apart(optbin):
    young = pl.col("age") < 25
    LOANS.with_columns(status=pl.when(~young).then("status")).write_csv("loans.csv")
    out = optbin(f"{CARD} --no-folds --cluster id --declined age<25 --odds-factor 2").out
    booked = LOANS.filter(~young).height
    assert f"Customers: {booked:,} with a known outcome, by the column id." in out
    assert f"Declined: {LOANS.height - booked:,} rows, of which an odds factor of 2" in out
    assert "Inferred events" in out
