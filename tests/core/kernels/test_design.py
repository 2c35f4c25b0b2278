"""The regression's loops, compiled and in NumPy, against a matrix of zeros and ones."""

import numpy as np
import pytest
from scipy.special import expit, log_expit

from polars_optbin.core.kernels import design

twins = pytest.mark.parametrize(
    "twin", [lambda f: f, lambda f: f.__wrapped__], ids=["built", "numpy"]
)


@twins
@pytest.mark.parametrize(("dtype", "widest"), [(np.uint8, 256), (np.uint16, 300)])
@pytest.mark.parametrize("columns", [[2, 0, 3], [1], [5, 2, 0, 3, 6, 4]])
def test_the_sums_are_those_of_the_one_hot_matrix(twin, dtype, widest, columns):
    generator = np.random.default_rng(0)
    widths, columns = np.array([widest, 2, 7, 4, 3, 1, 9]), np.array(columns)
    ids = generator.integers(widths[:, None], size=(7, 1600)).astype(dtype)[:, 50:1553]
    hot = np.hstack([np.eye(widths[column])[ids[column]] for column in columns])
    size, starts = hot.shape[1], np.cumsum(widths[columns]) - widths[columns]
    values, amounts = generator.normal(size=size), generator.random(1503)

    expected = values[starts[:, None] + ids[columns]] * amounts
    for kind in (np.float32, np.float64):
        gathered = np.empty((len(columns), 1503), kind)
        twin(design.gather)(ids, columns, starts, values, amounts, gathered)
        assert np.array_equal(gathered, expected.astype(kind))
    assert np.allclose(twin(design.total_of)(ids, columns, starts, values), hot @ values)
    singles, pairs, products = np.ones(size), np.ones((size, size)), np.ones((len(columns),) * 2)
    twin(design.add_singles)(ids, columns, starts, amounts, singles)
    twin(design.add_pairs)(ids, columns, starts, amounts, pairs)
    twin(design.add_products)(gathered, products)
    assert np.allclose(singles - 1, amounts @ hot)
    assert np.allclose(pairs - 1, np.triu(hot.T @ (hot * amounts[:, None])))
    assert np.allclose(products - 1, np.einsum("ik,jk->ij", expected, expected))


@twins
@pytest.mark.parametrize("outcome", [0, 1])
def test_the_terms_of_the_loss_keep_their_digits_at_any_odds(twin, outcome):
    sizes = np.append(0.0, np.geomspace(1e-12, 690, 3000))
    log_odds, sign = np.append(sizes, -sizes), 1 - 2 * outcome
    terms, weights = np.empty((3, len(log_odds))), np.full(len(log_odds), 3.0)
    twin(design.logistic_terms)(log_odds, np.full(len(log_odds), outcome, np.uint8), weights, terms)
    wrong = sign * log_odds
    expected = -log_expit(-wrong), sign * expit(wrong), expit(wrong) * expit(-wrong)
    assert terms == pytest.approx(3 * np.array(expected), rel=2e-15, abs=0)
