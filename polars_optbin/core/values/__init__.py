"""Data types: how the values of a column are held, compared and shown."""
