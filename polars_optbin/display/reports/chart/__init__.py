"""Altair charts: of one column's bins, of a score, and of figures across groups."""

from polars_optbin.display.reports.chart.bins import chart

__all__ = ["chart"]
