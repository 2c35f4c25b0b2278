"""Checked columns to count tables."""
