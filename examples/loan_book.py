"""A synthetic loan book for the examples. No real person or lender is in it."""

import sys
from pathlib import Path

import numpy as np
import polars as pl


def loan_book(rows: int = 50_000, seed: int = 0) -> pl.DataFrame:
    """Loans of four years. The bureau sends -999 where it has no file; its scores drift in 2024."""
    random = np.random.default_rng(seed)
    year = random.integers(2021, 2025, rows)
    income = random.lognormal(10.6, 0.5, rows).round(-2)
    age = random.integers(19, 76, rows)
    bureau = random.normal(680, 55, rows).round()
    no_file = random.random(rows) < 0.04
    no_income = random.random(rows) < 0.07
    housing = random.choice(4, rows, p=[0.25, 0.4, 0.32, 0.03])
    log_odds = (
        -2.9
        - 0.8 * np.log(income / 40_000)
        + 0.9 * np.exp((19 - age) / 15)
        + np.where(no_file, 0.9, (680 - bureau) / 70)
        + 0.4 * no_income
        + np.array([-0.4, -0.1, 0.3, 0.6])[housing]
    )
    return pl.DataFrame(
        {
            "year": year,
            "income": pl.Series(income).scatter(np.flatnonzero(no_income), None),
            "age": age,
            "bureau_score": np.where(no_file, -999, bureau + 35 * (year == 2024)).astype(int),
            "housing": np.array(["own", "mortgage", "rent", "other"])[housing],
            "channel": random.choice(["branch", "broker", "web"], rows),
            "default": (random.logistic(size=rows) < log_odds).astype(int),
        }
    )


if __name__ == "__main__":
    if Path("loans.csv").exists():
        sys.exit("loans.csv is there already, and was left as it is")
    loan_book().write_csv("loans.csv")
    print("Wrote 50,000 synthetic loans to loans.csv")
