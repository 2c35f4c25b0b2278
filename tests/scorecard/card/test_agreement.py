"""Every way to score gives the same, whatever the card's terms. The export tests add engines."""

import math
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_optbin as ob
from polars_optbin.cli.main import main
from polars_optbin.core.kernels.reasons import greatest
from tests.cases import case
from tests.helpers import F
from tests.io.export.models import card_of, every_case, scored
from tests.pairs import STRANGERS, pair_card
from tests.scorecard.card.mixes import ROWS, copies_of, mixed_card


def assert_rows_are_transform(card, rows, given=None):
    expected = card.transform(rows, reasons=3)[:, rows.width :].to_dicts()
    found = [card.score_row(row, reasons=3) for row in given or rows.to_dicts()]
    assert found == expected
    assert [type(row["score"]) for row in found] == [type(row["score"]) for row in expected]


@pytest.mark.parametrize("seed", range(24))
def test_any_mix_scores_the_same_in_every_way(seed):
    card = mixed_card(seed)
    expected = card.transform(ROWS, points=True, reasons=3)
    assert_rows_are_transform(card, ROWS)
    asked = [card.score(), card.probability(), *card.points(), card.reasons(3)]
    asked += [card.grade()] if "grade" in expected else []
    others = [
        ROWS.with_columns(asked),
        card.transform(ROWS.lazy(), points=True, reasons=3).collect(),
    ]
    for twin in copies_of(card):
        assert twin == card
        others.append(twin.transform(ROWS, points=True, reasons=3))
    for other in others:
        assert_frame_equal(other, expected, check_exact=True)
    total = expected.drop_nulls("score").select(pl.sum_horizontal("^.*_points$") - pl.col("score"))
    assert total.to_series().abs().max() < 1e-9


@pytest.mark.parametrize("unseen", ["neutral", "null", "worst"])
def test_a_card_with_pairs_scores_the_same_in_every_way(unseen):
    card = pair_card(unseen).with_reasons(codes={"age_x_debt": {2: "R2"}})
    expected = card.transform(STRANGERS, points=True, reasons=3)
    assert "age_x_debt" in expected["reasons"].list.first()
    assert_rows_are_transform(card, STRANGERS)
    one_by_one = pl.concat(map(card.bins.transform, STRANGERS.iter_slices(1)))
    assert_frame_equal(one_by_one, card.bins.transform(STRANGERS), check_exact=True)
    asked = [card.score(), card.probability(), *card.points(), card.reasons(3)]
    assert_frame_equal(STRANGERS.with_columns(asked), expected, check_exact=True)
    for twin in copies_of(card):
        found = twin.transform(STRANGERS.lazy(), points=True, reasons=3).collect()
        assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize("seed", range(24))
def test_the_command_scores_any_mix_as_transform_does(seed, tmp_path):
    card, given, out = (tmp_path / name for name in ("card.json", "rows.csv", "out.parquet"))
    mixed_card(seed).save(card)
    ROWS.write_csv(given)
    assert main([*map(str, ["score", card, given, "--out", out, "--points", "--reasons", 3])]) == 0
    expected = scored(mixed_card(seed), ROWS, reasons=3)[:, ROWS.width :]
    assert_frame_equal(pl.read_parquet(out)[:, ROWS.width :], expected, check_exact=True)


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("n", [1, 2, 9])
def test_many_rows_get_the_reasons_of_few(seed, n):
    card = mixed_card(seed)
    many = pl.concat([ROWS] * 200)
    few = card.transform(ROWS, reasons=n)["reasons"]
    assert card.transform(many, reasons=n)["reasons"].equals(pl.concat([few] * 200))


@pytest.mark.parametrize("n", [3, 4])
def test_lists_of_reasons_end_where_the_shortfalls_do(n):
    draw = np.random.default_rng(0)
    rows = pl.DataFrame(draw.integers(2, size=(500, 10))).with_columns(y=draw.random(500) < 0.3)
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y").with_reasons("mean")
    expected = [card.score_row(row, n)["reasons"] for row in rows.to_dicts()]
    assert {*map(len, expected)} >= {1, 2, n}
    for given in (rows, rows.lazy()):
        assert card.transform(given, reasons=n).lazy().collect()["reasons"].to_list() == expected


@pytest.mark.parametrize("kernel", [greatest, greatest.__wrapped__], ids=["built", "numpy"])
@pytest.mark.parametrize(("codes", "ranks"), [(1, 1), (7, 3), (5, 5)])
def test_the_kernel_is_a_stable_sort(kernel, codes, ranks):
    shortfalls = np.random.default_rng(0).integers(-2, 4, (codes, 700)).astype(float)
    kernel(shortfalls, 0.0, found := np.empty((ranks, 700), np.uint32))
    order = np.argsort(-shortfalls, axis=0, kind="stable")[:ranks]
    expected = np.where(np.take_along_axis(shortfalls, order, 0) > 0, order, codes)
    assert np.array_equal(found, expected)


def test_one_row_of_any_dtype_lands_where_a_frame_does(subtests):
    for binning, values in every_case():
        with subtests.test(binning.name):
            plain = values.alias("x")
            # Python's floats and times cannot hold the others, which NumPy's scalars then do.
            narrow = plain.dtype in (pl.Float32, pl.Float16)
            by_numpy = narrow or getattr(plain.dtype, "time_unit", "") == "ns"
            if plain.dtype == pl.Time:
                values = pl.Series(values.name, plain.to_list())
            given = [{values.name: v} for v in (plain.to_numpy() if by_numpy else plain)]
            assert_rows_are_transform(card_of(binning), values.to_frame(), given)


@pytest.mark.parametrize(
    ("fitted", "scalars"),
    [
        ([1, 2, 3], [np.int8(1), np.uint64(2), np.float64(2), 1.5, 2**70, -math.inf]),
        ([0.1, 0.2, 0.3], [np.float32(0.1), float(np.float32(0.1)), Decimal("0.10"), 0, -0.0]),
        (list("abc"), [np.str_("b"), "new", ""]),
        ([date(2024, 1, n) for n in (1, 2, 3)], [np.datetime64("2024-01-02")]),
        ([datetime(2024, 1, n) for n in (1, 2, 3)], [pd.Timestamp("2024-01-02")]),
    ],
)
def test_a_scalar_scores_as_a_column_of_it(fitted, scalars):
    options = {} if isinstance(fitted[0], str) else {"cutpoints": fitted[:2]}
    card = card_of(case(fitted, F, **options)[0]["x"])
    for value in scalars:
        values = np.array([value]) if isinstance(value, np.generic) else [value]
        column = pl.Series("x", values, pl.Int128 if value == 2**70 else None)
        assert_rows_are_transform(card, column.to_frame(), [{"x": value, "other": []}])
    missing = card.score_row({"x": None})
    assert list(missing) == ["score", "probability"]
    for value in (math.nan, np.float32("nan"), Decimal("NaN"), pd.NA, pd.NaT, np.datetime64("NaT")):
        assert card.score_row({"x": value}) == missing


@pytest.mark.parametrize(
    ("values", "row", "message"),
    [
        ([1, 2, 3], {"X": 1}, "the row has no 'x'"),
        ([1, 2, 3], [1], "give a dict"),
        ([1, 2, 3], ROWS, "with transform"),
        ([1, 2, 3], {"x": "2"}, "'x' has the str '2', but the bins were fitted on Int64"),
        ([1, 2, 3], {"x": True}, "the bool True"),
        ([1, 2, 3], {"x": 2**128}, "the int 3402"),
        ([1, 2, 3], {"x": [2]}, "the list"),
        ([1, 2, 3], {"x": None}, "never met, such as null"),
        (list("abc"), {"x": 1}, "the int 1"),
        (list("abc"), {"x": "z"}, "never met, such as 'z'"),
        ([datetime(2024, 1, n) for n in (1, 2, 3)], {"x": datetime.now(UTC)}, "the datetime"),
    ],
)
def test_a_row_that_cannot_be_scored_is_refused(values, row, message):
    card = card_of(case(values, F, unseen="error")[0]["x"])
    card.score_row({"x": values[0]})
    with pytest.raises(ob.OptBinError, match=message):
        card.score_row(row)
