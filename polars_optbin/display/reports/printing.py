"""Tables for a terminal and a notebook."""

from collections.abc import Sequence

import polars as pl

from polars_optbin.core.values.formats import shown
from polars_optbin.display.reports import markup, narrative
from polars_optbin.display.reports.markup import tag
from polars_optbin.messages import Note
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.validation import tables
from polars_optbin.scorecard.validation.weak_points import LEAK


def card_rows(card: Card) -> list[str]:
    """Return lines on the card's customers and declined applicants, if it has either."""
    if len(facts := narrative.development(card)) < 2:
        return []
    return [f"{name}: {text}." for name, text in facts.items()]


def card_points(card: Card) -> pl.DataFrame:
    """Return the card's table, in which any inferred outcomes stand apart from the known ones."""
    if card.inference is None:
        return card.table().drop("id", "kind")
    table = tables.points(card).rename({"count": "known"}).filter(pl.col("kind") != "unseen")
    names = ("column", "bin", "points", "known", "event_rate", "declined", "inferred_events")
    return table.select(name for name in names if name in table.columns)


def as_text(title: str, table: pl.DataFrame, notes: Sequence[str] = ()) -> str:
    urgent, notes = _urgent_and_other(notes)
    with pl.Config(
        tbl_rows=60,
        tbl_cols=-1,
        tbl_width_chars=160,
        fmt_str_lengths=48,
        float_precision=4,
        tbl_hide_dataframe_shape=True,
        tbl_hide_column_data_types=True,
    ):
        return "\n".join([*urgent, title, str(table), *(f"- {note}" for note in notes)])


def as_html(title: str, table: pl.DataFrame, notes: Sequence[str] = ()) -> str:
    rows = (
        tag("tr", *(tag("td", shown(name, value)) for name, value in row.items()))
        for row in table.iter_rows(named=True)
    )
    shown_table = markup.table((tag("th", name) for name in table.columns), rows)
    urgent, notes = _urgent_and_other(notes)
    first, *lines = [*urgent, *title.split("\n")]
    heading = tag("b", first), *(tag("div", line) for line in lines)
    return tag("div", *heading, shown_table, markup.bullets(notes))


def _urgent_and_other(notes: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split off the notes to act on, a likely leak first. They are printed above all else."""
    urgent = [note for note in notes if isinstance(note, Note) and note.level == "act"]
    first = [f"!! {note}" for note in sorted(urgent, key=lambda note: note.code != LEAK)]
    return first, [note for note in notes if note not in urgent]
