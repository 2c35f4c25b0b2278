"""A table with a list column that still goes to CSV and pandas, as bin tables always have."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from typing import Any

import polars as pl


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
