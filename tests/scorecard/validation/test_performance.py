import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import ks_2samp
from sklearn.metrics import brier_score_loss, roc_auc_score

import polars_optbin as ob
from benchmarks.alerts import reviewed
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.scorecard.design.rows import BinnedReader, Collected
from polars_optbin.scorecard.validation import tables
from polars_optbin.scorecard.validation.distribution import ScoreTally, distribution
from tests.helpers import close, loan_book, rows_of

LOANS = loan_book(4000)
LATER = loan_book(3000, seed=1).with_columns(pl.col("income") * 0.8)
BINS = ob.fit(LOANS, "y", special_values=[-999], max_bins=12, bin_cutoff=0.02)
CARD = ob.Scorecard.fit(BINS, LOANS, "y")
WHOLE = ob.Scorecard.fit(BINS, LOANS, "y", round_points=True)
BOTH = pytest.mark.parametrize("card", [CARD, WHOLE], ids=["exact", "whole"])
REPORTS = {
    "evaluate": lambda rows, **given: CARD.evaluate(rows, "y", "housing", **given),
    "psi": lambda rows, **given: CARD.psi(rows, "housing", **given),
    "gains": lambda rows, **given: CARD.gains(rows, "y", **given),
    "cutoffs": lambda rows, **given: CARD.cutoffs(rows, "y", **given),
}


@BOTH
def test_the_figures_agree_with_scikit_learn_and_scipy(card):
    found = card.evaluate(LATER, "y", by="year")
    assert found.columns == [
        *("year", "rows", "events", "auc", "gini", "ks", "brier"),
        *("predicted_rate", "event_rate", "psi", "gini_low", "gini_high", "known"),
    ]
    assert found["year"].to_list() == [2020, 2021, 2022]
    assert found.dtypes[1:3] == [pl.Int64, pl.Int64]
    for year, *figures, _, _, _, _ in found.rows():
        scored = card.transform(LATER.filter(year=year))
        y, score, p = (scored[name].to_numpy() for name in ("y", "score", "probability"))
        auc = roc_auc_score(y, -score)
        ks = ks_2samp(score[y == 1], score[y == 0], method="asymp").statistic
        expected = len(y), y.sum(), auc, 2 * auc - 1, ks, brier_score_loss(y, p), p.mean(), y.mean()
        assert figures == close(expected, 1e-12)


@BOTH
def test_the_psi_compares_ten_bands_of_the_development_rows(card):
    bands = card.gains(LOANS, "y")
    assert bands.height == 10
    assert bands["rows"].to_numpy() == close(400, 80)
    edges = (bands["max_score"][:-1] + bands["min_score"][1:]) / 2
    then, now = (
        np.bincount(np.digitize(card.transform(rows)["score"], edges)) / rows.height
        for rows in (LOANS, LATER)
    )
    expected = np.sum((now - then) * np.log(now / then))
    assert expected > 0.1
    assert card.psi(LATER).row(0) == close((3000, expected), 1e-12)
    assert card.evaluate(LATER, "y")["psi"][0] == close(expected, 1e-12)
    assert card.psi(LATER, reference=LOANS.lazy()).equals(card.psi(LATER))
    assert card.psi(LOANS)["psi"][0] == card.psi(LATER, reference=LATER)["psi"][0] == 0


@pytest.mark.parametrize("weight", [1, 0.01])
def test_a_band_that_is_empty_now_counts_as_half_a_row(weight):
    rows = rows_of([0, 1], [(10, 40), (25, 25)])
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y")
    expected = (1 - 0.5) * np.log(1 / 0.5) + (0.05 - 0.5) * np.log(0.05 / 0.5)
    assert card.psi(rows.head(10), weights=pl.lit(weight))["psi"][0] == close(expected)


def test_the_card_remembers_its_development_rows():
    kept, now = CARD.to_dict()["scorecard"]["development"], CARD.evaluate(LOANS, "y")
    assert (kept["gini"], kept["ks"], kept["brier"]) == close(now["gini", "ks", "brier"].row(0))
    gains = CARD.gains(LOANS, "y")
    assert kept["bands"]["events"] == gains["events"].to_list()
    assert kept["bands"]["expected"] == close((gains["predicted_rate"] * gains["rows"]).to_list())
    assert 80 < len(kept["percentiles"]["rows"]) <= 100


@BOTH
def test_gains_count_the_rows_of_each_band(card):
    scored, found = card.transform(LATER), card.gains(LATER, "y", bands=5)
    assert found["band"].to_list() == [1, 2, 3, 4, 5]
    assert found["min_score"].dtype == found["max_score"].dtype == scored["score"].dtype
    for band in found.rows(named=True):
        below = scored.filter(pl.col("score") <= band["max_score"])
        own = below.filter(pl.col("score") >= band["min_score"])
        events = below["y"].sum() / scored["y"].sum()
        others = (1 - below["y"]).sum() / (1 - scored["y"]).sum()
        expected = {
            "rows": own.height,
            "events": own["y"].sum(),
            "event_rate": own["y"].mean(),
            "predicted_rate": own["probability"].mean(),
            "cum_row_share": below.height / 3000,
            "cum_event_share": events,
            "cum_non_event_share": others,
            "lift": own["y"].mean() / scored["y"].mean(),
            "cum_lift": below["y"].mean() / scored["y"].mean(),
            "ks": events - others,
        }
        assert {name: band[name] for name in expected} == close(expected, 1e-12)


def assert_cutoffs_are_exact(found, scored):
    score, y = scored["score"].to_numpy(), scored["y"].to_numpy()
    expected = [(cut, np.mean(score >= cut), y[score >= cut].mean()) for cut in found["cutoff"]]
    assert found[:, :3].to_numpy() == close(np.array(expected), 1e-12)
    assert found["approved"].to_list() == [np.sum(score >= cut) for cut in found["cutoff"]]
    assert found["declined_events"].to_list() == [y[score < cut].sum() for cut in found["cutoff"]]


@BOTH
def test_every_score_has_a_cutoff_that_approves_the_rows_at_or_above_it(card):
    scored, found = card.transform(LATER), card.cutoffs(LATER, "y")
    assert found.columns[:3] == ["cutoff", "approval_rate", "event_rate"]
    short = scored["score"].unique().sort() - found["cutoff"]
    assert short.dtype == scored["score"].dtype
    # Another engine adds the points in another order, and must approve the same rows.
    assert (short == 0).all() if card is WHOLE else short.is_between(1e-10, 0.1).all()
    assert_cutoffs_are_exact(found, scored)


def test_with_too_many_scores_close_ones_share_a_cell_and_counts_stay_exact(monkeypatch):
    generator = np.random.default_rng(0)
    x = generator.normal(size=(8, 20_000))
    rows = pl.DataFrame(x.T).with_columns(y=generator.logistic(size=20_000) < x.sum(axis=0) / 3)
    card = ob.Scorecard.fit(ob.fit(rows.head(5000), "y"), rows, "y")
    exact = card.evaluate(rows, "y")
    monkeypatch.setattr("polars_optbin.scorecard.validation.distribution.MAX_CELLS", 4000)
    found = card.evaluate(rows, "y")
    assert found["auc"][0] != exact["auc"][0] == close(found["auc"][0], 1e-5)
    assert found["ks"][0] == close(exact["ks"][0], 1e-3)
    ranks = "auc", "gini", "ks", "gini_low", "gini_high"
    assert_frame_equal(found.drop(ranks), exact.drop(ranks))
    assert_frame_equal(card.evaluate(list(rows.reverse().iter_slices(6000)), "y"), found)
    cutoffs = card.cutoffs(rows, "y")
    assert 900 < cutoffs.height <= 1000
    assert_cutoffs_are_exact(cutoffs, card.transform(rows))


def test_waiting_for_more_rows_changes_no_figure(monkeypatch):
    exact = CARD.evaluate(LATER, "y")
    cells = len(distribution(CARD._card, Dataset.of(LATER, "y")).overall.low)
    monkeypatch.setattr("polars_optbin.scorecard.validation.distribution._WAITING_ROWS", 600)
    monkeypatch.setattr("polars_optbin.scorecard.validation.distribution.MAX_CELLS", cells)
    assert_frame_equal(CARD.evaluate(list(LATER.iter_slices(200)), "y"), exact)


def test_the_cells_held_stay_bounded_and_groups_pool_into_the_whole(monkeypatch):
    whole = distribution(CARD._card, Dataset.of(LATER, "y")).overall
    pooled = distribution(CARD._card, Dataset.of(LATER, "y"), "year").overall
    assert np.array_equal([pooled.low, pooled.neg, pooled.pos], [whole.low, whole.neg, whole.pos])
    monkeypatch.setattr("polars_optbin.scorecard.validation.distribution._WAITING_ROWS", 500)
    tally = ScoreTally(CARD._card)
    [rows] = BinnedReader(CARD._card.columns, Dataset.of(LATER, "y")).run(Collected()).blocks
    for piece in [*rows.pieces(100)] * 3:
        tally.add(piece)
        assert len(tally.waiting) < 5
        assert len(tally.table) <= len(whole.low)
    assert np.array_equal(tally.result((), False).overall.pos, 3 * whole.pos)


@pytest.mark.parametrize("name", REPORTS)
def test_streams_partitions_and_weights_give_the_same_figures(name):
    report, weight = REPORTS[name], pl.col("year") - 2020
    repeated = pl.concat([LATER.filter(weight > 0), LATER.filter(weight > 1)])
    expected = report(repeated)
    parts = [repeated.clear(), *repeated.sort("housing", descending=True).iter_slices(700)]
    for data in (repeated.lazy(), parts, repeated.to_pandas()):
        assert_frame_equal(report(data), expected)
    assert_frame_equal(report(LATER, weights=weight), expected, check_dtypes=False)


def test_each_group_has_the_figures_that_it_would_have_alone():
    rows = LATER.head(40).with_columns(w=pl.when(pl.col("year") == 2020).then(0.01).otherwise(5))
    alone = pl.concat(CARD.evaluate(each, "y", "year", "w") for each in rows.partition_by("year"))
    assert_frame_equal(CARD.evaluate(rows, "y", "year", "w"), alone.sort("year"))


def test_rows_with_no_outcome_count_in_the_drift_and_the_approvals_alone():
    card = ob.Scorecard.fit(ob.fit(LOANS, "y", null_target="ignore"), LOANS, "y")
    known = pl.col("year") < 2022
    rows = LATER.with_columns(pl.when(known).then("y"))
    found = card.evaluate(rows, "y")
    assert found.select("rows", "psi").equals(card.psi(rows))
    power = pl.exclude("rows", "psi")
    assert_frame_equal(found.select(power), card.evaluate(rows.filter(known), "y").select(power))
    assert card.evaluate(rows, "y", "year").select(power).row(2) == (2022, 0, *[None] * 8, 0)
    assert_frame_equal(card.gains(rows, "y"), card.gains(rows.filter(known), "y"))
    cutoffs = card.cutoffs(rows, "y")
    assert cutoffs[:, :2].equals(card.cutoffs(LATER, "y")[:, :2])
    assert cutoffs["event_rate"][0] == close(rows["y"].mean())
    with pytest.raises(ob.OptBinError, match="null in every row"):
        card.gains(rows.filter(~known), "y")


def test_known_outcomes_are_counted_beside_all_rows():
    booked = rows_of([0, 1], [(10, 90), (30, 70)])
    rows = pl.concat([booked, booked.tail(100).with_columns(y=None)], how="vertical_relaxed")
    card = ob.Scorecard.fit(ob.fit(rows, "y", null_target="ignore"), rows, "y")
    assert card.evaluate(rows, "y")["rows", "known", "events"].row(0) == (300, 200, 40)
    found = card.cutoffs(rows, "y")
    counts = found["approved", "approved_known", "declined", "declined_known", "declined_events"]
    assert counts.rows() == [(300, 200, 0, 0, 0), (100, 100, 200, 100, 30)]
    assert found["predicted_rate"].to_list() == close([0.7 / 3, 0.1], 1e-3)
    whole = reviewed(card, rows, "y")
    assert tables.cutoffs(whole)["declined", "declined_known"].row(-1) == (200, 100)
    assert tables.score_figures(whole)["rows", "known"].rows() == [(300, 200)] * 2
    assert tables.across(card._card.columns[0], whole)["known"].to_list() == [100] * 4


@pytest.mark.parametrize("name", ["evaluate", "gains", "cutoffs", "backtest", "plot"])
def test_each_review_takes_the_null_target_that_its_error_advises(name):
    review = getattr(CARD.with_grades(LOANS, "y", 3), name)
    rows = LATER.with_columns(pl.when(pl.row_index() > 0).then("y"))
    with pytest.raises(ob.OptBinError, match="null_target='ignore'"):
        review(rows, "y")
    assert review(rows, "y", null_target="ignore") is not None


def test_rows_of_one_class_have_rates_but_no_ranking():
    found = CARD.evaluate(LATER, "y", by=pl.col("y").alias("class"))
    assert found.select("auc", "ks", "event_rate").rows() == [(None, None, 0), (None, None, 1)]
    assert CARD.gains(LATER.filter(y=0), "y")["lift"].null_count() == 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CARD.psi(LATER.clear()), "0 rows"),
        (lambda: CARD.psi(LATER, by=pl.col("year").alias("rows")), "alias"),
        (lambda: CARD.evaluate(LATER, None), "use psi"),
        (lambda: CARD.evaluate(LATER, pl.col("z") == 1), "no target column 'z'"),
        (lambda: CARD.cutoffs(LATER.drop("age"), "y"), "no column 'age'"),
        (lambda: CARD.cutoffs(LATER.cast({"age": str}), "y"), "'age' has the dtype String"),
        (lambda: CARD.gains(LATER, "y", bands=0), "bands=0"),
    ],
)
def test_wrong_input(call, message):
    with pytest.raises(ob.OptBinError, match=message):
        call()
