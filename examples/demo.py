"""Bin a synthetic loan book. Run it with `make demo`."""

from loan_book import loan_book
from overview import print_overview

import polars_optbin as ob

loans = loan_book()
print(f"A synthetic loan book of {loans.height:,} rows, generated for this demo.\n")
print_overview(ob.fit(loans.drop("year"), "default", special_values=[-999]), loans.lazy())
