"""Bins and cards that every export is compared on."""

from dataclasses import replace
from functools import cache

import polars as pl

import polars_optbin as ob
from tests.cases import CASES
from tests.helpers import loan_book

LOANS = loan_book(500)
INPUTS = ["income", "age", "housing"]
BINS = ob.fit(LOANS, "y", INPUTS, special_values=[-999])
_STRANGERS = {
    "income": [None, -999.0, *[1e9] * 5],
    "age": [None, 30, 70, *[-999] * 4],
    # A cache that compared by collation would take the last four for one row.
    "housing": ["boat", None, "own", "own", "OWN", "own ", "own"],
}
APPLICANTS = pl.concat([LOANS.select(INPUTS).head(150), pl.DataFrame(_STRANGERS)])


@cache
def every_case():
    """Each case under a name of its own, and those with edges also closed on the left."""
    found = []
    for name, make in CASES.items():
        bins, rows = make()
        [fitted] = bins._fits
        name = fitted.name if name.startswith("name ") else f"{name[:40]} {len(found)}"
        found.append((replace(fitted, name=name), rows.to_series().alias(name)))
        if fitted.edges:
            left = replace(fitted, name=f"{name}, left", closed="left")
            found.append((left, rows.to_series().alias(left.name)))
    return [(ob.Binning(fitted), values) for fitted, values in found]


def side_by_side(cases):
    """The cases as one set and one table, so that a slow engine runs one query for them all."""
    height = max(len(values) for _, values in cases)
    columns = {v.name: v.alias("x").extend_constant(None, height - len(v)) for _, v in cases}
    return ob.BinningSet(binning for binning, _ in cases), pl.DataFrame(columns)


def _tied(points):
    """Copies of a column, so that their costs are equal on every row."""
    saved = ob.Scorecard.fit(BINS, LOANS, "y")._saved()
    [income, _, housing] = saved.card.columns
    columns = (replace(housing, name="t"), income, housing, replace(housing, name="r"))
    tied = replace(saved.card, columns=columns, coefficients=(1.0, 0.5, 1.0, 1.0), estimates=None)
    tied = replace(tied, rows_by_id=None)
    if points == "whole":
        # Equal costs, from unequal points.
        levels = [300, 70, -20, 0]
        whole = [
            [top - 7 * (id % 3) for id in range(len(c.bins) + 1)]
            for top, c in zip(levels, columns, strict=True)
        ]
        tied = replace(tied, whole_points=whole)
    return ob.Scorecard(replace(saved, columns=columns, card=tied))


def _card(binning=None, **options):
    bins = BINS if binning is None else ob.fit(LOANS, "y", INPUTS, **binning)
    return ob.Scorecard.fit(bins, LOANS, "y", **options)


CARDS = {
    "plain": _card,
    "one column": lambda: ob.Scorecard.fit(BINS.select("age"), LOANS, "y"),
    "unseen worst, points below 0": lambda: _card({"unseen": "worst"}, base_score=0),
    "unseen null": lambda: _card({"unseen": "null"}),
    "whole, unseen null": lambda: _card({"unseen": "null"}, round_points=True),
    "whole, in a range": lambda: _card(round_points=True, score_range=(300, 850)),
    "per bin, in a range": lambda: _card(points="per_bin", score_range=(300, 850)),
    "calibrated": lambda: _card(round_points=True).calibrate(LOANS, 0.01),
    "tied": lambda: _tied("exact"),
    "tied, whole": lambda: _tied("whole"),
}


@cache
def card_and_rows(name):
    """The rows also have columns with the names that a query uses for its own ends."""
    others = dict.fromkeys(("t", "r", "p", "name", "cost", "place"), "housing")
    return CARDS[name](), APPLICANTS.with_columns(**others)


def card_of(binning):
    """A card of these bins alone, also where no regression could be fitted to them."""
    saved = card_and_rows("one column")[0]._saved()
    columns = (binning._fitted,)
    card = replace(saved.card, columns=columns, rows_by_id=None)
    return ob.Scorecard(replace(saved, columns=columns, card=card))


def scored(card, rows, reasons):
    """What `transform` gives, with a column for each reason."""
    listed = pl.col("reasons").list
    each = {f"reason_{n + 1}": listed.get(n, null_on_oob=True) for n in range(reasons)}
    found = card.transform(rows, points=True, reasons=reasons).with_columns(**each)
    return found.select(pl.exclude("reasons", "grade"), *{"grade"} & {*found.columns})
