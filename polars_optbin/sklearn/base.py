"""What the estimators share: their parameters, and scikit-learn's X and y as one Polars frame."""

import inspect
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import polars as pl
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from polars_optbin.binning.fitting.requested_columns import with_categories
from polars_optbin.core.inputs.frames import is_arrow, is_pandas, to_polars
from polars_optbin.core.inputs.numpy_columns import array_column
from polars_optbin.core.options import check_names
from polars_optbin.errors import OptBinError


class Rows(NamedTuple):
    """One frame of all that a fit was given, with the names of its parts, and the `overrides`."""

    frame: pl.DataFrame
    features: list[str]
    target: str
    weights: str | None
    periods: str | None
    overrides: Any


class Estimator(BaseEstimator):  # type: ignore[misc]
    """Its parameters are the keys of `_defaults`, so that an option is declared only once."""

    _defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, **others: Any) -> None:
        if "_defaults" in vars(cls):
            cls.__init__ = _constructor(cls._defaults)  # type: ignore[method-assign]
        super().__init_subclass__(**others)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle lacks the options that came after it.
        super().__setstate__(self._defaults | state)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters, with `None` for each option that is left at its default.

        >>> from polars_optbin.sklearn import WoEBinner
        >>> WoEBinner(max_bins=4).get_params()["max_bins"]
        4
        """
        params: dict[str, Any] = super().get_params(deep)
        overrides = params.get("overrides")
        if type(overrides) is dict and any(isinstance(key, pl.Expr) for key in overrides):
            params["overrides"] = _Unsorted(overrides)
        return params

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.target_tags.required = True
        return tags

    def _rows(self, X: Any, y: Any, sample_weight: Any, periods: Any) -> Rows:
        if y is None:
            name = type(self).__name__
            raise OptBinError(f"{name} requires y to be passed, but the target y is None")
        frame, options = self._frame(X, reset=True), self.get_params()
        if frame.height == 1 and options["one_class"] != "neutral":
            raise OptBinError("X has 1 sample, and bins need at least two; give more rows")
        features, overrides = frame.columns, options["overrides"]
        if is_pandas(X) and isinstance(overrides, Mapping | None):
            overrides = with_categories(X.head(0).set_axis(features, axis=1), overrides, options)
        frame, target = _with_column(frame, y, "y")
        if sample_weight is not None:
            frame, sample_weight = _with_column(frame, sample_weight, "sample_weight")
        if periods is not None:
            frame, periods = _with_column(frame, periods, "periods")
        return Rows(frame, features, target, sample_weight, periods, overrides)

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


def _constructor(defaults: dict[str, Any]) -> Any:
    def __init__(self: Estimator, **params: Any) -> None:
        check_names(params, defaults)
        self.__dict__.update(defaults | params)

    # scikit-learn reads the parameters from the signature.
    kind = inspect.Parameter
    keywords = (kind(name, kind.KEYWORD_ONLY, default=value) for name, value in defaults.items())
    first = kind("self", kind.POSITIONAL_OR_KEYWORD)
    __init__.__signature__ = inspect.Signature([first, *keywords])  # type: ignore[attr-defined]
    return __init__


class _Named(pl.DataFrame):
    """Before 1.9, scikit-learn finds a frame's names only by a protocol that Polars 2 lacks."""

    def __dataframe__(self) -> Any:
        return SimpleNamespace(column_names=lambda: self.columns)


class _Unsorted(dict[Any, Any]):
    """scikit-learn sorts the keys of a plain dict to print it, and selectors have no order."""

    def __repr__(self) -> str:
        return repr(dict(self))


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
