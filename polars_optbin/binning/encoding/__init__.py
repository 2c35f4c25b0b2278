"""Fitted bins to expressions and encoded rows."""
