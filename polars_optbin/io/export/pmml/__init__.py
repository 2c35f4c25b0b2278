"""Write a scorecard as PMML, which decision engines read.

`scorecard.py` puts the document together from the inputs of `elements.py` and the bins of
`rules.py`.
"""
