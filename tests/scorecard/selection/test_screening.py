import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import close, real_set

NO_LIMITS = dict.fromkeys(("min_iv", "max_correlation", "max_vif", "max_pvalue"))


def book():
    """Each column beyond a, b and c has its own reason to leave."""
    generator = np.random.default_rng(3)
    a, b, c, *noise = generator.normal(size=(8, 6000))
    columns = {"a": a, "b": b, "c": c, "twin": a + 0.35 * noise[0], "noise": noise[1]}
    columns |= {"against": b + 1.2 * noise[2], "echo": c + 1.3 * noise[3], "constant": 0 * a}
    risk = 1.1 * a + 1.2 * b + 0.6 * c - 0.2 * columns["against"] + 0.02 * columns["echo"] - 1
    return pl.DataFrame(columns | {"y": generator.logistic(size=6000) < risk})


ROWS = book()
BINS = ob.fit(ROWS, "y", max_bins=8)


def assert_limits_hold(chosen, rows, max_correlation=0.7, max_vif=5, max_pvalue=0.05):
    found = ob.Scorecard.fit(chosen, rows, "y").statistics()
    assert found["coefficient"].min() > 0
    assert found["p_value"].max() <= max_pvalue
    assert found["vif"].max() <= max_vif
    ties = np.corrcoef(rows.select(chosen.exprs()).to_numpy().T)
    assert np.abs(np.triu(ties, 1)).max() <= max_correlation


def test_each_column_that_leaves_is_told_its_figure_and_what_it_lost_to():
    chosen = BINS.screen(ROWS, "y")
    assert list(chosen) == ["a", "b", "c"]
    assert chosen["a"] == BINS["a"]
    why = chosen.skipped
    tie = ROWS.select(BINS.exprs(suffix="")).select(pl.corr("a", "twin")).item()
    assert f"correlation of {tie:.3f} with that of 'a', beyond max_correlation=0.7" in why["twin"]
    assert why["noise"] == f"its IV of {BINS['noise'].total_iv:.4f} is below min_iv=0.02"
    rest = ob.Scorecard.fit(BINS.select("a", "b", "c", "against", "echo"), ROWS, "y")
    sign = f"coefficient of {rest.coefficients['against']:.3f} has the wrong sign"
    assert f"{sign}; it is closest to 'b'" in why["against"]
    last = ob.Scorecard.fit(BINS.select("a", "b", "c", "echo"), ROWS, "y").statistics()
    told = re.search(
        r"p-value of (\S+) is above max_pvalue=0.05; it is closest to 'c'", why["echo"]
    )
    assert last["p_value"][3] < float(told[1]) < 1


def test_none_lifts_a_limit_but_never_that_on_the_sign():
    chosen = BINS.screen(ROWS, "y", **NO_LIMITS)
    assert list(chosen.skipped) == ["against", "constant"]
    assert "the same in all of these rows" in chosen.skipped["constant"]


def test_the_vif_catches_what_no_pair_shows():
    rows = ROWS.select("a", "b", "y", both=pl.col("a") + pl.col("b"))
    bins = ob.fit(rows, "y", max_bins=12, bin_cutoff=0.01)
    vif = ob.Scorecard.fit(bins, rows, "y").statistics()["vif"].sort()
    for limit, words in (
        (2.5, f"its VIF of {vif[0]:.2f}"),
        (vif[-1] - 0.01, f"VIF of 'both' to {vif[-1]:.2f}"),
    ):
        [why] = bins.screen(rows, "y", **NO_LIMITS | {"max_vif": limit}).skipped.values()
        assert words in why
        assert "closest to 'both'" in why
    assert "VIF" not in str(
        bins.screen(rows, "y", **NO_LIMITS | {"max_vif": vif[-1] + 0.01}).skipped
    )


def test_a_column_that_made_way_for_one_that_left_gets_its_turn_again():
    # On these rows `twin` no longer tells anything that `b` does not, so it cannot keep `a` out.
    bins = ob.fit(ROWS.with_columns(twin=pl.col("a") + 0.5 * pl.col("b")), "y", ["a", "twin"])
    rows = ROWS.with_columns(twin=pl.col("a") + 0.7 * pl.col("b"))
    rows = rows.with_columns(y=(pl.col("a") / 2 - pl.col("b") + pl.col("noise")) > 0)
    assert bins["twin"].total_iv > bins["a"].total_iv
    chosen = bins.screen(rows, "y")
    assert list(chosen) == ["a"]
    assert "wrong sign" in chosen.skipped["twin"]


def test_max_columns_keeps_those_that_add_most():
    chosen = BINS.screen(ROWS, "y", max_columns=2)
    assert list(chosen) == ["a", "b"]
    assert re.match(r"it added the least, with a z of \d+\.\d\d, and max_", chosen.skipped["c"])


def test_kept_columns_stay_and_others_make_way():
    chosen = BINS.screen(ROWS, "y", keep=["twin", "noise", "constant"], max_columns=4)
    assert list(chosen) == ["b", "twin", "noise", "constant"]
    assert "'twin'" in chosen.skipped["a"]
    with pytest.warns(ob.OptBinWarning, match="keep holds 'against', whose coefficient has the"):
        assert "against" in BINS.screen(ROWS, "y", keep="against")


def test_of_exact_copies_the_first_by_name_stays_unless_both_are_kept():
    rows = ROWS.select("y", "b", second="a", first="a")
    bins = ob.fit(rows, "y")
    chosen = bins.screen(rows, "y", **NO_LIMITS)
    assert list(chosen) == ["b", "first"]
    assert "exact combination" in chosen.skipped["second"]
    assert len(bins.screen(rows, "y", keep=["first", "second"])) == 3


def test_a_flag_of_one_class_must_be_significant_by_its_own_rows():
    flags = {f"on{n}": ~pl.col("y") & (pl.col("y").cum_count().over("y") <= n) for n in (3, 300)}
    rows = ROWS.select("y", "a", **flags)
    chosen = ob.fit(rows, "y", bin_cutoff=0).screen(rows, "y", min_iv=None)
    assert list(chosen) == ["a", "on300"]


def test_the_limits_hold_on_real_tables_whatever_the_order_of_rows_and_columns(real):
    rows = real.gather_every(1 + real.height // 5000)
    bins = ob.fit(rows, "y")
    chosen = bins.screen(rows, "y", max_vif=2)
    assert_limits_hold(chosen, rows, max_vif=2)
    assert {*chosen, *chosen.skipped} == {*bins, *bins.skipped}
    again = bins.select(*list(bins)[::-1]).screen(rows.reverse().lazy(), "y", max_vif=2)
    assert again.skipped == chosen.skipped


def test_a_wide_table_ends_within_the_limits_too():
    generator = np.random.default_rng(0)
    x = generator.normal(size=(1500, 1)) + 1.5 * generator.normal(size=(1500, 60))
    rows = pl.DataFrame(x).with_columns(y=generator.logistic(size=1500) < x[:, :3].sum(axis=1) / 2)
    chosen = ob.fit(rows, "y").screen(rows, "y")
    assert_limits_hold(chosen, rows)
    assert list(chosen)[:3] == rows.columns[:3]


def test_weights_and_executors():
    weight = pl.col("noise").ceil().clip(0, 2)
    repeated = pl.concat([ROWS.filter(weight > 0), ROWS.filter(weight > 1)])
    with ThreadPoolExecutor(2) as pool:
        found = BINS.screen(list(ROWS.iter_slices(2500)), "y", weights=weight, executor=pool)
    assert found.skipped == BINS.screen(repeated, "y").skipped
    expected = BINS.correlation(repeated)["a"].to_list()
    assert BINS.correlation(ROWS, weight)["a"].to_list() == close(expected, 1e-12)


def test_when_no_column_is_good_enough_the_set_is_empty():
    assert len(BINS.screen(ROWS, "y", min_iv=9).skipped) == len(BINS)
    assert not BINS.screen(ROWS, ~pl.col("y"))


def test_correlations_are_those_of_numpy():
    rows = real_set("hmeq")
    bins = ob.fit(rows, "y")
    found = bins.correlation(rows.drop("y").lazy())
    assert found.columns == ["column", *found["column"]] == ["column", *bins]
    expected = np.corrcoef(rows.select(bins.exprs()).to_numpy().T)
    assert found.drop("column").to_numpy() == close(expected, 1e-12)


def test_a_constant_column_has_no_correlation():
    assert BINS.correlation(ROWS)["constant"].to_list() == [None] * 7 + [1]
    assert BINS.select(top=0).correlation(ROWS).shape == (0, 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"keep": ["twins"]}, "did you mean 'twin'"),
        ({"keep": [1]}, "list of column names"),
        ({"keep": ["a", "b"], "max_columns": 1}, "keep names 2 columns"),
        ({"max_correlation": 70}, "max_correlation=70"),
        ({"max_vif": 0.5}, "max_vif=0.5"),
        ({"max_pvalue": 0}, "max_pvalue=0"),
        ({"max_columns": 0}, "max_columns=0"),
        ({"min_iv": -1}, "min_iv=-1"),
    ],
)
def test_wrong_input(given, message):
    with pytest.raises(ob.OptBinError, match=message):
        BINS.screen(ROWS, "y", **given)
