"""The ways to bins: `fit` them, `load` saved ones, or import those of another library."""

import os
from typing import Any, Unpack

from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.scorecard import Scorecard
from polars_optbin.binning.bins.file_frames import remembering
from polars_optbin.binning.fitting.frame import fit_columns, open_fit
from polars_optbin.binning.fitting.pair_settings import Pairs
from polars_optbin.binning.fitting.requested_columns import Columns, Overrides
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Dataset, Executor, IntoData, WeightType
from polars_optbin.core.options import Options
from polars_optbin.errors import OptBinError
from polars_optbin.io.storage import document
from polars_optbin.io.storage.files import PathLike, read_json
from polars_optbin.scorecard.card.fitted_model import FittedModel


def fit(
    data: IntoData,
    target: IntoColumn,
    columns: Columns = None,
    *,
    pairs: Pairs = None,
    weights: IntoColumn | None = None,
    weight_type: WeightType | None = None,
    periods: IntoColumn | None = None,
    overrides: Overrides | None = None,
    exclude: Columns = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> BinningSet:
    """Fit bins once, to apply them to any rows later. A scan is streamed, never held whole.

    Parameters
    ----------
    data
        A Polars, pandas or Arrow table; a list of them, which are the partitions of one table; or
        a Spark or Dask DataFrame.
    target, weights
        A column name or an expression.
    weight_type
        `"frequency"` if a weight counts equal rows, which is assumed, with a warning if it looks
        wrong. With `"sampling"`, the scale of the weights has no say in tests or in smoothing.
    periods
        A column name or an expression. Each step between bins then holds in every period.
    columns
        Names or selectors. By default, all that the target, weights and periods do not read.
    exclude
        Names or selectors to leave out. `skipped` lists them.
    pairs
        Pairs of names, each to be binned jointly as `<first>_x_<second>`. See docs/pairs.md.
    overrides
        Options for some columns, by name or selector. A name wins over a selector.
    executor
        Anything with `submit`, such as a Dask `Client`. Each partition is counted where it runs.
    progress
        `None` shows a bar on long work in a terminal or a notebook; a Boolean forces it.
    **options
        See `Options` and docs/reference.md. Each reaches the columns that it can apply to.

    Returns
    -------
    BinningSet
        The bins of each column. `skipped` says why any column has none.

    Examples
    --------
    >>> bins = ob.fit(loans.lazy(), "default", max_bins=4, overrides={"age": {"cutpoints": [40]}})
    >>> bins["age"].table()["bin"].to_list()
    ['(-inf;40]', '(40;inf]']
    """
    rows = Dataset.of(
        data,
        target,
        weights=weights,
        weight_type=weight_type,
        periods=periods,
        executor=executor,
        progress=progress,
    )
    fits, skipped = fit_columns(*open_fit(rows, columns, options, overrides, exclude, pairs))
    return BinningSet._of(FittedModel(remembering(fits, data), skipped))


def load(path: PathLike) -> BinningSet | Scorecard:
    """Open saved bins or a saved scorecard. No code is run.

    Parameters
    ----------
    path
        A file that `save` wrote, in this or an earlier release.

    Returns
    -------
    BinningSet or Scorecard
        Whichever of the two the file holds.

    Examples
    --------
    >>> bins.save("bins.json")
    >>> ob.load("bins.json") == bins
    True
    """
    try:
        saved = document.read(read_json(path))
    except OptBinError as error:
        raise OptBinError(f"cannot load {os.fspath(path)!r}: {error}") from None
    return BinningSet._of(saved) if saved.card is None else Scorecard(saved)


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
