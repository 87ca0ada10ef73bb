"""One scale, phase and basis for eigenvectors, whichever solver found them."""

import numpy as np

from ..._utils.typing import Array, Complexes, Floats, Indices

_TIE = 1e-4
"""Entries within this share of the largest count as equally large.

Otherwise the solver's error would decide which is the peak, and with it the sign. The value is a
judgement, a hundred times the default tolerance.
"""


def standardize(
    values: Complexes, vectors: Complexes, weights: Floats, precedence: Indices
) -> Complexes:
    """Give each vector unit norm in L²(weights) and a fixed phase.

    The vectors of a repeated eigenvalue become orthogonal. Wherever entries tie for the
    largest, the one of least ``precedence`` decides.
    """
    vectors = vectors.copy()
    pending = (values != 0) & (values.imag >= 0)
    while pending.any():
        value = values[pending.argmax()]
        # The plan's error splits a repeated eigenvalue slightly, so close values count as copies.
        # Near 1 they must be closer, since a tiny difference there is a different timescale.
        split = np.clip(1e-3 * (1 - abs(value)), 1e-7, 1e-6) * abs(value)
        copies = np.flatnonzero(pending & (np.abs(values - value) <= split))
        block = vectors[:, copies] if value.imag else vectors[:, copies].real
        for index, vector in zip(copies, _basis(block, weights, precedence).T, strict=True):
            vectors[:, index] = _with_fixed_phase(vector, weights, precedence)
        pending[copies] = False
    second_members = np.flatnonzero(values.imag < 0)
    vectors[:, second_members] = vectors[:, second_members - 1].conj()
    return vectors


def real_columns(values: Complexes, vectors: Complexes) -> Floats:
    """Real columns with the same span: √2 times Re and Im of a pair's first member."""
    columns = np.where(values.imag < 0, -vectors.imag, vectors.real)
    return columns * np.where(values.imag == 0, 1, np.sqrt(2))


def _peak(sizes: Floats, precedence: Indices) -> int:
    tied = np.flatnonzero(sizes >= (1 - _TIE) * sizes.max())
    return int(tied[precedence[tied].argmin()])


def _basis(block: Array, weights: Floats, precedence: Indices) -> Array:
    """An orthonormal basis of the span, each vector peaking as high as the others allow."""
    unit: Array = block / np.sqrt(weights @ np.abs(block) ** 2)
    spreads, axes = np.linalg.eigh(unit.conj().T @ (weights[:, None] * unit))
    if spreads[0] < 1e-10:  # a defective eigenvalue, whose vectors are all alike
        return unit
    rest, basis = unit @ (axes / np.sqrt(spreads)), []
    for _ in spreads:
        direction = rest[_peak(np.linalg.norm(rest, axis=1), precedence)].conj()
        direction = direction / np.linalg.norm(direction)
        basis.append(rest @ direction)
        rest = rest - np.outer(basis[-1], direction.conj())
    return np.transpose(basis)


def _with_fixed_phase(vector: Array, weights: Floats, precedence: Indices) -> Array:
    if np.iscomplexobj(vector):
        square = weights @ vector**2
        if abs(square) > 1e-6:
            vector = vector * np.exp(-0.5j * np.angle(square))
        else:  # the entries lie on a circle, which has no long axis to make real
            vector = vector * np.exp(-1j * np.angle(vector[_peak(np.abs(vector), precedence)]))
    return vector if vector.real[_peak(np.abs(vector.real), precedence)] > 0 else -vector
