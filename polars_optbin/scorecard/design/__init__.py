"""The design matrix of a card: rows as the ids of their frozen bins.

`rows.py` reads them once, and `sample.py` keeps them for many passes. `customers.py` sums them by
customer, and `groups.py` numbers the groups of a review.
"""
