"""`WoEBinner`, a scikit-learn transformer. It needs the extra `sklearn`."""

import inspect
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import polars as pl

from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.functions import fit
from polars_optbin.checks import whole
from polars_optbin.errors import OptBinError, require
from polars_optbin.fitting.frame import cross_fit_frame
from polars_optbin.fitting.selection import with_categories
from polars_optbin.inputs.frames import is_arrow, is_pandas, to_polars
from polars_optbin.inputs.numpy_columns import array_column
from polars_optbin.inputs.sklearn_labels import event_of
from polars_optbin.limits import MAX_FOLDS
from polars_optbin.options import CHECKS, check_names, target_type_of
from polars_optbin.scoring.encoding import encode
from polars_optbin.scoring.lookup import Lookup

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin  # noqa: E402
from sklearn.utils import ClassifierTags  # noqa: E402
from sklearn.utils.validation import (  # noqa: E402
    check_array,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

__all__ = ["WoEBinner"]

_OWN = ("folds", "overrides")


class WoEBinner(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Replace each column by its WoE, or for a continuous target by the mean of its bin.

    It takes the options of `polars_optbin.fit`, and `overrides`. With a number of `folds`,
    `fit_transform` cross-fits, so it differs from `fit` followed by `transform`. The fitted set
    is in `binnings_`. The columns of an array are named x0, x1 and so on. For a multiclass
    target, each column gives one for each class.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from polars_optbin.sklearn import WoEBinner
    >>> model = make_pipeline(WoEBinner(max_bins=4, folds=5), LogisticRegression())
    >>> list(model.fit(loans.drop("default"), loans["default"])[0].binnings_)
    ['income', 'age', 'housing']
    """

    binnings_: BinningSet

    def __init__(self, **options: Any) -> None:
        check_names(options, _OWN)
        for name in (*CHECKS, *_OWN):
            setattr(self, name, options.get(name))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle lacks the options that came after it.
        super().__setstate__(dict.fromkeys((*CHECKS, *_OWN)) | state)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options, with `None` for each that is left at its default.

        >>> from polars_optbin.sklearn import WoEBinner
        >>> WoEBinner(max_bins=4).get_params()["max_bins"]
        4
        """
        params: dict[str, Any] = super().get_params(deep)
        overrides = params.get("overrides")
        if type(overrides) is dict and any(isinstance(key, pl.Expr) for key in overrides):
            params["overrides"] = _Unsorted(overrides)
        return params

    def fit(self, X: Any, y: Any, sample_weight: Any = None, periods: Any = None) -> Self:
        """Fit the bins on all rows. With `periods`, one for each row, the trend holds in each.

        >>> from polars_optbin.sklearn import WoEBinner
        >>> WoEBinner().fit(loans.drop("default"), loans["default"]).binnings_ == bins
        True
        """
        self._fit(X, y, sample_weight, periods, cross=False)
        return self

    def transform(self, X: Any) -> Any:
        """Each value's WoE or mean, as an array unless `set_output` asks for a frame.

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
        """The names of the input, or for a multiclass target `<name>_woe_<class>`.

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
        if y is None:
            raise OptBinError("WoEBinner requires y to be passed, but the target y is None")
        options = self.get_params()
        folds, overrides = (options.pop(name) for name in _OWN)
        folds = None if folds is None else whole(2, MAX_FOLDS)("folds", folds)
        features = self._frame(X, reset=True)
        if features.height == 1 and options["one_class"] != "neutral":
            raise OptBinError("X has 1 sample, and bins need at least two; give more rows")
        frame, target = _with_column(features, y, "y")
        weights = None
        if sample_weight is not None:
            frame, weights = _with_column(frame, sample_weight, "sample_weight")
        if periods is not None:
            frame, periods = _with_column(frame, periods, "periods")

        if target_type_of(options) == "binary":
            options["event"] = event_of(frame.get_column(target), options["event"])
        seed = CHECKS["seed"]("seed", options["seed"] or 0)
        if folds is not None and not _anneals(options, overrides):
            options["seed"] = None
        names = features.columns
        if is_pandas(X) and isinstance(overrides, Mapping | None):
            overrides = with_categories(X.head(0).set_axis(names, axis=1), overrides, options)
        self.binnings_ = fit(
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
            encode(values, [Lookup.of(fitted, None, place) for fitted in by_fold], dealt)
            for values, by_fold in zip(features, fits, strict=True)
            for place in range(len(self._class_names()) or 1)
        ]
        return np.column_stack([each.to_numpy() for each in encoded])

    def _encoded(self, features: pl.DataFrame) -> Any:
        if not self._class_names():
            return self.binnings_.transform(features, suffix="").to_numpy(writable=True)
        # No feature's name can be that of another with this after it.
        suffix = "?" * (1 + max(map(len, features.columns)))
        added = self.binnings_.transform(features, suffix=suffix)[:, features.width :]
        return added.to_numpy(writable=True)

    def _class_names(self) -> list[str]:
        return self.binnings_._fits[0].target.class_names

    def _frame(self, X: Any, reset: bool) -> pl.DataFrame:
        """X with the column names of the fit, after scikit-learn's checks of its shape."""
        if isinstance(X, pl.DataFrame | pl.LazyFrame) or is_pandas(X) or is_arrow(X):
            frame = to_polars(X).lazy().collect()
            X = X if is_pandas(X) else _Named(frame.head(0))
        else:
            if isinstance(X, list | tuple) and np.asarray(X).dtype.kind == "U":
                # NumPy would turn the numbers beside texts into texts.
                X = np.array(X, dtype=object)
            X = check_array(X, dtype=None, ensure_all_finite=False, estimator=self)
            frame = pl.DataFrame([array_column(f"x{n}", X[:, n]) for n in range(X.shape[1])])
        validate_data(self, X, reset=reset, skip_check_array=True)
        names = getattr(self, "feature_names_in_", [f"x{n}" for n in range(frame.width)])
        return pl.DataFrame([each.alias(name) for each, name in zip(frame, names, strict=True)])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.target_tags.required = True
        if (kind := target_type_of(vars(self))) != "continuous":
            tags.classifier_tags = ClassifierTags(multi_class=kind == "multiclass")
        return tags


# scikit-learn reads the parameters from the signature, and options.py declares them once.
WoEBinner.__init__.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD),
        *(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            for name in (*CHECKS, *_OWN)
        ),
    ]
)


class _Named(pl.DataFrame):
    """Before 1.9, scikit-learn finds a frame's names only by a protocol that Polars 2 lacks."""

    def __dataframe__(self) -> Any:
        return SimpleNamespace(column_names=lambda: self.columns)


class _Unsorted(dict[Any, Any]):
    """scikit-learn sorts the keys of a plain dict to print it, and selectors have no order."""

    def __repr__(self) -> str:
        return repr(dict(self))


def _anneals(options: Mapping[str, Any], overrides: Any) -> bool:
    """Whether a method takes the shared seed, which otherwise deals the folds alone."""
    own = overrides.values() if isinstance(overrides, Mapping) else ()
    return options["method"] == "sab" or any(
        isinstance(each, Mapping) and each.get("method") == "sab" and "seed" not in each
        for each in own
    )


def _with_column(frame: pl.DataFrame, values: Any, name: str) -> tuple[pl.DataFrame, str]:
    """The frame with `values` as one more column, and a name for it that no feature has."""
    while name in frame.columns:
        name += "_"
    if hasattr(values, "to_frame") and str(values.dtype).startswith(("period", "datetime64")):
        # NumPy has neither pandas' periods nor its zones.
        values = to_polars(values.to_frame(name=name)).lazy().collect().to_series()
    elif not isinstance(values, pl.Series):
        values = array_column(name, column_or_1d(np.asarray(values), warn=True))
    if values.len() != frame.height:
        raise OptBinError(f"{name} has {values.len():,} rows, but X has {frame.height:,}")
    return frame.with_columns(values.alias(name)), name
