"""Write bins and cards in the languages of other systems: SQL and PMML.

Both follow the rules of `binning/bins/routing.py`. `raw_values.py` adds to those what the file
reader does to a cell before it is scored.
"""
