from datetime import date
from pathlib import Path

import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.cli import parser
from polars_optbin.core.options import CHECKS
from tests.cli.conftest import FEATURES, LOANS

FIT = "fit loans.csv --target status --event bad --out out.json"


def test_fit_saves_and_prints_the_bins_of_the_library(optbin, bins):
    done = optbin(f"{FIT} --exclude id,opened --show housing")
    assert ob.load("out.json") == bins
    ranked = [line.split()[0] for line in done.out.split("\n\n")[1].splitlines()[2:]]
    assert ranked == bins.summary()["column"].to_list()
    assert f"{bins['income'].total_iv:.4f}" in done.out
    assert "mortgage" in done.out


def test_json_has_the_figures_and_the_warnings(optbin, bins):
    found = optbin(f"{FIT} --json --exclude opened").json
    assert found["columns"] == bins.summary().to_dicts()
    assert found["bins"] == bins.table().to_dicts()
    assert (list(found["skipped"]), found["written"]) == (["id", "opened"], {"bins": "out.json"})
    assert "'id'" in found["warnings"][0]
    reason, _ = (each for each in found["messages"] if each["kind"] == "skipped")
    expected = ob.fit(LOANS, "status", event="bad").skipped["id"]
    assert (reason["column"], reason["code"], reason["level"]) == (
        "id",
        expected.code,
        expected.level,
    )


def test_a_file_as_people_save_it_gives_the_same_bins(optbin, bins):
    status = pl.when(pl.col("age") % 3 > 0).then(pl.col("status").str.to_titlecase())
    rows = LOANS.with_columns(status=status.otherwise("status")).rename({"status": "STATUS"})
    text = rows.write_csv(separator=";", decimal_comma=True, date_format="%d/%m/%Y")
    Path("loans.csv").write_bytes(f"Prêts;2024\n{text}".encode("cp1252"))
    optbin(FIT, "--columns", *FEATURES)
    assert ob.load("out.json") == bins


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--max-bins 3 --bin-cutoff 0.1", {"max_bins": 3, "bin_cutoff": 0.1}),
        ("--special-values -999,-9", {"special_values": [-999, -9]}),
        ('--special-values {"none":[-999]}', {"special_values": {"none": [-999]}}),
        ("--method sab --no-adaptive-cooling", {"method": "sab", "adaptive_cooling": False}),
        ("--closed left --unseen worst", {"closed": "left", "unseen": "worst"}),
        ("--set age:cutpoints=-5,40", {"overrides": {"age": {"cutpoints": [-5, 40]}}}),
        ("--set zip:special-values=90210", {"overrides": {"zip": {"special_values": ["90210"]}}}),
        ("--set age:categorical=true", {"overrides": {"age": {"categorical": True}}}),
        (
            "--set opened:cutpoints=2024-06-30",
            {"overrides": {"opened": {"cutpoints": [date(2024, 6, 30)]}}},
        ),
        (
            "--overrides own.json --set age:max_bins=2",
            {"overrides": {"opened": {"cutpoints": [date(2024, 3, 1)]}, "age": {"max_bins": 2}}},
        ),
    ],
)
def test_flags_are_the_options(optbin, flags, options):
    Path("own.json").write_text('{"opened": {"cutpoints": ["2024-03-01"]}, "age": {"max_bins": 4}}')
    optbin(f"{FIT} --exclude id {flags}")
    assert ob.load("out.json") == ob.fit(LOANS.drop("id"), "status", event="bad", **options)


def test_every_option_has_a_flag():
    for name in CHECKS:
        assert hasattr(parser.parse(["fit", "f", "--target", "y"]), name)


def test_weights_periods_and_a_condition(optbin):
    condition = "age > 20 and opened >= '2024-02-01'"
    kept = (pl.col("age") > 20) & (pl.col("opened").dt.month() > 1)
    optbin(f"{FIT} --exclude id --weights age --periods opened:quarter --where", condition)
    rows, periods = LOANS.filter(kept).drop("id"), pl.col("opened").dt.quarter()
    expected = ob.fit(rows, "status", event="bad", weights="age", periods=periods)
    assert ob.load("out.json").table().equals(expected.table())


@pytest.mark.parametrize(
    ("target", "flags", "options"),
    [
        ("age", "--target-type continuous", {"target_type": "continuous"}),
        ("housing", "--classes own,rent,mortgage", {"classes": ["own", "rent", "mortgage"]}),
    ],
)
def test_other_targets_are_fitted_scored_and_checked(optbin, target, flags, options):
    optbin(f"fit loans.csv --target {target} --columns income zip --out out.json --show {flags}")
    expected = ob.fit(LOANS, target, ["income", "zip"], **options)
    assert ob.load("out.json") == expected
    optbin("score out.json loans.csv --out scored.parquet")
    assert pl.read_parquet("scored.parquet").equals(expected.transform(LOANS))
    assert optbin(f"check out.json loans.csv --target {target} --json").json["alerts"] == []


def test_scorecard_saves_the_card_of_the_library_and_its_report(optbin):
    done = optbin(
        "scorecard loans.csv --target status --event bad --exclude id opened --round-points "
        "--score-range 300,850 --max-columns 2 --out out.json --report out.html --title Loans"
    )
    scaling = {"round_points": True, "score_range": (300, 850), "max_columns": 2}
    expected = ob.Scorecard.build(LOANS, "status", exclude=["id", "opened"], event="bad", **scaling)
    assert ob.load("out.json") == expected
    assert f"{expected.evaluate(LOANS, 'status')['gini'][0]:.4f}" in done.out
    assert "<title>Loans" in Path("out.html").read_text("utf-8")


def test_fit_takes_the_type_of_the_weights(optbin):
    rows = LOANS.with_columns(w=pl.col("age").abs() * 1000)
    rows.write_csv("loans.csv")
    optbin(f"{FIT} --columns income --weights w --weight-type sampling")
    options = {"event": "bad", "weights": "w"}
    assert ob.load("out.json") == ob.fit(
        rows, "status", "income", weight_type="sampling", **options
    )
    assert ob.load("out.json") != ob.fit(rows, "status", "income", **options)
