"""What the estimators share: their parameters, X and y as one Polars frame, and the event."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import polars as pl
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from polars_optbin.binning.fitting.requested_columns import Overrides, with_categories
from polars_optbin.core.inputs.dataset import WeightType
from polars_optbin.core.inputs.frames import array_column, is_arrow, is_pandas, to_polars
from polars_optbin.core.options import (
    CHECKS,
    Closed,
    Direction,
    MissingPolicy,
    TargetType,
    UnseenPolicy,
    check_names,
)
from polars_optbin.errors import OptBinError, warn
from polars_optbin.messages import watch

# What `build` calls these arguments of `fit`.
_ROLES = {"sample_weight": "weights", "groups": "cluster"}


class FitInput(NamedTuple):
    """X, y and the other arguments of `fit` as one frame, with the names of their columns.

    `roles` has the names of the weights, the periods and so on, by the arguments of `build`.
    """

    frame: pl.DataFrame
    features: list[str]
    target: str
    roles: dict[str, Any]
    overrides: Overrides | None


@dataclass(kw_only=True, eq=False, repr=False)
class Estimator(BaseEstimator):  # type: ignore[misc]
    """The parameters of both estimators: each of `Options`, `overrides` and `weight_type`.

    An older pickle lacks the newer parameters, and finds their defaults on the class.
    """

    method: str | None = None
    min_bins: int | None = None
    max_bins: int | None = None
    bin_cutoff: float | None = None
    max_n_prebins: int | None = None
    monotonicity_direction: Direction | None = None
    laplace_smoothing: float | None = None
    prior_strength: float | None = None
    convergence_threshold: float | None = None
    max_iterations: int | None = None
    initial_temperature: float | None = None
    cooling_rate: float | None = None
    adaptive_cooling: bool | None = None
    seed: int | None = None
    n_width_bins: int | None = None
    bin_separator: str | None = None
    event: str | float | None = None
    null_target: Literal["error", "ignore"] | None = None
    one_class: Literal["error", "neutral"] | None = None
    categorical: bool | None = None
    missing: MissingPolicy | None = None
    special_values: Sequence[Any] | Mapping[str, Any] | None = None
    unseen: UnseenPolicy | None = None
    cutpoints: Sequence[Any] | None = None
    groups: Sequence[Sequence[Any]] | None = None
    min_events: float | None = None
    min_non_events: float | None = None
    min_event_rate_diff: float | None = None
    max_pvalue: float | None = None
    min_category_count: float | None = None
    closed: Closed | None = None
    fixed_cutpoints: Sequence[Any] | None = None
    max_bin_share: float | None = None
    ordered: bool | Sequence[Any] | None = None
    missing_bin: int | None = None
    target_type: TargetType | None = None
    classes: Sequence[str | float] | None = None
    round_cuts: bool | float | None = None
    overrides: Overrides | None = None
    weight_type: WeightType | None = None

    def __new__(cls, *_: Any, **params: Any) -> Self:
        # Python's own error for a misspelt parameter would not suggest the right one.
        # A user's subclass has parameters of its own.
        if "__dataclass_fields__" in vars(cls):
            check_names(params, [each.name for each in fields(cls)])
        made: Self = super().__new__(cls)
        return made

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, with `None` for each option that is left at its default.

        Parameters
        ----------
        deep
            It has no effect, as no parameter is an estimator.

        Returns
        -------
        dict
            Each parameter by its name.

        Examples
        --------
        >>> from polars_optbin.sklearn import WoEBinner
        >>> WoEBinner(max_bins=4).get_params()["max_bins"]
        4
        """
        params: dict[str, Any] = super().get_params(deep)
        overrides = params.get("overrides")
        if type(overrides) is dict and any(isinstance(key, pl.Expr) for key in overrides):
            params["overrides"] = _Unsorted(overrides)
        # To show a parameter, scikit-learn compares it with its default, which a selector refuses.
        return {name: [v] if isinstance(v, pl.Expr) else v for name, v in params.items()}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.target_tags.required = True
        return tags

    def _fit_input(self, X: Any, y: Any, **by_row: Any) -> FitInput:
        """Join X, y and the arguments of `fit` that have a value for each row."""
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
        roles = {}
        for name, values in by_row.items():
            if name == "sample_weight" and np.isscalar(values):
                values = np.full(frame.height, values)
            if values is not None:
                frame, roles[_ROLES.get(name, name)] = _with_column(frame, values, name)
        return FitInput(frame, features, target, roles, overrides)

    def _frame(self, X: Any, reset: bool) -> pl.DataFrame:
        """Convert X to a frame with the names of the fit, once scikit-learn has checked it."""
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


class _Named(pl.DataFrame):
    """Before 1.9, scikit-learn finds a frame's names only by a protocol that Polars 2 lacks."""

    def __dataframe__(self) -> Any:
        return SimpleNamespace(column_names=lambda: self.columns)


class _Unsorted(dict[Any, Any]):
    """scikit-learn sorts the keys of a plain dict to print it, and selectors have no order."""

    def __repr__(self) -> str:
        return repr(dict(self))


def _with_column(frame: pl.DataFrame, values: Any, name: str) -> tuple[pl.DataFrame, str]:
    """Add `values` to the frame under a name that no feature has, and return that name too."""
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


def event_of(y: pl.Series, given: Any, y_as_passed: object) -> Any:
    """Return the `given` event, checked, or else scikit-learn's positive class."""
    if y.dtype in (pl.Categorical, pl.Enum):
        y = y.cast(pl.String)
    if not (y.dtype.is_numeric() or y.dtype == pl.String):
        return given
    known = y.alias("y").drop_nulls()
    classes = (known.drop_nans() if y.dtype.is_float() else known).unique().sort().head(3).to_list()
    if classes == [0, 1]:
        # Ensembles and cross_val_predict pass their codes as a NumPy array of integers.
        if given is not None and y.dtype.is_integer() and isinstance(y_as_passed, np.ndarray):
            _check_event_beside_codes(CHECKS["event"]("event", given))
        return given
    if given is not None or len(classes) != 2:
        return given
    first, last = classes
    fact = (
        f"y has the values {first!r} and {last!r}, and {last!r} is taken as the event, as it is "
        f"scikit-learn's positive class; to say so, pass event={last!r}"
    )
    warn(watch("event-assumed", fact))
    return last


def _check_event_beside_codes(event: str | float) -> None:
    recoded = "scikit-learn recodes the labels as 0 and 1 in ensembles and in cross_val_predict"
    way_out = f"leave event out, and give y as Booleans, as in y == {event!r}"
    if event not in (0, 1):
        raise OptBinError(
            f"event={event!r} never occurs in y, which has the values 0 and 1. If those are not "
            f"your labels: {recoded}; {way_out}"
        )
    if event == 1:
        # It is needless if the labels are 0 and 1, and names the wrong class if they were 1 and 2.
        fact = f"{recoded}, and there event=1 means the last label in order; {way_out}"
        warn(watch("labels-recoded", fact))
