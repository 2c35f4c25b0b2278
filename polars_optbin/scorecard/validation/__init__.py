"""Every figure, test and alert by which bins and cards are judged.

One pass counts the rows: `distribution` by score, and `stability` by bin. `effective_rows` tells
how many independent rows those are worth. `performance`, `ranking`, `backtest` and `measures`
compute from the counts; `comparison`, `disparity` and `grade_migration` do so for a card in use.
`review` holds the counts of a report, from which come its `tables`, `alerts` and `verdict`.
"""
