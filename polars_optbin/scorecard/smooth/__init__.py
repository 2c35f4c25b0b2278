"""The predictive card: fit a smooth curve for each column, and then cut the curves into steps.

`points` runs the whole. Its stages are `cells` (fine classing), `terms` and `curves` (the smooth
model), `choice` (its columns), `steps` (the bins of one column) and `sweeps` (those of all).
"""
