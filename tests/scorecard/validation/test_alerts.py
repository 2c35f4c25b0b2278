"""Alerts pass over sampling noise, and catch what has really changed."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import polars_optbin as ob
from benchmarks.alerts import reviewed
from polars_optbin.scorecard.validation import significance
from polars_optbin.scorecard.validation.alerts import ACT, WATCH, alerts
from tests.helpers import F, close, loan_book, real_set, rows_of

THEN, NOW = loan_book(8000, seed=1), loan_book(8000, seed=2)
BINS = ob.fit(THEN, "y", ["income", "age", "housing"], special_values=[-999])
CARD = ob.Scorecard.fit(BINS, THEN, "y")
LAST = pl.col("year") == 2022


def raised(model, *rows, **more):
    return alerts(reviewed(model, *rows, **more))


def kinds(found):
    return {(each.column, each.measure): (each.level, each.groups) for each in found}


def times(counts, factor):
    return rows_of([1, 2, 3], [(pos * factor, neg * factor) for pos, neg in counts])


def test_the_tests_of_noise_agree_with_scipy():
    then, now = np.array([200.0, 300, 500, 0]), np.array([31.0, 22, 47, 0])
    g_test = stats.chi2_contingency([then[:3], now[:3]], lambda_="log-likelihood")
    assert significance.shift_z(then, now) == close(stats.norm.isf(g_test.pvalue), 0.02)
    yates = stats.chi2_contingency([[10, 30], [20, 20]]).statistic
    assert significance.rate_steps_z(np.array([10.0, 20, 10]), np.array([30.0, 20, 30])) == close(
        [yates**0.5, -(yates**0.5)]
    )
    ratio = stats.power_divergence([70, 930], [50, 950], lambda_="log-likelihood").statistic
    assert significance.rate_z(70, 1000, 0.05, None) == close(ratio**0.5)
    assert significance.rate_z(70, 1000, 0.05, 1000) == close((ratio / 2) ** 0.5)
    assert significance.critical_z(4) == close(stats.norm.isf(0.01 / 4))


@pytest.mark.parametrize("groups", [1, 10, 100])
def test_new_rows_of_the_same_book_raise_nothing_however_small_the_groups(groups):
    rows = NOW.with_columns(part=pl.row_index() % groups)
    assert raised(CARD, rows, "y", "part") == []


def test_random_splits_of_the_real_tables_mark_under_5_percent_of_columns():
    marked = columns = 0
    for name in ("german_credit", "hmeq", "taiwan_credit", "telco_churn"):
        rows = real_set(name).sample(fraction=1, shuffle=True, seed=0)
        cut = rows.height * 7 // 10
        bins = ob.fit(rows[:cut], "y")
        later = rows[cut:].with_columns(part=pl.row_index() % 4)
        marked += len({each.column for each in raised(bins, later, "y", "part")})
        columns += len(bins)
    assert marked < 0.05 * columns


@pytest.mark.parametrize(("factor", "expected"), [(1, {}), (20, {("x", "psi"): (WATCH, ())})])
def test_one_psi_is_noise_in_a_few_rows_and_a_shift_in_many(factor, expected):
    bins, later = ob.fit(times(F, 50), "y"), times([(5, 15), (5, 5), (8, 2)], factor)
    assert bins.psi(later)["psi"].item() == close(np.log(2) / 6)
    assert kinds(raised(bins, later)) == expected


def test_a_shift_names_its_group_and_the_bin_that_moved():
    later = NOW.with_columns(housing=pl.when(LAST).then(pl.lit("rent")).otherwise("housing"))
    [alert] = raised(BINS, later, by="year")
    assert (alert.level, alert.column, alert.groups) == (ACT, "housing", ("year 2022",))
    assert str(alert).startswith("housing has shifted in year 2022: PSI ")
    assert str(alert).endswith(f"went from {THEN['housing'].eq('rent').mean():.1%} to 100.0%.")


def test_new_levels_call_for_action_unless_the_fit_had_as_many_rare_ones():
    then, now = (each.select(pl.col("income").cast(str), "housing", "y") for each in (THEN, NOW))
    bins = ob.fit(then[:2000], "y", bin_cutoff=0.2)
    now = now.with_columns(pl.col("housing").replace("rent", "lease"))
    assert kinds(raised(bins, now)) == {
        ("income", "psi"): (WATCH, ()),
        ("housing", "psi"): (ACT, ()),
    }


def test_a_column_that_has_become_noise_has_lost_power():
    later = NOW.with_columns(pl.when(LAST).then(pl.col("income").reverse()).otherwise("income"))
    found = kinds(raised(CARD, later, "y", "year"))
    assert found["income", "iv_retained"] == found[None, "gini"] == (ACT, ("year 2022",))
    assert {column for column, _ in found} == {"income", None}


def test_a_reversal_and_a_broken_trend_are_told_apart():
    bins = ob.fit(times(F, 20), "y")
    assert kinds(raised(bins, times(F[::-1], 20), "y"))["x", "gini"] == (ACT, ())
    [alert] = raised(bins, times([(6, 34), (30, 10), (24, 16)], 20), "y")
    assert alert.level == WATCH
    assert alert.text.endswith("(1;2] at 75.00% is now riskier than (2;inf] at 60.00%.")


def test_an_event_rate_that_the_card_does_not_predict():
    later = pl.concat([NOW, NOW.filter(LAST, y=1)])
    found = kinds(raised(CARD, later, "y", "year"))
    assert found == {(None, "event_rate"): (ACT, ("year 2022",))}


def test_the_score_leads_when_it_shifts_and_no_column_does():
    score = (NOW.select(CARD.score())["score"].rank() / NOW.height).to_numpy()
    later = NOW.filter(np.random.default_rng(0).random(NOW.height) < np.exp(-1.22 * score))
    assert BINS.psi(later)["psi"].max() < 0.1 <= CARD.psi(later)["psi"].item()
    assert list(kinds(raised(CARD, later))) == [(None, "psi")]


def test_weights_count_as_repeated_rows_whatever_their_scale():
    bins, later = ob.fit(times(F, 50), "y"), times([(5, 15), (5, 5), (8, 2)], 1)
    repeated = raised(bins, pl.concat([later] * 20), "y")
    assert raised(bins, later.with_columns(w=20), "y", weights="w") == repeated != []
    shrunk = pl.concat([later] * 20).with_columns(w=1e-4)
    assert kinds(raised(bins, shrunk, "y", weights="w")) == kinds(repeated)


@pytest.mark.parametrize("unseen", ["null", "error"])
def test_rows_that_a_card_cannot_score_are_an_alert(unseen):
    card = ob.Scorecard.fit(ob.fit(THEN, "y", "housing", unseen=unseen), THEN, "y")
    later = NOW.with_columns(NOW["housing"].clone().scatter(0, "boat"))
    assert kinds(raised(card, later, "y")) == {("housing", "unseen_share"): (ACT, ())}


def test_a_card_that_is_given_woe_in_place_of_values_ranks_nothing():
    card = ob.Scorecard.fit(BINS.select("income"), THEN, "y")
    encoded = card.bins.transform(NOW, "woe", "")
    with pytest.warns(ob.OptBinWarning, match="ranks nothing.*already hold their WoE"):
        card.evaluate(encoded, "y")
    assert kinds(raised(card, encoded))[None, "score"] == (ACT, ())


def test_one_event_in_10_000_rows_raises_nothing():
    rows = NOW.vstack(THEN[:2000]).with_columns(y=pl.row_index() == 7)
    card = ob.Scorecard.fit(ob.fit(rows, "y", ["age", "housing"]), rows, "y")
    assert raised(card, rows, "y", "year") == []


def test_the_luck_of_many_small_levels_is_not_expected_on_new_rows():
    """Its bins hold nearly one class each, and their IV is far above their χ² over the rows."""
    draw = np.random.default_rng(0)
    rows = pl.DataFrame({"x": draw.integers(0, 1000, 40_000), "y": draw.random(40_000) < 0.03})
    rows = rows.with_columns(pl.col("x").cast(pl.String))
    bins = ob.fit(rows[:20_000], "y")
    assert bins["x"].total_iv > 2
    assert [each for each in raised(bins, rows[20_000:], "y") if each.level == ACT] == []
    table = np.array([[30.0, 10], [0, 0], [20, 25], [5, 9]])
    assert significance.chi_square(table) == close(stats.chi2_contingency(table[[0, 2, 3]])[0])
