"""The frames of a record, read as a fitted operator reads them."""

from .._operators.access import OperatorAccess
from .._record import read_weights
from .._record.frames import Frames
from .._utils.typing import Data


def read_frames(access: OperatorAccess, X: Data, y: Data, sample_weight: Data) -> Frames:
    """Check the input as the operator's ``fit`` does, and load none of it."""
    snapshots = access.read_pairs(X, y, sample_weight)
    states = [segment.X for segment in snapshots.segments]
    weights = read_weights(sample_weight, [run.n_input_rows for run in states])
    if snapshots.lag:
        return Frames.of_runs(states, weights, snapshots.lag)
    return Frames.of_pairs(states, [segment.Y for segment in snapshots.segments], weights)


def read_runs_in_time(access: OperatorAccess, X: Data, sample_weight: Data, name: str) -> Frames:
    """Like ``read_frames``, but refuse pairs, since the function ``name`` needs trajectories."""
    if access.pairing.lag is None:
        raise ValueError(
            f"{name} compares several lags, so it needs trajectories, but the operator was "
            "fitted on pairs. Set lag= on the operator, and fit it on the trajectories."
        )
    return read_frames(access, X, None, sample_weight)
