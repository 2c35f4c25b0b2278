"""The first half of the product: from rows to bins, and from bins to WoE columns.

Read in this order:

- `counting/` reduces the rows of a column to a small table of counts.
- `methods/` chooses the bins from such a table. Each method has a file.
- `bins/` holds what a fit has learnt, as one frozen value for each column.
- `encoding/` applies fitted bins to rows, in memory or as Polars expressions.
- `fitting/` runs those steps. Every entry point that makes bins goes through it.

Nothing here imports `scorecard/`.
"""
