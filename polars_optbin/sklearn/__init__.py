"""Our scikit-learn estimators. They need the extra `sklearn`."""

from polars_optbin.errors import require

require("sklearn", "sklearn")

from polars_optbin.sklearn.base import _Unsorted as _Unsorted  # noqa: E402 (old pickles name it)
from polars_optbin.sklearn.binner import WoEBinner  # noqa: E402
from polars_optbin.sklearn.classifier import ScorecardClassifier  # noqa: E402

__all__ = ["ScorecardClassifier", "WoEBinner"]
