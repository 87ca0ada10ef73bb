"""The eigensolver on matrices whose spectrum is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import leading
from scipy import linalg, sparse

from sklearn_eto._solver.spectrum import Selection, leading_eigenpairs, markov_eigenpairs, search


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.setattr(search, "_DENSE_LIMIT", 0)


@pytest.mark.usefixtures("no_fallback")
@pytest.mark.parametrize(("sort_by", "key"), [("real_part", np.real), ("modulus", np.abs)])
def test_crowded_spectrum_of_a_random_matrix(sort_by, key):
    matrix = np.random.default_rng(0).normal(size=(500, 500)) / 25
    found = leading_eigenpairs(matrix.__matmul__, 500, Selection(7, sort_by))
    assert found.converged
    assert_allclose(found.values, leading(matrix, 7, key), atol=1e-7)
    assert_allclose(matrix @ found.vectors, found.vectors * found.values, atol=1e-7)


@pytest.mark.usefixtures("no_fallback")
@pytest.mark.parametrize("copies", [3, 4, 11])
def test_every_copy_of_a_repeated_eigenvalue(copies):
    diagonal = np.r_[np.full(copies, 0.9), 0.8, np.linspace(-0.7, 0.7, 2000)]
    matrix = sparse.diags_array(diagonal)
    found = leading_eigenpairs(matrix.__matmul__, len(diagonal), Selection(copies + 1, "real_part"))
    assert_allclose(found.values, diagonal[: copies + 1], atol=1e-10)
    assert np.linalg.matrix_rank(found.vectors, 1e-4) == copies + 1


@pytest.mark.usefixtures("no_fallback")
def test_low_rank_keeps_negative_values_and_pads_with_zeros():
    matrix = sparse.diags_array(np.r_[0.5, -0.25, np.zeros(998)])
    found = leading_eigenpairs(matrix.__matmul__, 1000, Selection(4, "real_part"))
    assert_allclose(found.values, [0.5, -0.25, 0, 0], atol=1e-12)
    assert not found.vectors[:, 2:].any()


def test_real_values_are_sought_only_to_the_documented_depth():
    rotations = [[[r, -0.2], [0.2, r]] for r in np.linspace(0.9, 0.5, 120)]
    matrix = linalg.block_diag(*rotations, [[0.7]], [[0.4]])
    found = leading_eigenpairs(matrix.__matmul__, 242, Selection(2, "real_part", real_only=True))
    assert_allclose(found.values, [0.7, 0])


@pytest.mark.usefixtures("no_fallback")
def test_giving_up_is_reported(monkeypatch):
    monkeypatch.setattr(search, "_MAX_PASSES", 40)
    found = leading_eigenpairs(lambda v: np.roll(v, 1, axis=0), 3000, Selection(3, "real_part"))
    assert not found.converged
    assert np.abs(found.values).max() <= 1


@pytest.mark.parametrize(("factor", "expected"), [(5, 5), (1.001, 1.001), (1 + 1e-12, 1)])
def test_only_rounding_is_moved_onto_the_unit_circle(factor, expected):
    found = markov_eigenpairs(lambda v: factor * v, np.full(8, 1 / 8), Selection(2, "modulus"))
    assert_allclose(found.values, expected, rtol=1e-14)


@pytest.mark.parametrize("rest", [0.05, 0.29], ids=["a gap", "crowded"])
def test_a_small_matrix_keeps_copies_and_pairs(rest):
    rng, turn = np.random.default_rng(0), [[0.6, -0.5], [0.5, 0.6]]
    others = rest * rng.uniform(0.95, 1, 120)
    axes = np.eye(128) + 0.02 * rng.normal(size=(128, 128))
    blocks = linalg.block_diag(np.diag([0.9, 0.9, 0.9, -0.8]), turn, np.diag([0.4, 0.3, *others]))
    matrix = axes @ blocks @ np.linalg.inv(axes)
    found = leading_eigenpairs(matrix.__matmul__, 128, Selection(8, "modulus"), tol=1e-8)
    assert_allclose(found.values, [0.9, 0.9, 0.9, -0.8, 0.6 + 0.5j, 0.6 - 0.5j, 0.4, 0.3], 1e-7)
    assert_allclose(matrix @ found.vectors, found.vectors * found.values, atol=1e-8)
    assert np.linalg.matrix_rank(found.vectors, 1e-4) == 8
