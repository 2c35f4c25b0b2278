"""Champion and challenger, swap sets, disparity, migration, and customers with many rows."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import polars_optbin as ob
from benchmarks.checks import applicants
from benchmarks.reviews import card_of, panel
from polars_optbin.scorecard.validation import comparison, effective_rows
from polars_optbin.scorecard.validation.alerts import ACT
from tests.helpers import close, rows_of
from tests.scorecard.validation.test_alerts import raised

THEN, NOW = panel(3000, 1, 0), panel(200, 6, 1).with_row_index("id")
SCALE = {"A": 0.05, "B": 0.15, "C": 1}
CARD = card_of(THEN, "a", "b", "c", round_points=True).with_grades(THEN, "y", SCALE)
REVERSED = card_of(THEN, "a", "b", "c", round_points=True, reverse=True)
OTHER = card_of(THEN.head(900), "a", "c", round_points=True)
SCORED = NOW.with_columns(own=CARD.score(), old=OTHER.score(), risk=CARD.probability())
CALLS = {
    "compare": lambda rows, **how: CARD.compare(OTHER, rows, "y", "young", **how),
    "compare a column": lambda rows, **how: CARD.compare(-pl.col("a"), rows, "y", **how),
    "swap_set": lambda rows, **how: CARD.swap_set(OTHER, rows, "y", 0.7, **how),
    "disparity": lambda rows, **how: CARD.disparity(rows, "young", 540, **how),
    "evaluate": lambda rows, **how: CARD.evaluate(rows, "y", "young", **how),
    "backtest": lambda rows, **how: CARD.backtest(rows, "y", "young", **how),
    "gains": lambda rows, **how: CARD.gains(rows, "y", by="young", **how),
    "cutoffs": lambda rows, **how: CARD.cutoffs(rows, "y", by="young", **how),
}
EACH_CALL = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def right_pairs(name):
    score, y = SCORED[name].to_numpy(), SCORED["y"].to_numpy()
    return (np.sign(score[~y] - score[y, None]) + 1) / 2


def test_the_paired_test_is_delongs_over_all_pairs():
    own, old = right_pairs("own"), right_pairs("old")
    gaps = own - old
    spreads, n = np.array([(c.var(ddof=1), len(c)) for c in (gaps.mean(0), gaps.mean(1))]).T
    # Each class gets four more rows of the greater spread, and the t has Satterthwaite's freedom.
    parts = (n * spreads + 4 * spreads.max()) / (n + 4) / n
    error, t = 2 * parts.sum() ** 0.5, stats.t(parts.sum() ** 2 / (parts**2 / (n - 1)).sum())
    gap = 2 * gaps.mean()
    expected = 1200, 2 * own.mean() - 1, 2 * old.mean() - 1, gap
    expected += (*(gap + error * np.array(t.interval(0.95))), 2 * t.sf(abs(gap) / error), 1200)
    for card, other in ((CARD, OTHER), (CARD, "old"), (REVERSED, pl.col("old") / 7)):
        assert card.compare(other, SCORED, "y").row(0) == close(expected, 1e-9)
    assert OTHER.compare(REVERSED, NOW, "y")["difference"].item() == close(-gap)


@pytest.mark.parametrize(
    ("customers", "months", "level", "least"),
    [(150, 1, -4.7, 0), (5, 30, -1, 0), (150, 1, -1, 0.03)],
)
def test_equally_good_scores_seldom_differ(customers, months, level, least):
    random, runs = np.random.default_rng(0), 300
    who = np.arange(runs * customers).repeat(months)
    p, q = random.normal(size=(2, runs * customers))[:, who] + random.normal(size=(2, len(who)))
    y = random.logistic(size=len(who)) < level - 0.85 * (p + q)
    rows = pl.DataFrame({"p": p, "q": q, "y": y, "who": who, "run": who // customers})
    card = ob.Scorecard.fit(ob.fit(rows, "y", ["p"], cutpoints=[-2, -1, 0, 1]), rows, "y")
    rows = rows.with_columns(other=rows.select(p="q").select(card.score()).to_series())
    found = card.compare("other", rows, "y", "run", cluster="who" if months > 1 else None)
    assert least <= (found["p_value"] < 0.05).mean() <= 0.07


def test_scores_that_rank_alike_do_not_differ_and_swap_nobody():
    assert CARD.compare(-CARD.probability(), NOW, "y").row(0)[3:7] == (0, 0, 0, 1)
    assert CARD.swap_set(REVERSED, NOW, "y", 0.63)["rows"].to_list() == close([756, 0, 0, 444])


def test_a_score_of_risk_is_warned_of():
    with pytest.warns(ob.OptBinWarning, match="wrong way round"):
        CARD.compare(OTHER.probability(), NOW, "y")


@pytest.mark.parametrize("units", [(" K€", ""), (" EUR", " USD")])
def test_cards_that_need_a_column_in_different_units_are_not_compared(units, tmp_path):
    rows, cards = rows_of([1, 2], [(5, 95), (20, 80)]), []
    for place, unit in enumerate(units):
        rows.with_columns(x=pl.col("x").cast(str) + unit).write_csv(
            path := tmp_path / f"{place}.csv"
        )
        cards.append(card_of(ob.read_table(path), "x"))
    with pytest.raises(ob.OptBinError, match="for the other; score the rows"):
        cards[0].compare(cards[1], rows, "y")


def test_one_event_gives_no_test_and_none_no_gini():
    rows = pl.concat([NOW.filter(y=False), NOW.filter(y=True).head(1)])
    found = CARD.compare(OTHER, rows, "y")
    assert (found["difference"].null_count(), found["p_value"].null_count()) == (0, 1)
    assert CARD.compare(OTHER, rows[:-1], "y")["gini"].null_count() == 1


def test_swap_sets_count_the_rows_that_each_score_approves():
    rows = rows_of([0, 1, 2], [(5, 95), (20, 80), (50, 50)])
    card = card_of(rows, "x")
    # The other score prefers x = 1, and declined x = 2 has no outcomes.
    rows = rows.with_columns(pl.when(pl.col("x") < 2).then("y"), old=(pl.col("x") == 1).cast(int))
    found = card.swap_set("old", rows, "y", 0.5, null_target="ignore")
    # This card takes all of 0 and half of 1. The other takes all of 1, and a quarter of the rest.
    parts = np.array([[0.25, 0.5, 0], [0.75, 0, 0], [0, 0.5, 0.25], [0, 0, 0.75]])
    risk = card.transform(pl.DataFrame({"x": [0, 1, 2]}))["probability"].to_numpy()
    assert found["rows"].to_list() == close([75] * 4)
    assert found["known"].to_list() == close([75, 75, 50, 0])
    assert found["events"].to_list() == close(parts @ [5, 20, 0])
    assert found["event_rate"].to_list() == close([0.15, 0.05, 0.2, None])
    assert found["predicted_rate"].to_list() == close(parts @ risk / 0.75)
    for rate, sizes in ((0, [0, 0, 0, 1200]), (1, [1200, 0, 0, 0])):
        assert CARD.swap_set(OTHER, NOW, "y", rate)["rows"].to_list() == sizes


def test_disparity_has_katzs_interval_and_gaps_that_add_up():
    scored = SCORED.with_columns(CARD.points()).with_columns(ok=pl.col("own") >= 540)
    old, young = (scored.filter(young=each) for each in (False, True))
    ratio = young["ok"].mean() / old["ok"].mean()
    error = sum(1 / each["ok"].sum() - 1 / each.height for each in (old, young)) ** 0.5
    names = ("own", "a_points", "b_points", "c_points")
    expected = (True, young.height, young["ok"].mean(), ratio)
    expected += tuple(np.exp(stats.norm.interval(0.95, np.log(ratio), error)))
    expected += tuple(young[name].mean() - old[name].mean() for name in names)
    found = CARD.disparity(NOW, "young", 540)
    assert found.columns[-4:] == ["score_gap", "a_gap", "b_gap", "c_gap"]
    assert found.row(1) == close(expected)
    assert found.row(0)[3:] == (1, 1, 1, 0, 0, 0, 0)
    assert CARD.disparity(NOW, "young", 540, True)["ratio"][0] == close(1 / ratio)
    limit = NOW.filter(CARD.score() >= 540).select(REVERSED.score().max()).item()
    assert_frame_equal(REVERSED.disparity(NOW, "young", limit)[:, :6], found[:, :6])


def test_applicants_who_named_no_group_are_not_the_reference():
    group = pl.when(pl.col("id") % 4 == 0).then("young")
    assert_frame_equal(CARD.disparity(NOW, group, 540), CARD.disparity(NOW, group, 540, False))


def test_a_small_group_with_no_approval_or_no_decline_proves_nothing():
    ranked = SCORED.sort("own").with_row_index("rank")
    group = pl.when(pl.col("rank") < 2).then(1).when(pl.col("rank") > 1197).then(2).otherwise(0)
    found = CARD.disparity(ranked, group, SCORED["own"].quantile(0.4))
    assert (found["approval_rate"][1], found["approval_rate"][2]) == (0, 1)
    assert ((found["ratio_low"] <= 1) & (found["ratio_high"] >= 1)).all()
    assert CARD.disparity(NOW, "young", 9999)["ratio"].null_count() == 2


def test_migration_follows_each_customer_and_counts_the_new_and_the_gone():
    before = NOW.filter(pl.col("id") % 6 == 0, pl.col("customer") < 180)
    after = NOW.filter(pl.col("id") % 6 == 5, pl.col("customer") >= 30).reverse()
    sides = [dict(each.select("customer", CARD.grade()).rows()) for each in (before, after)]
    moves = [tuple(side.get(customer) for side in sides) for customer in range(200)]
    found = CARD.migration(before.lazy(), [*after.iter_slices(50)], "customer")
    assert {row[:2]: row[2] for row in found.rows()} == {m: moves.count(m) for m in moves}
    assert found.group_by("from_grade").agg(pl.sum("share"))["share"].to_list() == close([1] * 4)
    weighted = CARD.migration(before, after, "customer", weights=pl.lit(2.5))
    assert weighted["rows"].to_list() == (found["rows"] * 2.5).to_list()


@pytest.mark.parametrize("name", ["compare", "gains", "cutoffs", "evaluate", "backtest"])
def test_each_group_is_reviewed_as_if_alone(name):
    alone = [CALLS[name](NOW.filter(young=each), cluster="customer") for each in (False, True)]
    assert_frame_equal(CALLS[name](NOW, cluster="customer"), pl.concat(alone))


@EACH_CALL
@pytest.mark.parametrize("cluster", [None, "customer"])
def test_partitions_executors_and_frequencies_change_nothing(call, cluster, monkeypatch):
    monkeypatch.setattr(comparison, "_WAITING_ROWS", 300)
    weight = pl.col("id") % 3
    repeated = pl.concat([NOW.filter(weight > 0), NOW.filter(weight > 1)])
    expected = call(repeated, cluster=cluster)
    parts = [repeated.clear(), *repeated.sort("young", "a", descending=True).iter_slices(250)]
    assert_frame_equal(call([each.lazy() for each in parts], cluster=cluster), expected)
    with ThreadPoolExecutor(2) as pool:
        assert_frame_equal(call(parts, cluster=cluster, executor=pool), expected)
    weighted = call(NOW, weights=weight, cluster=cluster)
    assert_frame_equal(weighted, expected, check_dtypes=False, rel_tol=1e-3)


@pytest.mark.parametrize("name", ["compare", "disparity", "evaluate", "backtest"])
def test_copies_of_a_customer_and_the_scale_of_a_sample_are_no_evidence(name):
    figures = pl.col("^.*_(low|high)$", "^p_value$")
    once = CALLS[name](NOW).select(figures)
    assert_frame_equal(CALLS[name](NOW, cluster="id").select(figures), once, abs_tol=0.01)
    assert_frame_equal(CALLS[name]([NOW] * 5, cluster="id").select(figures), once, abs_tol=0.01)
    sampled = CALLS[name](NOW, weights=pl.lit(1e6), weight_type="sampling")
    assert_frame_equal(sampled.select(figures), once)


def test_a_bounded_sample_of_customers_gives_nearly_the_same_interval_in_any_order(monkeypatch):
    rows = panel(4000, 6, 2)
    exact = CARD.evaluate(rows, "y", "young", cluster="customer")
    monkeypatch.setattr(effective_rows, "MAX_ROWS", 6000)
    monkeypatch.setattr(effective_rows, "_LEAST_ROWS", 3000)
    found = CARD.evaluate(rows, "y", "young", cluster="customer")
    assert not found.equals(exact)
    assert_frame_equal(found, exact, abs_tol=0.01)
    parts = [*rows.sample(fraction=1, shuffle=True, seed=0).iter_slices(2500)]
    assert_frame_equal(CARD.evaluate(parts, "y", "young", cluster="customer"), found, rel_tol=1e-9)


def test_an_unchanged_panel_raises_alerts_only_if_its_rows_count_as_independent():
    books = [panel(60, 24, seed) for seed in range(10, 20)]

    def failed(**how):
        return sum(any(a.level == ACT for a in raised(CARD, b, "y", **how)) for b in books)

    assert failed() >= 6
    assert failed(cluster="customer") <= 1
    shifted = panel(400, 12, 3).with_columns(pl.col("a") + 1)
    found = raised(CARD, shifted, "y", cluster="customer")
    assert {("a", "psi"), (None, "event_rate")} <= {(a.column, a.measure) for a in found}


def test_a_card_remembers_its_cluster_and_the_design_effects_of_its_rows():
    card = card_of([NOW] * 4, "a", "b", cluster="customer")
    card = ob.Scorecard.from_dict(card.to_dict())
    assert card.evaluate(NOW, "y").equals(card.evaluate(NOW, "y", cluster="customer"))
    alone = card.evaluate(NOW.drop("customer"), "y")
    assert alone["gini_low"].item() > card.evaluate(NOW, "y")["gini_low"].item()
    # Each customer has 24 rows, which are much alike.
    assert all(8 < each <= 24.2 for pair in card._card.development.design_effects for each in pair)


def test_after_reject_inference_booked_loans_are_held_against_booked_loans():
    then, now = applicants(8000, 0), applicants(8000, 1)
    card = ob.Scorecard.build(then, "y", declined="declined", odds_factor=3)
    card, booked = ob.Scorecard.from_dict(card.to_dict()), now.drop_nulls("y")
    assert raised(card, booked, "y") == raised(card, now, "y") == raised(card, now) == []
    assert (None, "psi") in {(each.column, each.measure) for each in raised(card, booked)}
    for every in (20, 10_000):
        young = booked.with_columns(y=pl.when(pl.row_index() % every > 0).then("y"))
        assert raised(card, young, "y") == []
        assert card.evaluate(young, "y")["psi"][0] == close(card.evaluate(booked, "y")["psi"][0])
    worse = applicants(8000, 1, 0.5).drop_nulls("y")
    assert [(each.measure, each.level) for each in raised(card, worse, "y")] == [
        ("event_rate", ACT)
    ]
    with pytest.warns(ob.OptBinWarning, match="undoes the reject inference"):
        too_low = card.calibrate(booked, booked["y"].mean())
    assert [each.measure for each in raised(too_low, booked, "y")] == ["event_rate"]


def test_a_card_on_older_bins_is_reviewed_against_its_own_rows():
    rows = panel(2000, 1, 4).with_columns(pl.col("a") + 1.5)
    with pytest.warns(ob.OptBinWarning):
        card = ob.Scorecard.fit(CARD.bins, rows, "y")
    card = ob.Scorecard.from_dict(card.to_dict())
    assert raised(card, rows, "y") == raised(card, rows) == []
    assert ("a", "psi") in {(each.column, each.measure) for each in raised(card, THEN)}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CARD.compare(pl.when(pl.col("id") > 0).then("a"), NOW, "y"), "'a' is null"),
        (lambda: CARD.compare(pl.col("a").cast(str), NOW, "y"), "dtype String"),
        (lambda: CARD.compare("old", NOW, "y"), "no column 'old'"),
        (lambda: CARD.compare(pl.col("a", "b"), NOW, "y"), "2 columns"),
        (lambda: CARD.compare(OTHER.bins, NOW, "y"), "must be a card"),
        (lambda: CARD.swap_set(OTHER, NOW, "y", 80), "from 0 to 1"),
        (lambda: CARD.disparity(NOW, "sex", 540), "no column 'sex'"),
        (lambda: CARD.disparity(NOW, "young", 540, "old"), "False and True"),
        (lambda: CARD.disparity(NOW, "young", float("nan")), "cutoff"),
        (lambda: OTHER.migration(NOW, NOW, "id"), "no grades"),
        (lambda: CARD.migration(NOW[::6], NOW, "customer"), "repeats in after"),
        (lambda: CARD.migration(NOW, NOW, pl.col("id").shift()), "null in 1 of the rows"),
        (lambda: CARD.migration(NOW, NOW.cast({"id": str}), "id"), "String after"),
        (lambda: CARD.cutoffs(NOW, "y", by=pl.col("young").alias("cutoff")), "alias"),
    ],
)
def test_wrong_input(call, message):
    with pytest.raises(ob.OptBinError, match=message):
        call()
