"""From rows to a finished card, and the changes to one.

Read `given_bins` and `building`, which both end in `card_fit`. `calibration`, `judgement` and
`grading` change a card, and each ends in `card_state`. `cross_validation` judges one.
"""
