"""How sure a review is: the Gini's interval, and what weights count as."""

from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_optbin as ob
from benchmarks import alerts as measured
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.validation.alerts import ACT
from polars_optbin.scorecard.validation.distribution import distribution
from polars_optbin.scorecard.validation.ranking import Placements, delong_variance, ranking
from tests.helpers import DATA, close, loan_book, real_set, rows_of
from tests.scorecard.validation.test_alerts import CARD, NOW, THEN, raised

SAMPLED = NOW.filter((pl.col("y") == 1) | (pl.row_index() % 20 == 0)).with_columns(
    w=20 - 19 * pl.col("y")
)


def test_the_error_is_delongs_over_all_pairs():
    rows = NOW.head(400)
    score, y = rows.select(CARD.score())["score"].to_numpy(), rows["y"].to_numpy()
    right = (np.sign(score[y == 0] - score[y == 1, None]) + 1) / 2
    variance = sum(each.var(ddof=1) / len(each) for each in (right.mean(0), right.mean(1)))
    found = ranking(distribution(CARD._card, Dataset.of(rows, "y")).overall)
    assert (found.gini, found.std_error) == close((2 * right.mean() - 1, 2 * variance**0.5), 1e-12)
    assert found.high - found.low == close(2 * 1.96 * found.std_error, 0.005)


def test_the_variance_by_cluster_is_obuchowskis():
    generator = np.random.default_rng(0)
    owner = np.arange(40).repeat(6)
    y = np.tile([1, 1, 0, 0, 0, 0], 40).astype(bool)
    risk = generator.normal(size=40)[owner] + generator.normal(size=240) + y
    right = risk[y, None] > risk[~y]
    sides = (right.mean(0), owner[~y]), (right.mean(1), owner[y])
    neg, pos = (np.bincount(own, each - right.mean()) / len(each) for each, own in sides)
    given = [Placements(each, *np.ones((2, len(each))), own) for each, own in sides]
    found = sum(each.variance for each in delong_variance(*given))
    assert found == close(40 / 39 * (neg @ neg + pos @ pos + 2 * neg @ pos), 1e-12)


@pytest.mark.parametrize("case", [(30, 300, 0.5, 1), (60, 300, 0.8, 1), (100, 400, 0.5, 10)])
def test_the_interval_holds_the_true_gini_in_95_of_100_samples(case):
    assert 0.92 <= measured.coverage(*case, samples=600) <= 0.98


@pytest.mark.parametrize("counts", [[(0, 9999), (1, 0)], [(0, 3), (3, 0)], [(1, 5000), (0, 4999)]])
def test_a_few_events_give_a_wide_interval_within_the_bounds(counts):
    rows = rows_of([0, 1], [(10, 40), (25, 25)])
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y")
    gini, low, high = card.evaluate(rows_of([0, 1], counts), "y")[
        "gini", "gini_low", "gini_high"
    ].row(0)
    assert -1 <= low < 0 < high <= 1
    assert low <= gini <= high


@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
def test_class_weights_of_a_sample_add_no_evidence_at_any_scale(scale):
    names, weights = ("gini", "gini_low", "gini_high"), pl.col("w") * scale
    found = CARD.evaluate(SAMPLED, "y", weights=weights, weight_type="sampling")
    assert_frame_equal(found[names], CARD.evaluate(SAMPLED, "y")[names])
    assert raised(CARD, SAMPLED, "y", "year", weights, "sampling") == []


def test_weights_of_no_type_are_frequencies_with_a_warning_unless_the_card_knows():
    with pytest.warns(ob.OptBinWarning, match="weight_type"):
        doubted = CARD.evaluate(SAMPLED, "y", weights="w")
    assert doubted.equals(CARD.evaluate(SAMPLED, "y", weights="w", weight_type="frequency"))
    bins = ob.fit(SAMPLED, "y", ["income", "housing"], weights="w")
    card = ob.Scorecard.fit(bins, SAMPLED, "y", weights="w", weight_type="sampling")
    loaded = ob.Scorecard.from_dict(card.to_dict())
    own, sampling, frequency = (
        loaded.evaluate(SAMPLED, "y", weights="w", weight_type=kind)["gini_low"].item()
        for kind in (None, "sampling", "frequency")
    )
    assert own == sampling < frequency
    assert raised(loaded, NOW, "y", "year") == []


def test_development_gives_the_own_figures_and_an_estimate_only_if_one_was_made():
    own = CARD.evaluate(THEN, "y")["rows", "events", "gini", "ks"].row(0)
    assert CARD.development().row(0) == close((*own, *[None] * 7))
    assert ob.load(DATA / "version_1.json").development().row(0) == (None,) * 11


def test_alerts_measure_against_the_cross_validated_figures():
    def book(seed):
        noise = np.random.default_rng(seed).integers(60, size=(6, 1500)).astype(str)
        return loan_book(1500, seed).hstack(pl.DataFrame(noise.T))

    then, now = book(1), book(2)
    card = ob.Scorecard.fit(ob.fit(then, "y", bin_cutoff=0.02), then, "y", folds=3)
    assert card.evaluate(now, "y")["gini"].item() < 0.7 * card.development()["gini"].item()
    assert not [each for each in raised(card, now, "y") if each.column is None or each.level == ACT]
    broken = now.with_columns(pl.col("income").reverse())
    lost = [each for each in raised(card, broken, "y") if each.measure == "iv_retained"]
    assert [(each.column, each.text.split()[-1]) for each in lost] == [
        ("income", "cross-validated.")
    ]


def test_a_column_is_not_held_to_the_power_of_other_bins_that_the_folds_found():
    card = ob.Scorecard.fit(CARD.bins, THEN, "y", folds=2)._card
    found = card.development.cross_validation
    found = replace(found, columns=tuple(each._replace(iv=5.0) for each in found.columns))
    card = replace(card, development=replace(card.development, cross_validation=found))
    assert raised(ob.Scorecard(FittedModel(card.columns, {}, card)), NOW, "y") == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["german_credit", "hmeq"])
def test_a_random_half_passes_the_check_and_a_shuffled_column_fails_it(name):
    found = sum((measured.of_check(real_set(name), seed) for seed in range(20)), Counter())
    assert (found["unchanged"], found["shuffled"]) == (0, 20)
    # Seven grades are tested too, and chance fails one of them in about 1 split of 100.
    assert found["graded"] <= 1
