"""Read the target, weights and periods of a batch, and judge them once all batches are in."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.facts import TargetFacts, data_changed
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.numbering import VALUES_SHOWN, events_of, numbered, renumbered
from polars_optbin.core.inputs.weights import ClassWeights, WeightType
from polars_optbin.core.kernels.rows import value_range
from polars_optbin.core.limits import MAX_CLASSES, MAX_PERIODS
from polars_optbin.core.options import TargetType
from polars_optbin.core.targets.continuous import centre_of
from polars_optbin.core.values.types import value_type
from polars_optbin.errors import OptBinError, listing, quoted
from polars_optbin.messages import Advice, Argument, Message, Part

# Of a weight and of an amount: the sum of many products of a weight and a square must fit a float.
_LARGEST = 1e100
_FILTER = Advice("filter those rows out", "leave those rows out with --where")
_CONTINUOUS, _NEUTRAL = Argument("target_type", "continuous"), Argument("one_class", "neutral")


@dataclass(frozen=True)
class Target:
    """How to read the target, the weights and the periods. The names serve the messages.

    `classes`, `centre` and `periods` must be the same in all batches. While one is `None`, each
    batch is read by its own; `resolved` sets them from the facts of all rows. If the rows are
    `for_fitted_bins`, the fit has settled the target's options, and no message may advise them.
    """

    name: str
    weights_name: str | None = None
    event: Any = None
    ignore_nulls: bool = False
    allow_one_class: bool = False
    type: TargetType = "binary"
    classes: tuple[Any, ...] | None = None
    centre: float | None = None
    periods_name: str | None = None
    periods: tuple[Any, ...] | None = None
    weight_type: WeightType | None = None
    for_fitted_bins: bool = False

    @property
    def is_resolved(self) -> bool:
        own = {"binary": True, "continuous": self.centre, "multiclass": self.classes}[self.type]
        return own is not None and (self.periods_name is None or self.periods is not None)

    def resolved(self, facts: TargetFacts) -> "Target":
        if self.is_resolved:
            return self
        found: dict[str, Any] = {}
        if self.type == "multiclass" and self.classes is None:
            found["classes"] = tuple(sorted(facts.values))
        if self.type == "continuous" and self.centre is None:
            found["centre"] = centre_of(facts.total / max(facts.used, 1), facts.low, facts.high)
        if self.periods_name is not None:
            found["periods"] = tuple(sorted(facts.periods))
        return replace(self, **found)

    def read(
        self, target: pl.Series, weights: pl.Series | None, periods: pl.Series | None = None
    ) -> tuple[Labels, TargetFacts]:
        facts, target = TargetFacts(rows=target.len()), self._with_nulls(target)
        amounts = None if weights is None else self._amounts(weights)
        kept = None if amounts is None or amounts.all() else pl.Series(amounts > 0)
        ignored = None
        if target.has_nulls():
            known = target.is_not_null()
            lacking = ~known if kept is None else kept & ~known
            facts.nulls = int(lacking.sum())
            theirs = None if amounts is None else amounts[lacking.to_numpy()]
            ignored = Labels(np.zeros(facts.nulls, np.bool_), theirs, kept=lacking)
            kept = known if kept is None else kept & known
        if kept is not None:
            target = target.filter(kept)
            amounts = None if amounts is None else amounts[kept.to_numpy()]
        facts.weight = float(target.len() if amounts is None else amounts.sum())

        read = {"binary": self._events, "continuous": self._measures, "multiclass": self._classes}
        found = read[self.type](target, facts)
        if amounts is not None:
            facts.weights, facts.weight_type = ClassWeights(), self.weight_type
            facts.weights.add(found["outcomes"] if self.type == "binary" else None, amounts)
        if periods is not None:
            found |= self._periods(periods if kept is None else periods.filter(kept), facts)
        return Labels(weights=amounts, kept=kept, ignored=ignored, **found), facts

    def _with_nulls(self, target: pl.Series) -> pl.Series:
        """Return the target as plain values, with NaN and unusable amounts as nulls."""
        kind, continuous = value_type(target.dtype), self.type == "continuous"
        if kind is None or kind.temporal or (continuous and kind.family == "text"):
            wanted = "numbers" if continuous else "numbers, texts or Booleans"
            raise OptBinError(
                f"target {self.name!r} has the dtype {target.dtype}; "
                f"give a column or an expression of {wanted}"
            )
        if kind.is_float or continuous or (self.type == "multiclass" and kind.scale is not None):
            if self.type == "multiclass" and kind.narrow is not None:
                # A class is the number that it prints as.
                target = target.cast(pl.String)
            target = target.cast(pl.Float64)
            # One sum shows that a usual target has neither NaN nor an infinity.
            if not math.isfinite(target.sum()):
                absent = ~target.is_finite() if continuous else target.is_nan()
                target = target.set(absent.fill_null(False), None)
        return kind.physical(target) if kind.family == "text" else target

    def _amounts(self, weights: pl.Series) -> Floats:
        if not (weights.dtype.is_numeric() or weights.dtype in (pl.Boolean, pl.Null)):
            raise OptBinError(
                f"weights {self.weights_name!r} have the dtype {weights.dtype}; "
                "cast them to numbers"
            )
        amounts: Floats = weights.cast(pl.Float64).to_numpy()
        if len(amounts) and not (amounts.min() >= 0 and amounts.max() <= _LARGEST):
            bad = np.flatnonzero(~((amounts >= 0) & (amounts <= _LARGEST)))
            first = weights[int(bad[0])]
            raise OptBinError(
                f"weights {self.weights_name!r} hold null, negative, infinite or absurdly large "
                f"values, such as {'null' if first is None else first}; fill them, or ",
                _FILTER,
            )
        return amounts

    def _events(self, target: pl.Series, facts: TargetFacts) -> dict[str, Any]:
        event = 1 if self.event is None else self.event
        facts.values, events = events_of(target, event)
        facts.events = facts.values[event]
        return {"outcomes": events}

    def _measures(self, target: pl.Series, facts: TargetFacts) -> dict[str, Any]:
        outcomes = target.to_numpy()
        if ends := value_range(outcomes):
            if (largest := max(ends, key=abs)) < -_LARGEST or largest > _LARGEST:
                raise OptBinError(
                    f"target {self.name!r} has the value {largest}, and the limit is "
                    f"{_LARGEST:g} either way; rescale it, or make such values null"
                )
            facts.low, facts.high = ends
            facts.values[None], facts.total = len(outcomes), float(outcomes.sum())
        return {"outcomes": outcomes, "n_classes": 1, "centre": self.resolved(facts).centre}

    def _classes(self, target: pl.Series, facts: TargetFacts) -> dict[str, Any]:
        if (found := numbered(target, MAX_CLASSES)) is None:
            raise self._too_many_classes()
        numbers, values = found
        facts.values = Counter(
            {v: int(np.count_nonzero(numbers == n)) for n, v in enumerate(values)}
        )
        if math.inf in values or -math.inf in values:
            raise OptBinError(
                f"target {self.name!r} has infinite values; make them null or a class"
            )
        classes = values if self.classes is None else list(self.classes)
        if strangers := [value for value in values if value not in classes]:
            raise OptBinError(
                f"target {self.name!r} has {quoted(strangers)}, and its classes are "
                f"{quoted(classes)}; list every class in classes, or ",
                _FILTER,
            )
        return {"outcomes": renumbered(numbers, values, classes), "n_classes": max(len(classes), 1)}

    def _too_many_classes(self) -> OptBinError:
        return OptBinError(
            f"target {self.name!r} has more than {MAX_CLASSES} classes, which is the limit; "
            "join some of them, or for an amount use ",
            _CONTINUOUS,
        )

    def _periods(self, periods: pl.Series, facts: TargetFacts) -> dict[str, Any]:
        if (kind := value_type(periods.dtype)) is None:
            raise OptBinError(
                f"periods {self.periods_name!r} have the dtype {periods.dtype}; "
                "give dates, numbers or texts"
            )
        periods = periods.fill_nan(None) if periods.dtype.is_float() else periods
        if periods.has_nulls():
            raise OptBinError(
                f"periods {self.periods_name!r} are null in some rows; give every row a period, "
                "or ",
                _FILTER,
            )
        if (found := numbered(periods, MAX_PERIODS)) is None:
            raise self._too_many_periods()
        numbers, values = found
        facts.periods, facts.period_kind = set(values), kind
        if self.periods is not None:
            if not facts.periods <= set(self.periods):
                raise data_changed()
            numbers = renumbered(numbers, values, list(self.periods))
        return {"periods": numbers, "n_periods": max(len(self.periods or values), 1)}

    def _too_many_periods(self) -> OptBinError:
        return OptBinError(
            f"periods {self.periods_name!r} have more than {MAX_PERIODS} values, which is the "
            f"limit; take longer ones, as in ",
            Advice(f"pl.col({self.periods_name!r}).dt.truncate('1q')", "--periods COLUMN:quarter"),
        )

    def check_values(self, facts: TargetFacts) -> None:
        """Raise as soon as there are too many values, classes or periods."""
        if len(facts.periods) > MAX_PERIODS:
            raise self._too_many_periods()
        if self.type == "multiclass" and len(facts.values) > MAX_CLASSES:
            raise self._too_many_classes()
        if self.type == "binary" and len(facts.values) > 2:
            values = sorted(facts.values, key=lambda value: (isinstance(value, str), value))
            shown = "values that include" if len(values) >= VALUES_SHOWN else "the values"
            event = "<the event>" if self.event is None else repr(self.event)
            raise OptBinError(
                f"target {self.name!r} has {shown} {quoted(values[:VALUES_SHOWN], VALUES_SHOWN)}"
                ", and must have two; ",
                Advice(
                    "filter the others out, give an expression such as "
                    f"pl.col({self.name!r}) == {event}",
                    "leave the others out with --where",
                ),
                self._option(", or pass ", _CONTINUOUS, " or 'multiclass'"),
            )

    def check(self, facts: TargetFacts) -> None:
        self.check_values(facts)
        if not facts.rows:
            raise OptBinError(
                f"target {self.name!r} has 0 rows; check the data and the filters before it"
            )
        if (nulls := facts.nulls - facts.declined) and not self.ignore_nulls:
            absent = "null, NaN or infinite" if self.type == "continuous" else "null or NaN"
            which = " that are not declined" if facts.declined else ""
            raise OptBinError(
                f"target {self.name!r} is {absent} in {nulls:,} of {facts.rows:,} rows{which}; ",
                Advice("filter them out", "leave them out with --where"),
                ", or ignore them with ",
                Argument("null_target", "ignore"),
            )
        if self.type == "binary":
            self._check_event(facts)
        if len(facts.values) > 1 or facts.low < facts.high or self.allow_one_class:
            return
        found = f"one class, {_counted(facts)}"
        if self.type == "continuous":
            found = f"one value, {facts.low:g}"
        needed = "both events and non-events" if self.type == "binary" else "at least two"
        raise OptBinError(
            f"target {self.name!r} has "
            f"{found if facts.values else 'no row with a value and a weight above zero'}, and "
            f"needs {needed}",
            self._option("; for small groups, ", _NEUTRAL, " gives one bin"),
        )

    def _check_event(self, facts: TargetFacts) -> None:
        if self.event is None:
            if any(value not in (0, 1) for value in facts.values):
                if self.for_fitted_bins:
                    raise self._other_labels(facts)
                # Which of the two is meant cannot be told, and the wrong one inverts a card.
                raise OptBinError(
                    f"target {self.name!r} has {_counted(facts)}; say with ",
                    Advice("event=", "--event"),
                    " which value is the outcome that you predict, "
                    "such as the default or the churn",
                )
        elif not facts.events and facts.values and not self._may_lack_event(facts):
            if self.for_fitted_bins:
                raise self._other_labels(facts)
            raise OptBinError(
                Argument("event", self.event),
                f" never occurs in target {self.name!r}, which has "
                f"{_counted(facts)}; give one of its values, or use ",
                _NEUTRAL,
                " for groups of one class",
            )

    def _other_labels(self, facts: TargetFacts) -> OptBinError:
        fact = "target had 0 and 1" if self.event is None else f"event {self.event!r} never occurs"
        return OptBinError(
            f"target {self.name!r} has {_counted(facts)}, but the fit's {fact}; give the outcomes "
            "as the fit had them",
            Advice(f", or a condition such as pl.col({self.name!r}) == <the event>"),
        )

    def _option(self, *advice: Part) -> Message:
        """Return advice on an option of the fit, unless it is too late for that."""
        return Message() if self.for_fitted_bins else Message(*advice)

    def _may_lack_event(self, facts: TargetFacts) -> bool:
        """Allow a group of one class to lack the event, unless the event has another type."""
        same_type = isinstance(self.event, str) == isinstance(next(iter(facts.values)), str)
        return self.allow_one_class and len(facts.values) == 1 and same_type


def _counted(facts: TargetFacts) -> str:
    return listing([f"{value!r} ({rows:,} rows)" for value, rows in sorted(facts.values.items())])
