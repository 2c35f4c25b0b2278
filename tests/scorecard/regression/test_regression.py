import multiprocessing
import tempfile
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from polars.io.plugins import register_io_source
from polars.testing import assert_frame_equal
from statsmodels.stats.outliers_influence import variance_inflation_factor

import polars_optbin as ob
from tests.helpers import close, loan_book, real_set, rows_of

LOANS = loan_book()
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])
CARD = ob.Scorecard.fit(BINS, LOANS, "y")


def reference(bins, rows, weights=None):
    design = sm.add_constant(rows.select(bins.exprs()).to_numpy())
    y = rows["y"].cast(float).to_numpy()
    return sm.GLM(y, design, sm.families.Binomial(), freq_weights=weights).fit(tol=1e-12)


def assert_statistics(card, expected):
    assert card.intercept == close(expected.params[0], 1e-8)
    found = card.statistics()
    assert found.columns == ["column", "coefficient", "std_error", "z", "p_value", "vif"]
    assert dict(found[:, :2].rows()) == card.coefficients
    wanted = expected.params, expected.bse, expected.tvalues, expected.pvalues
    for figures, values in zip(found[:, 1:5], wanted, strict=True):
        assert figures.to_numpy() == pytest.approx(values[1:], rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("name", ["german_credit", "hmeq", "taiwan_credit"])
def test_statistics_are_those_of_statsmodels(name):
    rows = real_set(name).head(6000)
    bins = ob.fit(rows, "y").select(min_iv=0.005)
    card, expected = ob.Scorecard.fit(bins, rows.lazy(), "y"), reference(bins, rows)
    assert_statistics(card, expected)
    vif = [variance_inflation_factor(expected.model.exog, n + 1) for n in range(len(bins))]
    assert card.statistics()["vif"].to_list() == pytest.approx(vif)
    assert rows.select(card.probability()).to_series().to_numpy() == close(expected.mu, 1e-9)


def test_a_case_worked_by_hand():
    rows = rows_of([0, 1], [(10, 40), (25, 25)])
    card = ob.Scorecard.fit(ob.fit(rows, "y", prior_strength=0), rows, "y")
    assert card.statistics().drop("column", "z").row(0) == close((1, 0.3266, 0.0022, 1), 5e-5)


def test_weights_are_repeats_and_those_below_1_are_scaled_to_a_mean_of_1():
    rows = LOANS.with_columns(w=pl.col("year") - 2020).filter(pl.col("w") > 0)
    weights = rows["w"].to_numpy()
    assert_statistics(
        ob.Scorecard.fit(BINS, rows, "y", weights="w"), reference(BINS, rows, weights)
    )
    small = ob.Scorecard.fit(BINS, rows, "y", weights=pl.col("w") / 1000)
    assert_statistics(small, reference(BINS, rows, weights / weights.mean()))


@pytest.mark.parametrize("points", ["woe", "per_bin"])
@pytest.mark.parametrize("events", [100, 10_000, 500_000, 990_000, 999_900])
def test_the_mean_predicted_rate_is_the_observed_one_at_any_event_rate(events, points):
    # Each loan stands for many, so that the events are this many in a million.
    share = pl.when(pl.col("y") == 1).then(events).otherwise(1_000_000 - events)
    rows = LOANS.with_columns(w=share / pl.len().over("y"))
    bins = ob.fit(rows, "y", list(BINS), weights="w")
    card = ob.Scorecard.fit(bins, rows, "y", weights="w", points=points)
    expected = rows.select((card.probability() * pl.col("w")).sum()).item()
    assert expected == close(events, 1e-6)
    assert not any("converge" in note for note in card.notes)


@pytest.mark.parametrize("points", ["woe", "per_bin"])
@pytest.mark.parametrize("rare", [0, 1])
def test_so_it_is_with_one_row_of_a_class_in_10_000(rare, points):
    rows = loan_book(30_000).with_columns(y=(pl.row_index() < 3) == bool(rare))
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y", points=points)
    assert rows.select(card.probability().sum()).item() == close(rows["y"].sum(), 1e-6)


@pytest.mark.parametrize("heavy", [0, 1])
@pytest.mark.parametrize("weight", [1e10, 1e-10, 1e60])
def test_an_extreme_weight_on_one_class_moves_the_intercept_and_little_else(heavy, weight):
    def fitted(weight):
        weights = pl.when(pl.col("y") == heavy).then(weight).otherwise(1.0)
        return ob.Scorecard.fit(BINS, LOANS, "y", weights=weights, weight_type="frequency")

    card = fitted(weight)
    assert card.coefficients == close(fitted(1e4 if weight > 1 else 1e-4).coefficients, 0.01)
    # The bins were counted with no weights, and that alone is worth a word.
    (told,) = (note for note in card.notes if note not in CARD.notes)
    assert told.code == "bins-from-other-rows"
    assert "rows with a total weight of" in told
    assert tuple(note for note in card.notes if note != told) == tuple(CARD.notes)


def test_a_wrong_sign_gets_a_warning():
    rows = LOANS.with_columns(pl.col("housing").replace({"own": "rent", "rent": "own"}))
    with pytest.warns(ob.OptBinWarning, match="'housing' has the wrong sign"):
        assert "wrong sign" in ob.Scorecard.fit(BINS, rows, "y").notes[0]


@pytest.mark.parametrize("points", ["woe", "per_bin"])
def test_copies_and_constants_are_told(points):
    rows = LOANS.select("y", "income", "housing", copy="income", constant=1)
    with pytest.warns(ob.OptBinWarning, match="'income' and 'copy' are exact combinations"):
        card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y", points=points)
    assert "'constant' is constant" in card.notes[-1]
    alone = ob.Scorecard.fit(card.bins.select("income", "housing"), rows, "y").statistics()
    income, housing, copy, constant = card.statistics().drop("column").rows()
    assert housing == pytest.approx(alone.row(1)[1:], rel=1e-5)
    assert income[0] == close(copy[0]) == close(alone["coefficient"][0] / 2)
    assert income[1:] == copy[1:] == (None, None, None, np.inf)
    assert constant == (0, None, None, None, None)
    assert ob.Scorecard.from_dict(card.to_dict()) == card


def test_a_near_copy_gets_a_note():
    rows = LOANS.with_columns(near=pl.col("income") + pl.row_index() % 500)
    edges = {"cutpoints": [20_000, 30_000, 50_000]}
    card = ob.Scorecard.fit(ob.fit(rows, "y", ["income", "near"], **edges), rows, "y")
    assert any("VIF of 'income' and 'near' is above 10" in note for note in card.notes)


@pytest.mark.parametrize("points", ["woe", "per_bin"])
@pytest.mark.parametrize(("outcome", "lacking"), [(0, "no events"), (1, "no non-events")])
def test_a_flag_of_one_class_is_named_and_its_points_rest_on_the_smoothing(
    outcome, lacking, points
):
    chosen = (pl.col("y") == outcome) & (pl.col("y").cum_count().over("y") <= 120)
    rows = LOANS.with_columns(flag=pl.when(chosen).then(pl.lit("on")).otherwise(pl.lit("off")))
    bins = ob.fit(rows, "y", ["income", "housing", "flag"])
    with pytest.warns(ob.OptBinWarning, match=f"the bin 'on' of 'flag' has {lacking}"):
        card = ob.Scorecard.fit(bins, rows, "y", points=points)
    assert "separated by 'flag':" in card.notes[0]
    assert 1 < card.coefficients["flag"] < 1.5
    assert rows.select(card.probability().sum()).item() == close(rows["y"].sum())


def test_columns_that_separate_only_together_are_named():
    cells = [(0, 0, 0, 50), (0, 1, 10, 10), (1, 0, 12, 10), (1, 1, 40, 0)]
    rows = pl.concat(rows_of([a], [(pos, neg)]).with_columns(b=b) for a, b, pos, neg in cells)
    rows = rows.with_columns(other=pl.row_index() % 2)
    bins = ob.fit(rows, "y", cutpoints=[0])
    with pytest.warns(ob.OptBinWarning, match="separated by 'x' and 'b': some combinations"):
        card = ob.Scorecard.fit(bins, rows, "y")
    assert 1 < card.coefficients["x"] < 3
    assert not any("converge" in note for note in card.notes)


def test_a_fit_that_runs_out_of_passes_says_so(monkeypatch):
    monkeypatch.setattr("polars_optbin.scorecard.regression.newton.MAX_PASSES", 2)
    with pytest.warns(ob.OptBinWarning, match="did not converge"):
        ob.Scorecard.fit(BINS, LOANS, "y")


def test_threads_leave_the_warning_filters_alone():
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        cards = list(pool.map(lambda _: ob.Scorecard.fit(BINS, LOANS, "y"), range(12)))
    assert warnings.filters == before
    assert set(cards) == {CARD}


def assert_same_card(card, expected):
    assert_frame_equal(card.table(), expected.table(), rel_tol=1e-9)
    assert_frame_equal(card.statistics(), expected.statistics())
    assert card.psi(LOANS)["psi"][0] == close(0, 1e-12)


@pytest.mark.parametrize("points", ["woe", "per_bin"])
def test_order_partitions_and_executors_give_the_same_card(points):
    expected = ob.Scorecard.fit(BINS, LOANS, "y", points=points)
    parts = [LOANS.clear(), *(part.lazy() for part in LOANS.sort("y").iter_slices(900))]
    assert_same_card(ob.Scorecard.fit(BINS, parts, "y", points=points), expected)
    with ThreadPoolExecutor(2) as pool:
        assert_same_card(ob.Scorecard.fit(BINS, parts, "y", points=points, executor=pool), expected)


def test_partitions_are_summed_in_other_processes(tmp_path):
    for number, part in enumerate(LOANS.iter_slices(1000)):
        part.write_parquet(tmp_path / f"{number}.parquet")
    scans = [pl.scan_parquet(path) for path in tmp_path.iterdir()]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same_card(ob.Scorecard.fit(BINS, scans, "y", executor=pool), CARD)


def counted_source(rows_at):
    reads = []

    def source(columns, *_):
        reads.append(columns)
        yield rows_at(len(reads)).select(columns or pl.all())

    return register_io_source(source, schema=LOANS.schema), reads


def test_the_data_is_read_once_and_what_memory_cannot_hold_goes_to_a_file(monkeypatch):
    monkeypatch.setattr("polars_optbin.scorecard.design.sample.HELD_BYTES", 3000)
    monkeypatch.setattr("polars_optbin.scorecard.design.rows._BLOCK_ROWS", 500)
    scan, reads = counted_source(lambda _: LOANS)
    assert_same_card(ob.Scorecard.fit(BINS, scan, "y"), CARD)
    assert len(reads) == 1


def test_with_no_room_on_disk_the_data_is_read_again_and_must_not_change(monkeypatch, tmp_path):
    monkeypatch.setattr("polars_optbin.scorecard.design.sample.HELD_BYTES", 3000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    scan, reads = counted_source(lambda _: LOANS)
    assert_same_card(ob.Scorecard.fit(BINS, scan, "y"), CARD)
    assert len(reads) > 1
    with pytest.raises(ob.OptBinError, match="changed"):
        ob.Scorecard.fit(BINS, counted_source(lambda read: LOANS[read:])[0], "y")


def test_an_executor_refuses_a_target_that_needs_other_rows():
    with ThreadPoolExecutor(1) as pool, pytest.raises(ob.OptBinError, match="other rows"):
        ob.Scorecard.fit(BINS, [LOANS, LOANS], pl.col("y") > pl.mean("y"), executor=pool)


def test_a_partition_that_fails_cancels_the_others():
    class Stalled:
        def submit(self, _):
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_exception(OSError("the file is gone"))
            return futures[-1]

    futures = []
    with pytest.raises(OSError, match="the file is gone"):
        ob.Scorecard.fit(BINS, [LOANS] * 3, "y", executor=Stalled())
    assert [each.cancelled() for each in futures] == [False, True, True]


@pytest.mark.parametrize(
    ("preset", "own"),
    [("classic", ["scorecard, pass 1", "choosing columns"]), ("predictive", ["fitting curves"])],
)
def test_progress_shows_each_stage(preset, own, capsys):
    ob.Scorecard.build(LOANS.lazy(), "y", preset=preset, progress=True)
    shown = capsys.readouterr().err
    stages = "counting", "binning", *own, "scoring the dev"
    places = [shown.index(each) for each in (*stages, "cross-validating: 100%")]
    assert places == sorted(places)
