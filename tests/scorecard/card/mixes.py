"""Cards with a seeded mix of all terms, on rows that tie and that lie exactly on grades' limits."""

import json
import pickle
import random
from functools import cache

import polars as pl

import polars_optbin as ob
from tests.helpers import loan_book

LOANS = loan_book(600).with_columns(twin=pl.col("housing"))
INPUTS = ["income", "age", "housing", "twin"]
_STRANGERS = {"income": [None, 1e9, 2e4], "age": [None, -999, 30], "housing": ["boat", None, "own"]}
_STRANGERS["twin"] = ["rent", "boat", "boat"]
ROWS = pl.concat([LOANS.select(INPUTS).head(120), pl.DataFrame(_STRANGERS)])
CODES = ["R1", 'it\'s <low> & "late"', "age"]


@cache
def _bins(unseen):
    return ob.fit(LOANS, "y", INPUTS, special_values=[-999], unseen=unseen)


@cache
def mixed_card(seed):
    """`housing` and `twin` have equal points, so their shortfalls tie."""
    draw = random.Random(seed)
    scale = {"reverse": seed & 1 > 0, "round_points": seed & 2 > 0, "base_points": seed & 4 > 0}
    scale |= draw.choice([{}, {"score_range": (300, 850)}, {"base_score": 0, "pdo": 7}])
    bins = _bins(("null", "neutral", "worst")[seed % 3])
    slopes = dict(zip(INPUTS, (1.0, 0.8, 0.5, 0.5), strict=True))
    card = ob.Scorecard.from_coefficients(bins, LOANS, "y", slopes, -1.2, **scale)

    def judge(card):
        id, points = draw.choice(card.table().filter(column="age").select("id", "points").rows())
        points = round(points + draw.uniform(-9, 9), None if scale["round_points"] else 1)
        return card.with_points({"age": {id: points}}, LOANS, "y")

    def calibrate(card):
        return card.calibrate(LOANS, draw.uniform(0.05, 0.4), oversampled=draw.random() < 0.5)

    def name_reasons(card):
        codes = {name: draw.choice(CODES) for name in draw.sample(INPUTS, draw.randint(0, 4))}
        for name in draw.sample(INPUTS, draw.randint(0, 2)):
            ids = card.table().filter(column=name)["id"].to_list()
            codes[name] = {id: draw.choice([*CODES, "R9"]) for id in draw.sample([*ids, None], 2)}
        return card.with_reasons(draw.choice(["best", "mean"]), codes)

    def grade(card):
        met = card.transform(ROWS.head(120)).unique("score").sort("probability")
        met = met[sorted(draw.sample(range(met.height), 4))]
        names, way = ["A", "B+", "c'", "D <5%", "E"], draw.choice(["find", "odds", "score"])
        if way == "score":
            limits = dict(zip(names, [*met["score"], None], strict=True))
            given = {"max_scores" if scale["reverse"] else "min_scores": limits}
            return card.with_grades(LOANS, "y", **given)
        scale_by_odds = dict(zip(names, [*met["probability"], 1], strict=True))
        return card.with_grades(LOANS, "y", 5 if way == "find" else scale_by_odds)

    def recalibrate(card):
        return card.recalibrate(LOANS[100:], "y")

    def refit(card):
        return card.refit(LOANS.with_columns(pl.col("y").reverse() | pl.col("y")), "y")

    steps = [judge, calibrate, name_reasons, grade]
    for step in [*draw.choices(steps, k=3), name_reasons, *[grade] * (seed % 5 > 1)]:
        card = step(card)
    for step in (
        [],
        [recalibrate],
        [],
        [refit],
        [recalibrate, calibrate],
        [],
        [refit, recalibrate],
    )[seed % 7]:
        card = step(card)
    return card


def copies_of(card):
    saved = ob.Scorecard.from_dict(json.loads(json.dumps(card.to_dict())))
    return saved, pickle.loads(pickle.dumps(card))
