"""Fit and refit, work on the table's levels and edges, and hand it to CSV and pandas."""

import warnings

import polars as pl

import polars_optbin as ob

loans = ob.read_table("loans.csv")
bins = ob.fit(loans, "default", ["income", "age", "housing"], special_values=[-999], periods="year")
bins = bins.refit(
    loans, "default", overrides={"housing": {"groups": [["own"], ["rent", "mortgage"]]}}
)

table = bins.table()
print(table.columns[:16], table.schema["levels"])
print(table.filter(pl.col("levels").list.contains("rent")).select("bin", "count").rows())
print(table.filter(column="age", kind="regular").select("lower", "upper").rows())
print(table.explode("levels").drop_nulls("levels").select("levels", pl.col("woe").round(4)).rows())

table.with_columns(pl.col("levels").list.join("|")).write_csv("bins.csv")
table.drop("levels").write_csv("short.csv")
print(pl.read_csv("bins.csv").filter(column="housing")["levels"].to_list())
frame = bins["housing"].table().to_pandas()
print([list(levels) for levels in frame["levels"]], frame.explode("levels")["levels"].tolist())

print(" ".join(bins["housing"].notes).startswith("The bins are the given groups."))
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    ob.fit(loans.with_columns(leak=pl.col("default") * 2), "default", ["leak"])
print({each.category.__name__ for each in caught})
try:
    ob.fit(loans, "default", max_bin=3)
except ValueError as error:
    print(error)
