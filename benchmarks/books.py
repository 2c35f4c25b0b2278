"""Simulated books whose truth is known: panels of customers, and applicants with a policy."""

import numpy as np
import polars as pl


def panel(customers: int, months: int, seed: int, noise: int = 5) -> pl.DataFrame:
    """A row for each customer and month. Much of a customer's risk is hidden, and lasts.

    `fixed` and `monthly` are real columns. Of `noise` columns each, the `own` ones are fixed for
    each customer, and the `drifting` ones add a monthly part to that.
    """
    r = np.random.default_rng(seed)
    who = np.repeat(np.arange(customers), months)

    def of_customer() -> np.ndarray:
        return r.normal(size=customers)[who]

    def of_row() -> np.ndarray:
        return r.normal(size=len(who))

    fixed, monthly = of_customer(), 0.7 * of_customer() + 0.7 * of_row()
    risk = -2.6 + 0.7 * fixed + 0.6 * monthly + 2.0 * of_customer()
    return pl.DataFrame(
        {
            "customer": who,
            "fixed": fixed,
            "monthly": monthly,
            **{f"own{k}": of_customer() for k in range(noise)},
            **{f"drifting{k}": of_customer() + 0.7 * of_row() for k in range(noise)},
            "y": r.logistic(size=len(who)) < risk,
        }
    )


def applicants(rows: int, seed: int) -> pl.DataFrame:
    """The old policy declined three in ten, partly on something that no column shows.

    `truth` is each applicant's outcome, and `y` is that outcome where the loan was booked.
    """
    r = np.random.default_rng(seed)
    columns, hidden = r.normal(size=(4, rows)), r.normal(size=rows)
    risk = -2.7 + np.array([0.6, 0.45, 0.3, 0.0]) @ columns + 0.8 * hidden
    policy = 0.6 * columns[0] + 0.2 * columns[1] + 0.7 * hidden + 0.5 * r.normal(size=rows)
    return pl.DataFrame(
        {
            **{f"x{k}": values for k, values in enumerate(columns)},
            "declined": policy > 0.56,
            "truth": r.logistic(size=rows) < risk,
        }
    ).with_columns(y=pl.when(~pl.col("declined")).then("truth"))
