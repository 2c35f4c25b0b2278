"""A saved file whose scores would differ from its labels is refused."""

import json
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import DATA, F, loan_book, rows_of

MOMENTS = [datetime(2024, 1, day) for day in (1, 3, 5)]
LEVELS = [f"level {n:02}" for n in range(30)]


def column_of(values, dtype=None, **options):
    cells = F * (len(values) // 3)
    document = ob.fit(rows_of(values, cells, dtype), "y", **options).to_dict()
    return json.loads(json.dumps(document))


@pytest.mark.parametrize(
    ("document", "path", "value"),
    [
        (column_of(MOMENTS), ["cutpoints", 0], "2024-01-01T12:00:00.000000"),
        (
            column_of([m.replace(tzinfo=UTC) for m in MOMENTS]),
            ["cutpoints", 0],
            "2024-01-01T12:00:00.000000Z",
        ),
        (column_of([timedelta(days=n) for n in (1, 3, 5)]), ["cutpoints", 0], 5),
        (column_of([timedelta(days=n) for n in (1, 3, 5)]), ["dtype", "time_unit"], "ms"),
        (column_of(["a", "b", "c"]), ["bins", 0, "levels", 0], "z"),
        (column_of(LEVELS, groups=[LEVELS[1:], LEVELS[:1]]), ["bins", 1, "levels", 28], "z"),
        (
            column_of([1, 2, -9], special_values=[-9]),
            ["bins", 2, "special_values", 0, "values", 0],
            -8,
        ),
        (
            column_of([1, 2, -9], special_values={"no file": -9}),
            ["bins", 2, "special_values", 0, "values", 0],
            -8,
        ),
        (column_of([1, 2, 3], classes=[0, 1]), ["classes"], [1, 0]),
        (column_of([1, 2, 3]), ["closed"], "left"),
        (column_of([1, 2, 3]), ["bins", 0, "judged"], True),
        (column_of([1, 2, 3]), ["bins", 0, "rows"], 7),
        (column_of([1, 2, 3], target_type="continuous"), ["bins", 0, "mean"], 0.3),
        (column_of([1, 2, 3], target_type="multiclass"), ["bins", 0, "counts", 0], 3),
    ],
    ids=lambda each: "-".join(map(str, each)) if isinstance(each, list) else "",
)
def test_a_changed_field_is_refused(document, path, value):
    ob.BinningSet.from_dict(document)
    field = document["columns"][0]
    for step in path[:-1]:
        field = field[step]
    field[path[-1]] = value
    with pytest.raises(ob.OptBinError, match=r"the field columns\[0\]"):
        ob.BinningSet.from_dict(document)


def test_a_version_1_file_is_held_to_its_labels_too():
    document = json.loads((DATA / "version_1_rare_events.json").read_text())
    document["columns"][0]["bins"][0]["levels"] = ["z"]
    with pytest.raises(ob.OptBinError, match=r"bins\[0\].label"):
        ob.BinningSet.from_dict(document)


def test_a_label_written_with_another_zone_database_still_loads():
    document = column_of(
        [m.replace(tzinfo=UTC) for m in MOMENTS], pl.Datetime("us", "Europe/Berlin")
    )
    for each in document["columns"][0]["bins"]:
        assert "00:00:00+01:00" in each["label"]
        each["label"] = each["label"].replace("00:00:00+01:00", "01:00:00+02:00")
    assert len(ob.BinningSet.from_dict(document)["x"].cutpoints) == 2


@pytest.fixture(scope="module")
def graded():
    rows = loan_book(2000)
    card = ob.Scorecard.fit(ob.fit(rows, "y", ["income", "housing"]), rows, "y")
    return json.dumps(card.with_grades(rows, "y", 3).with_reasons(codes={"income": "A"}).to_dict())


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["scorecard", "base_score"], 700),
        (["scorecard", "base_odds"], 20),
        (["scorecard", "pdo"], 40),
        (["scorecard", "intercept"], 0),
        (["scorecard", "grades", "limits", 0], 900),
        (["scorecard", "grades", "pd", 0], 0.001),
        (["scorecard", "reason_codes", "income"], "B"),
        (["scorecard", "baseline"], "mean"),
        (["scorecard", "base_points"], True),
        (["scorecard", "judged_points"], [{"column": "income", "id": 1, "points": 900}]),
        (["columns", 1, "unseen"], "worst"),
    ],
    ids=str,
)
def test_a_changed_card_is_refused(graded, path, value):
    field = document = json.loads(graded)
    for step in path[:-1]:
        field = field[step]
    field[path[-1]] = value
    with pytest.raises(ob.OptBinError, match=r"scorecard\.checksum.*calibrate"):
        ob.Scorecard.from_dict(document)


def test_a_card_loads_after_a_program_has_sorted_its_fields_and_dropped_its_zero_decimals(graded):
    def shortest(text):
        return int(float(text)) if float(text).is_integer() else float(text)

    rewritten = json.dumps(json.loads(graded, parse_float=shortest), sort_keys=True)
    assert '"base_score": 600,' in rewritten
    card = ob.Scorecard.from_dict(json.loads(graded))
    assert ob.Scorecard.from_dict(json.loads(rewritten)) == card


def test_a_card_of_format_4_cannot_do_without_its_checksum(graded):
    document = json.loads(graded)
    del document["scorecard"]["checksum"]
    with pytest.raises(ob.OptBinError, match="checksum is absent"):
        ob.Scorecard.from_dict(document)
