"""Rows as the ids of their frozen bins: read once, or passed over many times."""
