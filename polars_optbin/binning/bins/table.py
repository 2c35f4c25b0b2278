"""The columns of a bin table, and a frame whose list column can be written to CSV and pandas."""

import inspect
import json
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import polars as pl

from polars_optbin.core.options import TargetType


def table_schema(
    weighted: bool, target_type: TargetType = "binary", class_names: Sequence[str] = ()
) -> pl.Schema:
    counts, figures = {
        "binary": (["count_pos", "count_neg"], ["event_rate", "woe", "iv"]),
        "continuous": ([], ["mean", "std"]),
        "multiclass": ([f"count_{n}" for n in class_names], [f"woe_{n}" for n in class_names]),
    }[target_type]
    schema: dict[str, pl.DataType] = {"id": pl.UInt32(), "bin": pl.String()}
    schema |= dict.fromkeys(("count", *counts), pl.Float64() if weighted else pl.Int64())
    schema |= dict.fromkeys((*figures, "share"), pl.Float64())
    schema |= {"kind": pl.String(), "rows": pl.Int64(), "lower": pl.String(), "upper": pl.String()}
    schema |= {"levels": pl.List(pl.String)}
    return pl.Schema(schema | ({"judged": pl.Boolean()} if target_type == "binary" else {}))


class Texts(tuple[str, ...]):
    """A list in pandas. Unlike the array that Polars would put there, it can be hashed."""

    def tolist(self) -> list[str]:
        return list(self)


class Table(pl.DataFrame):
    """A DataFrame whose lists of texts are JSON in a CSV file, and tuples in pandas."""

    def write_csv(self, *args: Any, **kwargs: Any) -> Any:
        texts = [
            pl.Series(name, [v if v is None else json.dumps(v, ensure_ascii=False) for v in lists])
            for name, lists in _lists_in(self).items()
        ]
        return pl.DataFrame.write_csv(self.with_columns(texts), *args, **kwargs)

    def to_pandas(self, **kwargs: Any) -> Any:
        frame = super().to_pandas(**kwargs)
        for name, lists in _lists_in(self).items():
            frame[name] = [each if each is None else Texts(each) for each in lists]
        return frame


def _lists_in(frame: pl.DataFrame) -> dict[str, list[Any]]:
    lists = (each for each in frame.iter_columns() if each.dtype == pl.List(pl.String))
    return {each.name: each.to_list() for each in lists}


def _plain(argument: Any) -> Any:
    """Polars refuses to join two different subclasses of DataFrame."""
    foreign = isinstance(argument, pl.DataFrame) and type(argument) not in (pl.DataFrame, Table)
    return pl.DataFrame(argument) if foreign else argument


def _keeping_the_class(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def call(*args: Any, **kwargs: Any) -> Any:
        result = method(*map(_plain, args), **{k: _plain(v) for k, v in kwargs.items()})
        if type(result) is pl.DataFrame and pl.List(pl.String) in result.dtypes:
            return Table(result)
        return result

    return call


# Most methods of Polars, such as `filter`, give a plain DataFrame whatever they are called on.
for _name, _method in vars(pl.DataFrame).items():
    _public = _name == "__getitem__" or not _name.startswith("_")
    if _public and inspect.isfunction(_method) and _name not in vars(Table):
        setattr(Table, _name, _keeping_the_class(_method))
