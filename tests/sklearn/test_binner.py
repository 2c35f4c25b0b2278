import pickle
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import polars.selectors as cs
import pytest
import sklearn
from joblib import parallel_config
from sklearn import config_context
from sklearn.base import clone
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    LeaveOneOut,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks, estimator_html_repr

import polars_optbin as ob
from polars_optbin.sklearn import ScorecardClassifier, WoEBinner
from tests.helpers import DATA, F_WOE, F, close, loan_book, rows_of

LOANS = loan_book().drop("year")
X, Y = LOANS.drop("y"), LOANS["y"]
EXPECTED = ob.fit(LOANS, "y").transform(X, suffix="")


@estimator_checks.parametrize_with_checks(
    [
        *(WoEBinner(target_type=kind) for kind in (None, "continuous", "multiclass")),
        ScorecardClassifier(),
    ]
)
def test_estimator_checks(estimator, check):
    binary = estimator.target_type is None
    if sklearn.__version__.startswith("1.6.") and binary and "weight_equivalence" in str(check):
        pytest.skip("scikit-learn 1.6 gives the two fits that it compares different binary labels")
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


@pytest.mark.parametrize(
    "convert",
    [pl.DataFrame.clone, pl.DataFrame.lazy, pl.DataFrame.to_arrow, pl.DataFrame.to_pandas],
)
def test_a_frame_keeps_its_names_on_every_version_of_scikit_learn(convert):
    rows = rows_of([1, 2], [(10, 30), (30, 10)])
    features = rows.select(a="x", b=3 - pl.col("x"))
    binner = WoEBinner(overrides={"a": {"max_bins": 2}}).fit(convert(features), rows["y"])
    assert list(binner.binnings_) == binner.feature_names_in_.tolist() == ["a", "b"]
    assert binner.transform(convert(features))[0] == close([-1.066, -1.066], 1e-3)
    with pytest.raises(ValueError, match="same order"):
        binner.transform(convert(features.select("b", "a")))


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


def model(**options):
    return make_pipeline(WoEBinner(**options), LogisticRegression())


STATUS = np.where(Y, "bad", "good")
RECODERS = {
    "voting": lambda part, y: VotingClassifier([("a", part)]).fit(X, y),
    "stacking": lambda part, y: StackingClassifier([("a", part)], cv=2).fit(X, y),
    "one against the rest": lambda part, y: OneVsRestClassifier(part).fit(X, y),
    "probabilities": lambda part, y: cross_val_predict(part, X, y, cv=2, method="predict_proba"),
}


@pytest.mark.parametrize("run", RECODERS.values(), ids=RECODERS)
def test_an_event_is_not_trusted_where_labels_are_recoded(run):
    with pytest.warns(ob.OptBinWarning, match="event=1 means the last label"):
        run(model(event=1), Y.to_numpy() + 1)
    with pytest.raises(ob.OptBinError, match=r"recodes the labels.*y == 'bad'"):
        run(model(event="bad"), STATUS)


def test_the_warning_comes_from_a_worker_too():
    vote = VotingClassifier([("a", model(event=1)), ("b", model())], n_jobs=2)
    with parallel_config("threading"), pytest.warns(ob.OptBinWarning, match="recodes"):
        vote.fit(X, Y.to_numpy() + 1)


@pytest.mark.filterwarnings("error::polars_optbin.OptBinWarning")
def test_an_event_is_trusted_where_labels_stay():
    model(event=0).fit(X, Y.to_numpy())
    cross_val_predict(model(event=0), X, Y.to_numpy(), cv=2)
    GridSearchCV(model(event=1), {"woebinner__max_bins": [3]}, cv=2).fit(X, Y.to_pandas())


def test_the_parameters_are_the_options():
    own = {"output", "folds", "overrides", "weight_type"}
    assert set(WoEBinner().get_params()) == set(ob.Options.__annotations__) | own

    class Derived(WoEBinner):
        def __init__(self, extra=1):
            self.extra = extra

    assert clone(Derived(2)).extra == 2


@pytest.mark.parametrize("output", ["woe", "index", "bin", "event_rate"])
def test_output_is_that_of_transform(output):
    expected = ob.fit(LOANS, "y").transform(X, output=output, suffix="")
    found = WoEBinner(output=output).set_output(transform="polars").fit_transform(X, Y)
    assert found.rows() == expected.rows()


def test_which_outputs_go_with_folds_and_with_classes():
    rates = WoEBinner(output="event_rate", folds=3).fit_transform(X, Y)
    assert rates.mean(axis=0) == pytest.approx([Y.mean()] * 3, abs=0.01)
    assert not np.array_equal(rates, WoEBinner(output="event_rate").fit_transform(X, Y))
    with pytest.raises(ob.OptBinError, match="cannot be cross-fitted"):
        WoEBinner(output="index", folds=3).fit(X, Y)
    binner = WoEBinner(target_type="multiclass", output="index").set_output(transform="pandas")
    assert list(binner.fit_transform(X[:, :2], X["housing"])) == ["income", "age"]


@pytest.mark.parametrize("y", [STATUS, pl.Series(STATUS, dtype=pl.Enum(["good", "bad"]))])
def test_with_no_event_the_last_label_is_taken_inside_and_outside_an_ensemble(y):
    with pytest.warns(ob.OptBinWarning, match="'good' is taken as the event"):
        alone = WoEBinner().fit_transform(X, y)
    assert alone == pytest.approx(-EXPECTED.to_numpy())
    inside = VotingClassifier([("a", model())]).fit(X, STATUS).estimators_[0][0]
    assert np.array_equal(inside.transform(X), alone)


def test_overrides_with_selectors_print_and_clone():
    pipeline = model(overrides={cs.numeric(): {"max_bins": 2}, "housing": {"max_bins": 3}})
    for each in (pipeline[0], pipeline, clone(pipeline), GridSearchCV(pipeline, {})):
        assert "'housing': {'max_bins': 3}" in repr(each)
        assert "housing" in estimator_html_repr(each)
    assert len(clone(pipeline).fit(X, Y)[0].binnings_["income"].cutpoints) == 1


def test_folds_leave_the_seed_to_an_override_that_anneals():
    levels = pl.DataFrame({"s": np.random.default_rng(0).integers(40, size=X.height).astype(str)})
    overrides = {"s": {"method": "sab", "bin_cutoff": 0.18}}

    def bins(**options):
        return WoEBinner(overrides=overrides, **options).fit(levels, Y).binnings_

    assert bins(folds=3, seed=1) == bins(seed=1) != bins(seed=0)
    own = {"housing": {"method": "sab", "seed": 2}}
    assert WoEBinner(folds=3, seed=1, overrides=own).fit_transform(X, Y).shape == X.shape


def test_pickles_of_the_first_release_load_clone_and_transform():
    unfitted, fitted = pickle.loads((DATA / "version_1_binners.pickle").read_bytes())
    rows = rows_of([1, 2, 3], F)
    assert unfitted.get_params() == WoEBinner(max_bins=2, folds=3).get_params()
    assert repr(unfitted) == "WoEBinner(folds=3, max_bins=2)"
    assert len(clone(unfitted).fit(rows.drop("y"), rows["y"]).binnings_["x"].cutpoints) == 1
    for binner in (fitted, clone(fitted).fit(rows.drop("y"), rows["y"])):
        assert binner.transform(pl.DataFrame({"x": [1, 2, 3]}))[:, 0] == close(F_WOE)


@pytest.mark.parametrize("boxed", [False, True])
@pytest.mark.parametrize(
    "dtype",
    ["M8[s]", "M8[m]", "M8[h]", "M8[M]", "M8[Y]", "M8[15m]", "m8[s]", "m8[D]", ">i4", ">f8", "g"],
)
def test_arrays_in_units_and_widths_that_polars_lacks(dtype, boxed):
    rows = rows_of([1, 2, 3], F)
    values = rows["x"].to_numpy().astype(dtype)
    values = np.fromiter(values, object) if boxed else values
    found = WoEBinner(prior_strength=0).fit_transform(values[:, None], rows["y"])
    assert found[::40, 0] == close(F_WOE)


def test_objects_at_an_offset_of_half_an_hour():
    rows, india = rows_of([1, 2, 3], F), timezone(timedelta(hours=5, minutes=30))
    moments = [[datetime(2024, 1, day, tzinfo=india)] for day in rows["x"]]
    found = WoEBinner(prior_strength=0).fit_transform(np.array(moments), rows["y"])
    assert found[::40, 0] == close(F_WOE)


def test_a_continuous_target_gives_the_mean_of_the_bin_under_the_columns_name():
    binner = WoEBinner(target_type="continuous").set_output(transform="polars")
    found = binner.fit_transform(pl.DataFrame({"x": [1, 1, 2, 2]}), [1.0, 3.0, 10.0, 20.0])
    assert found.to_dict(as_series=False) == {"x": close([2, 2, 15, 15])}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{"target_type": "multiclass"}, {"classes": ["c", "a", "b"]}])
def test_each_class_gets_a_column_against_the_rest(options):
    # No result can take the place of the feature x_woe_a.
    rows = pd.DataFrame({"x": [1] * 4 + [2] * 4, "x_woe_a": [2] * 4 + [1] * 4})
    binner = WoEBinner(prior_strength=0, **options).set_output(transform="pandas")
    found = binner.fit_transform(rows, list("aabcabbc"))
    classes = options.get("classes", "abc")
    assert list(found) == [f"{name}_woe_{each}" for name in rows for each in classes]
    odds = np.log((2 / 3) / (2 / 5)), np.log((1 / 3) / (3 / 5)), 0
    for name in rows:
        assert found.loc[0, [f"{name}_woe_{each}" for each in "abc"]].tolist() == close(odds)


def test_folds_for_the_other_targets_are_those_of_the_expressions():
    age, order = LOANS.select("age", "y"), ["mortgage", "own", "rent"]
    found = WoEBinner(classes=order, folds=3, seed=2).fit_transform(age, LOANS["housing"])
    woe = pl.col("age", "y").optbin.woe("housing", classes=order, folds=3, seed=2)
    assert np.array_equal(found, np.hstack([c.struct.unnest() for c in LOANS.select(woe)]))
    found = WoEBinner(target_type="continuous", folds=3).fit_transform(X, Y)
    assert np.allclose(found, LOANS.select(pl.exclude("y").optbin.mean("y", folds=3)))


@pytest.mark.parametrize("routed", [False, True])
@pytest.mark.parametrize(
    "convert",
    [list, np.array, lambda years: pd.Series(pd.PeriodIndex(years, freq="Y"))],
    ids=["list", "array", "pandas"],
)
def test_periods_reach_the_fit_through_a_pipeline(convert, routed):
    # In the second year, 3 is safer than 2.
    rows = pl.concat([rows_of([1, 2, 3], F), rows_of([1, 2, 3], [(5, 35), (20, 20), (18, 22)])])
    years = convert(["2020"] * 120 + ["2021"] * 120)
    assert model().fit(rows.drop("y"), rows["y"])[0].binnings_["x"].cutpoints == (1, 2)
    with config_context(enable_metadata_routing=routed):
        pipeline = model(folds=2)
        if routed:
            pipeline[0].set_fit_request(periods=True)
        name = "periods" if routed else "woebinner__periods"
        pipeline.fit(rows.drop("y"), rows["y"], **{name: years})
    assert pipeline[0].binnings_["x"].cutpoints == (1,)


CUSTOMERS = np.arange(X.height) // 4


def test_groups_are_the_cluster_of_the_expressions_also_when_routed():
    rows = LOANS.with_columns(customer=CUSTOMERS)
    expected = rows.select(pl.col(X.columns).optbin.woe("y", folds=3, cluster="customer"))
    assert np.array_equal(WoEBinner(folds=3).fit_transform(X, Y, groups=CUSTOMERS), expected)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(WoEBinner(folds=3).set_fit_request(groups=True), "passthrough")
        assert np.array_equal(pipeline.fit_transform(X, Y, groups=CUSTOMERS), expected)
    with pytest.raises(ob.OptBinError, match="'groups' is null"):
        WoEBinner(folds=3).fit_transform(X, Y, groups=[None, *CUSTOMERS[1:]])


def test_a_splitter_encodes_each_test_set_by_the_bins_of_its_training_set():
    housing, splitter = X.select("housing"), GroupKFold(3)
    found = clone(WoEBinner(folds=splitter)).fit_transform(housing, Y, groups=CUSTOMERS)
    for train, test in splitter.split(housing, Y, CUSTOMERS):
        expected = WoEBinner().fit(housing[train], Y[train]).transform(housing[test])
        assert found[test] == pytest.approx(expected)


@pytest.mark.parametrize("folds", [TimeSeriesSplit(), ShuffleSplit(), LeaveOneOut(), "year"])
def test_splits_that_are_no_folds_are_refused(folds):
    with pytest.raises(ob.OptBinError, match="folds"):
        WoEBinner(folds=folds).fit_transform(X, Y)


def test_the_scale_of_sampling_weights_has_no_say_in_the_bins_or_in_the_folds():
    binner = WoEBinner(weight_type="sampling", max_pvalue=1e-4, max_bins=10, folds=2)
    small = binner.fit_transform(X, Y, sample_weight=1.0), binner.transform(X)
    large = binner.fit_transform(X, Y, sample_weight=1e5), binner.transform(X)
    assert np.allclose(small, large)
