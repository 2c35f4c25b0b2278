"""Build a classic card, also through scikit-learn, bring a model of one's own, and bin a pair."""

import polars as pl

import polars_optbin as ob
from polars_optbin.sklearn import ScorecardClassifier

loans = pl.read_csv("loans.csv")
card = ob.Scorecard.build(loans, "default", exclude=["year", "age"], preset="classic", folds=3)
judged = card.development().row(0, named=True)
print(list(card.bins), judged["cv_gini_low"] < judged["cv_gini"] < judged["cv_gini_high"])

X, y = loans.select("income", "housing"), loans["default"]
model = ScorecardClassifier(preset="classic", folds=None).fit(X, y)
print(model.predict_proba(X.head(2)).shape, model.card_.table().equals(card.table()))

bins = ob.fit(loans, "default", "income", cutpoints=[30_000])
own = ob.Scorecard.from_coefficients(bins, loans, "default", {"income": 1.0}, -1.2, reverse=True)
print(own.table().select("bin", pl.col("points").round(2)).rows())

pairs = loans.optbin.fit("default", [], pairs=[("income", "housing")], round_cuts=True)
print(list(pairs), pairs["income_x_housing"].columns, pairs.table()["count"].sum())
print(pairs.transform(loans).columns[-1], pairs.table().write_csv().split(",")[:3])
