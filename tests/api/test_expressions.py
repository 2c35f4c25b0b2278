"""The expressions behave as Polars' own do."""

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from polars.testing import assert_frame_equal

import polars_optbin as ob
from tests.helpers import F_WOE, F, close, loan_book, rows_of

LOANS = loan_book()
BINS = ob.fit(LOANS, "y")
INCOME = pl.col("income").optbin.woe("y")


def by_fit(rows, *names):
    return ob.fit(rows, "y", names).transform(rows, suffix="")


def test_each_output_has_its_dtype_and_keeps_the_name(engine):
    x = ob.col("income").optbin
    for expression, dtype, output in (
        (x.woe("y"), pl.Float64, "woe"),
        (x.bin("y"), pl.String, "bin"),
        (x.index("y"), pl.UInt32, "index"),
    ):
        found = LOANS.lazy().select(expression).collect(engine=engine)
        assert_frame_equal(found, LOANS.select(x.apply(BINS["income"], output).cast(dtype)))
    assert LOANS.lazy().select(x.iv("y")).collect(engine=engine).item() == BINS["income"].total_iv
    table = LOANS.lazy().select(x.table("y")).unnest("income").collect(engine=engine)
    assert_frame_equal(table, BINS["income"].table())


def test_the_schema_needs_no_data():
    def fail(_):
        raise AssertionError("the data was read")

    x = pl.col("income").optbin
    query = (
        LOANS.lazy()
        .map_batches(fail)
        .select(
            a=x.woe("y"),
            b=x.iv("y"),
            c=x.table("y", weights="year"),
            d=x.apply(BINS["income"], "bin"),
        )
    )
    schema = query.collect_schema()
    assert (schema["a"], schema["b"], schema["d"].base_type()) == (pl.Float64, pl.Float64, pl.Enum)
    assert schema["c"].to_schema()["count"] == pl.Float64


@pytest.mark.parametrize(
    "columns",
    [pl.col("income", "housing"), cs.float() | cs.string(), pl.exclude("y", "age", "year")],
)
def test_several_columns(columns, engine):
    found = LOANS.lazy().with_columns(columns.optbin.woe("y")).collect(engine=engine)
    assert_frame_equal(found, by_fit(LOANS, "income", "housing"))


def test_of_several_columns_each_takes_the_options_that_it_can():
    found = LOANS.select(
        pl.col("age", "housing").optbin.bin("y", special_values=[-999], cutpoints=[40])
    )
    assert found.n_unique("age") == found.n_unique("housing") == 3
    with pytest.raises(ob.OptBinError, match=r"'housing'.*'ubsd'"):
        LOANS.select(pl.col("age", "housing").optbin.bin("y", method="ubsd"))


def test_over_and_agg_fit_each_group(engine):
    rows = LOANS.with_row_index()
    parts = [by_fit(part, "income", "housing") for part in rows.partition_by("year")]
    woe = pl.col("income", "housing").optbin.woe("y")
    found = rows.lazy().with_columns(woe.over("year")).collect(engine=engine)
    assert_frame_equal(found, pl.concat(parts).sort("index"))

    x = pl.col("income").optbin
    grouped = rows.lazy().group_by("year").agg(woe=x.woe("y"), iv=x.iv("y"), table=x.table("y"))
    for year, woe, iv, table in grouped.collect(engine=engine).rows():
        part = rows.filter(year=year)
        binning = ob.fit(part, "y", "income")["income"]
        assert woe == by_fit(part, "income")["income"].to_list()
        assert (iv, table) == (binning.total_iv, binning.table().to_dicts())


def test_small_groups_can_be_neutral(engine):
    woe = pl.col("income", "housing").optbin.woe("y", one_class="neutral").over("age", "year")
    found = LOANS.lazy().select(woe, mixed=pl.col("y").n_unique().over("age", "year") > 1)
    found = found.collect(engine=engine)
    assert found.filter(~pl.col("mixed"))["income"].unique().to_list() == [0]
    assert found.filter("mixed")["income"].n_unique() > 20


@pytest.mark.parametrize(
    "after",
    [
        lambda rows: rows.filter(pl.col("age") > 50),
        lambda rows: rows.head(7),
        lambda rows: rows.tail(7),
        lambda rows: rows.filter(pl.col("income") > 0).select("income").slice(5, 9),
        lambda rows: rows.sort("age", maintain_order=True).head(9),
    ],
)
def test_later_steps_do_not_change_the_fit(after, engine):
    found = after(LOANS.lazy().with_columns(INCOME)).collect(engine=engine)
    assert_frame_equal(found, after(by_fit(LOANS, "income")))


def test_a_fit_sees_exactly_the_rows_that_reach_it(engine):
    old = pl.col("age") > 50
    found = LOANS.lazy().filter(old).with_columns(INCOME).collect(engine=engine)
    assert_frame_equal(found, by_fit(LOANS.filter(old), "income"))
    risky = LOANS.lazy().filter(INCOME > 0).filter(old).collect(engine=engine)
    assert_frame_equal(risky, LOANS.filter(by_fit(LOANS, "income")["income"] > 0, old))


def test_collect_all_and_sinks(engine, tmp_path):
    query = LOANS.lazy().with_columns(INCOME)
    expected = by_fit(LOANS, "income")
    whole, head = pl.collect_all([query, query.head(3)], engine=engine)
    query.sink_parquet(tmp_path / "out.parquet", engine=engine)
    assert_frame_equal(whole, expected)
    assert_frame_equal(head, expected.head(3))
    assert_frame_equal(pl.read_parquet(tmp_path / "out.parquet"), expected)


def test_different_options_are_not_taken_for_one_expression(engine):
    x = pl.col("income").optbin
    query = LOANS.lazy().select(two=x.index("y", max_bins=2), three=x.index("y", max_bins=3))
    assert query.max().collect(engine=engine).row(0) == (3, 4)


def test_any_expression_can_come_before(engine):
    ratio = (pl.col("income") / pl.col("age")).alias("ratio")
    rows = LOANS.with_columns(ratio)
    binning = ob.fit(rows, "y", "ratio")["ratio"]
    for expression in (ratio.optbin.woe(pl.col("y") == 1), ratio.optbin.apply(binning)):
        found = LOANS.lazy().select(expression).collect(engine=engine)
        assert_frame_equal(found, by_fit(rows, "ratio").select("ratio"))


def test_two_thousand_columns():
    generator = np.random.default_rng(0)
    rows = pl.DataFrame(generator.integers(4, size=(120, 2000))).with_columns(y=pl.row_index() % 2)
    rows = rows.with_columns(pl.nth(range(0, 2000, 4)).cast(pl.String))
    expected = ob.fit(rows, "y").transform(rows, suffix="")
    query = rows.lazy().with_columns(pl.exclude("y").optbin.woe("y"))
    for engine in ("in-memory", "streaming"):
        assert_frame_equal(query.collect(engine=engine), expected)


@pytest.mark.parametrize(
    "name", ["count", "woe", "a b", "^x$", "*", "value", "pos", "0", "target", ""]
)
def test_any_name_works_for_a_feature_or_the_target(name):
    plain = rows_of([1, 2, 3], F)
    rows = plain.rename({"x": name})
    for data in (rows, rows.lazy()):
        bins = ob.fit(data, "y", prior_strength=0)
        for result in (bins.transform(data), data.with_columns(bins.exprs())):
            assert result.lazy().collect().get_column(
                f"{name}_woe"
            ).unique().sort().to_list() == close(F_WOE)
        assert bins.psi(data).select("column", "psi").rows() == [(name, 0)]
    as_target = plain.rename({"y": name})
    assert as_target.select(pl.col("x").optbin.iv(name, prior_strength=0)).item() == close(0.732408)
    assert ob.fit(as_target, name) == ob.fit(plain, "y")


@pytest.mark.parametrize(
    "build",
    [
        lambda: pl.col("y").optbin.woe("y"),
        lambda: pl.all().optbin.woe("y"),
        lambda: cs.integer().optbin.woe(pl.col("y") == 1),
        lambda: pl.col("age", "y").optbin.woe("y").over("year"),
    ],
)
def test_the_target_among_the_features_is_an_error(build, engine):
    with pytest.raises(ob.OptBinError, match=r"pl.exclude\('y'\)"):
        LOANS.lazy().select(build()).collect(engine=engine)


def test_an_error_in_a_group_names_the_column(engine):
    with pytest.raises(ob.OptBinError, match=r"column 'income'.*one class"):
        LOANS.lazy().select(INCOME.over("y")).collect(engine=engine)


def test_a_target_of_another_length_is_an_error():
    with pytest.raises(ob.OptBinError, match="filter the frame"):
        LOANS.select(pl.col("income").drop_nulls().optbin.iv("y"))


def test_apply_works_on_several_columns_and_in_groups(engine):
    rows = LOANS.select("year", a="income", b="income")
    expected = by_fit(LOANS, "income")["income"].to_list()
    for expression in (
        pl.col("a", "b").optbin.apply(BINS["income"]),
        pl.col("b").optbin.apply(BINS["income"]).over("year"),
    ):
        assert rows.lazy().select(expression).collect(engine=engine)["b"].to_list() == expected


def test_apply_evaluates_its_input_once(engine):
    shuffled = pl.col("income").shuffle().optbin.apply(BINS["income"], "index")
    found = LOANS.lazy().select(shuffled).collect(engine=engine)["income"]
    assert np.bincount(found)[1:].tolist() == BINS["income"].table()["count"].to_list()


def test_apply_works_inside_lists_and_structs_and_lets_filters_pass():
    expected, binning = by_fit(LOANS, "income")["income"].to_list(), BINS["income"]
    listed = pl.concat_list("income").list.eval(pl.element().optbin.apply(binning)).list.first()
    field = pl.struct("income").struct.with_fields(woe=pl.field("income").optbin.apply(binning))
    for expression in (listed, field.struct.field("woe")):
        assert LOANS.select(expression).to_series().to_list() == expected
    computed = LOANS.lazy().with_columns(woe=(pl.col("income") * 2).optbin.apply(binning))
    assert not computed.filter(pl.col("age") > 50).explain().startswith("FILTER")


def test_a_flag_that_equals_the_target_in_a_small_group_is_not_the_target(engine):
    rows = pl.DataFrame(
        {"g": [1, 1, 2, 2], "a": [0, 0, 1, 0], "b": [3, 4, 5, 6], "y": [0, 0, 1, 0]}
    )
    woe = pl.col("a", "b").optbin.woe("y", one_class="neutral").over("g")
    assert rows.lazy().select(woe).collect(engine=engine)["a"].sign().to_list() == [0, 0, 1, -1]


def test_values_that_one_of_several_columns_cannot_take_get_a_warning():
    with pytest.warns(ob.OptBinWarning, match="cannot take the given special_values"):
        LOANS.select(pl.col("age", "income").optbin.iv("y", special_values=["-999"]))


@pytest.mark.parametrize("feature", [pl.col("income"), pl.col("income", "age")], ids=["one", "two"])
@pytest.mark.parametrize("role", ["target", "weights", "folds"])
@pytest.mark.parametrize(("selector", "width"), [(pl.col("^no.*$"), 0), (cs.starts_with("y"), 2)])
def test_a_selector_for_a_role_must_match_one_column(feature, role, selector, width, engine):
    woe = feature.optbin.woe(**{"target": "y", role: selector})
    for expression in (woe, woe.over("housing")):
        with pytest.raises(ob.OptBinError, match=f"{role} .* gives {width} columns"):
            LOANS.lazy().with_columns(expression).collect(engine=engine)


def test_a_selector_of_one_column_is_that_column(engine):
    features, named = pl.col("income", "age").optbin, cs.by_name
    found = features.woe(named("y"), weights=named("age").abs(), folds=named("year"))
    expected = features.woe("y", weights=pl.col("age").abs(), folds="year")
    for context in (lambda each: each, lambda each: each.over("housing")):
        query = LOANS.lazy().select(context(found))
        assert_frame_equal(query.collect(engine=engine), LOANS.select(context(expected)))
    with pytest.raises(ob.OptBinError, match="'y'"):
        LOANS.select(pl.col("age", "y").optbin.iv(named("y")))


def test_a_long_text_column_gets_the_woe_of_its_fit_also_with_rows_left_out():
    generator = np.random.default_rng(0)
    level = generator.integers(40, size=40_000)
    y = pl.Series(generator.logistic(size=40_000) < level / 20 - 1)
    rows = pl.DataFrame({"x": level.astype(str), "y": y})
    for each in (rows, rows.with_columns(y=pl.when(pl.row_index() % 7 > 0).then("y"))):
        expected = ob.fit(each, "y", null_target="ignore").transform(each.lazy()).collect()["x_woe"]
        found = each.select(pl.col("x").optbin.woe("y", null_target="ignore")).to_series()
        assert found.to_list() == expected.to_list()
