"""`ScorecardClassifier`: `Scorecard.build` as a scikit-learn classifier."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import polars as pl
import polars.selectors as cs
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from polars_optbin.api.scorecard import Scorecard
from polars_optbin.binning.bins.fitted import input_names
from polars_optbin.binning.fitting.pair_settings import Pairs
from polars_optbin.binning.fitting.requested_columns import Columns, expand
from polars_optbin.core.inputs.dataset import Executor
from polars_optbin.core.inputs.frames import check_no_objects
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.card.card import PointsKind
from polars_optbin.scorecard.training.building import Preset
from polars_optbin.sklearn.base import Estimator, event_of


@dataclass(kw_only=True, eq=False, repr=False)
class ScorecardClassifier(ClassifierMixin, Estimator):  # type: ignore[misc]
    """Bin, choose columns and fit a scorecard, for a target of two classes.

    It takes the arguments and options of `Scorecard.build`. The fitted card is in `card_`, and the
    labels are in `classes_`, sorted. The columns of an array are named x0, x1 and so on.

    Examples
    --------
    >>> from polars_optbin.sklearn import ScorecardClassifier
    >>> model = ScorecardClassifier(max_columns=2).fit(loans.drop("default"), loans["default"])
    >>> list(model.card_.bins)
    ['income', 'housing']
    """

    columns: Columns = None
    exclude: Columns = None
    pairs: int | Pairs = 0
    preset: Preset = "predictive"
    folds: int | None = 5
    seed: int = 0
    odds_factor: float | None = None
    max_columns: int | None = None
    keep: Sequence[str] | None = None
    base_score: float | None = None
    base_odds: float | None = None
    pdo: float | None = None
    points: PointsKind | Literal["auto"] = "auto"
    round_points: bool = False
    score_range: tuple[float, float] | None = None
    reverse: bool = False
    base_points: bool = False
    executor: Executor | None = None
    progress: bool | None = None

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        periods: Any = None,
        groups: Any = None,
        declined: Any = None,
    ) -> Self:
        """Build the card.

        Parameters
        ----------
        X, y
            A frame or an array of the columns, and the labels.
        sample_weight, periods, groups, declined
            A value for each row: the `weights`, `periods`, `cluster` and `declined` of `build`.

        Returns
        -------
        ScorecardClassifier
            This estimator, fitted.

        Examples
        --------
        >>> from polars_optbin.sklearn import ScorecardClassifier
        >>> ScorecardClassifier().fit(loans.drop("default"), loans["default"]).classes_.tolist()
        [0, 1]
        """
        rows = self._fit_input(
            X, y, sample_weight=sample_weight, periods=periods, groups=groups, declined=declined
        )
        labels = rows.frame.get_column(rows.target)
        classes, given = _classes(labels), self.get_params()
        event = event_of(labels, self.event, y)
        if given["columns"] is not None:
            # A selector is meant for X, and must not find the target or the weights beside it.
            names, named = expand(given["columns"], rows.frame[:, : len(rows.features)].schema)
            given["columns"] = [name if name in named else cs.by_name(name) for name in names]
        given |= {"event": event, "overrides": rows.overrides}
        self.card_: Scorecard = Scorecard.build(rows.frame, rows.target, **rows.roles, **given)
        self.classes_ = classes
        self._event_is_first = event is not None and event == classes.tolist()[0]
        return self

    def predict_proba(self, X: Any) -> Any:
        """Return the probability of each class, with the columns in the order of `classes_`.

        Parameters
        ----------
        X
            Rows with the columns of the fit.

        Returns
        -------
        array
            A row for each row, and a column for each class.

        Examples
        --------
        >>> from polars_optbin.sklearn import ScorecardClassifier
        >>> model = ScorecardClassifier().fit(loans.drop("default"), loans["default"])
        >>> model.predict_proba(loans.drop("default").head(3)).shape
        (3, 2)
        """
        check_is_fitted(self)
        frame = self._frame(X, reset=False)
        check_no_objects(frame, input_names(self.card_._card.columns))
        event = frame.select(self.card_.probability()).to_series().to_numpy()
        return np.column_stack((event, 1 - event) if self._event_is_first else (1 - event, event))

    def predict(self, X: Any) -> Any:
        """Return the likelier class. To decide on a loan, set a cut-off on the score instead.

        Parameters
        ----------
        X
            Rows with the columns of the fit.

        Returns
        -------
        array
            A class for each row.

        Examples
        --------
        >>> from polars_optbin.sklearn import ScorecardClassifier
        >>> model = ScorecardClassifier().fit(loans.drop("default"), loans["default"])
        >>> model.predict(pl.DataFrame({"income": 90_000, "age": 60, "housing": "own"})).tolist()
        [0]
        """
        probabilities = self.predict_proba(X)
        if unscored := int(np.isnan(probabilities[:, 0]).sum()):
            raise OptBinError(
                f"{unscored:,} rows have no score, as they hold values that the fit never met and "
                "unseen='null'; use predict_proba, which gives them NaN"
            )
        return self.classes_[probabilities.argmax(axis=1)]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "card_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _classes(labels: pl.Series) -> Any:
    """Return the labels in scikit-learn's order, which is the alphabet's even for an Enum."""
    known = labels.drop_nans() if labels.dtype.is_float() else labels
    classes = np.unique(known.drop_nulls().unique().to_numpy())
    check_classification_targets(classes)
    if len(classes) > 2:
        raise OptBinError(
            f"Only binary classification is supported. y has {len(classes):,} classes; give a "
            "condition as y, as in status == 'bad'"
        )
    if len(classes) < 2:
        raise OptBinError("y has one class or none, and a scorecard needs two; give rows of both")
    return classes
