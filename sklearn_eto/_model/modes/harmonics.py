"""Cycles whose frequency is a multiple, a sum or a difference of those of more lasting ones.

A product of eigenfunctions is an eigenfunction too, so a single cycle brings a ladder of modes.
"""

from collections.abc import Iterator
from itertools import combinations, product
from typing import TypeAlias

import numpy as np

from ..._utils.jackknife import CLEAR
from ..tuning import TUNING
from .eigenproblem import Mode

Parents: TypeAlias = dict[int, int]
"""Maps the number of each parent mode to the factor of its frequency. A positive one comes
first."""


def find_parents(modes: list[Mode], order: list[int]) -> list[Parents]:
    """The parents of each mode, or none, among those that come before it in an ``order``."""
    found: list[Parents] = [{} for _ in modes]
    angles = [abs(np.angle(mode.value)) for mode in modes]
    for place, index in enumerate(order):
        mode = modes[index]
        fundamentals = [k for k in order[:place] if modes[k].turns and not found[k]]
        for factors in _candidates(fundamentals) if mode.turns else ():
            angle = sum(factor * angles[k] for k, factor in factors.items())
            errors = [mode.angle_error, *(n * modes[k].angle_error for k, n in factors.items())]
            unit = min(angles[k] for k in factors)
            if (doubt := CLEAR * np.linalg.norm(errors) / unit) > 1:
                continue  # the next multiple would fit as well
            tolerance = np.clip(
                doubt, TUNING.least_harmonic_tolerance, TUNING.most_harmonic_tolerance
            )
            # A frequency above half a turn in each lag appears folded back.
            seen = abs(np.angle(np.exp(1j * angle)))
            fits = angle > 0 and abs(seen - angles[index]) < tolerance * unit
            # A product's rate of decay is the sum of its factors' rates. To allow for errors, the
            # mode need only reach half of that.
            if fits and sum(abs(n) / modes[k].timescale()[2] for k, n in factors.items()) <= (
                2 / mode.timescale()[1]
            ):
                found[index] = factors
                break
    return found


def _candidates(fundamentals: list[int]) -> Iterator[Parents]:
    """The multiples, sums and differences of some modes' frequencies, lowest orders first."""
    for order in range(2, TUNING.highest_harmonic + 1):
        yield from ({parent: order} for parent in fundamentals)
        if order <= TUNING.highest_combination:
            for (one, other), part in product(combinations(fundamentals, 2), range(1, order)):
                rest = order - part
                yield {one: part, other: rest}
                yield {one: part, other: -rest}
                yield {other: rest, one: -part}
