"""Turn other libraries' bins into the options that give the same bins here.

`sources.py` finds the library, whose own module reads its bins with the help of `rules.py`.
"""
