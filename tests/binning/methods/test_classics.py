"""The classic methods, against slow versions in exact arithmetic that follow their papers."""

from fractions import Fraction
from itertools import accumulate, pairwise
from math import log2

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polars_optbin as ob
from tests.helpers import count_tables, counts_of, fit_x, loan_book, rows_of, values_for

# The upper points of χ² with one degree of freedom.
CRITICAL = {0.5: 0.454936423, 0.05: 3.841458821, 0.001: 10.827566171}
limits = st.tuples(st.integers(1, 8), st.sampled_from([0, 0.05, 0.2]), st.sampled_from([*CRITICAL]))


def found(cells, method, numeric=True, **options):
    return counts_of(
        fit_x(rows_of(values_for(numeric, len(cells)), cells), method=method, **options)
    )


def total(cells):
    return tuple(map(sum, zip(*cells, strict=True)))


def rate(cell):
    return Fraction(cell[0], sum(cell))


def joined(bins, left):
    return [*bins[:left], total(bins[left : left + 2]), *bins[left + 2 :]]


def pearson(pair):
    classes = total(pair)
    expected = [[Fraction(sum(row) * each, sum(classes)) for each in classes] for row in pair]
    cells = zip(sum(pair, ()), [*expected[0], *expected[1]], strict=True)
    return sum((seen - due) ** 2 / due for seen, due in cells if due)


def naive_merging(bins, max_bins, cutoff, pvalue):
    floor = Fraction(str(cutoff)) * sum(total(bins))
    while len(bins) > 1:
        pairs = [(pearson(pair), left, pair) for left, pair in enumerate(pairwise(bins))]
        alike = [each for each in pairs if each[0] < CRITICAL[pvalue]]
        small = [each for each in pairs if min(map(sum, each[2])) < floor]
        if not (alike or small or len(bins) > max_bins):
            break
        bins = joined(bins, min(alike or small or pairs)[1])
    return bins


def naive_quantiles(cells, parts):
    rows = list(accumulate(map(sum, cells)))
    ends = {
        next(n for n, r in enumerate(rows, 1) if r * parts >= k * rows[-1])
        for k in range(1, parts + 1)
    }
    return [total(cells[start:end]) for start, end in pairwise([0, *sorted(ends)])]


def bits(cell):
    return -sum(each / sum(cell) * log2(each / sum(cell)) for each in cell if each)


def naive_split(cells, floor):
    whole, splits = total(cells), []
    n = sum(whole)
    for cut in range(1, len(cells)):
        parts = total(cells[:cut]), total(cells[cut:])
        if min(map(sum, parts)) >= floor:
            gain = bits(whole) - sum(sum(part) / n * bits(part) for part in parts)
            splits.append((round(gain * n, 8), -cut, parts))
    if not splits:
        return None
    gain, cut, parts = max(splits)
    k, k1, k2 = (sum(map(bool, each)) for each in (whole, *parts))
    delta = log2(3**k - 2) - (k * bits(whole) - k1 * bits(parts[0]) - k2 * bits(parts[1]))
    return (gain, -cut) if gain > log2(n - 1) + delta else None


@given(count_tables(25), st.integers(1, 12))
def test_quantile_cuts_where_the_share_of_rows_first_reaches_each_step(cells, parts):
    expected = naive_quantiles(cells, parts)
    if len(expected) == 1 < min(parts, len(cells)):
        expected = [total(cells[:-1]), total(cells[-1:])]
    assert found(cells, "quantile", max_bins=parts) == expected


def test_quantile_cuts_a_flag_whichever_value_is_the_common_one():
    cells = [(75, 75), (50, 800)]
    assert [len(found(each, "quantile")) for each in (cells, cells[::-1])] == [2, 2]


@given(count_tables(25), limits, st.sampled_from([6, 100]), st.booleans())
def test_chimerge_follows_kerber(cells, limits, prebins, numeric):
    start = cells if numeric else sorted(cells, key=rate)
    start = naive_quantiles(start, prebins) if len(cells) > prebins else start
    options = dict(zip(("max_bins", "bin_cutoff", "max_pvalue"), limits, strict=True))
    bins = found(cells, "chimerge", numeric, max_n_prebins=prebins, prior_strength=1e-9, **options)
    assert bins == naive_merging(start, *limits)


@given(count_tables(25), limits)
def test_mdlp_follows_fayyad_and_irani(cells, limits):
    (max_bins, cutoff, _), bins = limits, [cells]
    floor = Fraction(str(cutoff)) * sum(total(cells))
    while len(bins) < max_bins:
        splits = [
            (s[0], -n, s[1]) for n, each in enumerate(bins) if (s := naive_split(each, floor))
        ]
        if not splits:
            break
        _, place, cut = max(splits)
        bins[-place : 1 - place] = bins[-place][:cut], bins[-place][cut:]
    assert found(cells, "mdlp", max_bins=max_bins, bin_cutoff=cutoff) == list(map(total, bins))


@given(count_tables(25), limits, st.sampled_from([(1, "increasing"), (-1, "decreasing")]))
def test_isotonic_follows_mironchyk_and_tchistiakov(cells, limits, trend):
    bins, (sign, name) = cells, trend
    while against := [
        n for n, (a, b) in enumerate(pairwise(bins)) if sign * (rate(b) - rate(a)) <= 0
    ]:
        bins = joined(bins, against[0])
    options = dict(zip(("max_bins", "bin_cutoff", "max_pvalue"), limits, strict=True))
    result = found(cells, "isotonic", monotonicity_direction=name, prior_strength=1e-9, **options)
    assert result == naive_merging(bins, *limits)


@pytest.mark.parametrize("sign", [1, -1])
def test_isotonic_finds_the_direction(sign):
    binning = fit_x(loan_book().with_columns(x=sign * pl.col("income")), method="isotonic")
    assert binning.trend == ("decreasing" if sign > 0 else "increasing")


def test_isotonic_takes_a_rate_that_rises_in_every_one_of_many_cells():
    x = np.linspace(0.01, 0.99, 50_000)
    rows = pl.DataFrame({"x": [*x, *x], "y": np.repeat([1, 0], len(x)), "w": [*x, *1 - x]})
    binning = fit_x(rows, weights="w", method="isotonic")
    assert (binning.trend, len(binning.cutpoints)) == ("increasing", 4)


@pytest.mark.parametrize("target_type", ["binary", "continuous", "multiclass"])
def test_quantile_gives_the_same_cuts_for_any_target(target_type):
    y = np.random.default_rng(0).integers(2 if target_type == "binary" else 3, size=1000)
    rows = pl.DataFrame({"x": range(1, 1001), "y": y})
    binning = fit_x(rows, method="quantile", max_bins=4, target_type=target_type)
    assert binning.cutpoints == (250, 500, 750)


def test_quantile_holds_a_trend_in_the_mean_if_asked():
    rows = pl.DataFrame({"x": range(8), "y": [1.0, 1, 5, 5, 3, 3, 9, 9]})
    options = {"max_bins": 4, "target_type": "continuous", "monotonicity_direction": "auto"}
    assert fit_x(rows, method="quantile", **options).table()["mean"].to_list() == [1, 4, 9]


def test_mdlp_leaves_noise_in_one_bin_and_says_so():
    generator = np.random.default_rng(0)
    rows = pl.DataFrame({"x": generator.random(5000), "y": generator.random(5000) < 0.2})
    binning = fit_x(rows, method="mdlp")
    assert (binning.cutpoints, [note.code for note in binning.notes]) == ((), ["one-bin"])


@pytest.mark.parametrize("method", ["quantile", "chimerge", "mdlp", "isotonic"])
def test_the_bins_are_saved_refitted_and_built_into_a_card(method, tmp_path):
    loans = loan_book()
    card = ob.Scorecard.build(loans, "y", method=method, folds=None)
    assert card.bins["income"].method == method
    bins = ob.fit(loans, "y", method=method)
    bins.save(tmp_path / "bins.json")
    assert ob.load(tmp_path / "bins.json").refit(loans, "y") == bins
