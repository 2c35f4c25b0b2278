"""`WoEBinner`: bins as a scikit-learn transformer."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import ClassifierTags
from sklearn.utils.validation import check_is_fitted

from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.functions import fit
from polars_optbin.binning.bins.routing import Output, chosen_output
from polars_optbin.binning.encoding.in_memory import encode
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.binning.fitting.compatibility import method_takes_seed
from polars_optbin.binning.fitting.frame import cross_fit_frame
from polars_optbin.core.checks import whole
from polars_optbin.core.limits import MAX_FOLDS
from polars_optbin.core.options import CHECKS, target_type_of
from polars_optbin.errors import OptBinError
from polars_optbin.sklearn.base import Estimator
from polars_optbin.sklearn.labels import event_of


@dataclass(kw_only=True, eq=False, repr=False)
class WoEBinner(OneToOneFeatureMixin, TransformerMixin, Estimator):  # type: ignore[misc]
    """Replace each column by its WoE, or for a continuous target by the mean of its bin.

    The fitted set is in `binnings_`. The columns of an array are named x0, x1 and so on. For a
    multiclass target, each column gives a WoE for each class against the rest.

    Parameters
    ----------
    output
        `"woe"`, `"index"`, `"bin"`, `"event_rate"` or `"mean"`, as in `BinningSet.transform`.
    folds
        With a number of folds, `fit_transform` encodes each row by bins that were fitted without
        it, so it differs from `fit` followed by `transform`.
    overrides, **options
        As for `polars_optbin.fit`.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from polars_optbin.sklearn import WoEBinner
    >>> model = make_pipeline(WoEBinner(max_bins=4, folds=5), LogisticRegression())
    >>> list(model.fit(loans.drop("default"), loans["default"])[0].binnings_)
    ['income', 'age', 'housing']
    """

    output: Output | None = None
    folds: int | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, periods: Any = None) -> Self:
        """Fit the bins on all rows. With `periods`, one for each row, the trend holds in each.

        >>> from polars_optbin.sklearn import WoEBinner
        >>> WoEBinner().fit(loans.drop("default"), loans["default"]).binnings_ == bins
        True
        """
        self._fit(X, y, sample_weight, periods, cross=False)
        return self

    def transform(self, X: Any) -> Any:
        """Return each value's `output`, as an array unless `set_output` asks for a frame.

        >>> from polars_optbin.sklearn import WoEBinner
        >>> features = loans.drop("default")
        >>> WoEBinner().fit(features, loans["default"]).transform(features.head(2)).shape
        (2, 3)
        """
        check_is_fitted(self)
        return self._encoded(self._frame(X, reset=False))

    def fit_transform(self, X: Any, y: Any, sample_weight: Any = None, periods: Any = None) -> Any:
        """Fit, and encode the same rows: with `folds`, each by the bins of the other folds.

        >>> from polars_optbin.sklearn import WoEBinner
        >>> binner = WoEBinner(folds=5).set_output(transform="polars")
        >>> binner.fit_transform(loans.drop("default"), loans["default"]).columns
        ['income', 'age', 'housing']
        """
        return self._fit(X, y, sample_weight, periods, cross=True)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the input, or for a multiclass target `<name>_woe_<class>`.

        >>> from polars_optbin.sklearn import WoEBinner
        >>> binner = WoEBinner(target_type="multiclass").fit(loans.select("age"), loans["housing"])
        >>> binner.get_feature_names_out().tolist()
        ['age_woe_mortgage', 'age_woe_own', 'age_woe_rent']
        """
        check_is_fitted(self)
        names = super().get_feature_names_out(input_features)
        by_class = [f"{name}_woe_{each}" for name in names for each in self._class_names()]
        return np.array(by_class, object) if by_class else names

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "binnings_")

    def _fit(self, X: Any, y: Any, sample_weight: Any, periods: Any, cross: bool) -> Any:
        options = self.get_params()
        for name in ("folds", "output", "overrides"):
            del options[name]
        output = chosen_output(self.output, target_type_of(options))
        folds = None if self.folds is None else whole(2, MAX_FOLDS)("folds", self.folds)
        if folds is not None and output in ("index", "bin"):
            raise OptBinError(
                f"output={output!r} cannot be cross-fitted, as each fold has bins of its own; "
                "leave folds out"
            )
        frame, names, target, weights, periods, overrides = self._fit_input(
            X, y, sample_weight, periods
        )
        features = frame[:, : len(names)]
        if target_type_of(options) == "binary":
            options["event"] = event_of(frame.get_column(target), self.event, y)
        seed = CHECKS["seed"]("seed", options["seed"] or 0)
        if folds is not None and not method_takes_seed(options, overrides):
            options["seed"] = None
        self.binnings_: BinningSet = fit(
            frame, target, names, weights=weights, periods=periods, overrides=overrides, **options
        )
        if not cross:
            return None
        if folds is None:
            return self._encoded(features)
        dealt, fits = cross_fit_frame(
            frame, target, weights, overrides, options, folds, seed, periods
        )
        encoded = [
            encode(values, [Lookup.of(fitted, output, place) for fitted in by_fold], dealt)
            for values, by_fold in zip(features, fits, strict=True)
            for place in range(len(self._class_names()) or 1)
        ]
        return np.column_stack([each.to_numpy() for each in encoded])

    def _encoded(self, features: pl.DataFrame) -> Any:
        if not self._class_names():
            replaced = self.binnings_.transform(features, output=self.output, suffix="")
            return replaced.to_numpy(writable=True)
        # No feature's name can be that of another with this after it.
        suffix = "?" * (1 + max(map(len, features.columns)))
        added = self.binnings_.transform(features, suffix=suffix)[:, features.width :]
        return added.to_numpy(writable=True)

    def _class_names(self) -> list[str]:
        """Return the classes that each get a column: none, but for a multiclass target's WoE."""
        return self.binnings_._fits[0].target.class_names if self.output in (None, "woe") else []

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if (
            kind := target_type_of({"target_type": self.target_type, "classes": self.classes})
        ) != "continuous":
            tags.classifier_tags = ClassifierTags(multi_class=kind == "multiclass")
        return tags
