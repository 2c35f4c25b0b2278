"""Fitted bins as expressions, encoded rows, SQL and saved files."""
