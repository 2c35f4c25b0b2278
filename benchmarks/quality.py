"""IV and hold-out AUC on the real data sets, with one scorer for both sides."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import RepeatedStratifiedKFold

import polars_optbin as ob
from benchmarks import real_data
from benchmarks.common import LIKE, MONOTONE, binning_process, for_peer, show

Encoder = Callable[[pl.DataFrame, pl.DataFrame], tuple[Any, Any]]


def information_value(x: pl.Series, y: pl.Series, cuts: Any, closed: str) -> float:
    """The IV of the intervals and the missing, with half a row added to each count."""
    values = x.cast(pl.Float64).to_numpy()
    bins = np.where(np.isnan(values), -1, np.digitize(values, cuts, right=closed == "right"))
    counts = pl.DataFrame({"bin": bins, "y": y}).group_by("bin").agg(pl.sum("y"), pl.len())
    pos, neg = counts["y"].to_numpy() + 0.5, (counts["len"] - counts["y"]).to_numpy() + 0.5
    events, others = pos / pos.sum(), neg / neg.sum()
    return float(np.sum((events - others) * np.log(events / others)))


def iv_ratios(rows: pl.DataFrame) -> dict[str, float]:
    from optbinning import OptimalBinning

    ratios = {}
    for name, binning in ob.fit(rows, "y", pl.selectors.numeric()).items():
        x, y = rows[name], rows["y"]
        peer = OptimalBinning(**LIKE, **MONOTONE).fit(x.cast(pl.Float64).to_numpy(), y.to_numpy())
        ours = information_value(x, y, binning.cutpoints, "right")
        theirs = information_value(x, y, peer.splits, "left")
        # Where the peer finds no split there is no ratio, and we cannot be below it.
        if theirs > 0:
            ratios[name] = ours / theirs
    return ratios


def ours(**options: Any) -> Encoder:
    def encode(train: pl.DataFrame, test: pl.DataFrame) -> tuple[Any, Any]:
        # Where a set has no column for the method, all of its columns go to `optimal`.
        texts_only = options.get("method") == "sab" and pl.String not in train.dtypes
        bins = ob.fit(train, "y", **({} if texts_only else options))
        return tuple(part.select(bins.exprs()).to_numpy() for part in (train, test))

    return encode


def peer(like: bool) -> Encoder:
    def encode(train: pl.DataFrame, test: pl.DataFrame) -> tuple[Any, Any]:
        parts = [for_peer(part.drop("y")) for part in (train, test)]
        process = binning_process(train.drop("y"), like).fit(parts[0], train["y"].to_numpy())
        # By default the peer gives missing values WoE 0, which would be no fair race.
        first, second = (process.transform(part, metric_missing="empirical") for part in parts)
        return first.to_numpy(), second.to_numpy()

    return encode


def holdout_auc(rows: pl.DataFrame, encode: Encoder) -> float:
    y, scores = rows["y"].to_numpy(), []
    for train, test in RepeatedStratifiedKFold(n_splits=5, n_repeats=2, random_state=0).split(y, y):
        fitted, held_out = encode(rows[train], rows[test])
        model = LogisticRegression(solver="newton-cholesky").fit(fitted, y[train])
        scores.append(roc_auc_score(y[test], model.decision_function(held_out)))
    return float(np.mean(scores))


ENCODERS = {
    "`optimal`, defaults": ours(),
    "optbinning, like constraints": peer(like=True),
    "`optimal`, unimodal, 8 bins": ours(monotonicity_direction="unimodal", max_bins=8),
    "optbinning, its defaults": peer(like=False),
    "`ubsd` on numbers": ours(method="ubsd", missing="separate"),
    "`udt` on numbers": ours(overrides={pl.selectors.numeric(): {"method": "udt"}}),
    "`udt` on levels": ours(overrides={pl.selectors.string(): {"method": "udt"}}),
    "`sab` on levels": ours(method="sab"),
    "`chimerge`": ours(method="chimerge"),
    "`mdlp` on numbers": ours(method="mdlp"),
    "`isotonic` on numbers": ours(method="isotonic"),
    "`quantile` on numbers": ours(method="quantile"),
}


def false_turns() -> None:
    """How often `unimodal` turns where there is no turn to find."""

    def turns(slope: float, seed: int, rows: int = 2000, **options: Any) -> bool:
        generator = np.random.default_rng(seed)
        x = generator.normal(size=rows)
        y = generator.logistic(size=rows) < slope * x - 1.5
        if "target_type" in options:
            y = generator.lognormal(slope * x, 2)
        data = pl.DataFrame({"x": x, "y": y, "w": generator.lognormal(size=rows)})
        bins = ob.fit(data, "y", "x", monotonicity_direction="unimodal", **options)
        return bins["x"].trend in ("peak", "valley")

    cases: dict[str, dict[str, Any]] = {
        "1,000 rows": {"rows": 1000},
        "30,000 rows": {"rows": 30_000},
        "2,000 rows, 10 bins of 1%": {"max_bins": 10, "bin_cutoff": 0.01},
        "30,000 rows, 10 bins of 1%": {"rows": 30_000, "max_bins": 10, "bin_cutoff": 0.01},
        "2,000 rows, lognormal weights": {"weights": "w"},
        "2,000 rows, a lognormal target": {"target_type": "continuous"},
    }
    table = [
        [case, *(f"{np.mean([turns(b, s, **given) for s in range(300)]):.1%}" for b in (0, 0.3))]
        for case, given in cases.items()
    ]
    show("False turns, in 300 generated columns", ["data", "pure noise", "a monotone risk"], table)


def main() -> None:
    false_turns()
    if not real_data.FOLDER.is_dir():
        print("\nQuality is skipped: set OPTBIN_DATA to the folder of the real data sets.")
        return
    sets = {name: real_data.read(name) for name in real_data.SETS}
    ratios = {f"{name}: {k}": v for name, rows in sets.items() for k, v in iv_ratios(rows).items()}
    values = np.array(list(ratios.values()))
    worst = min(ratios, key=ratios.__getitem__)
    show(
        f"IV of `optimal` over optbinning's, on {len(values)} numeric columns",
        ["column", "ratio"],
        [
            [f"the worst ({worst})", f"{values.min():.4f}"],
            ["the mean", f"{values.mean():.4f}"],
            ["the median", f"{np.median(values):.4f}"],
        ],
    )
    numbers = {name: rows.select(pl.selectors.numeric(), "y") for name, rows in sets.items()}
    for title, frames, labels in (
        ("all", sets, ENCODERS),
        ("numeric", numbers, list(ENCODERS)[:4]),
    ):
        table = []
        for label in labels:
            scores = [holdout_auc(rows, ENCODERS[label]) for rows in frames.values()]
            table.append([label, *(f"{each:.4f}" for each in scores), f"**{np.mean(scores):.4f}**"])
        head = ["binning", *(name.split("_")[0] for name in sets), "mean"]
        show(f"Hold-out AUC on {title} columns", head, table)
