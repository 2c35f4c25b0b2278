"""Printed tables, charts, the HTML report and the workbook.

`writing.py` is the way in to the report of `page/` and to `workbook.py`. Both take their sentences
from `narrative.py`. `printing.py` shows bins and cards in a terminal.
"""
