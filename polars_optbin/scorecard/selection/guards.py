"""Recognise identifiers and calendar dates, which say nothing of the next applicant."""

import re

import numpy as np

from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.fitting.identifiers import ENOUGH_ROWS
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.messages import Argument, Message, Note, info

_WAY_OUT = Message("; to use it all the same, name it in ", Argument("columns"))
# A day or a month with its year, as in 2021-03-04, 04/03/2021, 2021-03, 2021Q1 and Mar-2021.
_DATE = re.compile(
    r"(19|20)\d\d([-/.]\d\d?([-/.]\d\d?([ T].*)?)?|[- ]?Q[1-4])"
    r"|\d\d?[-/.]\d\d?[-/.](19|20)\d\d( .*)?"
    r"|(\d\d?[- ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?(19|20)?\d\d",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?i:(^|[\W_])(year|yr|vintage)([\W_]|$))|(^|[a-z])Year([A-Z]|$)")

_CALENDAR_DATE = info(
    "calendar-date",
    "it is a calendar date, so new applicants will all fall beyond its last bin, where loans have "
    "had the least time to go bad; use an age in its place, such as the days from it to the "
    "application",
    _WAY_OUT,
)
IDENTIFIER = info(
    "id-column",
    "it looks like an identifier, which says nothing of a new applicant",
    _WAY_OUT,
)
_MET_ONCE = info(
    "levels-met-once",
    "most rows have a level that no other row has, so most new rows will have an unseen one; if "
    "these are numbers stored as text, cast them",
    _WAY_OUT,
)


def reason_to_leave(settings: Settings, table: CountTable) -> Note | None:
    """Return why `build` leaves this column out whatever its power, if it does."""
    if _is_calendar_date(settings, table):
        return _CALENDAR_DATE
    # By Good and Turing, the share of rows whose level is met once is that of new rows unseen.
    rows = table.rows(table.cells)
    if table.levels is not None and rows.sum() >= ENOUGH_ROWS and not settings.manual:
        return _MET_ONCE if 2 * np.count_nonzero(rows == 1) > rows.sum() else None
    return None


def _is_calendar_date(settings: Settings, table: CountTable) -> bool:
    """Recognise dates by dtype, as texts, as numbers like 20210304 or 202103, or as named years."""
    if settings.kind.dtype.base_type().__name__ in ("Date", "Datetime"):
        return True
    if table.levels is not None and settings.kind.family == "text":
        texts = table.levels.head(1000).to_list()
        return len(texts) > 2 and all(_DATE.fullmatch(text.strip()) for text in texts)
    if not settings.kind.dtype.is_integer() or table.levels is not None or len(table.low) < 2:
        return False
    if table.low[0] >= 1800 and table.high[-1] <= 2100:
        return bool(_YEAR.search(settings.name))
    if len(table.low) < 4 or not (table.low[0] >= 190001 and table.high[-1] <= 21001231):
        return False
    values = np.concatenate([table.low, table.high]).astype(np.int64)
    months, days = (values, 1) if values.max() < 1e6 else np.divmod(values, 100)
    years, months = np.divmod(months, 100)
    parts = (years >= 1900, years <= 2100, months >= 1, months <= 12, days >= 1, days <= 31)
    return all(np.all(each) for each in parts)
