"""A card's figures on the rows that it was developed on."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from polars_optbin.core.inputs.dataset import plain_name
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import (
    Bands,
    DesignEffect,
    Development,
    Histogram,
)
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.validation.distribution import ScoreTally
from polars_optbin.scorecard.validation.performance import with_counts
from polars_optbin.scorecard.validation.ranking import Ranking, ranking
from polars_optbin.scorecard.validation.scores import Scores, bands_of
from polars_optbin.scorecard.validation.stability import BinTally

_MAX_STEPS = 1024


def with_development(card: Card, sample: BinnedSample) -> Card:
    """Return the card with the figures of these rows, as it scores them now.

    A cross-validation stays only if the card ranks them as it did.
    """
    positions = sample.positions(card.columns)
    tally = sample.run(ScoreTally(card, positions), with_undecided=True)
    weight_type = sample.weight_type or (card.weight_type if sample.weighted else None)
    scores = tally.result((), sample.weighted, weight_type).overall
    found, before = ranking(scores) or Ranking(0.0, 0.0, 0.0, 0.0, 0.0), card.development
    bands, same = bands_of(scores, 10), before and math.isclose(before.gini, found.gini)
    undecided = scores.by_band(bands.edges, scores.unknown) if scores.unknown.any() else None
    development = Development(
        found.gini,
        found.ks,
        float(scores.squared_error.sum() / scores.known.sum()),
        scores.row_weight if sample.weighted else None,
        bands,
        bands_of(scores, 100),
        cross_validation=before.cross_validation if before and same else None,
        std_error=found.std_error,
        sampling=scores.per_row if weight_type == "sampling" else None,
        undecided=None if undecided is None else tuple(undecided.tolist()),
        histogram=_histogram(scores),
        clusters=sample.customers,
        design_effects=_design_effects(scores, bands, positions),
        by_bin=_own_counts(card, sample),
    )
    cluster = plain_name(sample.dataset.cluster) or card.cluster
    return replace(card, development=development, cluster=cluster)


def _design_effects(
    scores: Scores, bands: Bands, positions: list[int]
) -> tuple[DesignEffect, ...] | None:
    if scores.customers is None:
        return None
    of_score = DesignEffect(scores.effect_on_shares(bands.edges), *scores.effects_on_rates())
    return of_score, *map(scores.customers.effect_on_column, positions)


def _own_counts(
    card: Card, sample: BinnedSample
) -> tuple[tuple[tuple[float, ...], ...], ...] | None:
    """Count the rows by column, id and class, unless the bins hold the same counts."""
    columns = list(zip(card.columns, sample.positions(card.columns), strict=True))
    if all(np.allclose(fitted.sums, sample.counts[at][1:], 1e-9, 0) for fitted, at in columns):
        return None
    counts = sample.run(BinTally(sample.fits, True), with_undecided=True).counts
    return tuple(tuple(map(tuple, counts[at][0].tolist())) for _, at in columns)


def _histogram(scores: Scores) -> Histogram:
    """Count the rows by score, or in steps of a power of two, which round edges do not split."""
    firsts = scores.distinct
    if len(firsts) > _MAX_STEPS:
        width = 2.0 ** math.frexp((scores.high[-1] - scores.low[0]) / _MAX_STEPS)[1]
        steps = np.floor(scores.low[firsts] / width)
        firsts = firsts[np.append(True, steps[1:] != steps[:-1])]
    riskiest, rows = scores.direction * scores.low[firsts], np.add.reduceat(scores.rows, firsts)
    return Histogram(tuple(riskiest.tolist()), tuple(rows.tolist()))


def development_table(card: Card) -> pl.DataFrame:
    then, row = card.development, dict[str, float | None]()
    if then is not None:
        row = {"rows": then.rows, "events": then.events, "gini": then.gini, "ks": then.ks}
        if (found := then.cross_validation) is not None:
            row |= {"cv_gini": found.gini, "cv_gini_low": found.low, "cv_gini_high": found.high}
            # The folds measured the slope of the fitted points, and know nothing of judged ones.
            if card.points() == replace(card, judged=()).points():
                row |= {"cv_slope": found.slope}
        row |= {"clusters": then.clusters}
    if (inference := card.inference) is not None:
        row |= {"declined": inference.declined, "inferred_events": inference.events}
    names: tuple[str, ...] = (
        "rows",
        "events",
        "gini",
        "ks",
        "cv_gini",
        "cv_gini_low",
        "cv_gini_high",
    )
    names += ("clusters", "declined", "inferred_events", "cv_slope")
    table = pl.DataFrame([pl.Series(name, [row.get(name)], pl.Float64) for name in names])
    weighted = then is not None and then.row_weight is not None
    whole = ["clusters"] if weighted else ["clusters", "declined"]
    return with_counts(table, weighted).cast(dict.fromkeys(whole, pl.Int64))
