"""Put a card in a lender's terms, judge it, save it, and score a frame and one applicant."""

import pickle

import polars as pl

import polars_optbin as ob

loans = pl.read_csv("loans.csv")
past, recent = loans.filter(pl.col("year") < 2022), loans.filter(year=2022)
cuts = {"income": {"cutpoints": [25_000, 50_000]}, "housing": {"groups": [["own"], ["rent"]]}}
bins = ob.fit(past, "default", exclude="year", overrides=cuts).drop("age", reason="policy")
print([(name, reason.code, reason.level) for name, reason in bins.skipped.items()])
print([(note.code, note.column) for note in bins["housing"].notes if isinstance(note, ob.Note)])

card = ob.Scorecard.fit(bins, past, "default", folds=3, round_points=True, base_points=True)
print(card.development().columns[:7], card.summary().columns[:6])
card = card.with_points({"income": {0: -10}}, past, "default")
card = card.with_reasons("mean", {"income": "R1", "housing": "R2"})
card = card.with_grades(past, "default", {"A": 0.1, "B": 0.3, "C": 1})
print(card.table().select("column", "bin", "points").rows())
print(card.grades().select("grade", "min_score", "max_score", "rows", "events").rows())
print(card.backtest(recent, "default").select("grade", "rows", "events").rows())

card.save("card.json")
card = pickle.loads(pickle.dumps(ob.load("card.json")))
print(card.transform(recent.head(4), reasons=2).select("score", "grade", "reasons").rows())
found = card.score_row({"income": 21_000, "housing": "rent"}, reasons=2)
print(found["score"], round(found["probability"], 4), found["grade"], found["reasons"])
