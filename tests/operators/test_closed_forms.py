import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import mismatch

from sklearn_eto import EntropicTransferOperator
from sklearn_eto.datasets import make_three_state_chain, make_torus_shift


def assert_leading_torus_modes(eto, shift, reach):
    k = np.array(list(itertools.product(range(-reach, reach + 1), repeat=np.size(shift))))
    exact = np.exp(-(np.pi**2) * eto.epsilon * (k**2).sum(1) - 2j * np.pi * k @ np.ravel(shift))
    key = np.abs if eto.sort_by == "modulus" else np.real
    best = np.sort(key(exact))[::-1][: len(eto.eigenvalues_)]
    assert_allclose(key(eto.eigenvalues_), best, atol=1e-6, rtol=0)
    assert mismatch(eto.eigenvalues_, exact) < 1e-6


@pytest.mark.parametrize("sort_by", ["modulus", "real_part"])
@pytest.mark.parametrize("epsilon", [1e-5, 1e-4, 1e-3, 1e-2])
@pytest.mark.parametrize("shift", [1 / 3, 1 / np.pi])
def test_circle_lattice(shift, epsilon, sort_by):
    eto = EntropicTransferOperator(6, epsilon=epsilon, boxsize=1, sort_by=sort_by)
    assert_leading_torus_modes(eto.fit(*make_torus_shift(1000, shift=shift)), shift, 200)


@pytest.mark.parametrize(
    ("side", "shift", "n_components"),
    [(40, (1 / 3, 1 / np.pi), 12), (50, (0, 0), 20), (36, (1 / 3, 1 / 3), 8)],
)
def test_torus_lattice_with_every_copy_of_a_repeated_eigenvalue(side, shift, n_components):
    eto = EntropicTransferOperator(n_components, epsilon=10 / side**2, boxsize=1, sort_by="modulus")
    X, Y = make_torus_shift(side**2, shift=shift)
    assert_leading_torus_modes(eto.fit(X, Y), shift, 6)
    embedding = eto.transform(X)
    assert_allclose(embedding.T @ embedding / len(X), np.eye(n_components), atol=1e-4)


@pytest.mark.parametrize(
    ("epsilon", "expected"),
    [(0.01, [1, 0.93, 0.85]), (1, [1, 0.85, 0.42977]), (100, [1, 0.37488, 0.00378])],
)
def test_three_state_chain(epsilon, expected):
    eto = EntropicTransferOperator(4, epsilon=epsilon).fit(*make_three_state_chain())
    assert_allclose(eto.eigenvalues_, [*expected, 0, 0], atol=1e-5)


@pytest.mark.parametrize("blur", ["single", "double"])
def test_noisy_circle(blur):
    sigma, epsilon, k = 0.03, 4e-3, np.array([1, 1, 2, 2])
    X, Y = make_torus_shift(3000, shift=0.2, sampling="random", noise=sigma, random_state=0)
    eto = EntropicTransferOperator(4, epsilon=epsilon, boxsize=1, sort_by="modulus", blur=blur)
    variance = sigma**2 + (epsilon if blur == "double" else epsilon / 2)
    # The two blurs differ by 0.035 and 0.11; sampling error is about 0.003.
    expected = np.exp(-2 * np.pi**2 * k**2 * variance)
    assert_allclose(np.abs(eto.fit(X, Y).eigenvalues_[1:]), expected, atol=0.01)


def test_timescales_and_periods_of_a_rotation():
    eto = EntropicTransferOperator(2, epsilon=1e-3, boxsize=1, sort_by="modulus")
    eto.fit(*make_torus_shift(500, shift=0.1))
    assert_allclose(eto.periods(dt=2), 20)
    assert_allclose(eto.timescales(dt=2), 2 / (np.pi**2 * 1e-3))

    eto.set_params(lag=3).fit(np.arange(503)[:, None] * 0.034 % 1)
    assert_allclose(eto.periods(dt=2), 2 / 0.034)


@pytest.mark.parametrize("n_steps", [1, 4])
@pytest.mark.parametrize("low", [0, -0.5])
def test_predict_takes_circular_means_in_the_box_of_the_data(n_steps, low):
    X, Y = ((points - low) % 1 + low for points in make_torus_shift(500, shift=0.3))
    eto = EntropicTransferOperator(epsilon=1e-3, boxsize=1, tol=1e-11).fit(X, Y)
    queries = np.array([[0.699], [0.701], [0.199], [5.25]])
    expected = (queries + 0.3 * n_steps - low) % 1 + low
    assert_allclose(eto.predict(queries, n_steps), expected, atol=1e-8)


def test_score_on_the_circle():
    # y given x is predicted as a Gaussian of variance ε/2 + ε/2, and hit at its peak.
    eto = EntropicTransferOperator(epsilon=1e-3, boxsize=1, tol=1e-11).fit(*make_torus_shift(500))
    held_out = make_torus_shift(50, sampling="random", random_state=0)
    assert eto.score(*held_out) == pytest.approx(-np.log(2 * np.pi * 1e-3) / 2, abs=1e-8)
