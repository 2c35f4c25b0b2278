"""Build cards on customers with several rows and with declined applicants, and try new methods."""

import polars as pl

import polars_optbin as ob

loans = pl.read_csv("loans.csv").with_columns(customer=pl.int_range(pl.len()) // 3)
card = ob.Scorecard.build(
    loans, "default", ["income", "housing"], cluster="customer", keep="housing"
)
figures = card.development().row(0, named=True)
print(list(card.bins), figures["clusters"], figures["declined"], figures["cv_slope"] > 0)

declined = pl.col("customer") % 5 == 0
applicants = loans.with_columns(default=pl.when(~declined).then("default"))
bins = ob.fit(applicants, "default", "income", cutpoints=[30_000], null_target="ignore")
card = ob.Scorecard.fit(bins, applicants, "default", declined=declined, odds_factor=2)
figures = card.development().row(0, named=True)
print(figures["rows"], figures["declined"], round(figures["inferred_events"], 1))
print(card.cutoffs(applicants, "default").select("approved", "approved_known").rows())

for method in "quantile", "chimerge", "mdlp", "isotonic":
    binning = ob.fit(loans, "default", "income", method=method, max_bins=4)["income"]
    print(binning.method, binning.table()["count"].sum(), len(binning.cutpoints) < 4)
print(loans.select(pl.col("income").optbin.iv("default", folds=5, cluster="customer") > 0).item())
