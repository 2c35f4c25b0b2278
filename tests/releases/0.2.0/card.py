"""Fit a card in whole points, save and pickle it, score with reasons, and run its SQL."""

import pickle
import sqlite3
from contextlib import closing

import polars as pl

import polars_optbin as ob

loans = pl.read_csv("loans.csv")
past, recent = loans.filter(pl.col("year") < 2022), loans.filter(year=2022)
bins = ob.fit(past, "default", ["income", "housing"], max_bins=4, bin_cutoff=0.1).screen(
    past, "default"
)
card = ob.Scorecard.fit(bins, past, "default", round_points=True)
print(card.table().select("column", "bin", "points").rows())
print(card.statistics().columns[:3], card.evaluate(recent, "default")["gini"].round(3).to_list())

card.save("card.json")
card = pickle.loads(pickle.dumps(ob.load("card.json")))
scored = card.transform(recent.head(4), points=True, reasons=2)
print(scored.columns, scored.select("score", "reasons").rows())

with closing(sqlite3.connect(":memory:")) as database:
    recent.head(4).to_pandas().to_sql("applicants", database, index=False)
    query = card.to_sql("applicants", "sqlite")
    print(database.execute(f"SELECT score FROM ({query})").fetchall())

built = ob.Scorecard.build(past, "default", ["income", "age", "housing"], max_columns=2, pdo=40)
print(list(built.bins), list(built.bins.skipped), recent.select(built.score()).dtypes)
