"""Which columns enter a card, and how finely they are cut.

`screening` is the textbook choice, by `collinearity` and backward elimination, with the p-values
of `search_freedom`. `guards` and `granularity` serve `build`, and `interactions` finds pairs.
"""
