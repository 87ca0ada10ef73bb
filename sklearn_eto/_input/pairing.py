"""The two ways to give pairs: X with its images, or trajectories with a lag."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._utils.checks import check_count
from .._utils.storage import record
from .._utils.typing import Data, Floats
from .snapshots import Pairs, Segment, Snapshots
from .tables import Table, aligned, read_tables
from .weights import read_weights

PIPELINE_ADVICE = (
    "A Pipeline transforms X but never y: pass the transformer as preprocessor=, or give "
    "a trajectory with lag=."
)


@record("pairing")
@dataclass(frozen=True)
class Pairing:
    """How rows become pairs. A fit fixes it, so ``set_params`` cannot change a fitted model."""

    lag: int | None
    stride: int

    def read(self, X: Data, y: Data, sample_weight: Data) -> Snapshots:
        return read_snapshots(X, y, sample_weight, self.lag, self.stride)


def lagged_pairs(trajectories: Data, lag: int, stride: int = 1) -> tuple[Floats, Floats]:
    """Pair each frame with the one ``lag`` frames later in the same trajectory.

    With contiguous folds, these pairs are the way to cross-validate one trajectory.

    Parameters
    ----------
    trajectories : array-like of shape (n_frames, n_features), or a list of them
        Time series. Those not longer than ``lag`` give no pairs.
    lag : int
        Frames from a state to its image.
    stride : int, default=1
        Frames from one pair to the next.

    Returns
    -------
    X, Y : ndarray of shape (n_pairs, n_features)
        ``t[:-lag:stride]`` and ``t[lag::stride]``, stacked over the trajectories.

    Examples
    --------
    >>> from sklearn_eto import lagged_pairs
    >>> X, Y = lagged_pairs([[0], [1], [2], [3], [4]], lag=2, stride=2)
    >>> X.ravel().tolist(), Y.ravel().tolist()
    ([0.0, 2.0], [2.0, 4.0])
    """
    check_count("lag", lag)
    pairs = read_snapshots(trajectories, None, None, lag, stride).load()
    return pairs.X, pairs.Y


def read_snapshots(
    X: Data, y: Data, sample_weight: Data, lag: int | None, stride: int
) -> Snapshots:
    """Check the input of ``fit`` or ``score``, and pair it up."""
    tables = read_tables(X, in_time=lag is not None)
    if lag is None:
        return pair_up(tables, _read_images(y, X, tables), sample_weight, 0, stride)
    check_count("lag", lag)
    if _shapes(y) == [table.values.shape for table in tables]:
        raise ValueError(
            f"With lag={lag}, X is a trajectory and y is not used, but y has X's shape. If y "
            "holds the images of X, set lag=None. Otherwise leave y out."
        )
    return pair_up(tables, tables, sample_weight, lag, stride)


def pair_up(
    states: list[Table], images: list[Table], sample_weight: Data, lag: int, stride: int
) -> Snapshots:
    """Pair every ``stride``-th row of ``states`` with the row of ``images`` ``lag`` later."""
    check_count("stride", stride)
    lengths = [len(table) for table in states]
    if lag and lag >= max(lengths):
        raise ValueError(
            f"lag={lag} leaves no pair, since the longest trajectory has {max(lengths)} "
            "sample(s). Use a shorter lag or longer trajectories."
        )
    if not any(lengths):
        raise ValueError("X has 0 sample(s). Give at least one pair.")
    weights = np.split(read_weights(sample_weight, lengths), np.cumsum(lengths)[:-1])
    segments = [
        Segment(X[: len(X) - lag : stride], Y[lag::stride], weight[: len(X) - lag : stride])
        for X, Y, weight in zip(states, images, weights, strict=True)
        if len(X) > lag
    ]
    if not len(snapshots := Snapshots(segments)):
        raise ValueError(
            "Every pair has weight zero. A pair takes the sample_weight of its first row, so "
            "give one of those a positive weight."
        )
    return snapshots


def paired_outputs(
    function: Callable[[Data], Data],
    X: Data,
    y: Data,
    sample_weight: Data,
    lag: int | None,
    stride: int,
) -> Pairs:
    """The pairs that ``read_snapshots`` forms, after ``function`` has mapped each row.

    ``function`` gets the input as the user gave it, so it may be a whole Pipeline's method.
    """
    read_snapshots(X, y, sample_weight, lag, stride)  # for its checks
    ends = np.cumsum([len(table) for table in read_tables(X)])

    def outputs(data: Data) -> list[Table]:
        return read_tables(np.split(np.asarray(function(data)).reshape(ends[-1], -1), ends[:-1]))

    states = outputs(X)
    images = outputs(aligned(y, X, "y")) if lag is None else states
    return pair_up(states, images, sample_weight, lag or 0, stride).load()


def _shapes(y: Data) -> list[tuple[int, ...]] | None:
    """The shapes of the tables in ``y``, or None if it is anything else."""
    try:
        return None if y is None else [table.values.shape for table in read_tables(y)]
    except (TypeError, ValueError):
        return None


def _read_images(y: Data, X: Data, states: list[Table]) -> list[Table]:
    if y is None:
        raise ValueError(
            "With lag=None this estimator requires y to be passed, but the target y is None. "
            "Pass the images of X as y, or set lag= if X is a trajectory."
        )
    if _is_flat(y):
        raise ValueError(
            "y is 1-D, like class labels, but it must hold the images of X, in X's shape. For "
            "images of one feature, pass y.reshape(-1, 1). If X is a trajectory, set lag=."
        )
    images = read_tables(aligned(y, X, "y"), "y")
    lengths = [[len(table) for table in tables] for tables in (states, images)]
    if lengths[0] != lengths[1]:
        x_rows, y_rows = (" + ".join(map(str, each)) for each in lengths)
        raise ValueError(
            f"X and y differ in length: {x_rows} and {y_rows} rows. Row i of y must be the "
            "image of row i of X; lagged_pairs makes such pairs from trajectories."
        )
    if images[0].n_features != states[0].n_features:
        raise ValueError(
            f"X has {states[0].n_features} features and y has {images[0].n_features}, but y "
            f"must hold the images of X in the same space, not labels. {PIPELINE_ADVICE}"
        )
    return images


def _is_flat(y: Data) -> bool:
    if isinstance(y, list | tuple):
        return all(map(np.isscalar, y))
    return len(y.shape if hasattr(y, "shape") else np.shape(np.asarray(y))) == 1
