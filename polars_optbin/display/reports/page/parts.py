"""The pieces that every section is built from: links, marked figures and tables."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import polars as pl

from polars_optbin.binning.bins import summary
from polars_optbin.core.values.formats import shown, title
from polars_optbin.display.reports import markup, narrative
from polars_optbin.display.reports.markup import Markup, between, join, tag
from polars_optbin.scorecard.validation import alerts
from polars_optbin.scorecard.validation.display_labels import JUDGED, judged
from polars_optbin.scorecard.validation.review import Review
from polars_optbin.scorecard.validation.side_by_side import SideBySide

ON_JUDGEMENT = tag(
    "p", f"{JUDGED} This figure was set by judgement, not by the rows.", class_="muted"
)
_CLASSES = {alerts.WATCH: "watch", alerts.ACT: "alert"}
_JUDGED = {"woe": "judged", "points": "judged_points"}
_HIDDEN = ("place", "kind", *_JUDGED.values())
# The characters that fit across a printed page beside a row's name, and those of one figure.
_PAGE_WIDTH, FIGURE_WIDTH = 80, 8
_LONGEST_WORD = 24
# The change in a share that gets the deepest shade.
_FULL_SHADE = 0.22


class Page:
    """The reviewed samples, with the alerts, notes and links that the sections share."""

    def __init__(self, samples: SideBySide) -> None:
        self.samples = samples
        self.review = review = samples.joined
        self.fits = summary.best_first(review.fits)
        self.alerts = samples.alerts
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
        return join(between(", ", map(self.link, names)))

    def level(self, column: str | None, measure: str, place: int | None) -> int:
        return 0 if place is None else self._marks.get((column, measure, place), 0)

    def figure(self, column: str | None, measure: str, place: int | None, value: Any) -> str:
        return marked(shown(measure, value), self.level(column, measure, place))

    def sentence(self, alert: alerts.Alert, named: bool = True) -> Markup:
        subject = tag("strong", "The score" if alert.column is None else self.link(alert.column))
        return item(marked("", alert.level), subject if named else "It", f" {alert.text}")

    def wide_table(self, frame: pl.DataFrame, fixed: int) -> Iterator[Markup]:
        """Split a frame into tables that fit on paper, each with the `fixed` first columns."""
        kept = [*frame.columns[:fixed], *(name for name in frame.columns if name in _HIDDEN)]
        others = [name for name in frame.columns if name not in kept]
        for part in _in_parts([FIGURE_WIDTH] * len(others)):
            yield self.table(frame[[*kept, *others[part]]])

    def table(self, frame: pl.DataFrame) -> Markup:
        """Lay out a frame. A figure has the mark of any alert on its row's `place` and `column`."""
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
            return marked(
                judged(shown(name, row[name]), row.get(_JUDGED.get(name, ""), False)), level
            )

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


def filled(frame: pl.DataFrame) -> pl.DataFrame:
    """Drop the columns that have no figure at all."""
    return frame[[each.name for each in frame if each.count() or each.name in _HIDDEN]]


def with_interval(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """Replace the columns `name_low` and `name_high` by one of text."""
    low, high = f"{name}_low", f"{name}_high"
    texts = [None if a is None else f"{a:z.3f} to {b:z.3f}" for a, b in frame[low, high].rows()]
    frame = frame.with_columns(pl.Series(low, texts, pl.String))
    return frame.drop(high).rename({low: "gini_interval"})


def on_rows_of(review: Review) -> str:
    return f"on {review.samples[0].in_a_sentence}"


def row_class(row: dict[str, Any]) -> str | None:
    if row.get("kind", "regular") not in ("regular", "base"):
        return "apart"
    return "then" if "place" in row and row["place"] is None else None


def marked(text: str, level: int) -> str:
    """Put an alert's mark on a text, as a sign as well as a colour, to survive a grey print."""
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
    return tag("p", *text, class_="muted") if any(text) else Markup()


def scrolling(content: Markup) -> Markup:
    return tag("div", content, class_="scroll")


def folded(name: str, *content: str, open: bool = False, printed: bool = True) -> Markup:
    """Build a part that the reader opens. On paper it is open if `printed`, and else absent."""
    kind = "printed" if printed else "unprinted"
    return tag(
        "details", tag("summary", name), *content, class_=kind, open="open" if open else None
    )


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


def shade_of_change(now: float | None, then: float | None) -> str | None:
    """Return the CSS background for a share, the deeper the further it has risen or fallen."""
    return None if now is None or then is None else shade((now - then) / _FULL_SHADE)


def shade(strength: float) -> str | None:
    """Return a CSS background: orange above 0 and blue below, deepest at ±1, and none near 0."""
    if abs(strength) < 0.09:
        return None
    colour = "230,159,0" if strength > 0 else "86,180,233"
    return f"background:rgba({colour},{0.06 + 0.49 * min(abs(strength), 1):.2f})"
