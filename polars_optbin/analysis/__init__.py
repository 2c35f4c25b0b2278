"""Fitted bins on other rows: stability, the regression, charts and the report."""
