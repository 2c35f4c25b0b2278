"""The scorecard as a value, and scoring with it.

Read `card`, then `scaling`, then `scores` and `reasons`. `transform` and `row` apply them to a
frame and to one applicant.
"""
