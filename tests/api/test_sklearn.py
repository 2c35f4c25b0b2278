import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import polars_optbin as ob
from polars_optbin.sklearn import WoEBinner
from tests.helpers import loan_book

LOANS = loan_book().drop("year")
X, Y = LOANS.drop("y"), LOANS["y"]
EXPECTED = ob.fit(LOANS, "y").transform(X, suffix="")


@estimator_checks.parametrize_with_checks([WoEBinner()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "features", [X, X.to_pandas(), X.to_numpy(), X.rows()], ids=lambda x: type(x).__name__
)
@pytest.mark.parametrize(
    "target", [Y, Y.to_pandas(), Y.to_numpy(), Y.to_list()], ids=lambda x: type(x).__name__
)
def test_any_input_gives_the_numbers_of_fit(features, target):
    binner = WoEBinner()
    assert np.array_equal(binner.fit_transform(features, target), EXPECTED.to_numpy())
    assert np.array_equal(binner.transform(features), EXPECTED.to_numpy())


def test_set_output_and_feature_names():
    frame = X.to_pandas().set_index(pd.RangeIndex(5, 5 + X.height))
    result = WoEBinner().set_output(transform="pandas").fit_transform(frame, Y)
    assert result.index.equals(frame.index)
    assert list(result.columns) == X.columns
    assert WoEBinner().set_output(transform="polars").fit(X, Y).transform(X).equals(EXPECTED)
    assert WoEBinner().fit(X.to_numpy(), Y).get_feature_names_out().tolist() == ["x0", "x1", "x2"]
    with pytest.raises(ValueError, match="same order"):
        WoEBinner().fit(X, Y).transform(X.select(X.columns[::-1]))


def test_in_a_grid_search():
    binner = WoEBinner(special_values=[-999], overrides={"housing": {"method": "udt"}}, folds=3)
    assert clone(binner).get_params() == binner.get_params()
    grid = {"woebinner__max_bins": [1, 5]}
    search = GridSearchCV(
        make_pipeline(binner, LogisticRegression()), grid, scoring="roc_auc", cv=3
    )
    search.fit(X, Y)
    assert search.best_params_ == {"woebinner__max_bins": 5}
    assert search.best_estimator_[0].binnings_["housing"].method == "udt"


def test_sample_weight_and_event():
    weights = np.arange(X.height) % 3
    status = np.where(Y, "bad", "good")
    binner = WoEBinner(event="bad").fit(X, status, sample_weight=weights)
    assert binner.binnings_.table().equals(ob.fit(LOANS, "y", weights=pl.row_index() % 3).table())


def test_with_folds_only_fit_transform_cross_fits():
    binner = WoEBinner(folds=5, seed=2)
    expected = LOANS.select(pl.exclude("y").optbin.woe("y", folds=5, seed=2))
    assert np.array_equal(binner.fit_transform(X, Y), expected.to_numpy())
    assert np.array_equal(binner.transform(X), EXPECTED.to_numpy())


def test_of_two_other_numbers_the_greater_is_the_event_with_a_warning():
    with pytest.warns(ob.OptBinWarning, match="event=2"):
        assert np.array_equal(WoEBinner().fit_transform(X, Y + 1), EXPECTED.to_numpy())


def test_a_feature_may_be_named_y():
    assert list(WoEBinner().fit(X.rename({"age": "y"}), Y).binnings_) == ["income", "y", "housing"]


def test_wrong_options():
    with pytest.raises(ob.OptBinError, match="did you mean 'max_bins'"):
        WoEBinner(max_bin=3)
    with pytest.raises(ob.OptBinError, match="folds=1"):
        WoEBinner(folds=1).fit(X, Y)


def test_numpy_integers_beside_floats_in_an_object_array_lose_nothing():
    rows = np.array([[np.int8(0)]] * 40 + [[0.9]] * 40, dtype=object)
    y = [0, 0, 0, 1] * 10 + [1, 1, 1, 0] * 10
    assert WoEBinner().fit(rows, y).binnings_ == WoEBinner().fit(rows.astype(float), y).binnings_


def test_a_pandas_category_of_numbers_is_categorical():
    frame = X.select(pl.col("age") % 3).to_pandas().astype("category")
    assert WoEBinner().fit(frame, Y).binnings_["age"].cutpoints is None
