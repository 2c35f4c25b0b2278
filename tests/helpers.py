"""Small data, strategies and checks that many tests share. The target is always y."""

import signal
import subprocess
import sys
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from pathlib import Path
from time import sleep

import numpy as np
import polars as pl
import pytest
from hypothesis import strategies as st

import polars_optbin as ob
from benchmarks import real_data

ROOT = Path(__file__).parents[1]
# .ci/run tests an installed wheel, and ROOT then has no polars_optbin/.
PACKAGE = Path(ob.__file__).parent
DATA = ROOT / "tests" / "data"
# The hotel bookings are as large as all others together, and only some tests read them.
REAL_SETS = [name for name in real_data.SETS if name != "hotel_bookings"]
NUMERIC_METHODS = ["optimal", "udt", "ubsd"]
CLASSIC_METHODS = [(m, True) for m in ("quantile", "chimerge", "mdlp", "isotonic")] + [
    ("chimerge", False)
]
CATEGORICAL_METHODS = ["optimal", "udt", "sab"]
# Each method with whether its column is numeric.
ALL_METHODS = [(m, True) for m in NUMERIC_METHODS] + [(m, False) for m in CATEGORICAL_METHODS]
F = [(10, 30), (20, 20), (30, 10)]
F_WOE = [-1.098612, 0, 1.098612]
AWKWARD_LEVELS = ["", "NA", "Missing", "Unseen", "a%;%b", "O'Neil", None]

# Three ascending values of every ordered dtype.
ORDERED = {
    **{dtype(): [1, 2, 3] for dtype in (pl.Int16, pl.Int32, pl.UInt16, pl.UInt32)},
    pl.Int8(): [-128, 0, 127],
    pl.UInt8(): [0, 254, 255],
    pl.Int64(): [2**60, 2**60 + 1, 2**60 + 2],
    pl.UInt64(): [2**64 - 3, 2**64 - 2, 2**64 - 1],
    pl.Int128(): [-(2**100), 2**100, 2**100 + 1],
    pl.UInt128(): [2**127, 2**127 + 1, 2**127 + 2],
    pl.Float16(): [0.1, 0.2, 0.3],
    pl.Float32(): [0.1, 0.2, 0.3],
    pl.Float64(): [1.0, 1 + 1e-12, 1 + 2e-12],
    pl.Decimal(10, 2): [Decimal("0.10"), Decimal("0.11"), Decimal("0.12")],
    pl.Decimal(38, 20): [Decimal(f"100.{n:020d}") for n in (1, 2, 3)],
    pl.Date(): [date(1969, 12, 31), date(1970, 1, 1), date(2024, 2, 29)],
    pl.Datetime("ms"): [datetime(2024, 1, 1, 0, 0, 0, n * 1000) for n in (1, 2, 3)],
    pl.Datetime("ns"): [datetime(2024, 1, 1, 0, 0, 0, n) for n in (1, 2, 3)],
    pl.Datetime("us", "Europe/Berlin"): [
        datetime(2024, 10, 27, hour, 30, tzinfo=UTC) for hour in (0, 1, 2)
    ],
    pl.Duration("us"): [timedelta(days=-1), timedelta(microseconds=1), timedelta(microseconds=2)],
    pl.Time(): [time(0), time(12, 0, 0, 1), time(23, 59, 59)],
}


@cache
def real_set(name):
    if not real_data.FOLDER.is_dir():
        pytest.skip("the real data sets are not beside the checkout; set OPTBIN_DATA")
    return real_data.read(name)


def rows_of(values, counts, dtype=None):
    """A row for each event and non-event. `counts` has (events, non-events) for each value."""
    places = [n for n, (pos, neg) in enumerate(counts) for _ in range(pos + neg)]
    y = [event for pos, neg in counts for event in [1] * pos + [0] * neg]
    return pl.DataFrame({"x": pl.Series(values, dtype=dtype).gather(places), "y": y})


def values_for(numeric, count):
    return list(range(1, count + 1)) if numeric else [f"v{n:02d}" for n in range(1, count + 1)]


def fit_x(frame, **options):
    return ob.fit(frame, "y", "x", **options)["x"]


def applied(binning, values, output="index", dtype=None):
    frame = pl.DataFrame({"x": pl.Series(values, dtype=dtype)})
    return frame.select(pl.col("x").optbin.apply(binning, output))["x"].to_list()


def close(expected, tolerance=1e-6):
    return pytest.approx(expected, abs=tolerance)


def counts_of(binning):
    return binning.table().select("count_pos", "count_neg").rows()


def loan_book(rows=2000, seed=0):
    """Synthetic loans with nulls, a special code, levels and a period."""
    generator = np.random.default_rng(seed)
    income = generator.lognormal(10.5, 0.5, rows).round()
    age = generator.integers(18, 80, rows)
    housing = generator.integers(3, size=rows)
    risk = -1.5 - 1.6 * np.log(income / 36_000) - 0.012 * (age - 45) + 0.5 * (housing - 1)
    return pl.DataFrame(
        {
            "income": pl.Series(income).scatter(
                np.flatnonzero(generator.random(rows) < 0.08), None
            ),
            "age": np.where(generator.random(rows) < 0.04, -999, age),
            "housing": np.array(["own", "mortgage", "rent"])[housing],
            "year": generator.integers(2020, 2023, rows),
            "y": (generator.random(rows) < 1 / (1 + np.exp(-risk))).astype(int),
        }
    )


def count_tables(most=8, largest=40):
    """(events, non-events) for a few values, with both classes in all."""
    cell = st.tuples(st.integers(0, largest), st.integers(0, largest)).filter(any)
    return st.lists(cell, min_size=1, max_size=most).filter(
        lambda cells: all(map(sum, zip(*cells, strict=True))) and max(map(sum, cells)) > 1
    )


def assert_table_is_transform(binning, frame, weights=None):
    weight = pl.col(weights) if weights else pl.repeat(1, pl.len())
    column = pl.col(binning.name).optbin
    found = (
        frame.select(
            id=column.apply(binning, "index"),
            woe=column.apply(binning),
            bin=column.apply(binning, "bin").cast(pl.String),
            count=weight,
            count_pos=weight * pl.col("y"),
        )
        .filter(pl.col("count") > 0)
        .group_by("id", "woe", "bin")
        .sum()
        .sort("id")
    )
    assert found.rows() == binning.table().filter(pl.col("count") > 0).select(found.columns).rows()


def assert_hard_constraints(binning, max_bins=5, bin_cutoff=0.05, monotone=True):
    table = binning.table()
    regular = table.filter(kind="regular")
    assert regular.height <= max_bins
    assert regular.height <= 1 or regular["count"].min() >= bin_cutoff * table["count"].sum() - 1e-9
    assert table["woe"].is_finite().all()
    assert table["bin"].is_unique().all()
    for name in ("woe", "event_rate")[: 1 if binning.method in ("udt", "ubsd") else 2]:
        steps = np.diff(regular[name].to_numpy())
        assert not monotone or (steps >= -1e-12).all() or (steps <= 1e-12).all()
        assert binning.method != "optimal" or name == "woe" or (steps != 0).all()


def assert_ctrl_c_stops(code, first_line, after_seconds):
    """Interrupt a script some time after it has printed its first line. It must print "stopped"."""
    if sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to one process alone")
    # A process that was started in the background inherits an order to ignore the signal.
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    command = [sys.executable, "-c", listen + code]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == first_line
            sleep(after_seconds)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "stopped\n"
        finally:
            child.kill()


def link_to(target, link):
    """Make a symbolic link, or skip the test where that takes a privilege, as on Windows."""
    try:
        Path(link).symlink_to(target)
    except OSError:
        pytest.skip("this user may not make symbolic links")


def change_at(document, path, change):
    """Replace the value at this path of keys by what `change` makes of it."""
    for step in path[:-1]:
        document = document[step]
    document[path[-1]] = change(document[path[-1]])
