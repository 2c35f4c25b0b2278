"""Rows to count tables. Only this stage and the final expressions touch rows."""
