"""The pairs of a fit, with what the checks must know to judge them and to word their advice."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._features.preprocessor import learns_from_pairs
from .._record import Pairs, Snapshots
from .._solver.geometry.costs import Cost, Euclidean
from .._utils.typing import Indices
from .sketch import Sketch


@dataclass(frozen=True)
class Evidence:
    """What the checks examine: the preprocessed pairs, and how they came about."""

    snapshots: Snapshots
    cost: Cost
    preprocessor: Any = None
    input_names: Any = None
    """The names of the input's columns, or None."""

    @property
    def sample(self) -> Pairs:
        """The pairs that the checks look at, in their order."""
        return self.snapshots.sample

    @cached_property
    def sketch(self) -> Sketch:
        """The sample in a few coordinates."""
        return Sketch.of(self.sample, self.cost)

    @cached_property
    def run_lengths(self) -> Indices:
        """How many of the sample's pairs each trajectory gave. Empty if none did."""
        if not (self.in_time or is_lagged(self.sample)):
            return np.empty(0, dtype=np.intp)
        starts = [segment.first_row for segment in self.snapshots.segments]
        lengths = np.diff(np.searchsorted(self.sample.rows, starts), append=len(self.sample.X))
        return lengths[lengths > 0]

    @property
    def is_ensemble(self) -> bool:
        """Whether the pairs may come from many starting points."""
        return len(self.run_lengths) != 1

    @property
    def in_time(self) -> bool:
        """Whether the user gave trajectories, as opposed to pairs."""
        return self.snapshots.lag > 0

    @property
    def lag(self) -> int:
        """Rows from a state to its image; 1 for pairs."""
        return self.snapshots.lag or 1

    @property
    def n_angles(self) -> int:
        """How many features are periodic."""
        return int(np.isfinite(self.cost.periods).sum()) if isinstance(self.cost, Euclidean) else 0

    @property
    def has_slow_features(self) -> bool:
        """Whether the preprocessor is or holds ``SlowFeatures``."""
        return learns_from_pairs(self.preprocessor)

    @cached_property
    def labels(self) -> list[str]:
        """The name of each column of the loaded states. Empty if the input had none."""
        names = self.input_names
        return [] if names is None else [names[i] for i in self.snapshots.input_columns]

    def beyond_window(self) -> "Evidence":
        """The same states, with images that share no row with them. There may be none."""
        distant = self.snapshots.beyond_window()
        return self if distant is self.snapshots else replace(self, snapshots=distant)

    def input_column(self, column: int) -> int:
        """Where a column of the loaded states stands in the input."""
        return int(self.snapshots.input_columns[column])

    def source_of(self, feature: int) -> int | None:
        """The input's column that a feature comes from, or None if a preprocessor has made it."""
        return self.input_column(feature) if self.preprocessor is None else None

    def column_name(self, column: int) -> str:
        """What the user calls a column of the loaded states."""
        label = f" ({self.labels[column]!r})" if self.labels else ""
        return f"column {self.input_column(column)}{label}"

    def feature_name(self, feature: int) -> str:
        """What the user calls a column of the preprocessed states."""
        if self.preprocessor is None:
            return self.column_name(feature)
        return f"column {feature} of the transformed features"


def is_lagged(sample: Pairs) -> bool:
    """Whether the images are the states a few rows on, as ``lagged_pairs`` gives them."""
    X, Y = sample.X[:, :32], sample.Y[:, :32]
    lags = 1 + np.flatnonzero((X[1 : len(X) // 20] == Y[0]).all(axis=1))
    return any((X[lag:] == Y[:-lag]).all(axis=1).mean() > 0.9 for lag in lags[:3])
