"""The widget: it passes the browser's actions to the edits, and their view back."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

import anywidget
import traitlets

from polars_optbin.display.editor.edits import Action, Edits
from polars_optbin.display.editor.view import view
from polars_optbin.errors import OptBinError

Bins = TypeVar("Bins")

_STATIC = Path(__file__).with_name("static")
# A widget is one module, which can import no file beside it.
_SCRIPTS = ("elements.js", "chart.js", "periods.js", "tables.js", "editor.js")


class Editor(anywidget.AnyWidget, Generic[Bins]):
    """Bins to adjust by eye in a notebook. `BinningSet.edit` makes one.

    Examples
    --------
    >>> bins.edit(loans, "default").bins == bins
    True
    """

    _esm = "\n".join((_STATIC / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    _css = (_STATIC / "editor.css").read_text(encoding="utf-8")
    _view = traitlets.Dict().tag(sync=True)
    # The browser raises this after an edit. marimo reruns the cells that use the editor then.
    revision = traitlets.Int(0).tag(sync=True)

    def __init__(self, edits: Edits, refit: Callable[[dict[str, Any]], Bins]) -> None:
        self._edits, self._refit = edits, refit
        self._refitted: tuple[object, Bins] | None = None
        super().__init__(_view=view(edits) | {"error": None, "answers": None})
        self.on_msg(self._on_action)

    @property
    def bins(self) -> Bins:
        """Return the edited set, which is what `refit` gives for `overrides` on the editor's rows.

        >>> bins.edit(loans, "default").bins.save("edited.json")
        """
        if self._refitted is None or self._refitted[0] is not self._edits.edits:
            self._refitted = self._edits.edits, self._refit(self._edits.overrides)
        return self._refitted[1]

    @property
    def overrides(self) -> dict[str, dict[str, Any]]:
        """Return the edits, as `refit` and `fit` take them.

        >>> bins.edit(loans, "default").overrides
        {}
        """
        return copy.deepcopy(self._edits.overrides)

    @property
    def code(self) -> str:
        """Return the call that repeats the edits in a script.

        >>> print(bins.edit(loans, "default").code)
        bins.refit(data, "default")
        """
        return self._edits.code

    def _on_action(self, _: object, action: Action, __: object) -> None:
        """Apply an action, and always answer it, since the browser sends no other until then."""
        error = "That failed, and nothing was changed. The kernel's log has the cause."
        try:
            self._edits.act(action)
            error = ""
        except (OptBinError, OSError) as refusal:
            error = f"Nothing was changed: {refusal}."
        finally:
            self._view = view(self._edits) | {"error": error, "answers": action.get("id")}

    def __repr__(self) -> str:
        return f"Editor of {len(self._edits.fits):,} columns, {len(self._edits.edits):,} edited"
