"""Bin the columns of a Parquet, CSV or Excel file, and print their ranking.

python examples/bin_file.py FILE --target COLUMN [--event VALUE]

The command `optbin fit` does this and more. This script shows the same in Python.
"""

import argparse
import sys
import warnings
from pathlib import Path

import polars as pl
from overview import print_overview

import polars_optbin as ob


def parse_event(text: str, dtype: pl.DataType | None) -> str | float:
    """The command line has only texts; the event must have the target's type."""
    if dtype == pl.Boolean:
        return {"true": True, "1": True, "false": False, "0": False}.get(text.lower(), text)
    if dtype is not None and dtype.is_numeric():
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return text
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--target", required=True, help="the column to predict")
    parser.add_argument("--event", help="the target's value that is the event, unless 1 or true")
    parser.add_argument("--decimal", choices=[".", ","], help="the decimal mark, if it is unclear")
    parser.add_argument("--encoding", help="the encoding, if not UTF-8, UTF-16 or Windows-1252")
    parser.add_argument("--ignore-null-target", action="store_true", help="fit on the other rows")
    given = parser.parse_args()

    sys.stdout.reconfigure(errors="replace")
    pl.Config.set_ascii_tables(not sys.stdout.encoding.lower().startswith("utf"))
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        rows = ob.read_table(given.file, encoding=given.encoding, decimal=given.decimal)
        dtype = rows.collect_schema().get(given.target)
        event = None if given.event is None else parse_event(given.event, dtype)
        null_target = "ignore" if given.ignore_null_target else "error"
        print_overview(ob.fit(rows, given.target, event=event, null_target=null_target), rows)
    except (OSError, pl.exceptions.PolarsError) as error:
        sys.exit(f"error: cannot read {given.file}: {error}")
    except ob.OptBinError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
