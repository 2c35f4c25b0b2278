"""How often the tests and intervals of a card in use are right, on books whose truth is known."""

import time
from functools import cache

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks.common import show

SLOPES = {"a": 0.6, "b": 0.6, "c": 0.4}


def panel(customers: int, months: int, seed: int) -> pl.DataFrame:
    """Columns that change little from month to month, and an outcome that mostly stays as well.

    `a` and `b` are equally good. A third of the customers are `young`, and have a riskier `a`.
    """
    random, rows = np.random.default_rng(seed), customers * months
    owner = np.arange(customers).repeat(months)
    lasting, values = {}, {}
    for name in (*SLOPES, "luck"):
        lasting[name] = 0.95 * random.normal(size=customers)
        values[name] = lasting[name][owner] + 0.31 * random.normal(size=rows)
    risk = sum(slope * values[name] for name, slope in SLOPES.items()) + 1.7 * values.pop("luck")
    young = (lasting["a"] + 2 * random.normal(size=customers))[owner] > 1
    return pl.DataFrame({"customer": owner, **values, "young": young, "y": risk > 2.3})


def card_of(rows: pl.DataFrame, *columns: str, **options: object) -> ob.Scorecard:
    return ob.Scorecard.fit(ob.fit(rows, "y", list(columns)), rows, "y", **options)


def samples(count: int, customers: int, months: int) -> pl.DataFrame:
    return panel(count * customers, months, 1).with_columns(sample=pl.col("customer") // customers)


def within(found: pl.DataFrame, figure: str, truth: float) -> float:
    low, high = found[f"{figure}_low"], found[f"{figure}_high"]
    return float(np.mean(((low <= truth) & (truth <= high)).to_numpy()))


@cache
def truth() -> tuple[ob.Scorecard, float, float, float]:
    """A card, its Gini, a cut-off, and the ratio of the young's approval rate, on 1M customers."""
    card, everyone = card_of(panel(5000, 1, 0), "a", "b", "c"), panel(1_000_000, 1, 2)
    cutoff = card.transform(everyone.head(10_000))["score"].quantile(0.3)
    ratio = card.disparity(everyone, "young", cutoff)["ratio"][1]
    return card, card.evaluate(everyone, "y")["gini"][0], cutoff, ratio


def hit_rates(count: int, customers: int, months: int, cluster: str | None) -> list[float]:
    """The shares of samples in which `compare` errs, and in which the two intervals hold."""
    (card, gini, cutoff, ratio), rows = truth(), samples(count, customers, months)
    ratios = pl.concat(
        card.disparity(each, "young", cutoff, False, cluster=cluster)[1]
        for each in rows.partition_by("sample")
    )
    # The other score is the same card on `b` in place of `a`, so it is just as good.
    on_a = card_of(panel(5000, 1, 0), "a", "c")
    rows = rows.with_columns(twin=rows.select(a="b", c="c").select(on_a.score()).to_series())
    p_values = on_a.compare("twin", rows, "y", "sample", cluster=cluster)["p_value"].to_numpy()
    ginis = card.evaluate(rows, "y", "sample", cluster=cluster)
    return [np.mean(p_values < 0.05), within(ginis, "gini", gini), within(ratios, "ratio", ratio)]


def speed(rows: int = 5_000_000) -> list[list[str]]:
    random = np.random.default_rng(0)
    values = random.normal(size=(12, rows)).astype(np.float32)
    book = pl.DataFrame(values.T).with_columns(y=random.logistic(size=rows) < values.sum(0) / 3 - 3)
    found, names = [], book.columns[:-1]
    for whole in (True, False):
        card, other = (
            card_of(book[start : start + 50_000], *columns, round_points=whole)
            for start, columns in ((0, names[:10]), (50_000, names[2:]))
        )
        times = np.zeros((3, 2))
        for turn in times:
            start = time.process_time()
            card.evaluate(book, "y")
            middle = time.process_time()
            card.compare(other, book, "y")
            turn[:] = middle - start, time.process_time() - middle
        alone, paired = times.min(axis=0)
        figures = f"{alone:.2f} s", f"{paired:.2f} s", f"{paired / alone:.1f}"
        found.append(["whole" if whole else "fractional", *figures])
    return found


def main() -> None:
    books = [(2000, 1, None), (500, 2, "customer"), (500, 12, "customer"), (300, 24, "customer")]
    rows = [
        [customers, months, "yes" if cluster else "no"]
        + [f"{each:.1%}" for each in hit_rates(1000, customers, months, cluster)]
        for customers, months, cluster in [*books, (500, 12, None)]
    ]
    head = ["customers", "rows each", "`cluster`", "`compare` finds a difference"]
    head += ["the Gini's interval holds", "the ratio's interval holds"]
    show("Tests and intervals, in 1,000 samples", head, rows)
    head = ["points", "`evaluate`", "`compare`", "ratio"]
    show("Two cards of ten columns on 5M rows, in processor time", head, speed())
