"""The one road from options and rows to fitted bins.

A fit enters at `frame.py`, `query.py` or `refit.py`. `settings.py` turns options into a column's
settings, and `column.py` runs the steps: count, `counts.py`, solve, `assembly.py`, `notes.py`.
"""
