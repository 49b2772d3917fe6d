import numpy as np
import pytest
from scipy.sparse import csr_array

from fmpp_core.features.products import matrix_times
from fmpp_core.features.stacking import RowEntries, SingleEntries, stack_columns


def sparse_numbers(shape, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(size=shape) * (random.random(shape) < 0.4)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_stacked_columns_are_the_dense_ones_side_by_side(precision):
    dense, rows = sparse_numbers((9, 5)), np.array([7, 0, 0, 3])
    places, codes = np.array([2, -1, 0, 2, 1]), np.array([1, -1, 0, 1], dtype=np.int32)
    numbers = np.array([2.0, 3.0, -4.0, 5.0])
    parts = [
        SingleEntries(2, codes),
        RowEntries.of(csr_array(dense), places, 3, rows),
        SingleEntries(2, codes, numbers),
    ]
    matrix, one_hot = stack_columns(parts, 4, precision), codes[:, None] == np.arange(2)
    moved = dense[rows] @ (places[:, None] == np.arange(3))
    expected = np.hstack([one_hot, moved, one_hot * numbers[:, None]])
    np.testing.assert_allclose(matrix.toarray(), expected, atol=1e-6)
    assert (matrix.nnz, matrix.dtype, matrix.indices.dtype) == (
        np.count_nonzero(expected),
        precision,
        np.int32,
    )


def test_no_rows_stack_to_an_empty_matrix():
    assert stack_columns([SingleEntries(3, np.empty(0, np.int32))], 0, np.float64).shape == (0, 3)


@pytest.mark.parametrize("n_rows", [0, 1, 50])
def test_a_product_with_a_slice_of_theta_is_numpys(n_rows):
    dense, weights = sparse_numbers((n_rows, 20)), sparse_numbers((3, 30), seed=1)[:, :20].T
    np.testing.assert_allclose(matrix_times(csr_array(dense), weights), dense @ weights, atol=1e-12)
