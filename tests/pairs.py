"""A book whose risk lies in pairs of columns, with bins and cards that have them."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl

import polars_optbin as ob

PAIRS = [("age", "debt"), ("home", "opened"), ("flag", "age"), ("debt", "home")]


def _book(n):
    draw = np.random.default_rng(22)
    age, debt = draw.integers(18, 70, n), draw.random(n).round(3)
    home, flag = draw.choice(["own", "rent", "mortgage", "other"], n), draw.random(n) < 0.4
    risk = -2 + 2.0 * (age < 32) * (debt > 0.6) + debt + 0.6 * (home == "rent") + 0.5 * flag
    days = pl.Series(draw.integers(19000, 20000, n)).cast(pl.Date)
    rows = pl.DataFrame({"age": age, "debt": debt, "home": home, "flag": flag, "opened": days})
    place = pl.int_range(n)
    return rows.with_columns(
        age=pl.when(place % 23 == 1).then(-999).when(place % 19 != 0).then("age"),
        debt=pl.when(place % 29 == 1).then(-999).when(place % 31 != 0).then("debt"),
        y=draw.random(n) < 1 / (1 + np.exp(-risk)),
    )


BOOK = _book(2000)
_ODD = {"age": [None, -999, 31], "debt": [None, -999.0, 7.5], "home": [None, "boat", "own"]}
_ODD |= {"flag": [None, True], "opened": [None, date(2030, 1, 1)]}
STRANGERS = pl.DataFrame({"age": _ODD["age"]})
for _name in list(_ODD)[1:]:
    STRANGERS = STRANGERS.join(pl.DataFrame({_name: _ODD[_name]}), how="cross")
STRANGERS = pl.concat([BOOK.drop("y").head(150), STRANGERS])


@cache
def pair_bins(**options):
    return ob.fit(BOOK, "y", ["age", "debt"], pairs=PAIRS, special_values=[-999], **options)


@cache
def pair_card(unseen):
    points = "woe" if unseen == "null" else "per_bin"
    return ob.Scorecard.fit(pair_bins(unseen=unseen), BOOK, "y", points=points, folds=None)
