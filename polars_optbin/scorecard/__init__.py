"""The second half of the product: from bins to a scorecard, and its validation.

Read in this order:

- `design/` reads rows as the ids of their bins, which is the design matrix of a card.
- `regression/` fits the logistic regression on those ids.
- `selection/` decides which columns enter a card.
- `smooth/` makes the predictive card, from smooth curves that it cuts into steps.
- `card/` holds the finished card as a frozen value, and scores rows with it.
- `validation/` computes every figure, test and alert by which bins and cards are judged.
- `training/` runs those steps to make a card, and to change one.
"""
