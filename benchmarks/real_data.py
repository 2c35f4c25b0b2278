"""The real data sets, which stand beside the checkout and are no part of the project."""

import os
from pathlib import Path

import polars as pl

FOLDER = Path(os.environ.get("OPTBIN_DATA", Path(__file__).parents[2] / "shared" / "data"))

# The target, the event, and the columns that identify a row.
SETS = {
    "german_credit": ("credit_risk", 0, []),
    "hmeq": ("BAD", 1, []),
    "taiwan_credit": ("default_payment_next_month", 1, ["ID"]),
    "bank_marketing": ("y", "yes", []),
    "lending_club_2007_2011": ("loan_status", "Charged Off", []),
    "telco_churn": ("Churn", "Yes", ["customerID"]),
}


def read(name: str) -> pl.DataFrame:
    """The features as the file has them, and the target as the Boolean column y."""
    target, event, identifiers = SETS[name]
    separator = ";" if name == "bank_marketing" else ","
    rows = pl.read_csv(FOLDER / f"{name}.csv.gz", separator=separator, infer_schema_length=None)
    return rows.select(pl.exclude(target, *identifiers), y=pl.col(target) == event)
