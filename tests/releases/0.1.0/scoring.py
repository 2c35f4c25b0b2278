"""Encode in a query, then freeze the bins, save and pickle them, and score other rows."""

import pickle

import polars as pl
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import polars_optbin as ob
from polars_optbin.sklearn import WoEBinner

loans = pl.scan_csv("loans.csv")
encoded = loans.select(
    pl.col("income", "housing").optbin.woe("default", prior_strength=0).round(4)
).collect()
print(encoded.head(3).rows())
print(loans.select(pl.col("age").optbin.iv("default", method="udt").round(4)).collect().item())

bins = ob.fit(
    loans, "default", ["income", "housing"], prior_strength=0, overrides={"income": {"max_bins": 3}}
)
bins.save("bins.json")
print(ob.load("bins.json") == bins == pickle.loads(pickle.dumps(bins)))

new = pl.DataFrame({"income": [9_000.0, None, 250_000.0], "housing": ["rent", "boat", "own"]})
print(bins.transform(new, "bin").rows())
print(bins.transform(new.to_pandas(), "woe", "").round(4).values.tolist())
print(new.select(pl.col("housing").optbin.apply(bins["housing"], "index")).to_series().to_list())

rows = loans.collect().to_pandas()
model = make_pipeline(WoEBinner(max_bins=3), LogisticRegression())
model = pickle.loads(pickle.dumps(model.fit(rows[["income", "housing"]], rows["default"])))
print(model.predict_proba(new.to_pandas())[:, 1].round(2).tolist())
