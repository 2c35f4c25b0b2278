"""Supervised optimal binning and Weight of Evidence for Polars.

Importing this registers `.optbin` on expressions and frames. The names in `__all__` and
`polars_optbin.sklearn.WoEBinner` are public; the other modules may change.

The examples in the docstrings take `pl` and `ob` as imported, `loans` as a frame with the
columns income, age, housing and default, `bins` as `ob.fit(loans, "default")`, and `card` as
`ob.Scorecard.fit(bins, loans, "default")`.
"""

from polars_optbin.api.binning import Binning
from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.functions import fit, load
from polars_optbin.api.namespace import col
from polars_optbin.api.scorecard import Scorecard
from polars_optbin.errors import OptBinError, OptBinWarning
from polars_optbin.options import Options

__version__ = "0.1.0"

__all__ = [
    "Binning",
    "BinningSet",
    "OptBinError",
    "OptBinWarning",
    "Options",
    "Scorecard",
    "col",
    "fit",
    "load",
]
