"""What must be true of a WoE whatever its formula, at any event rate."""

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import ALL_METHODS, applied, close, fit_x, rows_of, values_for

RATES = [0.0001, 0.001, 0.02, 0.5, 0.98, 0.999, 0.9999]
# The true WoE of four values, up to a constant, and their shares of the rows.
LOG_ODDS, SHARES = np.array([-1.0, -0.3, 0.3, 1.0]), np.array([0.4, 0.3, 0.2, 0.1])

every_method = pytest.mark.parametrize(("method", "numeric"), ALL_METHODS)
every_rate = pytest.mark.parametrize("rate", RATES)


def drawn(numeric, rate, rarer, log_odds=LOG_ODDS, shares=SHARES, seed=0):
    """Counts as weights, with about `rarer` rows of the rarer class, and the true WoE."""
    generator = np.random.default_rng(seed)
    sizes = np.rint(shares * rarer / min(rate, 1 - rate)).astype(int)
    risk = 1 / (1 + np.exp(-log_odds) * (1 - rate) / rate)
    events = generator.binomial(sizes, risk)
    rows = pl.DataFrame(
        {
            "x": values_for(numeric, len(sizes)) * 2,
            "y": [1] * len(sizes) + [0] * len(sizes),
            "w": np.append(events, sizes - events),
        }
    )
    return rows, np.log(risk / (risk @ shares) / ((1 - risk) / ((1 - risk) @ shares)))


def is_noted(binning):
    return any("bin at the overall event rate" in note for note in binning.notes)


@pytest.mark.parametrize(
    ("cells", "woe", "iv"),
    [
        ([(10, 490), (10, 490)], [0, 0], 0),
        ([(40, 49960), (60, 49940)], [-0.220870, 0.180868], 0.039816),
    ],
)
def test_the_worked_cases(cells, woe, iv):
    binning = fit_x(rows_of(["a", "b"], cells), groups=[["a"], ["b"]])
    assert (binning.table()["woe"].to_list(), binning.total_iv) == (close(woe), close(iv))


def test_noise_with_100_events_in_100_000_rows_has_little_iv_and_predicts_the_base_rate():
    generator = np.random.default_rng(0)
    rows = pl.DataFrame({"x": generator.normal(size=100_000), "y": np.arange(100_000) < 100})
    bins = ob.fit(rows, "y")
    assert bins["x"].total_iv < 0.2
    unseen = pl.DataFrame({"x": [None]}, {"x": pl.Float64})
    assert 0.0007 < unseen.select(ob.Scorecard.fit(bins, rows, "y").probability()).item() < 0.0014


@every_method
@every_rate
def test_noise_has_little_iv(method, numeric, rate):
    rows, _ = drawn(numeric, rate, 400, np.zeros(12), np.full(12, 1 / 12))
    assert fit_x(rows, weights="w", method=method).total_iv < 0.08


@every_method
@every_rate
@pytest.mark.parametrize("rarer", [8, 300])
def test_the_sign_of_the_woe_is_that_of_the_rate_against_the_overall_one(
    method, numeric, rate, rarer
):
    for seed in range(3):
        binning = fit_x(drawn(numeric, rate, rarer, seed=seed)[0], weights="w", method=method)
        table = binning.table()
        surplus = table["event_rate"] - table["count_pos"].sum() / table["count"].sum()
        wrong = table["woe"].filter(table["woe"] * surplus < 0).abs()
        # The papers' formulas are kept, and a note says where they shift the WoE noticeably.
        assert wrong.is_empty() or (
            method != "optimal" and (wrong.max() < 0.1 or is_noted(binning))
        )


@every_method
@every_rate
def test_swapping_the_classes_flips_the_sign(method, numeric, rate):
    rows, values = drawn(numeric, rate, 300)[0], values_for(numeric, 4)
    first, second = (fit_x(rows, weights="w", method=method, event=event) for event in (1, 0))
    assert applied(first, values, "woe") == close([-woe for woe in applied(second, values, "woe")])
    assert (first.total_iv, first.gini) == close((second.total_iv, second.gini))


@every_method
@every_rate
def test_estimates_approach_the_truth(method, numeric, rate):
    errors = []
    for rarer in (200, 2_000_000):
        rows, truth = drawn(numeric, rate, rarer)
        binning = fit_x(rows, weights="w", method=method, min_bins=4)
        errors.append(np.abs(applied(binning, values_for(numeric, 4), "woe") - truth).max())
    assert errors[1] < min(0.01, errors[0])


@every_method
@every_rate
def test_the_mean_predicted_rate_is_the_observed_one(method, numeric, rate):
    rows, _ = drawn(numeric, rate, 300)
    table = fit_x(rows, weights="w", method=method).table()
    pos, neg = table["count_pos"].sum(), table["count_neg"].sum()
    predicted = (table["count"] / (1 + (-table["woe"]).exp() * neg / pos)).sum()
    assert abs(predicted - pos) < 0.02 * min(pos, neg)


@pytest.mark.parametrize("method", ["udt", "ubsd", "optimal"])
def test_a_shift_by_a_papers_smoothing_gets_a_note(method):
    rows = rows_of([1, 2], [(1, 999), (9, 8991)])
    binning = fit_x(rows, method=method, cutpoints=[1])
    assert is_noted(binning) == (binning.table()["woe"].abs().max() > 0.1) == (method != "optimal")
    assert not is_noted(
        fit_x(rows_of([1, 2], [(100, 900), (900, 8100)]), method=method, cutpoints=[1])
    )


def test_an_iv_that_a_papers_smoothing_inflates_gets_a_note():
    rows = rows_of(list("abc"), [(0, 30_000), (4, 35_000), (6, 35_000)])
    weak, steady = (fit_x(rows, method=m, groups=[["a"], ["b"], ["c"]]) for m in ("sab", "optimal"))
    told = (
        f"raise the IV to {weak.total_iv:.2f}, where that of 'optimal' gives {steady.total_iv:.2f}"
    )
    assert told in weak.notes[-2]
