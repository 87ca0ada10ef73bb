"""The quick forms for tall arrays give what plain NumPy gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_eto._utils import tall_arrays

SHAPES = [(1, 1), (3, 2), (256, 7), (5000, 1), (5001, 30), (700, 70), (9, 3000)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("order", "CF")
def test_products(shape, order):
    rng = np.random.default_rng(0)
    left = np.asarray(rng.normal(size=(shape[0], shape[1] + 2)), order=order)[:, 1:-1]
    right, axes = rng.normal(size=(shape[0], 4)), rng.normal(size=(shape[1], 4))
    assert_allclose(tall_arrays.inner_products(left, right), left.T @ right, atol=1e-10)
    assert_allclose(tall_arrays.combinations(left, axes), left @ axes, atol=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
def test_extremes_skip_nan(shape):
    values = np.random.default_rng(0).normal(size=shape)
    values[values > 1.5], values[-1, 0] = np.nan, -9
    masked = np.ma.masked_invalid(values)
    expected = [own(axis=0).filled(np.nan) for own in (masked.min, masked.max)]
    assert_array_equal(tall_arrays.extremes(values), expected)


@pytest.mark.parametrize("rows", [[], [2], [1, 2, 3], [1, 1, 3], [0, 2, 1, 3], [-1, 0, 1], [3, 2]])
def test_rows_to_read(rows):
    values, rows = np.arange(10.0).reshape(5, 2), np.array(rows, dtype=int)
    assert_array_equal(found := tall_arrays.rows_to_read(values, rows), values[rows])
    assert not found.flags.writeable
    assert values.flags.writeable


@pytest.mark.parametrize("size", [1, 2, 255, 256, 50_000])
def test_rough_order_sorts_to_ten_digits(size):
    values = np.random.default_rng(0).standard_cauchy(size).round(2)
    assert_array_equal(np.sort(order := tall_arrays.rough_order(values)), np.arange(size))
    assert_array_equal(values[order], np.sort(values))


@pytest.mark.parametrize("n_rows", [1, 2, 7])
def test_argmax_of_rows_takes_the_first_of_equals(n_rows):
    rows = np.random.default_rng(0).integers(4, size=(n_rows, 500)).astype(float)
    assert_array_equal(tall_arrays.argmax_of_rows(rows), rows.argmax(axis=0))
