"""A bin table has a list column, and still goes wherever a flat table does."""

import io
import json
import pickle

import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import F, rows_of

LEVELS = ['a, "b"', "é", "c"]
BINS = ob.fit(rows_of(LEVELS, F).with_columns(n=pl.col("x").str.len_chars()), "y")
STEPS = {
    "as it is": lambda table: table,
    "filter": lambda table: table.filter(pl.col("id") < 3),
    "chain": lambda table: table.sort("woe").with_columns(k=1).select(pl.exclude("iv")).head(2),
    "slice": lambda table: table[1:],
    "join": lambda table: table.join(pl.DataFrame({"kind": ["regular"]}), "kind"),
    "group": lambda table: next(iter(table.group_by("kind")))[1],
    "partition": lambda table: table.partition_by("kind")[0],
    "pickle": lambda table: pickle.loads(pickle.dumps(table)),
}


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("bins", [BINS, BINS["x"], BINS["n"]], ids=["set", "levels", "numbers"])
def test_it_goes_to_csv_and_to_pandas(bins, step):
    table = STEPS[step](bins.table())
    assert table.schema["levels"] == pl.List(pl.String)
    levels = table["levels"].to_list()
    written = pl.read_csv(io.StringIO(table.write_csv()))
    assert written.columns == table.columns
    assert list(map(json.loads, written["levels"])) == levels
    frame = table.vstack(table).to_pandas().drop_duplicates()
    assert [each.tolist() for each in frame["levels"]] == levels
    assert pl.from_pandas(frame)["levels"].to_list() == levels


def test_so_does_a_summary_and_a_table_of_no_rows():
    assert BINS.summary().write_csv().startswith("column,method")
    empty = BINS.table().clear()
    assert empty.write_csv().count("\n") == 1
    assert empty.to_pandas().drop_duplicates().shape == empty.shape
