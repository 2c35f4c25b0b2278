"""What both halves of the product stand on.

Read in this order:

- `options.py` declares every option, `checks.py` checks their values, `limits.py` bounds them.
- `values/` says how the values of each dtype are held, compared and shown.
- `kernels/` has the hot loops, each compiled and beside its NumPy twin.
- `targets/` says what is summed and maximised for each kind of target.
- `inputs/` checks the rows that a user gives, and reads them in batches.
"""
