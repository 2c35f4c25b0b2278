"""Scorecards in PMML, which decision engines read."""
