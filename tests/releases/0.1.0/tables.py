"""Fit, filter the table of bins, write it to CSV and hand it to pandas."""

import polars as pl

import polars_optbin as ob

loans = pl.read_csv("loans.csv")
bins = ob.fit(
    loans,
    "default",
    ["income", "age", "housing"],
    special_values=[-999],
    max_bins=4,
    prior_strength=0,
)
print(bins["age"].cutpoints, bins["housing"].groups, bins["income"].trend)

table = bins.table()
print(table.columns[:11])
risky = table.filter(pl.col("woe") > 0).sort("woe", descending=True)
for column, id, label, count, *_ in risky.iter_rows():
    print(column, id, label, count)

table.write_csv("bins.csv")
risky.write_csv("risky.csv", separator=";")
print(pl.read_csv("bins.csv")["count"].sum(), pl.read_csv("risky.csv", separator=";").height)
print(bins["housing"].table().write_csv().count("\n"))
table.write_parquet("bins.parquet")
print(pl.read_parquet("bins.parquet").equals(table))

frame = table.to_pandas().drop_duplicates()
print(frame.groupby("column")["iv"].sum().round(4).to_dict())
print(bins["age"].table().to_pandas().drop_duplicates().set_index("bin")["count_pos"].to_dict())
print(bins.summary().select("column", "n_bins", pl.col("total_iv").round(4)).rows())
