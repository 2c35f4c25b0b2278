"""The public classes and functions, which check their arguments and hand on.

`namespace.py` has `.optbin`, and `functions.py` has `fit` and `load`. They give the classes of
`binning.py`, `binning_set.py` and `scorecard.py`, which stand on `base.py`, and whose rows come in
through `datasets.py`. `tables.py` has `read_table`.
"""
