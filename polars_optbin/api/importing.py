"""`import_bins`: bins that another library made."""

from typing import Any

from polars_optbin.core.options import Options
from polars_optbin.errors import OptBinError


def import_bins(source: Any, *, name: str | None = None) -> dict[str, Options]:
    """Return the `overrides` for `fit` that put each row in the bin that another library gives it.

    Parameters
    ----------
    source
        Of optbinning, a fitted `OptimalBinning`, also a continuous or multiclass one, the path of
        its `to_json` file, or a fitted `BinningProcess`, which gives the columns that it selected.
        Of scorecardpy, the result of `woebin`, as a dict or as one table. Of toad, the result of
        `Combiner.export()`, or the path of its JSON file. A pickle is never loaded, since it can
        run any code; if you trust one, load it yourself.
    name
        The column of a single `OptimalBinning`, if that is not its own name.

    Returns
    -------
    dict
        The options of each column. Pass them to `fit` as they are: written out as plain numbers,
        they lose the rules for Float32.

    Notes
    -----
    - Refused are optbinning's two-dimensional, piecewise and sketch binnings, and a scorecardpy bin
      that joins special numbers with missing values.
    - Float32 columns are compared as in the other libraries. The Float32 0.7 is a little less than
      0.7, so an edge of 0.7 becomes 0.70000005. optbinning never matches a special code that
      Float32 cannot hold, such as -9.9 or 99999999, so it stays an ordinary value here too, unless
      you set that column's `special_values`.
    - A Boolean column is 0 and 1 to them, so a cut at 0.5 gives a bin each to false and true.
    - A level that the old model never met gets one more bin if your rows hold it. To keep it
      unseen, fit on the old model's rows.
    - toad scores a missing number as -1 unless it has a bin, and so does the import. Its bin `else`
      takes the other levels of your rows, but a level that is new at scoring is an error.
    - scorecardpy takes the texts "" and "missing" for missing values, so they go to that bin. It
      also turns infinities into -999, which you must do yourself. Its `woebin_ply` overlooks the
      special values of a float column; the import follows its table, which has them, and warns.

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
