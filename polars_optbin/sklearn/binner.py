"""`WoEBinner`: bins as a scikit-learn transformer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeGuard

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
from polars_optbin.binning.fitting.frame import cross_fit_frame
from polars_optbin.binning.fitting.option_checks import method_takes_seed
from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.clusters import cluster_hashes
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.limits import MAX_FOLDS
from polars_optbin.core.options import target_type_of
from polars_optbin.errors import OptBinError
from polars_optbin.sklearn.base import Estimator, FitInput, event_of


class Splitter(Protocol):
    """A cross-validator of scikit-learn, such as `GroupKFold`."""

    def split(self, X: Any, y: Any, groups: Any, /) -> Iterable[tuple[Array, Array]]: ...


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
        A number of folds, or a splitter whose test sets are the folds. `fit_transform` then encodes
        each row by bins that were fitted without it, so it differs from `fit` and `transform`.
    overrides, weight_type, **options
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
    folds: int | Splitter | None = None

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, periods: Any = None, groups: Any = None
    ) -> Self:
        """Fit the bins on all rows.

        Parameters
        ----------
        X, y
            A frame or an array of the columns, and the target.
        sample_weight, periods
            A value for each row: the `weights` and `periods` of `polars_optbin.fit`.
        groups
            Each row's customer. In `fit_transform`, a customer's rows share one of the `folds`.

        Returns
        -------
        WoEBinner
            This estimator, fitted.

        Examples
        --------
        >>> from polars_optbin.sklearn import WoEBinner
        >>> WoEBinner().fit(loans.drop("default"), loans["default"]).binnings_ == bins
        True
        """
        self._fit(X, y, sample_weight=sample_weight, periods=periods, groups=groups)
        return self

    def transform(self, X: Any) -> Any:
        """Return each value's `output`, as an array unless `set_output` asks for a frame.

        Parameters
        ----------
        X
            Rows with the columns of the fit.

        Returns
        -------
        array or frame
            Each column's `output`.

        Examples
        --------
        >>> from polars_optbin.sklearn import WoEBinner
        >>> features = loans.drop("default")
        >>> WoEBinner().fit(features, loans["default"]).transform(features.head(2)).shape
        (2, 3)
        """
        check_is_fitted(self)
        return self._encoded(self._frame(X, reset=False))

    def fit_transform(
        self, X: Any, y: Any, sample_weight: Any = None, periods: Any = None, groups: Any = None
    ) -> Any:
        """Fit, and encode the same rows: with `folds`, each by the bins of the other folds.

        Parameters
        ----------
        X, y, sample_weight, periods, groups
            As in `fit`.

        Returns
        -------
        array or frame
            Each column's `output`.

        Examples
        --------
        >>> from polars_optbin.sklearn import WoEBinner
        >>> binner = WoEBinner(folds=5).set_output(transform="polars")
        >>> binner.fit_transform(loans.drop("default"), loans["default"]).columns
        ['income', 'age', 'housing']
        """
        rows, options = self._fit(X, y, sample_weight=sample_weight, periods=periods, groups=groups)
        features = rows.frame[:, : len(rows.features)]
        if self.folds is None:
            return self._encoded(features)
        dataset = Dataset((rows.frame,), rows.target, weight_type=self.weight_type, **rows.roles)
        folds, fits = cross_fit_frame(dataset, rows.overrides, options, *self._folds(rows, X, y))
        encoded = [
            encode(values, [Lookup.of(fitted, self.output, place) for fitted in by_fold], folds)
            for values, by_fold in zip(features, fits, strict=True)
            for place in range(len(self._class_names()) or 1)
        ]
        return np.column_stack([each.to_numpy() for each in encoded])

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the input, or for a multiclass target `<name>_woe_<class>`.

        Parameters
        ----------
        input_features
            The names of the columns of the fit, if it had none.

        Returns
        -------
        array of str
            A name for each column that `transform` gives.

        Examples
        --------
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

    def _fit(self, X: Any, y: Any, **by_row: Any) -> tuple[FitInput, dict[str, Any]]:
        """Fit the bins, and return their rows and their options."""
        options = self.get_params()
        for name in ("folds", "output", "overrides", "weight_type"):
            del options[name]
        output = chosen_output(self.output, target_type_of(options))
        if not _is_splitter(self.folds):
            Dealer.of(self.folds, self.seed)
        if self.folds is not None and output in ("index", "bin"):
            raise OptBinError(
                f"output={output!r} cannot be cross-fitted, as each fold has bins of its own; "
                "leave folds out"
            )
        rows = self._fit_input(X, y, **by_row)
        if target_type_of(options) == "binary":
            options["event"] = event_of(rows.frame.get_column(rows.target), self.event, y)
        if self.folds is not None and not method_takes_seed(options, rows.overrides):
            options["seed"] = None
        roles = {role: name for role, name in rows.roles.items() if role != "cluster"}
        self.binnings_: BinningSet = fit(
            rows.frame,
            rows.target,
            rows.features,
            overrides=rows.overrides,
            weight_type=self.weight_type,
            **roles,
            **options,
        )
        return rows, options

    def _folds(self, rows: FitInput, X: Any, y: Any) -> tuple[int, Callable[[Labels], Array]]:
        """Return the number of folds, and a function that gives each row's fold."""
        groups = rows.frame.get_column(rows.roles["cluster"]) if "cluster" in rows.roles else None
        hashes = None if groups is None else cluster_hashes(groups, "groups")
        if _is_splitter(self.folds):
            X = X.collect() if isinstance(X, pl.LazyFrame) else X
            splits = self.folds.split(X, y, None if groups is None else groups.to_numpy())
            folds = _folds_of(splits, rows.frame.height)
            return int(folds.max()) + 1, lambda _: folds
        dealer = Dealer.of(self.folds, self.seed)
        assert dealer is not None
        return dealer.number, lambda labels: dealer.deal(labels, hashes)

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
        kind = target_type_of({"target_type": self.target_type, "classes": self.classes})
        if kind != "continuous":
            tags.classifier_tags = ClassifierTags(multi_class=kind == "multiclass")
        return tags


def _is_splitter(folds: object) -> TypeGuard[Splitter]:
    return hasattr(folds, "split") and not isinstance(folds, str | bytes)


def _folds_of(splits: Iterable[tuple[Array, Array]], n_rows: int) -> Array:
    """Number the rows by the split that tests them. Each split must train on all other rows."""
    folds, times_tested, trains_on_the_rest = np.zeros(n_rows, np.uint8), np.zeros(n_rows), True
    for number, (train, test) in enumerate(splits):
        if number == MAX_FOLDS:
            raise OptBinError(f"folds makes more than {MAX_FOLDS} splits; ask it for fewer")
        folds[test] = number
        times_tested[test] += 1
        trains_on_the_rest &= len(train) + len(test) == n_rows
    if not trains_on_the_rest or (times_tested != 1).any():
        raise OptBinError(
            "folds must test each row once, and train on all the others; give a splitter such as "
            "KFold or GroupKFold"
        )
    return folds
