"""`import_bins`: bins that another library made."""

from typing import Any

from polars_optbin.core.options import Options
from polars_optbin.errors import OptBinError


def import_bins(source: Any, *, name: str | None = None) -> dict[str, Options]:
    """The `overrides` for `fit` that put each row in the bin that another library gives it.

    `source` is a fitted `OptimalBinning` or `BinningProcess` of optbinning, or the path of a
    `to_json` file; the result of scorecardpy's `woebin`; or that of toad's `Combiner.export()`.
    `name` is the column of a single `OptimalBinning`, if not its own name.

    Examples
    --------
    >>> overrides = ob.import_bins({"age": [30, 50]})
    >>> moved = ob.fit(loans, "default", list(overrides), overrides=overrides)
    >>> moved["age"].cutpoints
    (30, 50)
    """
    from polars_optbin.io.peers.sources import overrides_from

    if not isinstance(name, str | None):
        raise OptBinError(f"name={name!r} is not valid; it must be the name of a column")
    return overrides_from(source, name)
