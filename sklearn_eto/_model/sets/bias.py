"""The bias potential of biased runs, as a factor on the weight of each frame."""

from typing import NamedTuple

import numpy as np

from ..._record.frames import Frames
from ..._record.record import per_row
from ..._record.timeline import ABSENT
from ..._utils.causes import Message
from ..._utils.typing import Data, Floats, Mask
from ..observations import Bias
from .one_bias import check_one_bias
from .umbrella import Joined, join_windows


class Unbiasing(NamedTuple):
    """What undoes a bias."""

    factors: Floats
    """For each slot, up to a constant. 0 where there is no frame."""
    windows: Joined | None
    """None if all runs have one bias."""


def read_bias(frames: Frames, bias: Data) -> Floats:
    """One number for each of the stacked rows, given for all of them or run by run."""
    return per_row(bias, "bias", frames.lengths)


def bias_factors(frames: Frames, bias: Bias) -> Floats:
    """The factor of each slot."""
    return unbiasing(frames, bias).factors


def unbiasing(frames: Frames, bias: Bias) -> Unbiasing:
    """``exp(bias)`` for runs in one bias, and MBAR's weights for umbrella windows."""
    timeline, slots = frames.timeline, frames.row_slots
    weights = frames.row_shares(timeline.weights * (timeline.runs != ABSENT))
    is_used, logs, windows = weights > 0, np.full(len(timeline), -np.inf), None
    if isinstance(bias, list):
        _check_finite(np.concatenate([*map(_own_or_bad, bias, range(len(bias)))]), is_used)
        windows = join_windows(bias, weights)
        logs[slots] = windows.logs
    else:
        _check_finite(bias, is_used)
        logs[slots] = np.where(is_used, bias, -np.inf)
        check_one_bias(frames, logs)
    return Unbiasing(np.exp(logs - logs.max()), windows)


def _own_or_bad(energies: Floats, window: int) -> Floats:
    """Each row's energy in its own window, or any NaN or −inf. Another window may forbid a row."""
    lowest = energies.min(axis=1)
    return np.where(np.isfinite(lowest), energies[:, window], lowest)


def _check_finite(bias: Floats, is_used: Mask) -> None:
    if (bad := np.flatnonzero(is_used & ~np.isfinite(bias))).size:
        raise ValueError(
            Message(
                "bad_bias",
                f"The bias is {bias[bad[0]]} in row {bad[0]}, which holds a frame.",
                "Give a finite bias there, or leave the row out by making it NaN.",
            )
        )
