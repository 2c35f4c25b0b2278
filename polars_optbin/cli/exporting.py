"""`optbin export`: saved bins or a card as SQL, PMML or a workbook."""

import argparse

from polars_optbin.api.functions import load
from polars_optbin.api.scorecard import Scorecard
from polars_optbin.cli.output import Result, check_outputs
from polars_optbin.cli.scoring import check_card_flags
from polars_optbin.errors import OptBinError
from polars_optbin.io.storage.files import write_atomically


def export(given: argparse.Namespace) -> Result:
    _check_flags(given)
    saved = load(given.saved)
    check_card_flags(saved, given)
    check_outputs({"--out": given.out, "--pmml": given.pmml, "--excel": given.excel}, [given.saved])
    if given.pmml is not None and not isinstance(saved, Scorecard):
        raise OptBinError(
            f"--pmml is for a card, and {given.saved!r} has only bins; make a card with "
            "optbin scorecard"
        )
    result, query = Result(), None
    if given.sql is not None and isinstance(saved, Scorecard):
        query = saved.to_sql(given.table, given.sql, points=given.points, reasons=given.reasons)
    elif given.sql is not None:
        query = saved.to_sql(given.table, given.sql, *filter(None, [given.output]))
    if given.pmml is not None and isinstance(saved, Scorecard):
        saved.to_pmml(given.pmml)
        result.wrote("PMML", given.pmml)
    if given.excel is not None:
        saved.to_excel(given.excel)
        result.wrote("workbook", given.excel)
    if query is not None and given.out is not None:
        write_atomically(given.out, f"{query}\n".encode())
        result.wrote("query", given.out)
    elif query is not None:
        # The query alone is printed, so that it can be sent to a file.
        result.text, result.data["sql"], result.exact = [query], query, True
    return result


def _check_flags(given: argparse.Namespace) -> None:
    if given.sql is None and given.pmml is None and given.excel is None:
        raise OptBinError("say what to export: --sql DIALECT --table NAME, --pmml or --excel")
    if given.sql is not None and given.table is None:
        raise OptBinError("--sql needs the table that the query reads; add --table NAME")
    for name in ("table", "out", "points", "reasons", "output"):
        if given.sql is None and getattr(given, name):
            raise OptBinError(f"--{name} goes with --sql; add that, or leave it out")
