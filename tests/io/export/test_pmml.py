"""The PMML, run in JPMML and in PMML4S."""

from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal
from xml.etree import ElementTree

import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.binning.bins.spelling import Spelling
from tests.cases import case
from tests.helpers import F, close
from tests.io.export.evaluators import JPMML
from tests.io.export.models import CARDS, card_and_rows, card_of, every_case, scored
from tests.pairs import BOOK, STRANGERS, pair_bins, pair_card
from tests.scorecard.card.mixes import ROWS, copies_of, mixed_card

RESULTS = ["score", "probability", "reason_1", "reason_2", "reason_3"]
NO_ATTRIBUTE = "UndefinedResult|key not found"


def assert_pmml_is_transform(evaluator, card, rows):
    names = [*RESULTS, "grade"] if card._card.grades else RESULTS
    expected = scored(card, rows, reasons=3).select(names).to_dicts()
    for found, ours in zip(evaluator(card, rows), expected, strict=True):
        assert {name: found[name] for name in names} == close(ours, 1e-10)
        # PMML4S gives a float for whatever a formula computes.
        assert type(found["score"]) is type(ours["score"]) or not isinstance(evaluator, JPMML)


@pytest.mark.parametrize("name", CARDS)
def test_every_kind_of_card(evaluator, name):
    assert_pmml_is_transform(evaluator, *card_and_rows(name))


@pytest.mark.parametrize("seed", range(24))
def test_any_mix_of_terms(evaluator, seed):
    assert_pmml_is_transform(evaluator, copies_of(mixed_card(seed))[0], ROWS)


def pairs_for(evaluator, unseen):
    if evaluator.has_dates:
        return pair_card(unseen)
    return ob.Scorecard.fit(pair_bins(unseen=unseen).drop("home_x_opened"), BOOK, "y", folds=None)


def need_dates(evaluator, values):
    if pl.Series(values).dtype.is_temporal() and not evaluator.has_dates:
        pytest.skip("PMML4S has no dates")


def test_each_characteristic_tests_one_field_and_dates_get_a_warning(tmp_path):
    with pytest.warns(ob.OptBinWarning, match="PMML4S.*'opened'"):
        pair_card("neutral").to_pmml(tmp_path / "card.pmml")
    found = ElementTree.parse(tmp_path / "card.pmml").findall(".//{*}Characteristic")
    fields = [{test.get("field") for test in each.iterfind(".//*[@field]")} for each in found]
    assert list(map(len, fields)) == [1] * 6


@pytest.mark.parametrize("unseen", ["neutral", "null", "error"])
def test_pairs(evaluator, unseen):
    rows = BOOK.head(200) if unseen == "error" else STRANGERS
    assert_pmml_is_transform(evaluator, pairs_for(evaluator, unseen), rows)


def test_a_pair_refuses_an_unseen_value(evaluator):
    with pytest.raises(Exception, match=NO_ATTRIBUTE):
        evaluator(pairs_for(evaluator, "error"), BOOK.head(1).with_columns(home=pl.lit("boat")))


@pytest.mark.parametrize(
    "values", [["own", "rent"], [1.5, 2.5], [True, False], [date(2024, 1, 1), date.max]]
)
def test_the_empty_text_is_missing_as_an_empty_cell_is(evaluator, values):
    card = card_of(case([*values, None], F)[0]["x"])
    [found] = evaluator(card, pl.DataFrame({"x": [""]}))
    assert found["score"] == close(card.table().filter(kind="missing")["points"].item())


def test_a_long_formula_keeps_every_level_whole(evaluator):
    """The document spans many of a parser's buffers, and has too many bins for one chain."""
    levels = [f"[{n}] é] <&>\r\n🙂\n{n}" for n in range(120)]
    counts = [(1 + n % 60, 9) for n in range(120)]
    bins, rows = case(levels, counts, new=[" ", "new"], groups=[levels[n::60] for n in range(60)])
    card = card_of(ob.Binning(replace(bins["x"]._fitted, spelling=Spelling())))
    expected = card.transform(rows.with_columns(pl.col("x").replace(" ", None)))["score"]
    assert [row["score"] for row in evaluator(card, rows)] == close(expected.to_list())


def test_real_data(evaluator, real):
    card = ob.Scorecard.fit(ob.fit(real, "y"), real, "y")
    assert_pmml_is_transform(evaluator, card, real.sample(300, seed=0))


BEYOND_PMML = ("Int64", "UInt64", "Int128", "UInt128", "Decimal(precision=38", "Duration")
BEYOND_PMML += ("Datetime(time_unit='us', time_zone='Eu", "huge", "finest", "unprintable")


def test_every_case_is_equal_or_refused_by_name(evaluator, subtests, tmp_path):
    for binning, values in every_case():
        with subtests.test(binning.name):
            if binning.name.startswith(BEYOND_PMML):
                with pytest.raises(ob.OptBinError, match="PMML") as refusal:
                    card_of(binning).to_pmml(tmp_path / "refused.pmml")
                assert repr(binning.name) in str(refusal.value)
            elif evaluator.has_dates or not values.dtype.is_temporal():
                assert_pmml_is_transform(evaluator, card_of(binning), values.to_frame())
    assert not (tmp_path / "refused.pmml").exists()


@pytest.mark.parametrize(
    "values",
    [
        [2**31, 2**52, 2**52 + 1],
        [Decimal("1234567890123.01"), Decimal("1234567890123.02"), Decimal("1234567890123.03")],
        [datetime(1, 1, 1), datetime(1900, 1, 1), datetime(9999, 12, 31)],
        [date(1, 1, 1), date(1582, 10, 10), date(9999, 12, 31)],
        [time(0), time(0, 0, 0, 1), time(23, 59, 59, 999_999)],
    ],
    ids=lambda values: type(values[0]).__name__,
)
def test_values_at_the_ends_of_what_pmml_holds(evaluator, values):
    need_dates(evaluator, values)
    bins, rows = case(values, F, cutpoints=values[:2])
    assert_pmml_is_transform(evaluator, card_of(bins["x"]), rows)


@pytest.mark.parametrize(
    ("values", "options", "strangers"),
    [(list("abc"), {}, ["new", None]), ([1, 2, 3], {"special_values": [-9]}, [-9, None])],
)
def test_unseen_error_refuses_only_a_row_with_an_unseen_value(
    evaluator, values, options, strangers
):
    bins, rows = case(values, F, unseen="error", **options)
    card = card_of(bins["x"])
    assert_pmml_is_transform(evaluator, card, rows.head(3))
    for value in strangers:
        with pytest.raises(Exception, match=NO_ATTRIBUTE):
            evaluator(card, pl.Series("x", [value], rows["x"].dtype).to_frame())


@pytest.mark.parametrize("name", ["score", "reason_3", "a\x01", ""])
def test_a_name_that_pmml_cannot_take_leaves_the_old_file(name, tmp_path):
    (path := tmp_path / "card.pmml").write_text("old")
    with pytest.raises(ob.OptBinError, match="rename the column"):
        card_of(case([1, 2, 3], F, name=name)[0][name]).to_pmml(path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("card.pmml", "old")]


def test_the_document_is_the_table(tmp_path):
    card, _ = card_and_rows("plain")
    card.to_pmml(tmp_path / "card.pmml")
    root = ElementTree.parse(tmp_path / "card.pmml").getroot()
    assert (root.tag, root.get("version")) == ("{http://www.dmg.org/PMML-4_4}PMML", "4.4")
    results = [f for f in root.findall(".//{*}OutputField") if f.get("isFinalResult") != "false"]
    assert [field.get("name") for field in results] == RESULTS
    written = {
        (column.get("name"), each[0].get("value"), float(each.get("partialScore")))
        for column in root.findall(".//{*}Characteristic")
        for each in column
    }
    assert written == set(card.table().select("column", "bin", "points").rows())


@pytest.mark.parametrize("name", ["plain", "whole, unseen null", 3, 12, "pairs"])
def test_the_document_is_valid_by_the_schema_that_jpmml_carries(evaluator, name, tmp_path):
    if not isinstance(evaluator, JPMML):
        pytest.skip("only JPMML carries the schema")
    if name == "pairs":
        card = pair_card("null")
    else:
        card = card_and_rows(name)[0] if name in CARDS else mixed_card(name)
    card.to_pmml(path := tmp_path / "card.pmml")
    jvm = evaluator.java.gateway.jvm
    validator = jvm.org.jpmml.model.JAXBUtil.getSchema().newValidator()
    validator.validate(jvm.javax.xml.transform.stream.StreamSource(path.as_uri()))
    path.write_text(path.read_text().replace("baselineScore", "baseline"))
    with pytest.raises(Exception, match="baseline"):
        validator.validate(jvm.javax.xml.transform.stream.StreamSource(path.as_uri()))
