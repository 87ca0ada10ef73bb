"""How rows become pairs: X with its images, or trajectories with a lag."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._storage.format import record
from .._utils.causes import Message
from .._utils.checks import check_choice, check_count, warn
from .._utils.typing import Data, Floats, Indices, Mask
from .fields import Layout
from .frames import Frames
from .images import read_images, refuse_images
from .indexes import read_times
from .order import repeats_often
from .shortfalls import pair_shortfalls, warn_of_gaps
from .snapshots import Snapshots
from .tables import Table, columns_with_values, labelled_source, read_tables, with_layout
from .times import TimeGrid, about_steps, time_steps
from .trajectories import Trajectory
from .variables import VariableLayouts, layout_of, warn_of_runs
from .weights import read_weights

Delays: TypeAlias = int | Sequence[int] | None

_MOST_DELAYS = 10_000
"""The most rows in one state. Each costs a pass over the record."""


def lagged_pairs(
    trajectories: Data, lag: int, stride: int = 1, *, delays: Delays = None, missing: str = "raise"
) -> tuple[Floats, Floats]:
    """Pair each frame with the one ``lag`` frames later in the same trajectory.

    With contiguous folds, these pairs are the way to cross-validate one trajectory.

    Parameters
    ----------
    trajectories : array-like of shape (n_frames, n_features), or a list of them
        Time series. Those not longer than ``lag`` give no pairs, and a warning.
    lag : int
        Frames from a state to its image.
    stride : int, default=1
        Frames from one pair to the next.
    delays : int or sequence of int, default=None
        As in :class:`EntropicTransferOperator`. An int puts the newest frame first.
    missing : {"raise", "skip"}, default="raise"
        As in :class:`EntropicTransferOperator`.

    Returns
    -------
    X, Y : ndarray of shape (n_pairs, n_features * n_delays)
        Without delays or gaps, ``t[:-lag:stride]`` and ``t[lag::stride]``, stacked over the
        trajectories.

    See Also
    --------
    EntropicTransferOperator : Forms the same pairs itself when it is given ``lag``.

    Examples
    --------
    >>> from sklearn_eto import lagged_pairs
    >>> X, Y = lagged_pairs([[0], [1], [2], [3], [4]], lag=2, stride=2)
    >>> X.ravel().tolist(), Y.ravel().tolist()
    ([0.0, 2.0], [2.0, 4.0])
    >>> lagged_pairs([0, 1, 2, 3], lag=1, delays=2)[0].tolist()
    [[1.0, 0.0], [2.0, 1.0]]
    """
    check_count("lag", lag)
    pairing = Pairing.of(lag, stride, delays, missing)
    tables = pairing.read_tables(trajectories)
    pairs = pairing.fitted_to(tables).pair_up(tables, None, None).load()
    return pairs.X, pairs.Y


@record("pairing")
@dataclass(frozen=True)
class Pairing:
    """The rules for reading X. A fit fixes them, so ``set_params`` cannot change a fitted model."""

    lag: int | None
    stride: int
    offsets: tuple[int, ...] | None = None
    """The delays, in steps back in time."""
    skip_missing: bool = False
    columns: Mask | None = None
    """The columns to use, if the fit found some wholly missing."""
    layout: Layout | VariableLayouts | None = None
    """The order in which the fit flattened a field, or several variables."""
    grid: TimeGrid | None = None
    """The time grid of the fit, on which the rows of later input are placed too."""

    @classmethod
    def of(cls, lag: int | None, stride: int, delays: Delays, missing: str) -> "Pairing":
        """Check the parameters."""
        if lag is not None:
            check_count("lag", lag)
        check_count("stride", stride)
        check_choice("missing", missing, ("raise", "skip"))
        return cls(lag, stride, _offsets(delays), missing == "skip")

    @property
    def in_time(self) -> bool:
        """Whether the order of the rows is that of time."""
        return self.lag is not None or self.offsets is not None

    def read_tables(self, X: Data) -> list[Table]:
        """X as checked tables, one per trajectory."""
        X = with_layout(X, self.layout, "X")
        return read_tables(X, in_time=self.in_time, signals=self.offsets is not None)

    def fitted_to(self, tables: list[Table]) -> "Pairing":
        """These rules, with the layout and the time grid that later input has to follow."""
        source = labelled_source(tables)
        if self.in_time:
            warn_of_runs(source, "X")
        return replace(
            self,
            columns=columns_with_values(tables) if self.skip_missing else None,
            layout=layout_of(source, "X"),
            grid=TimeGrid.of(_indexes(tables)[0]) if self.in_time else None,
        )

    def trajectories(self, tables: list[Table], *, check_times: bool = False) -> list[Trajectory]:
        """The states in each table. With ``check_times``, they are placed by their index."""
        tables, offsets = [replace(t, columns=self.columns) for t in tables], self.offsets or (0,)
        steps: list[Indices | None] = [None] * len(tables)
        # The times matter only where rows are paired, or joined into a state.
        if self.in_time and (check_times or max(offsets) > 0):
            indexes, flaws = _indexes(tables)
            steps = time_steps(indexes, self.grid)
            for flaw in flaws:
                warn(flaw)
        for note in about_steps(steps, self.grid):
            if note.cause not in ("absent_rows", "reordered_rows"):  # Those cost no row.
                warn(note)
        runs = [
            Trajectory.placed(table, offsets, self.skip_missing, own)
            for table, own in zip(tables, steps, strict=True)
        ]
        if self.skip_missing:
            return runs
        warn_of_gaps(runs)
        return [replace(run, steps=None) for run in runs]

    def pair_up(self, tables: list[Table], y: Data, sample_weight: Data) -> Snapshots:
        """The pairs in the input of ``fit`` or ``score``."""
        if self.lag is None and self.offsets is not None:
            raise ValueError(
                "delays needs trajectories. Set lag= and leave y out, or make the pairs with "
                "lagged_pairs(..., delays=) and leave delays out here."
            )
        states = self.trajectories(tables, check_times=True)
        if self.lag is None:
            return self.snapshots_of(
                states, self.trajectories(read_images(y, tables)), sample_weight
            )
        refuse_images(y, tables, self.lag)
        return self.snapshots_of(states, states, sample_weight)

    def pair_with_themselves(self, tables: list[Table], sample_weight: Data) -> Snapshots:
        """Each state as its own image, for an operator that ignores the dynamics."""
        states = self.trajectories(tables, check_times=True)
        snapshots = self.snapshots_of(states, states, sample_weight)
        return Snapshots([replace(segment, lag=0) for segment in snapshots.segments])

    def to_input_features(self, states: Floats) -> Floats:
        """The newest row of each state, with NaN in the columns that were left out."""
        offsets = self.offsets or (0,)
        newest = states.reshape(len(states), len(offsets), -1)[:, offsets.index(0)]
        if self.columns is None:
            return newest
        rows = np.full((len(states), len(self.columns)), np.nan)
        rows[:, self.columns] = newest
        return rows

    def snapshots_of(
        self, states: list[Trajectory], images: list[Trajectory], sample_weight: Data
    ) -> Snapshots:
        """The pairs between trajectories that have been read already."""
        weights = read_weights(sample_weight, [each.n_input_rows for each in states])
        if self.lag is None:
            snapshots = Snapshots.of_images(states, images, weights, self.stride)
        else:
            snapshots = Snapshots.of(Frames.of_runs(states, weights, self.lag), self.stride)
        for shortfall in pair_shortfalls(snapshots):
            warn(shortfall)
        return snapshots


def _indexes(tables: list[Table]) -> tuple[list[Any], list[Message]]:
    """The tables' indexes. An operator splits no run, so it does without if one holds several."""
    indexes = [table.index for table in tables]
    for index in indexes:
        if index is None or (index.nlevels == 1 and index.is_unique):
            continue
        if (times := read_times(index)) and (
            times.kind == "rows" or repeats_often(pd.Index(times.values))
        ):
            row = int(np.argmin(times.values[1:] > times.values[:-1])) + 1
            finding = (
                "Rows are taken as evenly spaced in time, but their index does not increase at "
                f"row {row}."
            )
            cure = "Give each row a time of its own, and pass separate runs as a list."
            return [None] * len(tables), [Message("irregular_times", finding, cure, row=row)]
    return indexes, []


def _offsets(delays: Delays) -> tuple[int, ...] | None:
    if delays is None:
        return None
    if isinstance(delays, Integral):
        check_count("delays", delays)
        if int(delays) > _MOST_DELAYS:
            raise ValueError(
                f"delays={delays:,} would make each state that many rows, and at most "
                f"{_MOST_DELAYS:,} are allowed. For a long window, give a few offsets, such as "
                f"[0, {int(delays) // 2}, {delays}]."
            )
        return tuple(range(int(delays)))
    offsets = np.asarray(delays)
    if offsets.ndim != 1 or offsets.dtype.kind not in "iu" or offsets.min() != 0:
        raise ValueError(
            "delays must be a number of rows, or a sequence of offsets back in time that has 0 "
            f"for the current row, such as [0, 5, 10]; got {delays!r}."
        )
    if len(np.unique(offsets)) < len(offsets):
        raise ValueError(f"delays must not repeat an offset; got {delays!r}.")
    return tuple(offsets.tolist())
