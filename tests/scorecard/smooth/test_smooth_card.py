"""The predictive card: its smooth model, its steps, and the options that must still hold."""

from itertools import combinations, pairwise

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import polars_optbin as ob
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.smooth import curves, steps, sweeps
from polars_optbin.scorecard.training.held_out import HeldOut, HeldOutRows
from tests.books import book, codes
from tests.helpers import rows_of

pytestmark = pytest.mark.filterwarnings("ignore::polars_optbin.OptBinWarning")

ROWS = book(3000, noise=2).with_columns(
    x1=pl.when(pl.row_index() % 9 > 0).then("x1"),
    x2=pl.when(pl.row_index() % 11 > 0).then("x2").otherwise(-9),
    region=(pl.col("x0") + pl.col("noise0")).floor().clip(-3, 2).cast(pl.Int8).cast(pl.String),
)


def build(rows=ROWS, *columns, **options):
    return ob.Scorecard.build(rows, "y", *columns, folds=None, **options)


def regular(card, name):
    return card.table().filter(column=name, kind="regular")


def test_the_mode_and_the_bayes_factor_are_those_of_a_dense_laplace_approximation(monkeypatch):
    monkeypatch.setattr(curves, "_UPDATES", 0)
    monkeypatch.setattr(curves, "_SETTLED", 1e-12)
    bins = ob.fit(ROWS, "y", ["x1", "x2", "region"], method="quantile", max_bins=8)
    with BinnedSample(bins._fits, Dataset.of(ROWS, "y")) as sample:
        model = curves.SmoothModel(DesignMatrix(sample), [0, 1, 2], np.ones(3))
    ids, y = bins.transform(ROWS, output="index", suffix=""), ROWS["y"].to_numpy()
    blocks = [model.terms[n].basis[ids[name].to_numpy()] for n, name in enumerate(bins)]

    def fit(blocks):
        x = np.column_stack([np.ones(len(y)), *blocks])
        prior = np.append(0.0, np.full(x.shape[1] - 1, 1 / 0.03))

        def loss(b):
            value = (np.logaddexp(0, x @ b) - y * (x @ b)).sum() + prior @ b**2 / 2
            return value, x.T @ (expit(x @ b) - y) + prior * b

        found = minimize(loss, 0 * prior, jac=True)
        risk = expit(x @ found.x)
        volume = np.linalg.slogdet(x.T * (risk * (1 - risk)) @ x + np.diag(prior))[1]
        return x @ found.x, -found.fun - (volume - np.log(prior[1:]).sum()) / 2

    log_odds, evidence = fit(blocks)
    level, values = model.curves()
    ours = level + sum(values[n][ids[name].to_numpy()] for n, name in enumerate(bins))
    assert ours == pytest.approx(log_odds, abs=1e-4)
    for n in range(3):
        expected = evidence - fit(blocks[:n] + blocks[n + 1 :])[1]
        assert model.evidence(n).log_bayes_factor == pytest.approx(expected, rel=0.1, abs=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_the_steps_are_the_least_squares_that_follow_the_event_rates(seed, monkeypatch):
    generator, caught = np.random.default_rng(seed), []
    monkeypatch.setattr(sweeps, "best_cut", lambda *a: caught.append(a[0]) or steps.best_cut(*a))
    events = generator.integers(10, 60, 8)
    build(rows_of(range(8), [(e, 100 - e) for e in events]), max_bins=4, prior_strength=0)
    weights, target = generator.uniform(5, 20, 8), generator.normal(size=8) + events / 20

    def value(cuts):
        spans = [slice(*each) for each in pairwise([0, *cuts, 8])]
        means = np.array([np.average(target[s], weights=weights[s]) for s in spans])
        signs = np.sign(np.diff([events[s].mean() for s in spans]))
        turns = np.count_nonzero(np.diff(signs))
        if turns > 1 or (np.diff(means) * signs <= 0).any():
            return -np.inf
        return means**2 @ [weights[s].sum() for s in spans] - 0.04 * len(cuts) - 1.5 * turns

    best = max(value(cuts) for n in (1, 2, 3) for cuts in combinations(range(1, 8), n))
    by_id = np.append(0.0, weights), np.append(0.0, weights * target)
    found = steps.best_cut(caught[0], *by_id, 1.0, False).bins
    assert value(1 + np.flatnonzero(np.diff(found))) == pytest.approx(best)


@pytest.mark.parametrize(
    ("options", "holds"),
    [
        ({"bin_cutoff": 0.2}, lambda t: t["count"].min() >= 600),
        ({"max_bin_share": 0.1, "max_bins": 14}, lambda t: t["count"].max() <= 300),
        ({"min_bins": 12, "max_bins": 14}, lambda t: t.height >= 12),
        ({"min_events": 40}, lambda t: (t["count"] * t["event_rate"]).round().min() >= 40),
        ({"min_event_rate_diff": 0.05}, lambda t: t["event_rate"].diff().min() >= 0.05),
        (
            {"fixed_cutpoints": [0.123, 99]},
            lambda t: t["bin"].str.contains(";0.123]|;99]").sum() == 2,
        ),
        (
            {"closed": "left", "round_cuts": 0.5},
            lambda t: t["bin"].str.contains(r"\.[^5]").sum() == 0,
        ),
        ({"monotonicity_direction": "peak"}, lambda t: t["event_rate"].is_sorted()),
    ],
)
def test_the_limits_on_the_bins_hold(options, holds):
    table = regular(build(ROWS, ["x0", "x1"], overrides={"x0": options}), "x0")
    assert table.height > 1
    assert holds(table)


@pytest.mark.parametrize(
    "options",
    [
        {"special_values": [-9], "missing": "nearest"},
        {"missing": "worst", "round_cuts": False, "prior_strength": 0},
        {"overrides": {"x0": {"method": "ubsd"}, "region": {"ordered": [*map(str, range(-3, 3))]}}},
        {"overrides": {"x1": {"cutpoints": [-1, 0, 50]}}, "pairs": [("x0", "x2")]},
    ],
)
def test_the_counts_are_exact_and_no_riskier_bin_earns_more(options):
    card = build(keep=["x1", "x2", "region"], **options)
    for name, ids in card.bins.transform(ROWS, output="index", suffix="").to_dict().items():
        if name in card.bins:
            counted = np.bincount(ids, minlength=card.bins[name].table().height + 1)[1:]
            assert counted.tolist() == card.bins[name].table()["count"].to_list()
            own = regular(card, name)
            assert (own["points"].diff() * own["woe"].diff()).fill_null(0).max() <= 0
    assert ROWS.select(card.probability().sum()).item() == pytest.approx(ROWS["y"].sum())
    assert ob.Scorecard.from_dict(card.to_dict()) == card


@pytest.mark.parametrize("preset", ["predictive", "classic"])
def test_kept_columns_stay_whatever_their_figures(preset):
    rows = ROWS.with_columns(constant=1, loan_id=pl.row_index(), coin=pl.row_index() % 2)
    keep = ["coin", "constant", "loan_id"]
    assert not {*keep} & {*build(rows, preset=preset).bins}
    card = build(rows, preset=preset, keep=keep, max_columns=4)
    assert {*card.bins} == {*keep, "x0"}
    assert not {*keep} & {*card.bins.skipped}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": ["x9"]}, "keep names 'x9'"),
        ({"keep": "x0", "exclude": "x0"}, "left out with exclude"),
        ({"keep": ["x0", "x1"], "max_columns": 1}, "max_columns=1"),
        ({"keep": ["x0"], "pairs": [("x1", "x2")], "max_columns": 1}, "2 columns and pairs"),
    ],
)
def test_wrong_keep(options, message):
    with pytest.raises(ob.OptBinError, match=message):
        build(**options)


def test_a_column_that_would_run_backwards_leaves():
    """Beside the sum, the other part lowers the risk; alone, it goes with a higher one."""
    rows = ROWS.select("y", total=pl.col("x0") + pl.col("noise1"))
    rows = rows.with_columns(part=ROWS["noise1"] + 0.3 * ROWS["x0"])
    card = build(rows)
    assert [*card.bins] == ["total"]
    assert "wrong-sign" not in codes(card.notes)
    assert "wrong-sign" in codes(build(rows, keep="part").notes)


def test_if_the_limits_leave_the_strongest_column_one_bin_the_next_gets_its_chance():
    rows = ROWS.select("y", "noise1", flag=pl.col("y") & (pl.row_index() % 9 == 0))
    card = build(rows, bin_cutoff=0.2, max_columns=1)
    assert [*card.bins] == ["noise1"]
    assert "bin_cutoff=0.2" in card.bins.skipped["flag"]


def test_a_design_effect_of_four_makes_four_copies_count_once(monkeypatch):
    monkeypatch.setattr(curves, "_SETTLED", 1e-10)
    bins, found = ob.fit(ROWS, "y", ["x0", "noise1"], method="quantile", max_bins=6), []
    for times in (1, 4):
        with BinnedSample(bins._fits, Dataset.of(pl.concat([ROWS] * times), "y")) as sample:
            model = curves.SmoothModel(DesignMatrix(sample), [0, 1], np.full(2, times))
        found.append([*model.curve(0), *model.evidence(0), *model.evidence(1)])
    assert found[1] == pytest.approx(found[0], rel=1e-3)


@pytest.mark.parametrize("stretch", [0.5, 2.0])
def test_the_calibration_slope_undoes_a_stretch_whatever_the_folds_levels(stretch):
    generator, held_out = np.random.default_rng(0), HeldOut(0)
    for level in (-3.0, 5.0):
        risk, ones = generator.normal(size=20_000), np.ones(20_000)
        events, given = generator.logistic(size=20_000) < risk - 1, level + stretch * risk
        held_out.add(HeldOutRows(events, ones, ones, given, given, [], None, None))
    assert held_out.calibration_slope() == pytest.approx(1 / stretch, rel=0.04)


def test_cv_slope_is_near_1_and_is_saved():
    card = ob.Scorecard.build(ROWS, "y", ["x0", "x1"])
    assert card.development()["cv_slope"].item() == pytest.approx(1, abs=0.1)
    assert ob.Scorecard.from_dict(card.to_dict()).development().equals(card.development())
    assert build(ROWS, "x0").development()["cv_slope"].item() is None
