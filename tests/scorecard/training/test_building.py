from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.optimize import isotonic_regression
from scipy.stats import binom, chi2_contingency
from sklearn.metrics import roc_auc_score

import polars_optbin as ob
from polars_optbin.scorecard.regression.design_matrix import z_alone
from polars_optbin.scorecard.selection.granularity import direction_for
from tests.helpers import close, loan_book, rows_of

LOANS = loan_book()


def book(rows, seed, level=-1.5):
    """A slope, a valley, a rare flag and levels that tell; a copy, and noise of every kind."""
    generator = np.random.default_rng(seed)
    slope, valley, *noise = generator.normal(size=(8, rows))
    flag, region = generator.random(rows) < 0.03, generator.integers(30, size=rows)
    risk = level + 0.8 * slope + 0.3 * valley**2 + 1.5 * flag + 0.6 * np.sin(region)
    columns = {"slope": slope, "valley": valley, "flag": flag, "region": region.astype(str)}
    columns |= {"slope_again": slope} | {f"noise{n}": each for n, each in enumerate(noise)}
    columns |= {"postcode": generator.integers(400, size=rows).astype(str), "constant": 0 * slope}
    return pl.DataFrame(columns | {"y": generator.logistic(size=rows) < risk}), risk


ROWS = book(5000, 0)[0]
CARD = ob.Scorecard.build(ROWS, "y")


def assert_nothing_runs_backwards(card):
    assert min(card.coefficients.values()) > 0
    assert card.statistics()["coefficient"].min() > 0
    steps = (pl.col("points").diff() * pl.col("woe").diff()).over("column")
    assert card.table().filter(kind="regular").select(steps.max()).item() <= 0


@pytest.mark.parametrize("points", ["per_bin", "woe"])
@pytest.mark.parametrize(("rows", "level"), [(5000, -1.5), (40_000, -5.5), (5000, 2)])
def test_on_new_rows_it_nears_the_truth_and_keeps_its_promises(rows, level, points):
    train, (test, risk) = book(rows, 0, level)[0], book(100_000, 1, level)
    card = ob.Scorecard.build(train, "y", points=points)
    assert_nothing_runs_backwards(card)
    assert train.select(card.probability().sum()).item() == close(train["y"].sum(), 1e-5)
    found = card.evaluate(test, "y")["auc"][0]
    assert found > roc_auc_score(test["y"], risk) - 0.035
    plain = ob.Scorecard.fit(ob.fit(train, "y"), train, "y")
    assert found > plain.evaluate(test, "y")["auc"][0] + 0.02


def test_noise_leaves_or_earns_little_and_each_column_is_accounted_for():
    spread = dict(zip(CARD.bins, ROWS.select(CARD.points()).std().row(0), strict=True))
    assert min(spread.pop(name) for name in ("slope", "valley", "flag", "region")) > 5
    assert max(spread.values(), default=0) < 3
    assert {*CARD.bins, *CARD.bins.skipped} == set(ROWS.columns) - {"y"}
    why = CARD.bins.skipped
    assert "exact combination" in why["slope_again"]
    assert why["postcode"].code == "like-noise"
    assert "the same in all" in why["constant"]
    assert f"kept {len(CARD.bins)} of 13 columns" in CARD.notes[0]


def test_the_bins_meet_the_options_that_the_note_has():
    chosen = CARD.notes[0].split("chose ")[1].split(" where")[0].replace(" and ", ", ")
    options, regular = eval(f"dict({chosen})"), CARD.bins.table().filter(kind="regular")
    assert regular["column"].value_counts()["count"].max() == options["max_bins"]
    assert regular["share"].min() >= options["bin_cutoff"]


def test_bins_are_finer_the_more_rows_the_rarer_class_has():
    def most_bins(rows, flip=False):
        card = ob.Scorecard.build(book(rows, 0)[0], pl.col("y") ^ flip, "slope")
        return len(card.bins["slope"].cutpoints) + 1

    assert most_bins(300) == most_bins(300, flip=True) <= 5
    assert 5 < most_bins(2000) < most_bins(20_000) == 16


def test_most_columns_of_noise_leave_and_few_of_them_turn():
    generator = np.random.default_rng(0)
    rows = pl.DataFrame(generator.normal(size=(5000, 40))).with_columns(ROWS["slope", "y"])
    bins = ob.Scorecard.build(rows, "y").bins
    assert len(bins) <= 1 + 40 * 0.25
    assert bins.summary()["trend"].is_in(["peak", "valley"]).sum() <= 40 * 0.1


@pytest.mark.parametrize(
    ("events", "trend"),
    [
        ([30, 12, 10, 14, 45], "valley"),
        ([10, 40, 45, 42, 20], "peak"),
        ([14, 12, 10, 25, 45], "increasing"),
        ([45, 48, 30, 20, 10], "decreasing"),
    ],
)
def test_the_risk_turns_only_where_that_is_more_than_noise(events, trend):
    rows = rows_of(range(5), [(each, 100 - each) for each in events])
    assert ob.Scorecard.build(rows, "y").bins["x"].trend == trend
    given = ob.Scorecard.build(rows, "y", monotonicity_direction="auto")
    assert given.bins["x"].trend in ("increasing", "decreasing")


@pytest.mark.parametrize("groups", [4, 8, 20])
def test_a_turn_needs_the_stated_evidence_against_the_best_monotone_fit(groups):
    def log_likelihood(events, increasing):
        rates = isotonic_regression(events / 100, increasing=increasing).x if len(events) else 0.5
        return binom.logpmf(events, 100, rates).sum()

    for events in np.random.default_rng(0).binomial(100, 0.3, (25, groups)):
        # Rates near 30% in 100 rows make each value a group of its own.
        monotone, peak, valley = (
            max(log_likelihood(events[:n], a) + log_likelihood(events[n:], not a) for n, a in ways)
            for ways in (
                [(0, True), (0, False)],
                [(n, True) for n in range(groups)],
                [(n, False) for n in range(groups)],
            )
        )
        turns = 2 * (max(peak, valley) - monotone) > max(4, 5.4 * np.log(groups / 4))
        expected = ("peak" if peak > valley else "valley") if turns else "auto"
        if groups < 20 or round(events.sum() / 30) >= groups:
            assert direction_for(np.array([100.0 - events, events]).T) == expected


def test_columns_that_overlap_stay_if_each_adds_its_own():
    generator = np.random.default_rng(0)
    x = generator.normal(size=(4000, 1)) + generator.normal(size=(4000, 4))
    rows = pl.DataFrame(x).with_columns(y=generator.logistic(size=4000) < x.sum(axis=1) / 3)
    card = ob.Scorecard.build(rows, "y")
    assert len(card.bins) == 4
    assert max(card.coefficients.values()) < 0.9


def test_the_chi_square_of_a_flag_is_pearsons():
    rows = ROWS.select("slope", "y", coin=pl.row_index() % 3 == 0)
    table = np.histogram2d(rows["coin"].cast(int), rows["y"].cast(int), 2)[0]
    expected = chi2_contingency(table, correction=False).statistic
    fitted = ob.fit(rows, "y", "coin")["coin"]._fitted
    assert z_alone(fitted.woe, fitted.neg, fitted.pos) ** 2 == pytest.approx(expected)


def test_many_levels_in_two_bins_are_charged_for_all_levels():
    bins = ob.Scorecard.build(ROWS, "y", ["slope", "postcode"], max_bins=2).bins
    assert list(bins) == ["slope"]


def test_given_options_win():
    overrides = {"slope": {"cutpoints": [-1, 0, 1]}, "region": {"method": "sab"}}
    card = ob.Scorecard.build(
        ROWS,
        "y",
        ["slope", "valley", "region", "flag"],
        overrides=overrides,
        max_bins=3,
        score_range=(300, 850),
        round_points=True,
    )
    assert list(card.bins["slope"].cutpoints) == [-1, 0, 1]
    assert card.bins["region"].method == "sab"
    assert card.bins["valley"].table().height == 3
    assert "max_bins" not in card.notes[0]
    assert card.table().group_by("column").agg(pl.max("points"))["points"].sum() == 850
    assert ob.Scorecard.from_dict(card.to_dict()) == card


def test_periods_reach_the_bins():
    rows = ROWS.with_columns(month=pl.row_index() % 12)
    card = ob.Scorecard.build(rows, "y", periods="month")
    assert card.bins.evaluate(rows, "y", by="month")["trend_holds"].all()
    assert "month" not in {*card.bins, *card.bins.skipped}


@pytest.mark.parametrize("most", [1, 2, 4])
def test_max_columns_keeps_the_strongest(most):
    card = ob.Scorecard.build(ROWS, "y", max_columns=most)
    assert set(card.bins) == set(["slope", "valley", "region", "flag"][:most])
    assert most == 4 or f"max_columns={most}" in card.bins.skipped["flag"]


def test_with_points_by_woe_the_card_is_the_plain_regression_on_its_bins():
    card = ob.Scorecard.build(ROWS, "y", points="woe")
    assert_frame_equal(card.table(), ob.Scorecard.fit(card.bins, ROWS, "y").table())
    assert "postcode" not in card.bins


def test_order_partitions_executors_and_weights_give_the_same_card():
    parts = [part.lazy() for part in ROWS.reverse().iter_slices(2600)]
    with ThreadPoolExecutor(2) as pool:
        assert_frame_equal(ob.Scorecard.build(parts, "y", executor=pool).table(), CARD.table())
    light = ob.Scorecard.build(ROWS, "y", weights=pl.lit(1 / 1024))
    assert_frame_equal(light.table().drop("count"), CARD.table().drop("count"))
    twice = ob.Scorecard.build(LOANS, "y", weights=pl.lit(2)).table()
    repeated = ob.Scorecard.build(pl.concat([LOANS, LOANS]), "y").table()
    assert_frame_equal(twice, repeated, check_dtypes=False)


def test_nothing_runs_backwards_on_real_tables(real):
    card = ob.Scorecard.build(real.gather_every(1 + real.height // 8000), "y")
    assert_nothing_runs_backwards(card)
    assert not any("converge" in note or "wrong sign" in note for note in card.notes)


@pytest.mark.parametrize("points", ["per_bin", "woe"])
def test_where_nothing_predicts_it_says_so(points):
    rows = rows_of([1, 2], [(10, 40), (11, 39)]).with_columns(other=pl.row_index() % 2)
    with pytest.warns(ob.OptBinWarning, match="No column predicts"):
        card = ob.Scorecard.build(rows, "y", points=points)
    assert len(card.bins) == 1
    assert_nothing_runs_backwards(card)


def test_a_column_that_leaks_the_target_is_named():
    with pytest.warns(ob.OptBinWarning, match="separated by 'leak'"):
        card = ob.Scorecard.build(LOANS.with_columns(leak="y"), "y")
    assert card.evaluate(LOANS.with_columns(leak="y"), "y")["auc"][0] == close(1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"columns": "constant"}, "no column has more than one bin"),
        ({"max_columns": 0}, "max_columns=0"),
        ({"max_bin": 4}, "max_bins"),
        ({"points": None}, "points=None"),
    ],
)
def test_wrong_input(given, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.Scorecard.build(ROWS, "y", **given)


def crowd(rows, seed):
    """Of 120 columns in 40 families, the first of each family tells, and the others echo it."""
    generator = np.random.default_rng(seed)
    real = generator.normal(size=(40, rows))
    risk = 0.3 * real.sum(axis=0) - 1
    echoes = np.tile(real, (2, 1)) + generator.normal(size=(80, rows))
    columns = {f"x{n}": each for n, each in enumerate([*real, *echoes])}
    return pl.DataFrame(columns | {"y": generator.logistic(size=rows) < risk})


def test_of_many_columns_most_that_only_echo_others_leave():
    cards = [ob.Scorecard.build(crowd(15_000, seed), "y", folds=None) for seed in range(4)]
    assert all({f"x{n}" for n in range(40)} <= set(card.bins) for card in cards)
    assert np.mean([len(card.bins) for card in cards]) < 48


def test_an_override_of_an_excluded_column_names_the_clash():
    rows = pl.DataFrame({"x0": [1, 2], "x1": [1, 2], "y": [0, 1]})
    with pytest.raises(ob.OptBinError, match="'x0' is in overrides, and in exclude"):
        ob.Scorecard.build(rows, "y", exclude="x0", overrides={"x0": {"max_bins": 3}})
