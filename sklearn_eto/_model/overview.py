"""What the summary and the pictures need of a record, so that the model need not keep its rows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._features.angles import deviations
from .._features.linear import Standardized
from .._record.columns import in_used_columns
from .._record.time_axis import TimeAxis
from .._storage.format import record
from .._utils.typing import Array, Floats, Indices
from .functions.linear import LinearStage
from .modes.system import System
from .raw.excerpt import ForcedExcerpt
from .raw.stage import Parted
from .sets.stage import FoundSets

_N_DRIVERS, _LEAST_SHARE, _LEAST_OF_BEST = 3, 0.05, 0.5
"""A mode's *drivers* are the features that it explains best: at most this many, each with at least
this share of its variance explained, and at least this fraction of the best one's share."""
_N_TELLING = 6
"""The number of features that the table of the typical frames shows."""
_MERIT_OF_NOVELTY = 0.2
"""Added to each feature's merit, so that one which is uncorrelated with those already shown can win
without separating the sets."""
_MOST_BINS, _N_TIMES = 50, 1500
"""The most bins along a feature, and the most rows along the time, that a panel can resolve."""
_N_PERIODS, _N_TIMESCALES = 30, 150
"""The most periods, and the most timescales, that a mode's series shows. With more, it would turn
into a solid band."""
_MERGES = "uneven_times", "shared_steps"
"""The causes of the notes that count the merged rows."""


@record("overview")
@dataclass(frozen=True)
class Overview:
    """A digest of the record. Its columns are numbered as in the input."""

    n_rows: int
    n_runs: int
    drivers: list[dict[int, float]]
    """For each mode, the columns that drive it, and the share of each one's variance."""
    telling: Indices
    """The columns that tell the sets apart best."""
    typical: Floats
    """Their values at each set's most typical frame."""
    edges: list[Floats]
    """The edges of the bins along the first two of those columns, or along the only one."""
    masses: Floats
    """Of shape (n_sets, *bins): the weight of each set in each bin, at equilibrium."""
    run_starts: Indices
    """The first row of each run after the first, with the runs end to end."""
    rows: Indices
    """Evenly spaced rows at which the picture shows the record. Empty for pairs."""
    times: Array
    time_name: str
    """Their times, and the label of that axis. For several runs, their numbers."""
    series: Floats
    """The slowest mode's first column at those rows; NaN for none."""
    is_biased: bool = False
    """Whether the masses are reweighted by a bias."""
    forced: ForcedExcerpt | None = None
    sources: Indices | None = None
    """As ``Record.sources``: where the rows stand in ``labels_``, if runs were interleaved."""
    n_merged: int = 0
    """The rows that share a time step with another, which stands for them."""

    @classmethod
    def of(
        cls,
        parted: Parted,
        system: System,
        linear: LinearStage,
        sets: FoundSets,
    ) -> Self:
        """From a sample of the pilot."""
        observed, found = parted.system, parted.forcing
        source, labels, weights = observed.record, sets.labels, sets.weights
        typical = () if sets.kinetics is None else sets.kinetics.representatives[:, 0]
        slots, coordinates = linear.some_slots, linear.coordinates
        origins, rows = system.frames.pilot.origins[slots], linear.rows(slots)
        columns = in_used_columns(np.arange(source.schema.n_features), source.schema)
        axes = system.decay.directions.axes

        def directions_at(slots: Indices) -> Floats:
            functions = system.decay.series[slots][:, system.basis.all_fold_columns]
            return (functions - system.mean) @ axes

        shares = system.footprints.by_feature.clip(0, 1)
        drivers = [
            _drivers(own, own * (1 if found is None else found.shares.left)) for own in shares
        ]
        if found is not None:
            steady = found.shares.by_feature[found.shares.listed]
            drivers = [*(_drivers(own, own) for own in steady), *drivers]
        standard = linear.features.columns
        if np.isfinite(coordinates.periods).any():
            standard = Standardized.of(deviations(rows, coordinates.periods)).columns
        telling = _telling(standard, labels[origins], shares[0] if len(shares) else None)
        shown = np.sort(telling[:2])
        telling = np.r_[shown, telling[2:]]
        n_sets = labels.max() + 1
        tables = [replace(table, columns=source.schema.columns) for table in source.tables]
        n_bins = int(np.clip(np.sqrt(len(rows) / 2), 10, _MOST_BINS))
        edges = [_edges(rows[:, column], labels[origins], n_bins) for column in shown]
        masses = np.histogramdd(
            np.c_[labels[origins], rows[:, shown]],
            [np.arange(n_sets + 1), *edges],
            weights=weights[origins],
        )[0]

        n_rows = sum(source.lengths)
        first, n_shown = 0, n_rows
        if n_sets == 1:  # A mode's series is drawn, from the first row that has a state.
            first = int(np.argmax(labels[system.frames.row_slots] >= 0))
            n_shown = min(n_rows - first, _readable_length(system))
        some = first + np.arange(0, n_shown * system.frames.in_time, 1 + n_shown // _N_TIMES)
        axis = TimeAxis.of(source, source.schema.dt, source.schema.unit, some)
        shown_slots = system.frames.slots_of(some)
        slowest = directions_at(shown_slots) @ system.columns(system.modes[:1])
        return cls(
            n_rows,
            len(tables),
            [{int(columns[k]): share for k, share in own.items()} for own in drivers],
            columns[telling],
            np.array(
                [
                    tables[run].load(np.array([row]), keep_nan=True)[0, telling]
                    for run, row in typical
                ]
            ),
            edges,
            (masses / (masses.sum() or 1)).astype(np.float32),
            axis.run_starts,
            some,
            axis.times,
            axis.name,
            np.where(labels[shown_slots] >= 0, slowest[:, 0] if slowest.size else np.nan, np.nan),
            observed.bias is not None,
            found and ForcedExcerpt.of(parted.given, parted.cleaning, found),
            source.sources,
            sum(note.values["n_rows"] for note in source.notes if note.cause in _MERGES),
        )


def _readable_length(system: System) -> int:
    """The rows over which the slowest mode can be drawn without aliasing."""
    if not system.modes:
        return 0
    mode = system.modes[0]
    decay, angle = -np.log(np.clip(abs(mode.value), 1e-9, 1)), abs(np.angle(mode.value))
    lags = 1 / max(decay / _N_TIMESCALES, angle / (2 * np.pi * _N_PERIODS), 1e-12)
    return int(system.decay.lag * lags) + 2


def _drivers(shares: Floats, of_whole: Floats) -> dict[int, float]:
    """The features with the largest ``shares``, each with its share of the whole variance."""
    best = np.argsort(-shares.round(9), kind="stable")[:_N_DRIVERS]
    best = best[shares[best] >= max(_LEAST_SHARE, _LEAST_OF_BEST * shares.max())]
    return {int(feature): float(of_whole[feature]) for feature in best}


def _telling(standard: Floats, labels: Indices, slowest: Floats | None) -> Indices:
    """Columns that differ most between the sets, or along the slowest mode, and repeat least."""
    members = labels == np.unique(labels)[:, None]
    merits = (1 / members.sum(axis=1)) @ (members @ standard) ** 2
    merits = merits if len(members) > 1 or slowest is None else slowest
    merits, chosen = (_MERIT_OF_NOVELTY + merits.round(6)) * standard.any(axis=0), []
    for _ in range(min(_N_TELLING, len(merits))):
        chosen.append(best := int(merits.argmax()))
        merits *= np.maximum(1 - (standard[:, best] @ standard) ** 2, 1e-9)
        merits[chosen] = -1
    return np.array(chosen)


def _edges(values: Floats, labels: Indices, n_bins: int) -> Floats:
    """Bins that hold every set, however rare, but that a few wild values cannot stretch."""
    ends = np.array([np.quantile(values[labels == k], [0.01, 0.99]) for k in np.unique(labels)])
    room = np.ptp(ends) / 2 or np.inf
    low, high = np.clip([values.min(), values.max()], ends.min() - room, ends.max() + room)
    margin = (high - low) / n_bins or max(abs(low), 1) / 2
    return np.linspace(low - margin, high + margin, n_bins + 1)
