"""The bias potential of a biased run, as a factor on the weight of each frame."""

import numpy as np

from ..._record.frames import Frames
from ..._record.record import per_row
from ..._record.timeline import ABSENT
from ..._utils.causes import Message
from ..._utils.typing import Data, Floats


def read_bias(frames: Frames, bias: Data) -> Floats:
    """One number for each of the stacked rows, given for all of them or run by run."""
    return per_row(bias, "bias", frames.lengths)


def bias_factors(frames: Frames, bias: Floats) -> Floats:
    """``exp(bias)`` for each slot, up to a constant. 0 where there is no frame."""
    timeline, slots = frames.timeline, frames.row_slots
    is_used = (timeline.runs[slots] != ABSENT) & (timeline.weights[slots] > 0)
    if (bad := np.flatnonzero(is_used & ~np.isfinite(bias))).size:
        raise ValueError(
            Message(
                "bad_bias",
                f"The bias is {bias[bad[0]]} in row {bad[0]}, which holds a frame.",
                "Give a finite bias there, or leave the row out by making it NaN.",
            )
        )
    factors = np.zeros(len(timeline))
    factors[slots] = np.exp(np.where(is_used, bias - bias[is_used].max(), -np.inf))
    return factors
