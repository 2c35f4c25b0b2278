"""A note keeps its code, its level and its column, and the notes of older formats get theirs."""

import json
import pickle

import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import DATA, loan_book


def facts(notes):
    return [(type(note), note.code, note.level, note.column, str(note)) for note in notes]


def all_notes(card):
    of_columns = [note for binning in card.bins.values() for note in binning.notes]
    return [*card.notes, *of_columns, *card.bins.skipped.values()]


@pytest.fixture(scope="module")
def card():
    rows = loan_book(1000).with_columns(leak="y", nested=pl.concat_list("y"))
    bins = rows.optbin.fit("y", exclude="year").drop("age", reason="policy forbids it")
    return ob.Scorecard.fit(bins, rows, "y")


def test_notes_and_reasons_stay_notes_through_a_file_and_a_pickle(card, tmp_path):
    notes = all_notes(card)
    assert {note.level for note in notes} == {"info", "watch", "act"}
    reasons = {name: (note.code, note.column) for name, note in card.bins.skipped.items()}
    assert reasons == {
        "year": ("excluded", "year"),
        "nested": ("unusable-dtype", "nested"),
        "age": ("dropped", "age"),
    }
    card.save(tmp_path / "card.json")
    assert facts(all_notes(ob.load(tmp_path / "card.json"))) == facts(notes)
    assert facts(all_notes(pickle.loads(pickle.dumps(card)))) == facts(notes)
    assert facts(pickle.loads(pickle.dumps(notes))) == facts(notes)


def test_a_note_with_no_code_is_refused_in_format_3(card):
    document = card.to_dict()
    document["skipped"]["age"] = "policy forbids it"
    with pytest.raises(ob.OptBinError, match="skipped"):
        ob.Scorecard.from_dict(document)


def test_each_sentence_of_format_2_gets_its_code_once():
    """The sentences are as release 0.2.0 wrote them."""
    by_code = json.loads((DATA / "version_2_notes.json").read_text("utf-8"))
    by_code["old-note"] = ["A sentence that no release wrote."]
    expected = [(code, text) for code, texts in by_code.items() for text in texts]
    document = json.loads((DATA / "version_2_card.json").read_text("utf-8"))
    document["scorecard"]["notes"] = [text for _, text in expected]
    card = ob.Scorecard.from_dict(document)
    assert [(note.code, note) for note in card.notes] == expected

    # From format 3 on, the saved code counts, whatever the sentence.
    document = card.to_dict()
    document["scorecard"]["notes"][0]["text"] = "The classes are separated."
    assert ob.Scorecard.from_dict(document).notes[0].code == expected[0][0] != "separation"
