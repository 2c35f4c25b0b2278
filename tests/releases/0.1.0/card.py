"""Fit a card, hand its points on, score applicants, and check it for drift."""

import pickle

import polars as pl

import polars_optbin as ob

loans = pl.read_csv("loans.csv")
past, recent = loans.filter(pl.col("year") < 2022), loans.filter(year=2022)
bins = ob.fit(past, "default", ["income", "housing"], prior_strength=0)
card = ob.Scorecard.fit(bins, past, "default", base_score=500, base_odds=20, pdo=40)
print({name: round(value, 2) for name, value in card.coefficients.items()})

card.table().write_csv("points.csv")
points = card.table().to_pandas().drop_duplicates()
print(points[points["column"] == "housing"].set_index("bin")["points"].round().to_dict())

card.save("card.json")
card = pickle.loads(pickle.dumps(ob.load("card.json")))
scored = recent.head(4).select(card.score().round(), card.probability().round(2))
print(scored.columns, scored.rows())
print(bins.psi(recent).select("column", pl.col("psi").round(4)).rows())
