"""Apply fitted bins to rows.

`lookup.py` says what each bin becomes. `expressions.py` applies that in a query, `in_memory.py` to
a column at hand, and `one_row.py` to one value. `transform.py` picks between them.
"""
