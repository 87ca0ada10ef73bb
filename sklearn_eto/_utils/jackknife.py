"""Standard errors from leaving out one contiguous block of the record at a time.

See Künsch, "The jackknife and the bootstrap for general stationary observations", Annals of
Statistics 17 (1989). Every estimate here is a function of sums, so no replicate needs a refit.
A *stack* holds an estimate from all blocks, and then one without each block.
"""

import math
from numbers import Real

import numpy as np
from scipy.special import stdtrit

from .typing import Array, Floats

N_BLOCKS = 20
"""Enough to know an error to a sixth, while each block still outlasts the slowest mode."""
FEW_EVENTS = 10
"""A rate from fewer events than this is uncertain by over a third, and its interval is rough."""
CLEAR = 3.0
"""A difference counts as real from this many standard errors on."""


def stacked_sums(blocks: Floats) -> Floats:
    """The stack of sums over the first axis."""
    # Each replicate sums the other blocks. Subtracting one from the total would lose precision
    # where it dwarfs the rest.
    kept = np.vstack([np.ones(len(blocks)), 1 - np.eye(len(blocks))])
    return np.tensordot(kept, blocks, axes=1)


def standard_error(stack: Array) -> Floats:
    """``√((B − 1) / B · Σ_b |θ_b − mean θ|²)`` over the B replicates; inf where there is none."""
    n_blocks = len(stack) - 1
    if stack.ndim == 1 and n_blocks > 1 and np.isfinite(stack).all():
        # A fit asks this of hundreds of single numbers, for which the general form is slow.
        deviations = stack[1:] - stack[1:].sum() / n_blocks
        return np.asarray(math.sqrt(np.vdot(deviations, deviations).real * (1 - 1 / n_blocks)))
    is_known = np.isfinite(stack).all(axis=0) & (n_blocks > 1)
    replicates = np.where(is_known, stack[1:], 0)
    squares = np.abs(replicates - replicates.sum(axis=0) / max(n_blocks, 1)) ** 2
    return np.where(is_known, np.sqrt(squares.sum(axis=0) * (1 - 1 / max(n_blocks, 1))), np.inf)


def critical_value(confidence: float, stack: Array) -> float:
    """The half-width of a two-sided interval in standard errors, by Student's t."""
    return float(stdtrit(max(len(stack) - 2, 1), (1 + confidence) / 2))


def interval(stack: Floats, confidence: float) -> Floats:
    """The estimate ∓ its margin, along a new last axis."""
    margin = critical_value(confidence, stack) * standard_error(stack)
    centre = np.where(np.isinf(margin) & np.isinf(stack[0]), 0, stack[0])
    return np.stack([centre - margin, centre + margin], axis=-1)


def check_confidence(confidence: object) -> None:
    """Require a probability strictly between 0 and 1."""
    if not (isinstance(confidence, Real) and 0 < float(confidence) < 1):
        raise ValueError(f"confidence must lie between 0 and 1, like 0.95; got {confidence!r}.")
