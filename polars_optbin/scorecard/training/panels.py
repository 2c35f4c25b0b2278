"""Warn of a book whose rows belong to customers, when no `cluster` says so."""

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import input_names
from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.columns import names_read, plainly_named
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.messages import Argument, Note, watch
from polars_optbin.scorecard.card.log_odds import Risks, probability
from polars_optbin.scorecard.training.card_fit import Regression
from polars_optbin.scorecard.training.folds import PERIODS, Drawn

# A value that more rows than this share is a place or a product, rather than a customer.
_MOST_ROWS = 72
# So many values must repeat, and values that are not that common must cover half of the rows.
_LEAST_VALUES = 50
# The correlation between the residuals of two rows of one value, and its z against 0.
_LEAST_CORRELATION, _LEAST_Z = 0.05, 4.0
# A column of floats is skipped if no value repeats among so many rows.
_FIRST_LOOK = 5000


def possible_customers(dataset: Dataset, binned: list[str]) -> list[str]:
    """Return the columns beside the binned ones whose dtype a customer's number could have."""
    taken = {*binned, *names_read(dataset.target, dataset.schema), *dataset.columns_in_roles()}
    return [
        name
        for name, dtype in dataset.schema.items()
        if name not in taken
        and (dtype.is_numeric() or dtype in (pl.String, pl.Categorical, pl.Enum))
    ]


def on_a_panel(regression: Regression, drawn: Drawn) -> list[Note]:
    """Return a warning if rows that share a value agree in their outcome beyond the card.

    The points of a column of levels are left out when that column is tested. If its levels are
    customers, those points only remember them.
    """
    fits = regression.fits
    columns = [each for each in (*drawn.others, *drawn.rows) if _may_be_customers(each)]
    if not columns:
        return []
    points = [each[ids] for each, ids in zip(regression.log_odds(), drawn.ids(fits), strict=True)]
    total, found = np.sum(points, axis=0), []
    usual = _residuals(total, drawn)
    for values in columns:
        own = [
            part
            for fitted, part in zip(fits, points, strict=True)
            if not fitted.in_order and values.name in input_names([fitted])
        ]
        residuals = _residuals(total - np.sum(own, axis=0), drawn) if own else usual
        correlation, z, size = _agreement(values, residuals)
        if correlation >= _LEAST_CORRELATION and z >= _LEAST_Z:
            # Among columns that tell the same, the one that no bins read is the customer's number.
            found.append((values.name in drawn.others, round(z, 6), values.name, size))
    if not found:
        return []
    name, size = max(found)[2:]
    # A fraction that repeats is the customer's income, say, and not their number.
    is_float = any(each.name == name and each.dtype.is_float() for each in columns)
    return [
        watch(
            "looks-like-panel",
            f"The rows do not look independent: about {size:.0f} share each value of {name!r}, "
            "and they agree in their outcome far more than the card explains. Then noise passes "
            "for evidence, and cv_gini flatters the card. If a customer has several rows, give "
            "the column of the customer's number as ",
            Argument("cluster") if is_float else Argument("cluster", name),
            ".",
        )
    ]


def _may_be_customers(values: pl.Series) -> bool:
    if values.name == PERIODS or values.dtype == pl.Boolean or values.dtype.is_temporal():
        return False
    values = plainly_named(values)
    if values.dtype.is_float() and len(values) > _FIRST_LOOK:
        some = values.sample(_FIRST_LOOK, seed=0).drop_nulls()
        if some.n_unique() == len(some):
            return False
    return max(_LEAST_VALUES, len(values) / _MOST_ROWS / 2) <= values.n_unique() < len(values)


def _residuals(log_odds: Floats, drawn: Drawn) -> Floats:
    """Return the outcome less its probability, at the level that these rows have unweighted."""
    some = np.quantile(log_odds, np.linspace(0.001, 0.999, 200))
    shift = Risks(some, np.ones(len(some))).shift_to(float(drawn.events.mean()))
    residuals: Floats = drawn.events - probability(log_odds + shift)
    return residuals - float(residuals.mean())


def _agreement(values: pl.Series, residuals: Floats) -> tuple[float, float, float]:
    """Return the residuals' correlation within a value, its z, and the mean rows of a value."""
    each = pl.col("residual")
    groups = (
        pl.DataFrame({"value": plainly_named(values), "residual": residuals})
        .group_by("value")
        .agg(size=pl.len().cast(pl.Float64), products=each.sum() ** 2 - (each**2).sum())
        .filter(pl.col("size") <= _MOST_ROWS)
    )
    sizes, products = groups["size"].to_numpy(), groups["products"].to_numpy()
    if sizes.sum() < len(values) / 2 or np.count_nonzero(sizes > 1) < _LEAST_VALUES:
        return 0.0, 0.0, 0.0
    correlation = products.sum() / (sizes @ (sizes - 1)) / residuals.var()
    z = products.sum() / np.sqrt(max(products @ products, 1e-300))
    return float(correlation), float(z), float(sizes[sizes > 1].mean())
