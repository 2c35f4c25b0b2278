"""Write a report or a workbook to its file, whole or not at all."""

from pathlib import Path

from polars_optbin.display.reports.narrative import Preface, facts
from polars_optbin.display.reports.page.document import html
from polars_optbin.display.reports.workbook import workbook
from polars_optbin.errors import OptBinError, require
from polars_optbin.io.storage.files import PathLike, write_atomically
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.validation.side_by_side import SideBySide


def write_report(path: PathLike, saved: FittedModel, samples: SideBySide, preface: Preface) -> None:
    write_atomically(path, html(samples, facts(samples.joined, saved, preface), preface).encode())


def check_workbook(path: PathLike) -> None:
    """Raise an error if no workbook can be written under this name, before any row is read."""
    require("xlsxwriter", "excel")
    if Path(path).suffix.lower() in (".xls", ".xlsm", ".xlsb", ".csv", ".ods"):
        raise OptBinError(
            f"a workbook is written as .xlsx, and Excel would misread it as {Path(path).name!r}; "
            "end the name with .xlsx"
        )


def write_workbook(
    path: PathLike, saved: FittedModel, samples: SideBySide, preface: Preface
) -> None:
    write_atomically(path, workbook(samples, facts(samples.joined, saved, preface), preface))
