"""How well a card predicts on held-out rows, beside other cards and beside boosted models.

`python -m benchmarks.prediction MODEL...` prints the rows of some models. If OPTBIN_BEFORE names a
checkout of another version, the model `before` is its `build`.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import polars_optbin as ob
from benchmarks import real_data
from benchmarks.common import binning_process, for_peer, show

# Fits on the first frame. Gives the probability of each row of the second, and the model's bins.
Model = Callable[[pl.DataFrame, pl.DataFrame], tuple[Any, float]]


def built(train: pl.DataFrame, test: pl.DataFrame, **options: Any) -> tuple[Any, float]:
    card = ob.Scorecard.build(train, "y", folds=None, **options)
    return card.transform(test)["probability"].to_numpy(), card.bins.table().height


def peer_card(features: pl.DataFrame, table: Any, y: Any) -> Any:
    from optbinning import Scorecard
    from sklearn.linear_model import LogisticRegression

    card = Scorecard(binning_process(features, False), LogisticRegression(solver="newton-cholesky"))
    # By default the peer gives missing values WoE 0, which would be no fair race.
    return card.fit(table, y, metric_missing="empirical")


def optbinning(train: pl.DataFrame, test: pl.DataFrame) -> tuple[Any, float]:
    features = train.drop("y")
    card = peer_card(features, for_peer(features), train["y"].to_numpy())
    return card.predict_proba(for_peer(test.drop("y")))[:, 1], np.nan


def on_encoded_texts(model: Any, train: pl.DataFrame, test: pl.DataFrame) -> tuple[Any, float]:
    """Texts are target-encoded with cross-fitting, as a split among 800 levels overfits."""
    from sklearn.compose import make_column_transformer
    from sklearn.model_selection import StratifiedKFold
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import TargetEncoder

    texts = train.select(pl.selectors.string()).columns
    encoder = TargetEncoder(cv=StratifiedKFold(5, shuffle=True, random_state=0))
    model = make_pipeline(make_column_transformer((encoder, texts), remainder="passthrough"), model)
    model.fit(for_peer(train.drop("y")), train["y"].to_numpy())
    return model.predict_proba(for_peer(test.drop("y")))[:, 1], np.nan


def trees(train: pl.DataFrame, test: pl.DataFrame) -> tuple[Any, float]:
    from sklearn.ensemble import HistGradientBoostingClassifier

    stopping = {"early_stopping": True, "n_iter_no_change": 20, "max_iter": 600}
    model = HistGradientBoostingClassifier(
        learning_rate=0.06, max_depth=4, random_state=0, **stopping
    )
    return on_encoded_texts(model, train, test)


def ebm(train: pl.DataFrame, test: pl.DataFrame) -> tuple[Any, float]:
    from interpret.glassbox import ExplainableBoostingClassifier

    model = ExplainableBoostingClassifier(interactions=0, outer_bags=2, n_jobs=1, random_state=0)
    return on_encoded_texts(model, train, test)


MODELS: dict[str, Model] = {
    "build": built,
    "woe": partial(built, points="woe"),
    "classic": partial(built, preset="classic"),
    "optbinning": optbinning,
    "ebm": ebm,
    "trees": trees,
}


def splits(rows: pl.DataFrame) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Five folds. A small table is dealt four times, and of a large one only some folds count."""
    from sklearn.model_selection import RepeatedStratifiedKFold

    y, repeats = rows["y"].to_numpy(), 4 if rows.height < 3000 else 1
    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=repeats, random_state=0).split(y, y)
    for train, test in list(folds)[: 1 if rows.height > 100_000 else None]:
        yield rows[train], rows[test]


def figures(model: Model, train: pl.DataFrame, test: pl.DataFrame) -> list[float]:
    """Return the AUC, the log-loss and the calibration slope on the test rows, and the bins."""
    from scipy.special import logit
    from sklearn.linear_model import LogisticRegression
    from sklearn.metrics import log_loss, roc_auc_score

    (risk, bins), y = model(train, test), test["y"].to_numpy()
    line = LogisticRegression(C=1e6).fit(logit(risk.clip(1e-12, 1 - 1e-12))[:, None], y)
    return [roc_auc_score(y, risk), log_loss(y, risk), line.coef_.item(), bins]


def judged(name: str) -> Any:
    """Return a model's mean figures on each table."""
    if name == "before":
        paths = os.pathsep.join([os.environ["OPTBIN_BEFORE"], "."])
        # Only the package comes from the other checkout.
        code = "import sys, polars_optbin; del sys.path[0]; import benchmarks.prediction as p"
        command = [
            sys.executable,
            "-P",
            "-c",
            f"{code}; print(p.json.dumps(p.judged('build').tolist()))",
        ]
        root, env = Path(__file__).parents[1], os.environ | {"PYTHONPATH": paths}
        return np.array(json.loads(subprocess.check_output(command, cwd=root, env=env)))
    tables = map(real_data.for_models, real_data.FOR_MODELS)
    return np.array([np.mean([figures(MODELS[name], *s) for s in splits(t)], 0) for t in tables])


def main(names: Sequence[str] = ()) -> None:
    if not real_data.FOLDER.is_dir():
        print("\nPredictions are skipped: set OPTBIN_DATA to the folder of the sets.")
        return
    names = names or [*MODELS, *(["before"] if "OPTBIN_BEFORE" in os.environ else [])]
    found = {name: judged(name) for name in names}
    halves = {"mean of the tuning tables": slice(6), "mean of those set aside": slice(6, None)}
    places = {name.split("_")[0]: [n] for n, name in enumerate(real_data.FOR_MODELS)} | halves
    table = [[k, *(f"{v[at, 0].mean():.4f}" for v in found.values())] for k, at in places.items()]
    show("Scorecards: held-out AUC", ["table", *found], table)
    table = [
        [f"{figure}, {half}", *(f"{v[at, n].mean():.{digits}f}" for v in found.values())]
        for n, figure, digits in ((1, "log-loss", 4), (2, "calibration slope", 3), (3, "bins", 0))
        for half, at in halves.items()
    ]
    show("Scorecards: other held-out figures", ["figure", *found], table)


if __name__ == "__main__":
    main(sys.argv[1:])
