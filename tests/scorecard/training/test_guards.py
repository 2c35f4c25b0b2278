"""What `build` leaves out, keeps or warns of, so that a card does not fail next year."""

from datetime import date

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest

import polars_optbin as ob
from tests.books import book, codes, noise_in
from tests.helpers import real_set

DAYS = pl.int_range(pl.len()) * 1095 // pl.len()
OPENED = pl.lit(date(2021, 1, 1)) + pl.duration(days=DAYS)
# Recent loans have had less time to go bad.
MATURING = book(6000, level=-1.8).with_columns(
    y=pl.col("y") & pl.Series(np.random.default_rng(1).random(6000) > np.linspace(0, 0.95, 6000))
)
GAPS = pl.Series(np.random.default_rng(2).integers(1, 40, 6000).cumsum())
ON_ITS_MERITS = ("constant-woe", "like-noise")


def build(rows, *columns, **options):
    return ob.Scorecard.build(rows, "y", *columns, folds=None, **options)


@pytest.mark.parametrize(
    ("name", "values", "code"),
    [
        ("loan_id", pl.int_range(pl.len()), "id-column"),
        ("ref", 100_000 + GAPS, "id-column"),
        ("opened", OPENED, "calendar-date"),
        ("opened", OPENED.cast(pl.Datetime), "calendar-date"),
        ("opened", OPENED.dt.strftime("%d/%m/%Y"), "calendar-date"),
        ("opened", OPENED.dt.strftime("%b-%y"), "calendar-date"),
        ("opened", OPENED.dt.strftime("%Y%m").cast(pl.Int32), "calendar-date"),
        ("opened", OPENED.dt.strftime("%Y%m%d").cast(pl.Int32), "calendar-date"),
        ("issue_year", OPENED.dt.year(), "calendar-date"),
        ("total", (pl.col("x2") * 3000).round().cast(pl.String), "levels-met-once"),
    ],
)
def test_what_tells_nothing_of_a_new_applicant_leaves_unless_it_is_named(name, values, code):
    rows = MATURING.with_columns(**{name: values})
    if code == "levels-met-once":
        rows = rows.head(2000)
    why = build(rows).bins.skipped[name]
    assert (why.code, why.column) == (code, name)
    named = build(rows, [name, "x0"]).bins
    # A text of a thousand levels passes the guard, and then fails on its merits.
    many_levels = rows[name].dtype == pl.String and rows[name].n_unique() > 1000
    assert name in named or (many_levels and named.skipped[name].code in ON_ITS_MERITS)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("years_at_job", DAYS // 365),
        ("rent", 1900 + DAYS // 10),
        ("on_book", pl.duration(days=DAYS)),
        ("income", 200_000 + 10 * DAYS),
    ],
)
def test_an_age_or_an_amount_stays(name, values):
    assert name in build(MATURING.with_columns(**{name: values})).bins


def test_excluded_columns_are_listed():
    rows = book(2000, noise=2)
    for bins in (
        build(rows, exclude=["x0", cs.starts_with("noise")]).bins,
        ob.fit(rows, "y", exclude=["x0", cs.starts_with("noise")]),
    ):
        assert {name for name, why in bins.skipped.items() if why.code == "excluded"} == {
            "x0",
            "noise0",
            "noise1",
        }


def test_a_leak_is_the_first_note_and_the_first_line():
    rows = book(5000).with_columns(recovered=pl.col("y") * (1 + pl.col("x2").abs()))
    with pytest.warns(ob.OptBinWarning, match="leak"):
        card = ob.Scorecard.build(rows, "y")
    assert (card.notes[0].code, card.notes[0].level) == ("possible-leak", "act")
    assert "leaked into 'recovered'" in str(card).splitlines()[0]


def test_a_rare_flag_stays_in_a_predictive_card_and_is_a_policy_rule_for_a_classic_one():
    rows = book(20_000).sort("y")
    flag = np.zeros(20_000, bool)
    flag[:15] = flag[-45:] = True
    rows = rows.with_columns(flag=flag)
    assert build(rows).table().filter(column="flag", kind="regular").height == 2
    why = build(rows, preset="classic").bins.skipped["flag"]
    assert why.code == "policy-rule"
    assert "60 rows" in why
    assert "75.0%" in why


def undersampled(seed):
    rows = book(20_000, seed, noise=12, level=-3.5)
    rows = rows.filter(pl.col("y") | (pl.int_range(pl.len()) % 20 == 0))
    return rows.with_columns(w=pl.when("y").then(1.0).otherwise(20.0))


def test_sampling_weights_keep_as_little_noise_as_none_at_any_scale():
    for seed in range(3):
        rows = undersampled(seed)
        scaled = [rows.with_columns(pl.col("w") * times) for times in (1, 1 / 12, 1e4)]
        cards = [build(each, weights="w", weight_type="sampling") for each in scaled]
        assert {"x0", "x1", "x2"} <= set(cards[0].bins)
        assert noise_in(cards[0].bins) <= noise_in(build(rows.drop("w")).bins) + 1
        scores = [card.transform(rows)["score"].to_numpy() for card in cards]
        assert scores[1:] == [pytest.approx(scores[0], abs=0.05)] * 2
        predicted = cards[0].transform(rows)["probability"]
        assert (predicted - rows["y"]).dot(rows["w"]) == pytest.approx(0, abs=1e-3)


def test_screen_takes_sampling_weights():
    kept = []
    for rows in map(undersampled, range(5)):
        bins = ob.fit(rows, "y", weights="w")
        kept.append(bins.screen(rows, "y", weights="w", weight_type="sampling"))
    assert np.mean([noise_in(each) for each in kept]) <= 1.5
    assert all({"x0", "x1"} <= set(each) for each in kept)


def test_weights_of_no_type_are_doubted():
    with pytest.warns(ob.OptBinWarning, match="weight_type") as caught:
        card = build(undersampled(0), weights="w")
    assert "weights-as-frequencies" in [each.message.code for each in caught]
    assert "weights-as-frequencies" in codes(card.notes)
    told = build(undersampled(0), weights="w", weight_type="frequency")
    assert "weights-as-frequencies" not in codes(told.notes)
    assert told.table().equals(card.table())


@pytest.mark.parametrize("points", ["woe", "per_bin"])
def test_a_judgement_on_one_bin_leaves_the_other_steps_as_they_were(points):
    rows = book(10_000)
    bins = ob.fit(rows, "y")
    judged = bins.replace(bins["x0"].with_woe({1: 1.5}))
    before, after = (
        ob.Scorecard.fit(each, rows, "y", points=points).table().filter(column="x0", kind="regular")
        for each in (bins, judged)
    )
    assert after["points"][1:].diff()[1:].to_list() == pytest.approx(
        before["points"][1:].diff()[1:].to_list()
    )
    assert after["points"][0] < before["points"][0] - 30


def test_a_frame_that_holds_the_woe_already_is_told():
    rows = book(3000).with_columns(pl.col("x0", "x1", "x2") * 100 + 1000)
    bins = ob.fit(rows, "y")
    with pytest.warns(ob.OptBinWarning, match="ranks nothing.*not their WoE"):
        ob.Scorecard.fit(bins, bins.transform(rows, suffix=""), "y")


@pytest.mark.parametrize("name", ["lending_club_2007_2011", "taiwan_credit", "hmeq"])
def test_a_classic_card_is_what_a_validator_expects(name):
    rows = real_set(name)
    card = build(rows, preset="classic")
    regular = card.bins.table().filter(kind="regular")
    assert 4 <= len(card.bins) <= 15
    assert regular["count"].min() >= 0.05 * rows.height
    assert regular.group_by("column").len()["len"].max() <= 8
    assert (
        card.statistics()
        .select((pl.col("coefficient") > 0) & (pl.col("p_value") <= 0.05) & (pl.col("vif") <= 5))
        .to_series()
        .all()
    )
    for each in card.bins.values():
        steps = np.sign(np.diff(each.table().filter(kind="regular")["woe"]))
        assert not each.cutpoints or np.count_nonzero(np.diff(steps)) <= 1


def test_the_cuts_of_income_are_round():
    cuts = build(real_set("lending_club_2007_2011")).bins["annual_inc"].cutpoints
    assert len(cuts) > 2
    assert all(cut == float(f"{cut:.2g}") for cut in cuts)


def test_a_given_option_wins_over_the_preset():
    card = build(book(20_000), preset="classic", max_bins=3, max_columns=2, points="per_bin")
    assert card.table().filter(kind="regular")["column"].to_list() == ["x0"] * 3 + ["x1"] * 3


def test_a_column_that_a_limit_left_with_one_bin_is_not_called_constant():
    """The 3% of the rows above 0 have too many values for any one of them to stand out."""
    rows = book(5000).with_columns(arrears=pl.row_index() * (pl.row_index() % 33 == 0))
    why = build(rows, preset="classic").bins.skipped["arrears"]
    assert "bin_cutoff=0.05" in why
    assert "the same in all" not in why


@pytest.mark.parametrize("seed", range(10))
def test_luck_with_one_event_is_no_leak(seed):
    rows = book(10_000, seed, noise=10).with_columns(y=pl.int_range(pl.len()) == 77)
    card = build(rows)
    assert "possible-leak" not in codes(
        [*card.notes, *(n for b in card.bins.values() for n in b.notes)]
    )


def test_noise_of_many_levels_is_no_leak_but_a_leak_of_many_levels_is():
    generator = np.random.default_rng(0)
    y, shop = generator.random(20_000) < 0.015, generator.integers(1000, size=20_000)
    rows = pl.DataFrame({"shop": shop, "closed_by": np.where(y, shop % 20, 20 + shop), "y": y})
    bins = ob.fit(rows, "y", categorical=True)
    assert bins["shop"].total_iv > 3
    assert "possible-leak" not in codes(bins["shop"].notes)
    assert "possible-leak" in codes(bins["closed_by"].notes)


def test_a_card_that_forgets_the_weights_of_its_bins_says_so():
    rows = book(3000).with_columns(w=pl.when("y").then(1).otherwise(20))
    bins = ob.fit(rows, "y", "x0", weights="w")
    assert "lost-weights" in codes(ob.Scorecard.fit(bins, rows, "y").notes)
    assert "lost-weights" not in codes(ob.Scorecard.fit(bins, rows, "y", weights="w").notes)
    assert "lost-weights" not in codes(ob.Scorecard.fit(bins, book(9000, 1), "y").notes)
