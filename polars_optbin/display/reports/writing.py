"""Write a report or a workbook to its file, whole or not at all."""

from pathlib import Path

from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.display.reports import narrative
from polars_optbin.display.reports.chart.theme import check_renderer
from polars_optbin.display.reports.page.document import html
from polars_optbin.display.reports.workbook import workbook
from polars_optbin.errors import OptBinError, require
from polars_optbin.io.storage.files import PathLike, write_atomically
from polars_optbin.messages import Argument
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.design.rows import By
from polars_optbin.scorecard.validation.review import Review, review


def write_report(
    path: PathLike, saved: FittedModel, rows: Dataset | Review | None, by: By, title: str | None
) -> None:
    """Write the HTML report. A `Review` in place of the rows saves reading them again."""
    check_renderer()
    _check_title(title)
    found = rows if isinstance(rows, Review) else review(saved, rows, by)
    write_atomically(path, html(found, narrative.facts(found, saved), title).encode())


def write_workbook(
    path: PathLike, saved: FittedModel, rows: Dataset | None, by: By, title: str | None
) -> None:
    require("xlsxwriter", "excel")
    _check_title(title)
    if Path(path).suffix.lower() in (".xls", ".xlsm", ".xlsb", ".csv", ".ods"):
        raise OptBinError(
            f"a workbook is written as .xlsx, and Excel would misread it as {Path(path).name!r}; "
            "end the name with .xlsx"
        )
    found = review(saved, rows, by)
    write_atomically(path, workbook(found, narrative.facts(found, saved), title))


def _check_title(title: object) -> None:
    if title is not None and not (isinstance(title, str) and title.strip()):
        raise OptBinError(Argument("title", title), " is not valid; give a text, or leave it out")
