"""Reduce the rows of a column to a small table of counts.

`plans.py` says which passes a column needs, and `passes.py` fills the tallies that it asks for. The
result is in `count_table.py`.
"""
