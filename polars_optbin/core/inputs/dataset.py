"""The rows that a method works on, with the roles of their columns, as one value."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol, Self, TypeAlias

import polars as pl

from polars_optbin.core.checks import flag, one_of
from polars_optbin.core.inputs.columns import IntoColumn, check_present, names_needed, names_read
from polars_optbin.core.inputs.engines import remote_table
from polars_optbin.core.inputs.engines.base import RemoteTable
from polars_optbin.core.inputs.frames import Frame, check_no_objects, to_polars
from polars_optbin.core.inputs.partitions import aligned
from polars_optbin.core.inputs.reader import Inferred, Reader
from polars_optbin.core.inputs.weights import WeightType as WeightType
from polars_optbin.core.inputs.weights import check_weight_type
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Argument, Note, about, info

NullTarget: TypeAlias = Literal["error", "ignore"]

ROLES = ("target", "weights", "periods", "cluster", "declined")


class Executor(Protocol):
    """A Dask `Client`, a pool of `concurrent.futures`, or anything else that submits tasks."""

    def submit(self, fn: Any, /) -> Any: ...


class AnyFrame(Protocol):
    """A Polars, pandas, Arrow, Spark or Dask table."""

    @property
    def columns(self) -> Any: ...


# One table, or the partitions of one.
IntoData: TypeAlias = AnyFrame | list[Any] | tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Dataset:
    """The partitions of a table, the roles of its columns, and where and how they are read.

    A public method makes one with `of` and hands it on whole. A new role is a field here, a name
    in `ROLES`, and a line in `Reader.read`.

    `inferred` gives the declined rows outcomes.
    `null_target` overrules what the bins were fitted with. `as_given` is the first partition
    before it became a Polars frame, since pandas' categories do not survive that.

    A Spark or Dask frame is the `executor`, and the only partition is a stand-in with its schema.
    So only `Driver.run` can read its rows.
    """

    partitions: tuple[Frame, ...]
    target: IntoColumn | None = None
    weights: IntoColumn | None = None
    periods: IntoColumn | None = None
    cluster: IntoColumn | None = None
    declined: IntoColumn | None = None
    weight_type: WeightType | None = None
    null_target: NullTarget | None = None
    executor: Executor | RemoteTable | None = None
    progress: bool | None = None
    inferred: Inferred | None = None
    as_given: object = field(default=None, repr=False)

    @classmethod
    def of(cls, data: object, target: IntoColumn | None = None, **fields: Any) -> Self:
        """Check a user's arguments, and convert the data to Polars frames. No row is read."""
        tables = data if isinstance(data, list | tuple) else [data]
        if not tables:
            raise OptBinError("the list of partitions is empty, so there are 0 rows; give a frame")
        checks = {"null_target": one_of(NullTarget), "executor": _an_executor, "progress": flag}
        for name, check in checks.items():
            if fields.get(name) is not None:
                fields[name] = check(name, fields[name])
        check_weight_type(fields.get("weight_type"), fields.get("weights"))
        if remote := remote_table(data, fields.get("executor")):
            fields["executor"] = remote
            return cls((remote.stand_in,), target, **fields, as_given=remote.no_rows)
        return cls(tuple(map(to_polars, tables)), target, **fields, as_given=tables[0])

    @property
    def roles(self) -> dict[str, IntoColumn]:
        """The name or expression of each role that was given."""
        return {role: given for role in ROLES if (given := getattr(self, role)) is not None}

    @property
    def weighted(self) -> bool:
        return self.weights is not None

    @property
    def is_remote(self) -> bool:
        return isinstance(self.executor, RemoteTable)

    @property
    def in_memory(self) -> bool:
        return all(isinstance(each, pl.DataFrame) for each in self.partitions)

    @cached_property
    def schema(self) -> pl.Schema:
        return self.partitions[0].collect_schema()

    @cached_property
    def reader(self) -> Reader:
        """The reader of the roles, once they are checked against the schema."""
        reader = Reader.of(self.partitions[0], self.roles)
        target = replace(reader.target, weight_type=self.weight_type)
        return replace(reader, target=target, inferred=self.inferred)

    def check_has(self, names: list[str]) -> None:
        """Raise an error if one of these columns is absent, or holds Python objects."""
        check_present(names, self.schema)
        for frame in self.partitions:
            check_no_objects(frame, names)

    def columns_in_roles(self) -> list[str]:
        """Return the columns that any role but the target reads."""
        others = (given for role, given in self.roles.items() if role != "target")
        return [name for given in others for name in names_read(given, self.schema)]

    def never_characteristics(self) -> dict[str, Note]:
        """Return the columns that are the `cluster` or `declined` themselves, each with a note."""
        found = {role: plain_name(getattr(self, role)) for role in ("cluster", "declined")}
        return {
            name: about(name, info("has-a-role", "it is the column of ", Argument(role)))
            for role, name in found.items()
            if name is not None
        }

    def narrowed(self, *columns: object) -> Self:
        """Keep what the roles and these names or expressions read, in one dtype in all partitions.

        Partitions may then differ in the columns that nothing reads.
        """
        if len(self.partitions) == 1:
            return self
        risk = None if self.inferred is None else self.inferred.risk
        needed = names_needed(*self.roles.values(), risk, *columns) or None
        return replace(self, partitions=tuple(aligned(self.partitions, needed)))


def plain_name(given: IntoColumn | None) -> str | None:
    """Return the name of the column that a role is, or `None` if the role is computed."""
    if isinstance(given, pl.Expr) and not given.meta.is_column():
        return None
    return next(iter(names_read(given)), None)


def _an_executor(name: str, given: Any) -> Any:
    if not callable(getattr(given, "submit", None)):
        raise OptBinError(
            f"{name}={given!r} has no submit method; give a Dask Client or a "
            "concurrent.futures pool"
        )
    return given
