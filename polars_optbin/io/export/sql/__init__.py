"""Write bins and cards as one SELECT that a person can review.

Read `queries.py` first, which puts the `cases.py` of the columns together. All that differs between
databases is in `dialects.py`, so a new dialect is a class there.
"""
