"""Sample weights."""

import numpy as np

from .._utils.typing import Data, Floats

_LEAST_WEIGHT = 1e-100
"""Smaller positive weights are raised to this, so that 1 / weight² stays finite."""


def read_weights(sample_weight: Data, lengths: list[int]) -> Floats:
    """One weight per row of the stacked tables, the largest being 1."""
    n_rows = sum(lengths)
    if sample_weight is None:
        return np.broadcast_to(1.0, n_rows)
    if isinstance(sample_weight, list | tuple) and sample_weight and np.ndim(sample_weight[0]):
        parts = [as_floats(part, "sample_weight") for part in sample_weight]
        # A clusterer sees the rows stacked, so it can check the total alone.
        if len(lengths) > 1 and [part.size for part in parts] != lengths:
            raise ValueError(
                f"sample_weight has the lengths {[part.size for part in parts]}, but the "
                f"trajectories have {lengths}. Give one weight per row of each."
            )
        sample_weight = np.concatenate(parts)
    weights = as_floats(sample_weight, "sample_weight")
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}. Give one weight per row: ({n_rows},)."
        )
    if (bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))).size:
        raise ValueError(
            f"sample_weight is {weights[bad[0]]} in row {bad[0]}. Weights cannot be negative, "
            "NaN, infinite or masked; use 0 to leave a row out."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. At least one must be positive.")
    return np.where(weights > 0, np.maximum(weights / weights.max(), _LEAST_WEIGHT), 0)


def as_floats(values: Data, name: str) -> Floats:
    """Numbers as an array, with NaN where they are masked."""
    try:
        if np.ma.isMA(values):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers. ({error})") from error
