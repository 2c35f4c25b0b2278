"""Bin a synthetic loan book, and build a scorecard on it. Run it with `make demo`."""

import polars as pl
from loan_book import loan_book
from overview import print_overview

import polars_optbin as ob

loans = loan_book()
print(f"A synthetic loan book of {loans.height:,} rows, generated for this demo.\n")
development, out_of_time = loans.filter(pl.col("year") < 2024), loans.filter(year=2024)
no_file = {"bureau_score": {"special_values": {"No file": [-999]}}}

bins = ob.fit(development, "default", exclude="year", overrides=no_file, round_cuts=True)
print_overview(bins, development.lazy())

card = ob.Scorecard.build(
    development, "default", preset="classic", overrides=no_file, round_points=True
)
print(f"\n{card}\n")
gini, low, high = card.evaluate(out_of_time, "default")["gini", "gini_low", "gini_high"].row(0)
print(f"On the held-out loans of 2024, the Gini is {gini:.3f} (95%: {low:.3f} to {high:.3f}).")
