"""Charts, as Altair objects for a notebook and as SVG for the report.

`theme.py` has what all share. `bins.py` draws one column, with the panels of `targets.py`.
`scores.py` draws a card's score, and `groups.py` figures across groups.
"""
