"""The rows that a user gives: checked, and read in batches.

Read `dataset.py`, which holds them with their roles, then `driver.py`, which runs every pass, and
then `reader.py`, which makes each batch. `folds.py` deals the folds.
"""
