"""`ScorecardClassifier`: `Scorecard.build` as a scikit-learn classifier."""

import inspect
from typing import Any, ClassVar, Self

import numpy as np
import polars as pl
import polars.selectors as cs
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from polars_optbin.api.scorecard import Scorecard
from polars_optbin.binning.fitting.requested_columns import expand
from polars_optbin.core.inputs.sklearn_labels import event_of
from polars_optbin.core.options import CHECKS
from polars_optbin.errors import OptBinError
from polars_optbin.sklearn.base import Estimator

# The weights and the periods have a value for each row, so they are arguments of `fit`.
_OF_BUILD = {
    name: each.default
    for name, each in inspect.signature(Scorecard.build).parameters.items()
    if each.default is not each.empty and name not in ("weights", "periods")
}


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

    _defaults: ClassVar[dict[str, Any]] = dict.fromkeys(CHECKS) | _OF_BUILD
    card_: Scorecard

    def fit(self, X: Any, y: Any, sample_weight: Any = None, periods: Any = None) -> Self:
        """Build the card. With `periods`, one for each row, each trend holds in every period.

        >>> from polars_optbin.sklearn import ScorecardClassifier
        >>> ScorecardClassifier().fit(loans.drop("default"), loans["default"]).classes_.tolist()
        [0, 1]
        """
        rows = self._rows(X, y, sample_weight, periods)
        labels = rows.frame.get_column(rows.target)
        classes, given = _classes(labels), self.get_params()
        event = event_of(labels, given["event"])
        if given["columns"] is not None:
            # A selector is meant for X, and must not find the target or the weights beside it.
            names, named = expand(given["columns"], rows.frame[:, : len(rows.features)].schema)
            given["columns"] = [name if name in named else cs.by_name(name) for name in names]
        given |= {"event": event, "overrides": rows.overrides}
        self.card_ = Scorecard.build(
            rows.frame, rows.target, weights=rows.weights, periods=rows.periods, **given
        )
        self.classes_ = classes
        self._event_is_first = event is not None and event == classes.tolist()[0]
        return self

    def predict_proba(self, X: Any) -> Any:
        """The card's probability of each class, with the columns in the order of `classes_`.

        >>> from polars_optbin.sklearn import ScorecardClassifier
        >>> model = ScorecardClassifier().fit(loans.drop("default"), loans["default"])
        >>> model.predict_proba(loans.drop("default").head(3)).shape
        (3, 2)
        """
        check_is_fitted(self)
        event = self._frame(X, reset=False).select(self.card_.probability()).to_series().to_numpy()
        return np.column_stack((event, 1 - event) if self._event_is_first else (1 - event, event))

    def predict(self, X: Any) -> Any:
        """The likelier class. To decide on a loan, set a cut-off on the card's score instead.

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
    """The labels in scikit-learn's order, which is the alphabet's even for an Enum."""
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
