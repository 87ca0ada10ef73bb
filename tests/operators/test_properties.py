import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import mismatch
from scipy.linalg import qr

from sklearn_eto import EntropicTransferOperator

# A few hundred pairs in five dimensions are rightly called blurred.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.BlurWarning")


@st.composite
def systems(draw):
    """Weighted pairs of a noisy random map, and an operator to fit to them."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n_pairs, n_features = draw(st.integers(8, 330)), draw(st.integers(1, 5))
    X = rng.normal(size=(n_pairs, n_features))
    Y = 0.9 * X @ qr(rng.normal(size=(n_features,) * 2))[0] + 0.44 * rng.normal(size=X.shape)
    eto = EntropicTransferOperator(
        draw(st.integers(1, 6)),
        epsilon=draw(st.one_of(st.just("auto"), st.floats(1, 30))),
        blur=draw(st.sampled_from(["single", "double"])),
        algorithm=draw(st.sampled_from(["dense", "sparse", "blockwise"])),
        sort_by=draw(st.sampled_from(["real_part", "modulus"])),
        tol=1e-9,
    )
    return eto, X, Y, rng.uniform(0.1, 1, n_pairs), rng


@given(systems())
def test_chain_is_markov_with_its_spectrum_in_the_disc(system):
    eto, X, Y, weights, _ = system
    P = eto.fit(X, Y, weights).transition_matrix() @ np.eye(len(X))
    assert P.min() >= 0
    assert_allclose(P.sum(axis=1), 1, atol=1e-12)
    assert np.abs(weights @ P - weights).sum() <= 2e-9 * weights.sum()
    assert np.abs(eto.eigenvalues_).max() <= 1
    assert mismatch(eto.eigenvalues_[eto.eigenvalues_ != 0], np.linalg.eigvals(P)) < 1e-6


@given(systems(), st.floats(-1e4, 1e4))
def test_spectrum_ignores_rotation_translation_and_order(system, offset):
    eto, X, Y, weights, rng = system
    expected = eto.fit(X, Y, weights).eigenvalues_
    rotation, order = qr(rng.normal(size=(X.shape[1],) * 2))[0], rng.permutation(len(X))
    eto.fit(X[order] @ rotation + offset, Y[order] @ rotation + offset, weights[order])
    assert_allclose(eto.eigenvalues_, expected, atol=1e-6)
