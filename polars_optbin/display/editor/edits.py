"""The edits: their history, the actions that change them, and the code that repeats them."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, cast

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.summary import best_first
from polars_optbin.binning.fitting.refit import refit_driver
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.display.editor.axis import Axis, AxisScale
from polars_optbin.display.editor.choices import Cuts, LevelGroups, typed_edge
from polars_optbin.display.editor.counted import CountedColumn
from polars_optbin.errors import OptBinError

Action: TypeAlias = Mapping[str, Any]
_IMPORTS = {
    "datetime": "import datetime",
    "decimal": "from decimal import Decimal",
    "numpy": "import numpy as np",
    "zoneinfo": "import zoneinfo",
}
_CODE_WIDTH = 80


class Edit(NamedTuple):
    """What the user chose for one column, as `refit` takes it, and the bins that come of it."""

    choice: Cuts | LevelGroups
    override: dict[str, Any]
    fitted: Fitted


class Step(NamedTuple):
    """An entry of the undo history: all edits at one time, and the column changed next."""

    edits: dict[str, Edit]
    column: str


class Edits:
    """The state of an editor. A column is counted when it is first shown."""

    def __init__(
        self,
        fits: Sequence[Fitted],
        dataset: Dataset,
    ) -> None:
        if not fits:
            raise OptBinError("the set of bins is empty, so there is nothing to edit; use fit")
        if fits[0].target_type == "multiclass":
            raise OptBinError(
                "the editor draws one rate for each bin, and a multiclass target has one for each "
                "class; give the cuts to refit, as in overrides={'age': {'cutpoints': [30, 50]}}"
            )
        self.pairs = [fitted.name for fitted in fits if fitted.sides]
        self.fits = {fitted.name: fitted for fitted in best_first(fits) if not fitted.sides}
        if not self.fits:
            raise OptBinError(
                "the editor moves the cuts of single columns, and this set has only pairs; see "
                "them with plot, and change them with merge or refit"
            )
        self.target, self.weights = cast("IntoColumn", dataset.target), dataset.weights
        self.edits: dict[str, Edit] = {}
        self.undone: list[Step] = []
        self.done: list[Step] = []
        self.search = ""
        self.moved: set[int] = set()
        self._counted: dict[str, CountedColumn] = {}
        self._scales: dict[str, AxisScale] = {}
        self._gesture: object = None
        self._moved_cuts: dict[str, str] = {}
        if (
            dataset.periods is None
            and len(fitted_by := {each.periods for each in fits} - {None}) == 1
        ):
            # These rows may lack the fit's periods. The view then asks for them, and any other
            # fault is raised again below.
            with suppress(OptBinError):
                self._open(replace(dataset, periods=fitted_by.pop()))
        if not self._counted:
            self._open(dataset)

    def _open(self, dataset: Dataset) -> None:
        # The user may go on to change the frame in place, and the counts would not follow.
        dataset = replace(dataset, partitions=tuple(each.clone() for each in dataset.partitions))
        self.driver = refit_driver([*self.fits.values()], dataset)
        self._show(next(iter(self.fits)))

    @property
    def column(self) -> CountedColumn:
        return self._counted[self.name]

    @property
    def fitted(self) -> Fitted:
        return self.edits[self.name].fitted if self.name in self.edits else self.column.start

    @property
    def scale(self) -> AxisScale:
        return self._scales.get(self.name) or next(iter(self.column.axes))

    @property
    def axis(self) -> Axis:
        return self.column.axes[self.scale]

    @property
    def cuts(self) -> Cuts:
        chosen = self.edits[self.name].choice if self.name in self.edits else None
        return chosen if isinstance(chosen, Cuts) else Cuts.of(self.column.start)

    @property
    def overrides(self) -> dict[str, dict[str, Any]]:
        return {name: edit.override for name, edit in self.edits.items()}

    @property
    def code(self) -> str:
        return refit_call(self.target, self.weights, self.overrides)

    def act(self, action: Action) -> None:
        """Apply one action of the browser. If it raises an error, nothing has changed."""
        match action:
            case {"do": "show", "name": name}:
                self._show(name)
            case {"do": "undo"}:
                self._step(self.done, self.undone)
            case {"do": "redo"}:
                self._step(self.undone, self.done)
            case {"do": "reset all"}:
                self._record({}, None)
            case {"column": name} if name != self.name:
                # It was meant for a column that another view of the widget has since left.
                return
            case {"do": "reset"}:
                self._record({k: v for k, v in self.edits.items() if k != self.name}, None)
            case {"do": "scale", "scale": scale} if scale in self.column.axes:
                self._scales[self.name] = scale
            case {"do": "search", "text": text}:
                self.search = text
            case _:
                numeric = self.fitted.edges is not None
                choice = self._new_cuts(action) if numeric else self._new_groups(action)
                self._choose(choice, action.get("gesture"))

    def _show(self, name: str) -> None:
        if name not in self._counted:
            self._counted[name] = CountedColumn(self.fits[name], self.driver)
        self.name, self.search, self.moved, self._moved_cuts = name, "", set(), {}

    def _step(self, source: list[Step], destination: list[Step]) -> None:
        """Undo or redo: restore the last step of one history, and push the present on the other."""
        if source:
            step = source.pop()
            destination.append(Step(self.edits, step.column))
            self.edits, self._gesture = step.edits, None
            if step.column != self.name:
                self._show(step.column)

    def _new_cuts(self, action: Action) -> Cuts:
        """Return the cuts after an action.

        An action names a cut by its value, since an earlier action that the browser had not yet
        seen answered may have changed the order of the cuts.
        """
        cuts, axis = self.cuts, self.axis
        match action:
            case {"do": "add", "text": text}:
                return cuts.added(typed_edge(text, axis.kind, axis.closed), axis)
            case {"do": "add", "at": at} if axis.stops:
                stop = min(max(round(at) - axis.per_bar, 0), len(axis.stops) - 1)
                return cuts.added(axis.stops[stop], axis)
            case {"do": "missing", "bin": id} if (id or 0) <= len(cuts.edges) + 1:
                return cuts._replace(missing=id)
            case {"do": "split", "cut": None}:
                return cuts.split(len(cuts.edges), axis, self.column)
            case {"cut": name}:
                return self._changed_cut(name, action)
        return cuts

    def _changed_cut(self, name: str, action: Action) -> Cuts:
        """Act on the cut with this value, or on the one that had it until it was moved."""
        cuts, axis = self.cuts, self.axis
        names = axis.kind.show(cuts.edges)
        if name in names:
            self._moved_cuts.pop(name, None)
        if (name := self._moved_cuts.get(name, name)) not in names:
            return cuts
        place = names.index(name)
        match action:
            case {"do": "split"}:
                return cuts.split(place, axis, self.column)
            case {"do": "remove"}:
                return cuts.removed(place)
            case {"do": "type", "text": text}:
                cuts = cuts.retyped(place, typed_edge(text, axis.kind, axis.closed), axis)
            case {"do": "drag", "at": at}:
                cuts = cuts.dragged(place, at, axis)
            case {"do": "nudge", "steps": steps}:
                cuts = cuts.nudged(place, steps, axis)
        for new in set(axis.kind.show(cuts.edges)) - set(names):
            earlier = [old for old, now in self._moved_cuts.items() if now == name]
            self._moved_cuts |= dict.fromkeys([name, *earlier], new)
        return cuts

    def _new_groups(self, action: Action) -> LevelGroups:
        """Return the groups after an action. It names a bin by a level, as bins change places."""
        groups, known, start = LevelGroups.of(self.fitted), self.column.levels, self.column.start
        levels = [known[number] for number in action.get("levels", ())]
        self.moved = set(action.get("levels", ()))
        match action:
            case {"do": "move", "beside": beside}:
                to = None if beside is None else groups.place_of(known[beside])
                return groups.moved(levels, to, start)
            case {"do": "shift", "steps": steps}:
                place = groups.place_of(levels[0])
                to = (len(groups.members) if place is None else place) + steps
                return groups.moved(levels, to if 0 <= to < len(groups.members) else None, start)
            case {"do": "merge", "beside": beside}:
                place, to = groups.place_of(levels[0]), groups.place_of(known[beside])
                if place is not None and to is not None:
                    return groups.moved(groups.members[place], to, start)
        return groups

    def _choose(self, choice: Cuts | LevelGroups, gesture: object) -> None:
        """Bin the column by the new cuts or groups. A return to the fitted bins drops the edit."""

        def gives(other: Fitted, cuts: Cuts) -> bool:
            return (
                choice.same_as(LevelGroups.of(other))
                if isinstance(choice, LevelGroups)
                else choice == cuts
            )

        start, edits = self.column.start, dict(self.edits)
        if gives(self.fitted, self.cuts):
            return
        if gives(start, Cuts.of(start)):
            del edits[self.name]
        else:
            override = choice.override(start)
            edits[self.name] = Edit(choice, override, self.column.binned(override))
        self._record(edits, gesture)

    def _record(self, edits: dict[str, Edit], gesture: object) -> None:
        """Make these the current edits. All moves of one drag share a `gesture`, and one undo."""
        if edits == self.edits:
            return
        if gesture is None or gesture != self._gesture:
            self.done.append(Step(self.edits, self.name))
        self.edits, self.undone, self._gesture = edits, [], gesture


def refit_call(target: object, weights: object, overrides: Mapping[str, Mapping[str, Any]]) -> str:
    """Write the call. The user defines `bins`, `data`, and a target or weights with no name."""
    needed: set[str] = set()

    def literal(value: Any) -> str:
        if isinstance(value, str):
            return json.dumps(value, ensure_ascii=False) if value.isprintable() else repr(value)
        if isinstance(value, list):
            return f"[{', '.join(map(literal, value))}]"
        if isinstance(value, float) and math.isinf(value):
            return f'float("{value}")'
        needed.update(type(each).__module__ for each in (value, getattr(value, "tzinfo", None)))
        return repr(value)

    def entry(name: str, options: Mapping[str, Any]) -> list[str]:
        pairs = ", ".join(f"{literal(key)}: {literal(value)}" for key, value in options.items())
        if len(pairs) <= _CODE_WIDTH or "groups" not in options:
            return [f"    {literal(name)}: {{{pairs}}},"]
        groups = (f"        {literal(group)}," for group in options["groups"])
        return [f'    {literal(name)}: {{"groups": [', *groups, "    ]},"]

    call = f"bins.refit(data, {literal(target) if isinstance(target, str) else 'target'}"
    if weights is not None:
        call += f", weights={literal(weights) if isinstance(weights, str) else 'weights'}"
    entries = [line for each in overrides.items() for line in entry(*each)]
    lines = [f"{call}, overrides={{", *entries, "})"] if entries else [f"{call})"]
    imports = [line for module, line in _IMPORTS.items() if module in needed]
    return "\n".join([*imports, "", *lines] if imports else lines)
