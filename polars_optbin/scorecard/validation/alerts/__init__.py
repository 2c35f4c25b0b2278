"""Alerts: the rules for a column and for a score, and how they are raised across groups."""

from polars_optbin.scorecard.validation.alerts.raising import (
    ACT,
    WATCH,
    Alert,
    Marks,
    alerts,
    mark_key,
    marks_of,
)

__all__ = ["ACT", "WATCH", "Alert", "Marks", "alerts", "mark_key", "marks_of"]
