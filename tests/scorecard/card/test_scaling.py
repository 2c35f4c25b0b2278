import copy
import math
import pickle
import re
from functools import cache

import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import DATA, change_at, close, loan_book, rows_of

LOANS = loan_book().with_columns(constant=1)
BINS = ob.fit(LOANS, "y", special_values=[-999])
KINDS = [
    (points, whole, score_range)
    for points in ("woe", "per_bin")
    for whole in (False, True)
    for score_range in (None, (300, 850))
]


@cache
def card_of(points, whole, score_range):
    return ob.Scorecard.fit(
        BINS, LOANS, "y", points=points, round_points=whole, score_range=score_range
    )


def extremes(card):
    """The scores of the worst and the best row that could be."""
    ids = LOANS.select(*BINS, *card.points())
    ends = [
        ids.select(name, f"{name}_points").sort(f"{name}_points")[[0, -1], name] for name in BINS
    ]
    return tuple(pl.DataFrame(ends).select(card.score())["score"])


def assert_odds_follow_from_the_score(card):
    scale = card.to_dict()["scorecard"]
    for score, p in LOANS.head(50).select(card.score(), card.probability()).rows():
        doublings = (score - scale["base_score"]) / scale["pdo"]
        assert (1 - p) / p == pytest.approx(scale["base_odds"] * 2**doublings)


def test_whole_points_are_the_nearest_to_the_unrounded_ones():
    rows = rows_of([1, 2, 3], [(4, 36), (10, 30), (18, 22)])
    card = ob.Scorecard.fit(ob.fit(rows, "y", prior_strength=0), rows, "y", round_points=True)
    expected = [round(600 + 20 * math.log2(odds / 50)) for odds in (36 / 4, 30 / 10, 22 / 18)]
    assert card.table()["points"].to_list()[:3] == expected == [551, 519, 493]
    assert rows.select(card.score().unique(maintain_order=True))["score"].to_list() == expected
    assert card.to_dict()["scorecard"]["whole_points"]["x"][1:] == expected


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_table_the_score_and_the_saved_file_agree(kind, tmp_path):
    card = card_of(*kind)
    card.save(tmp_path / "card.json")
    assert card._card.kind == kind[0]
    dtype = pl.Int64 if kind[1] else pl.Float64
    scored = card.transform(LOANS, points=True, reasons=2)
    assert {*scored.select("score", "^.*_points$").dtypes, card.table()["points"].dtype} == {dtype}
    for name in BINS:
        points = dict(card.table().filter(column=name).select("id", "points").rows())
        ids = BINS.transform(LOANS, "index")[f"{name}_index"]
        assert scored[f"{name}_points"].to_list() == [points[id] for id in ids]
    total = scored.select(pl.sum_horizontal("^.*_points$")).to_series()
    assert total.to_list() == close(scored["score"].to_list(), 1e-9)
    assert_odds_follow_from_the_score(card)
    for twin in (ob.load(tmp_path / "card.json"), pickle.loads(pickle.dumps(card))):
        assert twin == card
        assert twin.transform(LOANS, points=True, reasons=2).equals(scored)


@pytest.mark.parametrize("points", ["woe", "per_bin"])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("score_range", [(300, 850), (0, 1000), (-7, 4), (1, 2)], ids=str)
def test_the_ends_of_a_range_are_met_exactly(points, whole, score_range):
    card = card_of(points, whole, score_range)
    assert extremes(card) == score_range
    assert card.table().filter(column="constant")["points"].n_unique() == 1
    assert ob.Scorecard.from_dict(card.to_dict()) == card
    gaps = card.table()["points"] - card_of(points, False, score_range).table()["points"]
    assert gaps.abs().max() < 2


def test_a_range_changes_the_points_and_not_the_probabilities():
    plain, ranged = (card_of("woe", False, each) for each in (None, (300, 850)))
    assert LOANS.select((plain.probability() - ranged.probability()).abs().max()).item() < 1e-12


def test_a_column_that_rounding_flattens_gets_a_note():
    assert any("Rounding gives all bins of" in note for note in card_of("woe", True, (1, 2)).notes)
    assert not any("Rounding" in note for note in card_of("woe", True, (0, 1000)).notes)


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("rate", [1e-4, 0.05, 0.9999])
def test_calibration_meets_the_rate_and_keeps_the_order_of_the_rows(kind, rate):
    card = card_of(*kind)
    moved = card.calibrate(LOANS.lazy(), rate)
    assert LOANS.select(moved.probability().mean()).item() == close(rate, 1e-12)
    shifts = LOANS.select(moved.score() - card.score())["score"]
    assert shifts.max() - shifts.min() < 1e-9
    assert shifts.dtype == (pl.Int64 if kind[1] else pl.Float64)
    scale = moved.to_dict()["scorecard"]
    if kind[2]:
        assert extremes(moved) == kind[2]
    else:
        assert scale["base_score"] == 600
        assert scale["base_odds"] == pytest.approx(50, rel=2 ** (0.5 / 20) - 1 if kind[1] else 0)
    assert moved.psi(LOANS)["psi"][0] == 0
    assert moved.notes[:-2] == card.notes
    assert moved.notes[-2].code == "maybe-oversampled"
    assert (
        f"of {LOANS.select(card.probability().mean()).item():.4g} to {rate:g}," in moved.notes[-1]
    )
    assert ob.Scorecard.from_dict(moved.to_dict()) == moved


def test_calibration_takes_weights_and_can_be_repeated():
    card, weight = card_of("woe", True, None), pl.col("year") - 2020
    for rate in [0.2, 0.19, 0.18, 0.17, 0.16, 0.15, 0.3]:
        card = ob.Scorecard.from_dict(card.calibrate(LOANS, rate, weight).to_dict())
    assert LOANS.select(card.probability().dot(weight) / weight.sum()).item() == close(0.3, 1e-12)


@pytest.mark.parametrize("rate", [0, 1, 5, None, "0.1"])
def test_a_rate_that_is_none_is_refused(rate):
    with pytest.raises(ob.OptBinError, match="event_rate"):
        card_of("woe", False, None).calibrate(LOANS, rate)


@pytest.mark.parametrize(
    ("path", "change", "blamed"),
    [
        (("whole_points", "housing", 1), lambda p: p + 3, "scorecard"),
        (("whole_points", "housing", 1), lambda p: p + 0.5, "whole_points.housing[1]"),
        (("whole_points", "housing", 0), lambda _: None, "whole_points.housing[0]"),
        (("whole_points", "housing"), lambda each: each[:-1], "whole_points.housing"),
        (("log_odds", "housing"), lambda each: each[::-1], "log_odds.housing"),
        (("score_range", 1), lambda p: p + 1, "score_range"),
        (("intercept",), lambda value: value + 1, "score_range"),
        (("statistics", "age", "std_error"), lambda _: -1, "statistics.age.std_error"),
        (("development", "bands", "edges"), lambda each: each[::-1], "bands.edges"),
        (("development", "bands", "rows"), lambda each: each[1:], "bands.rows"),
        (("development", "bands", "rows", 0), lambda rows: rows + 1, "percentiles"),
        (("development",), lambda each: each | {"auc": 1}, "development.auc"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(path, change, blamed):
    document = copy.deepcopy(card_of("per_bin", True, (300, 850)).to_dict())
    change_at(document["scorecard"], path, change)
    with pytest.raises(ob.OptBinError, match=re.escape(blamed)):
        ob.Scorecard.from_dict(document)


def test_changed_points_and_coefficients_are_refused():
    document = card_of("woe", True, None).to_dict()
    document["scorecard"]["whole_points"]["housing"][2] += 2
    with pytest.raises(ob.OptBinError, match=r"whole_points\.housing is not the model's"):
        ob.Scorecard.from_dict(document)
    document["scorecard"]["coefficients"]["age"] = 2.0
    with pytest.raises(ob.OptBinError, match=r"coefficients\.age differs"):
        ob.Scorecard.from_dict(document)


def test_a_card_of_version_1_lacks_only_what_it_never_held():
    card = ob.load(DATA / "version_1.json")
    rows = pl.read_parquet(DATA / "version_1_scores.parquet")[:, : len(card.bins)]
    assert card.statistics()["coefficient"].to_list() == list(card.coefficients.values())
    assert card.statistics()["std_error"].null_count() == len(card.bins)
    assert ob.Scorecard.from_dict(card.to_dict()) == card
    rows = rows.filter(card.score().is_not_null())
    with pytest.raises(ob.OptBinError, match="reference="):
        card.psi(rows)
    assert card.psi(rows, reference=rows).row(0) == (rows.height, 0)
    assert rows.select(card.calibrate(rows, 0.1).probability().mean()).item() == close(0.1)
