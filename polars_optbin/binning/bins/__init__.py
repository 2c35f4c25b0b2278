"""What a fit learns: one frozen value for each column.

Read `fitted.py` first, then `routing.py`, which says where a value goes. `labels.py`, `table.py`
and `summary.py` show bins, and `editing.py` changes them.
"""
