"""`BinningSet`: the fitted bins of many columns."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any, TypeVar, cast

import polars as pl

from polars_optbin.api.binning import Binning
from polars_optbin.api.door import dataset_for
from polars_optbin.api.exporting import SetExports
from polars_optbin.api.reporting import SetReports
from polars_optbin.api.reviewing import SetReviews
from polars_optbin.api.screening import SetScreening
from polars_optbin.binning.bins import summary
from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import Output
from polars_optbin.binning.bins.spelled_frames import as_fitted, remembering
from polars_optbin.binning.bins.target_options import check_one_target_type
from polars_optbin.binning.encoding.expressions import expression_of
from polars_optbin.binning.encoding.lookup import named_lookups
from polars_optbin.binning.encoding.planning import named
from polars_optbin.binning.encoding.transform import Transformer
from polars_optbin.binning.fitting.refit import refit_frame
from polars_optbin.binning.fitting.requested_columns import Overrides, expand
from polars_optbin.core.checks import real, whole
from polars_optbin.core.inputs.columns import IntoColumn, as_name
from polars_optbin.core.inputs.dataset import (
    Executor,
    IntoData,
    NullTarget,
)
from polars_optbin.core.inputs.engines import remote_table
from polars_optbin.core.inputs.weights import WeightType
from polars_optbin.display.reports.printing import as_html, as_text
from polars_optbin.errors import OptBinError, quoted, suggestion, warn
from polars_optbin.io.storage import document
from polars_optbin.io.storage.fields import is_text
from polars_optbin.io.storage.files import PathLike, write_json
from polars_optbin.messages import Note, about, info, watch
from polars_optbin.scorecard.card.fitted_model import FittedModel

Data = TypeVar("Data")
Names = str | pl.Expr | Iterable[str | pl.Expr]


class BinningSet(SetReviews, SetScreening, SetReports, SetExports, Mapping[str, Binning]):
    """An immutable mapping from column name to `Binning`. `fit` and `load` make one.

    Examples
    --------
    >>> list(bins)
    ['income', 'age', 'housing']
    >>> list(ob.BinningSet([bins["age"]]))
    ['age']
    """

    __slots__ = ("_binnings", "_skipped", "_transformers")
    _binnings: dict[str, Binning]
    _skipped: dict[str, Note]
    _transformers: dict[tuple[str | None, str | None], Transformer]

    def __init__(self, binnings: Iterable[Binning] = ()) -> None:
        self._restore(FittedModel(_unwrapped(binnings), {}))

    @classmethod
    def _of(cls, saved: FittedModel) -> "BinningSet":
        made = cls()
        made._restore(saved)
        return made

    def _restore(self, saved: FittedModel) -> None:
        binnings = {fitted.name: Binning(fitted) for fitted in saved.columns}
        object.__setattr__(self, "_binnings", binnings)
        object.__setattr__(self, "_skipped", dict(saved.skipped))
        object.__setattr__(self, "_transformers", {})

    def _saved(self) -> FittedModel:
        return FittedModel(self._fits, self._skipped)

    @property
    def _fits(self) -> list[Fitted]:
        return [binning._fitted for binning in self._binnings.values()]

    def __getitem__(self, name: str | int) -> Binning:
        if (name := as_name(name)) not in self._binnings:
            raise KeyError(self._absent(name))
        return self._binnings[name]

    def _absent(self, name: object) -> str:
        if isinstance(name, str) and name in self._skipped:
            return f"column {name!r} was skipped: {self._skipped[name]}"
        return f"there are no bins for {name!r}; {suggestion(name, self)}"

    def __contains__(self, name: object) -> bool:
        return name in self._binnings

    def __iter__(self) -> Iterator[str]:
        return iter(self._binnings)

    def __len__(self) -> int:
        return len(self._binnings)

    @property
    def skipped(self) -> Mapping[str, Note]:
        """The columns that were left out, each with its reason as a `Note`.

        >>> dict(bins.skipped)
        {}
        """
        return MappingProxyType(self._skipped)

    def summary(self) -> pl.DataFrame:
        """A row for each column, highest IV first. `n_bins` counts the regular bins.

        >>> bins.summary()["column"].to_list()
        ['income', 'housing', 'age']
        """
        return summary.ranking(self._fits)

    def table(self) -> pl.DataFrame:
        """All bin tables, one below the other.

        >>> bins.table().columns[:4]
        ['column', 'id', 'bin', 'count']
        """
        return summary.all_tables(self._fits)

    def transform(
        self, data: Data, output: Output | None = None, suffix: str | None = None
    ) -> Data:
        """Add `<name>_<output>` for each column, or with `suffix=""` replace the columns.

        The default output is `woe`, or for a continuous target `mean`. The result is the same
        kind of frame: Polars, eager or lazy, pandas, Arrow, Spark or Dask.

        >>> bins.transform(loans).columns[-3:]
        ['income_woe', 'age_woe', 'housing_woe']
        """
        if not isinstance(output, str | None) or not isinstance(suffix, str | None):
            named_lookups(self._fits, output, suffix)
        if remote := remote_table(data):
            own = partial(self.transform, output=output, suffix=suffix)
            return cast("Data", remote.transformed(own))
        if (output, suffix) not in self._transformers:
            self._transformers[output, suffix] = Transformer(self._fits, output, suffix)
        transformer = self._transformers[output, suffix]
        result: Data = transformer(as_fitted(data, transformer.fits))
        return result

    def exprs(self, output: Output | None = None, suffix: str | None = None) -> list[pl.Expr]:
        """The expressions behind `transform`.

        >>> loans.select(bins.exprs("index")).columns
        ['income_index', 'age_index', 'housing_index']
        """
        return [
            named(expression_of(lookup), name)
            for name, lookup in named_lookups(self._fits, output, suffix)
        ]

    def select(
        self,
        *names: Names,
        min_iv: float | None = None,
        max_iv: float | None = None,
        top: int | None = None,
    ) -> "BinningSet":
        """The named columns, or all, that have an IV in range; of those, the `top` best.

        >>> list(bins.select(top=2))
        ['income', 'housing']
        """
        kept = [self[name]._fitted for name in (self._named(names) if names else self)]
        if min_iv is not None:
            least = real()("min_iv", min_iv)
            kept = [fitted for fitted in kept if fitted.total_iv >= least]
        if max_iv is not None:
            most = real()("max_iv", max_iv)
            kept = [fitted for fitted in kept if fitted.total_iv <= most]
        if top is not None:
            kept = summary.best_first(kept)[: whole(0)("top", top)]
        return self._of(FittedModel(kept, self._skipped))

    def drop(self, *names: Names, reason: str | None = None) -> "BinningSet":
        """The set without these columns, given as names, selectors or lists of them.

        With a `reason`, they are listed in `skipped`, and so in the report.

        >>> list(bins.drop("age", pl.selectors.string()))
        ['income']
        >>> dict(bins.drop("age", reason="policy forbids it").skipped)
        {'age': 'policy forbids it'}
        """
        if reason is not None and not (is_text(reason) and reason.strip()):
            raise OptBinError(f"reason={reason!r} is not valid; give a text that says why")
        gone = self._named(names)
        told = {name: about(name, info("dropped", reason)) for name in gone} if reason else {}
        kept = [fitted for fitted in self._fits if fitted.name not in gone]
        for pair in kept:
            if read := [side.name for side in pair.sides if side.name in told]:
                fact = f"the pair {pair.name!r} still reads {quoted(read)}"
                warn(watch("still-in-pair", fact, "; to be rid of that, drop the pair too"))
        return self._of(FittedModel(kept, self._skipped | told))

    def _named(self, names: Iterable[Names]) -> list[str]:
        """A selector sees the dtypes of the fit, in which all kinds of text are String."""
        items: list[Any] = []
        for each in names:
            single = isinstance(each, str | pl.Expr) or not isinstance(each, Iterable)
            items += [each] if single else list(each)  # type: ignore[arg-type]
        for item in items:
            if not isinstance(item, pl.Expr) and not (isinstance(item, str) and item in self):
                raise OptBinError(self._absent(item))
        schema = pl.Schema({each.name: each.kind.dtype for each in self._fits})
        for item in (each for each in items if isinstance(each, pl.Expr)):
            for coded in (pl.Categorical(), pl.Enum([])):
                other = pl.Schema({k: coded if v == pl.String else v for k, v in schema.items()})
                if expand(item, other)[0] and not expand(item, schema)[0]:
                    raise OptBinError(
                        f"the selector {item} tells kinds of text apart, and fitted bins do not; "
                        "use cs.string() for all of them, or give names"
                    )
        return expand(items, schema)[0]

    def refit(
        self,
        data: IntoData,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        overrides: Overrides | None = None,
        periods: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "BinningSet":
        """The same bins, counted on these rows. A column in `overrides` is binned anew.

        Such a column keeps all options of its fit that the override does not set, its special
        values among them. An override that only says where values go, such as `unseen` or
        `missing`, keeps the bins. Otherwise hand-made bins go, with a warning.

        >>> edited = bins.refit(loans, "default", overrides={"age": {"cutpoints": [30, 50]}})
        >>> edited["age"].cutpoints, edited["income"] == bins["income"]
        ((30, 50), True)
        """
        rows = dataset_for(
            self._saved(), data, target, weights, weight_type, None, null_target, executor, progress
        )
        rows = replace(rows, periods=periods)
        fits = refit_frame(self._fits, rows, overrides, lambda new: remembering(new, data))
        return self._of(FittedModel(fits, self._skipped))

    def replace(self, *binnings: Binning) -> "BinningSet":
        """A set with these in place of those of the same name. A new name is added.

        >>> reviewed = bins.replace(bins["housing"].merge(1, 2))
        >>> len(reviewed["housing"].groups)
        2
        """
        fits = {fitted.name: fitted for fitted in [*self._fits, *_unwrapped(binnings)]}
        check_one_target_type(list(fits.values()))
        skipped = {name: why for name, why in self._skipped.items() if name not in fits}
        return self._of(FittedModel(list(fits.values()), skipped))

    def to_dict(self) -> dict[str, Any]:
        """The document that `save` writes.

        >>> bins.to_dict()["format_version"]
        4
        """
        return document.write(self._saved())

    @classmethod
    def from_dict(cls, d: Mapping[str, Any]) -> "BinningSet":
        """The set that `to_dict` described.

        >>> ob.BinningSet.from_dict(bins.to_dict()) == bins
        True
        """
        saved = document.read(dict(d) if isinstance(d, Mapping) else d)
        if saved.card is not None:
            raise OptBinError("the field scorecard is filled; open this with Scorecard.from_dict")
        return cls._of(saved)

    def save(self, path: PathLike) -> None:
        """Write strict, readable JSON, whole or not at all. `load` opens it.

        >>> bins.save("bins.json")
        """
        write_json(path, self.to_dict())

    def __hash__(self) -> int:
        return hash(frozenset(self._binnings.values()))

    def __repr__(self) -> str:
        title, ranking, skipped = self._shown()
        return as_text(title, ranking.with_columns(pl.col("notes").list.len()), skipped)

    def _repr_html_(self) -> str:
        return as_html(*self._shown())

    def _shown(self) -> tuple[str, pl.DataFrame, list[str]]:
        skipped = [f"Skipped {name!r}: {reason}" for name, reason in self._skipped.items()]
        return (
            f"BinningSet of {len(self):,} column{'s' * (len(self) != 1)}",
            self.summary(),
            skipped,
        )


def _unwrapped(binnings: Iterable[Binning]) -> list[Fitted]:
    fits: dict[str, Fitted] = {}
    for binning in binnings:
        if not isinstance(binning, Binning):
            raise OptBinError(
                f"expected a Binning, not {type(binning).__name__}; take one from a set, "
                "as in bins['income']"
            )
        if binning.name in fits:
            raise OptBinError(f"column {binning.name!r} is given twice; keep one")
        fits[binning.name] = binning._fitted
    check_one_target_type(list(fits.values()))
    return list(fits.values())
