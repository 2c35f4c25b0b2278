"""Rows that are worth less than their counts: design effects, and sampling weights."""

import warnings
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.binning.fitting.frame import count_and_solve, open_fit
from polars_optbin.core.inputs.dataset import Dataset
from tests.helpers import close, fit_x, loan_book

TESTS = [
    {"max_pvalue": 0.001},
    {"monotonicity_direction": "unimodal"},
    {"method": "chimerge"},
    {"method": "mdlp"},
]


def noise(rows=1000, seed=0):
    generator = np.random.default_rng(seed)
    x, y = generator.integers(20, size=rows), generator.random(rows) < 0.3
    return pl.DataFrame({"x": x, "y": y, "w": generator.uniform(1e5, 2e5, rows)})


@pytest.mark.parametrize("options", TESTS)
def test_a_design_effect_undoes_copies_of_the_rows(options):
    rows, options = noise(), options | {"prior_strength": 0}
    copies = pl.concat([rows] * 50)
    opened = open_fit(Dataset.of(copies, "y"), "x", options)
    [fitted], _ = count_and_solve(*opened, lambda given, *_: replace(given, design_effect=50.0))
    assert fitted.edges == fit_x(rows, **options).cutpoints != fit_x(copies, **options).cutpoints


def test_large_sampling_weights_do_not_pass_noise_for_evidence():
    with pytest.warns(ob.OptBinWarning, match="weights-as-frequencies"):
        untyped = fit_x(noise(), weights="w", max_pvalue=0.001)
    assert "weights-as-frequencies" in [note.code for note in untyped.notes]
    assert untyped.cutpoints
    assert fit_x(noise(), weights="w", weight_type="sampling", max_pvalue=0.001).cutpoints == ()


@pytest.mark.parametrize(
    "options", [*TESTS, {"method": "ubsd"}, {"target_type": "continuous", "max_pvalue": 0.01}]
)
def test_the_scale_of_sampling_weights_has_no_say(options):
    rows = loan_book().drop_nulls().with_columns(x="income", w=pl.col("year") - 2019)
    query = pl.col("x").optbin.mean if "target_type" in options else pl.col("x").optbin.woe
    results = []
    for scale in (1, 1e-7, 123456.789):
        given = options | {"weights": pl.col("w") * scale, "weight_type": "sampling"}
        fitted = ob.fit([rows[:700], rows[700:].lazy()], "y", "x", **given).exprs()[0]
        both = rows.select(fitted, a=query("y", **given), b=query("y", folds=3, **given))
        results.append(both.to_numpy())
    assert np.allclose(results[1:], results[0], rtol=0, atol=1e-8)
    assert np.allclose(results[0][:, 0], results[0][:, 1], rtol=0, atol=1e-8)


def test_max_pvalue_keeps_its_level_when_the_goods_are_a_sample():
    """Each column has one cut, whose exact z takes the variance from each row's own weight."""
    generator = np.random.default_rng(0)
    y = np.arange(600) < 280
    x, w = (
        generator.integers(2, size=(600, 200)),
        np.where(y, 1, 20) * generator.lognormal(0, 0.5, 600),
    )
    contrast = w * np.where(y, 1 / w[y].sum(), -1 / w[~y].sum())
    z = contrast @ x / np.sqrt(contrast @ contrast / 4)
    rows = pl.DataFrame(x).with_columns(y=y, w=w)
    bins = ob.fit(rows, "y", weights="w", weight_type="sampling", max_pvalue=0.1)
    assert np.mean([len(each.cutpoints) for each in bins.values()]) == close(
        np.mean(abs(z) > 1.645), 0.011
    )


def test_saved_bins_remember_the_type_of_their_weights():
    bins = ob.fit(noise(), "y", weights="w", weight_type="sampling")
    loaded = ob.BinningSet.from_dict(bins.to_dict())
    assert loaded.refit(noise(), "y", weights="w") == bins
    assert loaded.refit(noise(), "y", weights="w", weight_type="frequency") != bins


def test_an_expression_warns_of_weights_only_if_they_have_no_type():
    iv = pl.col("x").optbin.iv
    with pytest.warns(ob.OptBinWarning, match="weights-as-frequencies"):
        noise().select(iv("y", weights="w"))
    with warnings.catch_warnings(action="error"):
        noise().select(iv("y", weights="w", weight_type="frequency"))
    with pytest.raises(ob.OptBinError, match="give those too"):
        iv("y", weight_type="sampling")


def test_a_classic_card_tests_its_cuts_as_fit_does():
    rows = loan_book().with_columns(w=pl.when(pl.col("y") == 1).then(1).otherwise(20))
    rows = pl.concat([rows.filter(y=1), rows.filter(y=0).head(rows["y"].sum() + 9)])
    options = {"weights": "w", "weight_type": "sampling", "method": "chimerge", "max_bins": 30}
    card = ob.Scorecard.build(rows, "y", "income", preset="classic", folds=None, **options)
    assert (
        card.bins["income"].cutpoints == ob.fit(rows, "y", "income", **options)["income"].cutpoints
    )
