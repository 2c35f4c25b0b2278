"""The methods, which choose bins from a table of counts and never see a row.

`partition.py` has what a method is given and returns, and `registry.py` lists the methods. Each has
a file of its own name. `merging.py` and `intervals.py` have the steps that several share.
"""
