"""The loops of a score's distribution, compiled and in NumPy, against plain Python."""

from bisect import bisect_right

import numpy as np
import pytest

from polars_optbin.core.kernels import scores

twins = pytest.mark.parametrize(
    "twin", [lambda f: f, lambda f: f.__wrapped__], ids=["built", "numpy"]
)


@twins
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("positions", [[3], [4, 0, 2, 1, 3]])
def test_points_are_added_by_halves_to_the_last_bit(twin, dtype, positions):
    generator = np.random.default_rng(0)
    ids = generator.integers(6, size=(5, 1200)).astype(dtype)[:, 7:]
    points, out = generator.normal(size=(len(positions), 6)), np.empty(1193)

    def total(values):
        half = len(values) // 2
        return total(values[:half]) + total(values[half:]) if half else values[0]

    twin(scores.pairwise_total)(ids, np.array(positions), points, out)
    assert out.tolist() == [total(points[range(len(row)), row]) for row in ids[positions].T]


@twins
@pytest.mark.parametrize(
    "edges", [[], [1.0], [0.0, 5e-324], [-1e308, 0, 1e-9, 2e-9, 3e-9, 3e-9, 1e308], range(-50, 50)]
)
def test_a_score_on_an_edge_is_beyond_it(twin, edges):
    edges = np.array(edges, np.float64)
    values = np.concatenate([edges, np.nextafter(edges, -np.inf), [-1.5e308, 0.5, 1.5e308]])
    expected = [bisect_right(edges.tolist(), value) for value in values]
    assert twin(scores.locate)(values, edges).tolist() == expected


@twins
@pytest.mark.parametrize("weighted", [False, True])
def test_a_cell_has_its_ends_and_the_sums_of_each_class(twin, weighted):
    cells, values = np.array([1, 1, 0, 1]), np.array([5.0, 7, 2, 6])
    classes, weights = np.array([0, 2, 1, 0], np.uint8), np.array([2.0, 3, 4, 5])
    table = np.zeros((2, 11 if weighted else 5))
    table[:, :2] = np.inf, -np.inf
    twin(scores.tally)(cells, values, classes, weights if weighted else None, table)
    assert table.tolist() == (
        [[2, 2, 0, 4, 0, 0, 16, 0, 0, 1, 0], [5, 7, 7, 0, 3, 29, 0, 9, 2, 0, 1]]
        if weighted
        else [[2, 2, 0, 1, 0], [5, 7, 2, 0, 1]]
    )
