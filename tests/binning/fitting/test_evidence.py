"""Rows that are worth less than their counts: design effects, and sampling weights."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from polars_optbin.binning.fitting.frame import count_and_solve, open_fit
from polars_optbin.core.inputs.dataset import Dataset
from tests.helpers import fit_x

TESTS = [
    {"max_pvalue": 0.001},
    {"monotonicity_direction": "unimodal"},
    {"method": "chimerge"},
    {"method": "mdlp"},
]


def noise(rows=1000, seed=0):
    generator = np.random.default_rng(seed)
    x, y = generator.integers(20, size=rows), generator.random(rows) < 0.3
    return pl.DataFrame({"x": x, "y": y, "w": generator.uniform(1e5, 2e5, rows)})


@pytest.mark.parametrize("options", TESTS)
def test_a_design_effect_undoes_copies_of_the_rows(options):
    rows, options = noise(), options | {"prior_strength": 0}
    copies = pl.concat([rows] * 50)
    opened = open_fit(Dataset.of(copies, "y"), "x", options)
    [fitted], _ = count_and_solve(*opened, lambda given, *_: replace(given, design_effect=50.0))
    assert fitted.edges == fit_x(rows, **options).cutpoints != fit_x(copies, **options).cutpoints
