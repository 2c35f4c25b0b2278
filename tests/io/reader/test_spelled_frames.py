"""A frame of `read_table` knows how its columns were written, through the steps of a query."""

import pickle

import openpyxl
import polars as pl
import pytest

import polars_optbin as ob

pytestmark = pytest.mark.filterwarnings("ignore::polars_optbin.OptBinWarning")

ROWS = [(5, 0)] * 40 + [(5, 1), (90, 0)] * 10 + [(90, 1)] * 40
OUTCOMES = pl.DataFrame({"y": [0, 1], "status": ["good", "bad"]})
STEPS = {
    "filter": lambda rows: rows.filter(pl.col("y") >= 0),
    "select names": lambda rows: rows.select("util", "y"),
    "select a list": lambda rows: rows.select([pl.exclude("y"), pl.col("y") * 1]),
    "select a generator": lambda rows: rows.select(pl.col(name) for name in ("util", "y")),
    "another column": lambda rows: rows.with_columns(bad=pl.col("y") == 1),
    "the target": lambda rows: rows.with_columns(pl.col("^y$").cast(pl.Int8)),
    "rename": lambda rows: rows.rename(str.upper).rename(mapping={"UTIL": "util", "Y": "y"}),
    "order": lambda rows: rows.sort("y").reverse().with_row_index().drop("index")[:100],
    "join": lambda rows: rows.join(OUTCOMES.lazy() if is_lazy(rows) else OUTCOMES, on="y"),
    "collect": lambda rows: rows.lazy().collect().sample(fraction=1, shuffle=True, seed=0),
}


def is_lazy(rows):
    return isinstance(rows, pl.LazyFrame)


@pytest.fixture
def texts(write):
    return ob.read_table(write("util,y\n" + "".join(f"{x}%,{y}\n" for x, y in ROWS)))


@pytest.fixture
def fractions(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in [("util", "y"), *((x / 100, y) for x, y in ROWS)]:
        sheet.append(row)
    for cell in sheet["A"]:
        cell.number_format = "0%"
    book.save(tmp_path / "book.xlsx")
    return ob.read_table(tmp_path / "book.xlsx")


def bins_of(bins, rows):
    scored = bins.transform(rows, "index").lazy().collect()
    return set(scored.select("util", "util_index").rows())


@pytest.mark.parametrize("lazy", [True, False])
@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_the_scale_is_known_after_a_step_that_leaves_the_column_alone(texts, fractions, step, lazy):
    texts, fractions = (step(each if lazy else each.collect()) for each in (texts, fractions))
    assert bins_of(ob.fit(texts, "y", ["util"]), fractions) == {(5, 1), (90, 2)}
    assert bins_of(ob.fit(fractions, "y", ["util"]), texts) == {(0.05, 1), (0.9, 2)}


@pytest.mark.parametrize(
    "step",
    [
        lambda rows: rows.with_columns(pl.col("util") * 100),
        lambda rows: rows.with_columns(util=pl.col("util") * 100),
        lambda rows: rows.select(pl.all() * 100),
        lambda rows: rows.with_columns(u=pl.col("util") * 100).select(pl.col("u").alias("util")),
        lambda rows: rows.with_columns(u=pl.col("util") * 100).drop("util").rename({"u": "util"}),
        lambda rows: rows.select("y").join(pl.LazyFrame({"util": [5, 90]}), how="cross"),
    ],
)
def test_a_column_that_was_computed_is_not_converted_again(texts, fractions, step):
    assert bins_of(ob.fit(texts, "y"), step(fractions)) == {(5, 1), (90, 2)}


def test_the_frames_behave_as_plain_ones(texts):
    rows = texts.collect()
    assert type(pickle.loads(pickle.dumps(rows))) is pl.DataFrame
    assert pickle.loads(pickle.dumps(rows)).rows() == ROWS
    assert (rows["util"].to_list(), rows[0, "util"]) == ([x for x, _ in ROWS], 5)
    query = texts.with_columns(pl.col("absent") + 1)
    with pytest.raises(pl.exceptions.ColumnNotFoundError):
        query.collect()
