"""From the first automatic bins to reviewed ones, on a synthetic loan book."""

from loan_book import loan_book

import polars_optbin as ob

loans = loan_book().drop("year")
first = ob.fit(loans, "default")
print("1. The first proposal takes the bureau's code -999, 'no file', for a very low score.")
print(first["bureau_score"])

bins = ob.fit(
    loans,
    "default",
    overrides={
        "bureau_score": {"special_values": {"No file": [-999]}, "max_pvalue": 0.01},
        "income": {"cutpoints": [20_000, 35_000, 60_000]},
        "age": {"monotonicity_direction": "unimodal"},
        "housing": {"bin_cutoff": 0.02, "unseen": "worst"},
    },
)
print("\n2. The code gets a bin of its own.")
print(bins["bureau_score"])
print("\n3. Income is cut where the lending policy cuts it.")
print(bins["income"])

print("\n4. The smallest kind of housing is too thin to stand alone, and joins the renters.")
print(bins["housing"])
bins = bins.replace(bins["housing"].merge(3, 4))
print(bins["housing"])

print("\n5. The columns that carry a signal are kept.")
print(bins.select(min_iv=0.02))
