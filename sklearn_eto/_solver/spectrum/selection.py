"""Which eigenvalues lead, and in what order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._utils.typing import Complexes, Floats, Indices, Mask

SORT_KEYS: dict[str, Callable[[Complexes], Floats]] = {"real_part": np.real, "modulus": np.abs}

_TIE = 1e-11
"""Eigenvalues whose keys differ by less than this are equal but for rounding."""


@dataclass(frozen=True)
class Selection:
    """The ``count`` eigenvalues that are wanted."""

    count: int
    sort_by: str
    real_only: bool = False


def is_real(values: Complexes) -> Mask:
    """Real up to the rounding that splits a repeated real eigenvalue into a conjugate pair."""
    return np.abs(values.imag) <= 1e-6 * np.abs(values)


def ranking(values: Complexes, sort_by: str, zero: float) -> Indices:
    """Order eigenvalues that come as LAPACK gives them, each conjugate after its partner.

    Ties go to the slower rotation. Values up to ``zero`` come last: their number grows with
    repeated samples, so they must not displace a negative eigenvalue.
    """
    keys = np.where(np.abs(values) <= zero, -np.finfo(float).max, SORT_KEYS[sort_by](values))
    by_key = np.argsort(-keys, kind="stable")
    tie_groups = np.cumsum(np.r_[0, np.diff(keys[by_key]) < -_TIE])
    angles = np.round(np.abs(np.angle(values[by_key])), 9)
    return by_key[np.lexsort((angles, tie_groups))]
