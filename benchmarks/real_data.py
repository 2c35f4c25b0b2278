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
    "hotel_bookings": ("is_canceled", 1, []),
}
# Models are judged on these. The constants of `build` were set on the first six alone.
FOR_MODELS = (
    *("bank_marketing", "german_credit", "hotel_bookings", "pakdd_credit_cards", "sba_loans"),
    *("telco_churn", "cell2cell_churn", "hmeq", "lending_club_2007_2011", "polish_bankruptcy"),
    *("taiwan_credit", "vehicle_claims"),
)
# The target of the sets that have no event.
AMOUNTS = {"california_housing": "median_house_value", "ames_housing": "SalePrice"}
CLASSES = {"wine_quality": "quality"}


def read(name: str) -> pl.DataFrame:
    """The features as the file has them, and the target as y: for an event, a Boolean."""
    rows = pl.read_csv(
        FOLDER / f"{name}.csv.gz",
        separator=";" if name == "bank_marketing" else ",",
        infer_schema_length=None,
        schema_overrides={"arrival": pl.Date} if name == "hotel_bookings" else None,
    )
    if name in AMOUNTS | CLASSES:
        return rows.rename({(AMOUNTS | CLASSES)[name]: "y"})
    target, event, identifiers = SETS.get(name, ("y", 1, []))
    return rows.select(pl.exclude(target, *identifiers), y=pl.col(target) == event)


def for_models(name: str) -> pl.DataFrame:
    """The peers take no dates, so all models get the number of days."""
    return read(name).with_columns(pl.selectors.temporal().to_physical())
