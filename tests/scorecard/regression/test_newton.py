import numpy as np
import pytest
from scipy.optimize import nnls

from polars_optbin.scorecard.regression.newton import Penalty, Quadratic, minimise


def least(loss_at, start, bounded):
    size = len(start)
    none = Penalty(np.zeros((size, size)), np.zeros(size))
    return minimise(loss_at, start, np.ones(size), none, np.full(size, bounded))


def test_bounded_least_squares_agree_with_scipy_however_the_columns_overlap():
    generator = np.random.default_rng(0)
    for _ in range(200):
        matrix = generator.normal(size=(12, 12)) * np.geomspace(1, 0.01, 12)
        matrix, wanted = matrix @ generator.normal(size=(12, 12)), generator.normal(size=12)

        def loss_at(x, _, matrix=matrix, wanted=wanted):
            error = matrix @ x - wanted
            return Quadratic(error @ error / 2, error @ matrix, matrix.T @ matrix)

        found = least(loss_at, np.zeros(12), bounded=True)
        assert found.converged
        assert found.point == pytest.approx(nnls(matrix, wanted)[0], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("start", [3.0, -20.0])
def test_damping_converges_from_where_full_steps_diverge(start):
    def loss_at(x, _):
        return Quadratic(np.log(np.cosh(x[0])), np.tanh(x), np.diag(np.cosh(x) ** -2))

    found = least(loss_at, np.array([start]), bounded=False)
    assert found.converged
    assert found.point == pytest.approx([0], abs=1e-12)
