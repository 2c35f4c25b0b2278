import math

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import polars_optbin as ob
from tests.helpers import close, loan_book, real_set

LOANS = loan_book().with_columns(
    near=pl.col("income").fill_null(0) * (1 + pl.row_index() % 7 / 9),
    middle=(pl.col("income") - 30_000).abs(),
)
BINS = ob.fit(LOANS, "y", special_values=[-999], monotonicity_direction="unimodal")


def by_a_general_solver(bins, rows, stiffness=30):
    """The definition, written out: each bin's log-odds, each column's b, and the intercept."""
    tables = [binning.table() for binning in bins.values()]
    ids = rows.select(bins.exprs("index")).to_numpy()
    hot = np.hstack([ids[:, [n]] == each["id"].to_numpy() for n, each in enumerate(tables)]) * 1.0
    owner = np.repeat(np.arange(len(tables)), [each.height for each in tables])
    whole = pl.concat(tables)
    woe, size, y = whole["woe"].to_numpy(), whole.height, rows["y"].to_numpy()

    def loss(x):
        log_odds, gap = x[-1] + hot @ x[:size], x[:size] - x[size:-1][owner] * woe
        error = expit(log_odds) - y
        value = np.sum(np.logaddexp(0, log_odds) - y * log_odds) + stiffness / 2 * gap @ gap
        slopes = error @ hot + stiffness * gap, -stiffness * np.bincount(owner, gap * woe)
        return value / 100, np.concatenate([*slopes, [error.sum()]]) / 100

    unit, regular = np.eye(size + len(tables) + 1), (whole["kind"] == "regular").to_list()
    limits = [
        np.sign(woe[n + 1] - woe[n]) * (unit[n + 1] - unit[n])
        for n in range(size - 1)
        if owner[n] == owner[n + 1] and regular[n + 1]
    ]
    limits = np.array([*limits, *unit[size:-1]])
    holds = {"type": "ineq", "fun": lambda x: limits @ x, "jac": lambda _: limits}
    options = {"ftol": 1e-15, "maxiter": 2000}
    x = minimize(loss, 0 * unit[0], jac=True, constraints=holds, options=options).x
    return expit(x[-1] + hot @ x[:size]), x[size:-1]


def steps_of(card):
    regular = card.table().filter(kind="regular")
    return regular.select(pl.col("points", "woe").diff().over("column")).drop_nulls()


def test_the_points_are_the_best_under_the_penalty_and_the_trends():
    card = ob.Scorecard.fit(BINS, LOANS, "y", points="per_bin")
    expected, slopes = by_a_general_solver(BINS, LOANS)
    assert LOANS.select(card.probability()).to_series().to_numpy() == close(expected, 1e-5)
    assert list(card.coefficients.values()) == close(slopes, 1e-3)
    assert (steps_of(card)["points"] == 0).any()
    assert card.statistics().equals(ob.Scorecard.fit(BINS, LOANS, "y").statistics())


@pytest.mark.parametrize("name", ["taiwan_credit", "bank_marketing"])
@pytest.mark.parametrize("round_points", [False, True])
def test_no_step_runs_backwards_where_the_woe_model_has_wrong_signs(name, round_points):
    rows = real_set(name).gather_every(6)
    bins = ob.fit(rows, "y", max_bins=8, bin_cutoff=0.01, monotonicity_direction="unimodal")
    with pytest.warns(ob.OptBinWarning, match="wrong sign in the WoE model"):
        card = ob.Scorecard.fit(bins, rows, "y", points="per_bin", round_points=round_points)
    assert steps_of(card).select((pl.col("points") * pl.col("woe")).max()).item() <= 0
    assert min(card.coefficients.values()) == 0
    assert not any("converge" in note for note in card.notes)
    assert ob.Scorecard.from_dict(card.to_dict()) == card


def test_weights_act_as_repeated_rows_and_small_ones_as_a_mean_of_1():
    def points(rows, weights=None):
        card = ob.Scorecard.fit(BINS, rows, "y", weights=weights, points="per_bin")
        return card.table()["points"].to_list()

    assert points(LOANS, pl.lit(2)) == close(points(pl.concat([LOANS, LOANS])))
    assert points(LOANS, pl.lit(1e-4)) == close(points(LOANS))


@pytest.mark.parametrize("unseen", ["neutral", "worst", "null"])
def test_unseen_values_follow_their_option(unseen):
    bins = ob.fit(LOANS, "y", ["income", "housing"], unseen=unseen)
    card = ob.Scorecard.fit(bins, LOANS, "y", points="per_bin")
    levels = pl.DataFrame({"housing": ["boat", "rent", "own"]})
    new, worst, best = levels.select(card.points()[1]).to_series()
    assert worst < new < best if unseen == "neutral" else new == {"worst": worst}.get(unseen)
    assert ob.Scorecard.from_dict(card.to_dict()) == card


def test_an_unseen_value_never_beats_the_best_bin():
    bins = BINS.select("housing")
    bins = bins.replace(bins["housing"].with_woe({1: 0.5, 2: 1.0, 3: 1.5}))
    best, *others, unseen = ob.Scorecard.fit(bins, LOANS, "y", points="per_bin").table()["points"]
    assert unseen == best > max(others)


def test_a_woe_set_by_judgement_is_not_fitted_away():
    bins = BINS.select("income", "age")
    last = bins["age"].table().height
    bins = bins.replace(bins["age"].with_woe({last: 1.5}))
    card = ob.Scorecard.fit(bins, LOANS, "y", points="per_bin")
    *_, judged, neutral = card.table()["points"]
    assert neutral - judged == close(20 / math.log(2) * 1.5 * card.coefficients["age"], 1e-4)


@pytest.mark.parametrize("weight", [1e9, 1e100])
def test_huge_weights_converge_too(weight):
    huge, large = (
        ob.Scorecard.fit(BINS, LOANS, "y", weights=pl.lit(each), points="per_bin")
        for each in (weight, 1e4)
    )
    assert LOANS.select((huge.score() - large.score()).abs().max()).item() < 0.05
    assert not any("converge" in note for note in huge.notes)


def test_empty_bins_and_steps_of_no_height_do_no_harm():
    edges = [10, 20, 30_000, 50_000]
    bins = ob.fit(LOANS, "y", ["income", "housing"], overrides={"income": {"cutpoints": edges}})
    card = ob.Scorecard.fit(bins, LOANS, "y", points="per_bin")
    assert card.table()["points"][0] == card.table()["points"][1]
    assert LOANS.select(card.probability().sum()).item() == close(LOANS["y"].sum())


def test_too_many_bins_are_refused(monkeypatch):
    monkeypatch.setattr("polars_optbin.scorecard.regression.bin_model.MAX_BINS", 10)
    with pytest.raises(ob.OptBinError, match="up to 10 bins"):
        ob.Scorecard.fit(BINS, LOANS, "y", points="per_bin")
