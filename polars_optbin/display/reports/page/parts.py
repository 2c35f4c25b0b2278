"""The pieces that every section is built from: links, marked figures and tables."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import polars as pl

from polars_optbin.binning.bins import summary
from polars_optbin.core.values.formats import shown, title
from polars_optbin.display.reports import markup, narrative
from polars_optbin.display.reports.markup import Markup, join, tag
from polars_optbin.scorecard.validation import alerts
from polars_optbin.scorecard.validation.readable import JUDGED
from polars_optbin.scorecard.validation.review import Review

ON_JUDGEMENT = tag(
    "p", f"{JUDGED} This figure was set by judgement, not by the rows.", class_="muted"
)
_CLASSES = {alerts.WATCH: "watch", alerts.ACT: "alert"}
_JUDGED = {"woe": "judged", "points": "judged_points"}
_HIDDEN = ("place", "kind", *_JUDGED.values())
# The characters that fit across a printed page beside a row's name, and those of one figure.
_PAGE_WIDTH, FIGURE_WIDTH = 80, 8
_LONGEST_WORD = 24


class Page:
    """A review, with what its sections share."""

    def __init__(self, review: Review) -> None:
        self.review = review
        self.fits = summary.best_first(review.fits)
        self.alerts = alerts.alerts(review)
        self.notes = narrative.notes(review)
        self.shared_notes = [note for note in self.notes if len(note.columns) > 1]
        self._marks = alerts.marks_of(self.alerts)
        self._places = {fitted.name: place for place, fitted in enumerate(self.fits)}

    def anchor(self, name: str) -> str:
        return f"column-{self._places[name]}"

    def link(self, name: str) -> str:
        return tag("a", name, href=f"#{self.anchor(name)}") if name in self._places else name

    def links(self, names: Sequence[str]) -> Markup:
        if len(names) > 2 and set(names) == self._places.keys():
            return Markup("all columns")
        return join([part for name in names for part in (", ", self.link(name))][1:])

    def level(self, column: str | None, measure: str, place: int | None) -> int:
        return 0 if place is None else self._marks.get((column, measure, place), 0)

    def figure(self, column: str | None, measure: str, place: int | None, value: Any) -> str:
        return marked(shown(measure, value), self.level(column, measure, place))

    def sentence(self, alert: alerts.Alert, named: bool = True) -> Markup:
        subject = tag("strong", "The score" if alert.column is None else self.link(alert.column))
        return item(marked("", alert.level), subject if named else "It", f" {alert.text}")

    def wide_table(self, frame: pl.DataFrame, fixed: int) -> Iterator[Markup]:
        """As several tables if need be, each of which begins with the `fixed` first columns."""
        kept = [*frame.columns[:fixed], *(name for name in frame.columns if name in _HIDDEN)]
        others = [name for name in frame.columns if name not in kept]
        for part in _in_parts([FIGURE_WIDTH] * len(others)):
            yield self.table(frame[[*kept, *others[part]]])

    def table(self, frame: pl.DataFrame) -> Markup:
        """Figures are marked by their row's `place` and `column`."""
        names = [name for name in frame.columns if name not in _HIDDEN]
        kinds = {
            name: f"text {name}" if dtype == pl.String else "number"
            for name, dtype in frame.schema.items()
        }

        def cell(name: str, row: dict[str, Any]) -> str:
            if name == "importance":
                return _bar(row[name], frame.get_column(name).to_numpy().max())
            if name == "column" and row[name] is not None:
                return self.link(row[name])
            if name == "bin":
                return label(row[name])
            level = self._marks.get(alerts.mark_key(row, name), 0) if "place" in row else 0
            text = marked(shown(name, row[name]), level)
            return join([JUDGED, " ", text]) if row.get(_JUDGED.get(name, "")) else text

        rows = [
            tag(
                "tr",
                *(tag("td", cell(name, row), class_=kinds[name]) for name in names),
                class_=row_class(row),
            )
            for row in frame.iter_rows(named=True)
        ]
        found = scrolling(markup.table((heading(title(n), kinds[n]) for n in names), rows))
        if any(frame[name].any() for name in _JUDGED.values() if name in frame.columns):
            return join([found, ON_JUDGEMENT])
        return found


def _bar(share: float, longest: float) -> Markup:
    bar = tag("span", class_="bar", style=f"width:{share / (longest or 1) * 5:.2f}em")
    return join([shown("share", share), tag("span", bar, class_="track")])


def row_class(row: dict[str, Any]) -> str | None:
    if row.get("kind", "regular") not in ("regular", "base"):
        return "apart"
    return "then" if "place" in row and row["place"] is None else None


def marked(text: str, level: int) -> str:
    """The marks are signs as well as colours, so that they survive a grey print."""
    if not level:
        return text
    return tag("span", f"{'!' * level} {text}".rstrip(), class_=_CLASSES[level])


def item(sign: str, *text: str) -> Markup:
    return tag("li", tag("span", sign, class_="sign"), tag("span", *text))


def items(listed: Iterable[Markup]) -> Markup:
    found = list(listed)
    return tag("ul", *found, class_="signed") if found else Markup()


def heading(text: str, kind: str = "number") -> Markup:
    return tag("th", text, class_=kind, scope="col")


def aside(*text: str) -> Markup:
    return tag("p", *text, class_="muted")


def scrolling(content: Markup) -> Markup:
    return tag("div", content, class_="scroll")


def folded(name: str, *content: str, open: bool = False, printed: bool = True) -> Markup:
    """A part that the reader opens. In print it is open, unless it is not to be `printed`."""
    kind = "printed" if printed else "unprinted"
    return tag("details", tag("summary", name), *content, class_=kind, open="open" * open)


def grid(
    head: Sequence[Markup],
    rows: Sequence[tuple[str | None, Sequence[Markup]]],
    widths: Sequence[int],
) -> Iterator[Markup]:
    """Split a wide table into several that fit on paper, each with the first column.

    A row is a CSS class and its cells. `widths` are in characters, for all columns but the first.
    """
    for part in _in_parts(widths):
        body = (tag("tr", cells[0], *cells[1:][part], class_=kind) for kind, cells in rows)
        yield scrolling(markup.table([head[0], *head[1:][part]], body))


def _in_parts(widths: Sequence[int]) -> list[slice]:
    """Deal the columns into the fewest runs of equal length that each fit across a page."""
    for count in range(math.ceil(sum(widths) / _PAGE_WIDTH), len(widths) + 1):
        step = math.ceil(len(widths) / count)
        parts = [slice(start, start + step) for start in range(0, len(widths), step)]
        if all(sum(widths[part]) <= _PAGE_WIDTH for part in parts):
            break
    return parts


def label(text: str) -> Markup:
    """Return a bin's label, in which an interval breaks at its semicolon, and no number breaks."""
    return join(
        join([tag("span", word, class_="word"), Markup("<wbr>")]) if _holds_together(word) else word
        for word in _words(text)
    )


def label_width(text: str) -> int:
    """Return the characters that a column needs for this label as its heading."""
    return max([FIGURE_WIDTH, *(len(word) + 1 for word in _words(text) if _holds_together(word))])


def _words(text: str) -> list[str]:
    return re.findall(r"[^ ;]*;|[^ ;]+| +", text)


def _holds_together(word: str) -> bool:
    return len(word) <= _LONGEST_WORD and not word.isspace()


def number(text: str, style: str | None = None) -> Markup:
    return tag("td", text, class_="number", style=style)


def moved(now: float | None, then: float | None) -> str | None:
    """A shade for a share that has risen or fallen, the deeper the further it has moved."""
    if now is None or then is None or abs(now - then) < 0.02:
        return None
    colour = "230,159,0" if now > then else "86,180,233"
    return f"background:rgba({colour},{min(0.55, 0.06 + 2.2 * abs(now - then)):.2f})"
