"""An identifier is found with gaps too, and an amount that does not repeat is none."""

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import fit_x, loan_book

IDENTIFIERS = {
    "running": lambda r, n: np.arange(n) + 1000,
    "small gaps": lambda r, n: r.integers(1, 10, n).cumsum(),
    "wide gaps": lambda r, n: r.integers(1, 1000, n).cumsum(),
    "as floats": lambda r, n: 7.0 * np.arange(n),
    "a tenth of a book": lambda r, n: r.choice(10 * n, n, replace=False),
    "drawn at random": lambda r, n: 10**7 + r.choice(9 * 10**7, n, replace=False),
    "by branch": lambda r, n: r.integers(1, 4, n) * 10**8 + r.integers(1, 5, n).cumsum(),
}
AMOUNTS = {
    "income": lambda r, n: r.lognormal(10.5, 0.5, n).round(),
    "income in cents": lambda r, n: r.lognormal(15.2, 0.3, n).astype(int),
    "balance in cents": lambda r, n: r.lognormal(13, 2, n).astype(int),
    "in a weak currency": lambda r, n: r.normal(5e9, 1e9, n).astype(int),
    "even": lambda r, n: r.integers(0, 10**7, n),
    "fractions": lambda r, n: np.arange(n) / 4,
}


def codes(bins, name="x"):
    return [note.code for note in bins[name].notes]


@pytest.mark.parametrize(("n", "lazy"), [(300, False), (6000, False), (130_000, True)])
def test_identifiers_are_found_and_amounts_are_not(n, lazy):
    r = np.random.default_rng(n)
    columns = {name: r.permutation(draw(r, n)) for name, draw in (IDENTIFIERS | AMOUNTS).items()}
    rows = pl.DataFrame(columns | {"y": r.random(n) < 0.3})
    bins = ob.fit([rows[:99].lazy(), rows[99:].lazy()] if lazy else rows, "y", max_n_prebins=8)
    assert [name for name in bins if "identifier" in codes(bins, name)] == list(IDENTIFIERS)


@pytest.mark.parametrize(
    "name", ["loan_id", "ID", "SK_ID_CURR", "CustomerId", "account no", "paid"]
)
def test_a_name_settles_it_where_no_value_repeats(name):
    r = np.random.default_rng(0)
    rows = pl.DataFrame({name: r.lognormal(16, 1, 80).astype(int), "y": r.random(80) < 0.3})
    assert ("identifier" in codes(ob.fit(rows, "y"), name)) == (name != "paid")
    assert "identifier" not in codes(ob.fit(pl.concat([rows, rows]), "y"), name)


def test_a_table_of_counts_is_no_identifier():
    rows = loan_book(6000).select("y", x=pl.format("age {}", "age"))
    counted = rows.group_by("x", "y").len().filter(pl.len().over("x") == 2)
    assert "identifier" not in codes(ob.fit(counted, "y", weights="len"))


def test_an_amount_that_only_the_events_have_is_a_likely_leak():
    rows = loan_book().with_columns(x=pl.col("y") * (pl.row_index() + 0.5))
    for rare in (rows, rows.filter((pl.col("y") == 0) | (pl.row_index() % 20 == 0))):
        notes = {note.code: note.level for note in fit_x(rare, bin_cutoff=0.01).notes}
        assert notes["possible-leak"] == "act"
