"""Compare two cards, give a bin its own reason code, and review a card a year later."""

import polars as pl

import polars_optbin as ob

loans = ob.read_table("loans.csv").collect()
bins = ob.fit(loans, "default", ["income", "age"], cutpoints=[40, 30_000])
old = ob.Scorecard.fit(bins.select("age"), loans, "default", round_points=True)
new = ob.Scorecard.fit(bins, loans, "default", round_points=True)
rows = ob.read_table("loans.csv", like=new).with_row_index("id")

print(new.compare(old, rows, "default").select(pl.col("gini", "difference").round(3)).row(0))
print(new.swap_set(old, rows, "default", 0.8).select("set", pl.col("rows").round()).rows())
print(new.disparity(rows, "housing", 520).select("housing", "rows").rows())

coded = new.with_reasons(codes={"income": {1: "LOW", None: "OTHER"}})
print(coded.score_row({"income": 15_000, "age": 70}, reasons=1)["reasons"])

graded = new.with_grades(rows, "default", {"A": 0.2, "B": 1})
print(graded.migration(rows, rows.head(1000), "id").drop("share").rows())
later = rows.filter(year=2022)
print(graded.refit(later, "default").development()["rows"].item())
scores = [
    each.transform(later).collect()["score"] for each in (new, new.recalibrate(later, "default"))
]
print(scores[0].equals(scores[1]))
