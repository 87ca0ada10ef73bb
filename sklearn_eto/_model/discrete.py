"""A discrete trajectory: one column that names a state in each row, turned into features.

A few states become indicators. Many become the slowest eigenvectors of their count matrix, which
are all that the slow dynamics can see of them.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import eigsh

from .._record import Record, is_list_of_tables
from .._record.columns import in_used_columns
from .._record.label_columns import (
    cells_of,
    columns_in_pandas,
    is_frame,
    label_columns,
    without_labels,
)
from .._record.tables import is_list_of_signals
from .._record.text_dates import holds_dates
from .._storage.format import record
from .._utils.causes import Message
from .._utils.checks import check_choice
from .._utils.jackknife import CLEAR, N_BLOCKS
from .._utils.typing import Array, Data, Floats, Indices
from .tuning import TUNING

_LAGS = 1, 8, 64
"""The counts at these lags are summed. The longer ones bring out the slowest eigenvectors."""
_MOST_DENSE = 300
"""Up to this many states, the eigenvectors come from a dense solve."""
_MOST_COLUMNS = 8
"""A frame of states has at most this many: the names, the run, and the parts of a date."""
_GLANCE = 1000
"""So many values show that a column is an ordinary measurement."""


class _Column(NamedTuple):
    """The one column of a run."""

    values: Array
    times: Any
    """Its pandas index, or None."""
    is_categorical: bool
    attrs: dict[str, Any]
    """What a file's reader has noted on its time."""

    @property
    def is_text(self) -> bool:
        """Whether it holds anything but numbers, or numbers written out."""
        if self.values.dtype.kind not in "OSU":
            return False
        some = pd.Series(self.values[:_GLANCE]).dropna()
        return pd.api.types.infer_dtype(some) in ("string", "bytes") and bool(
            pd.to_numeric(some, errors="coerce").isna().any()
        )


@record("state_names")
@dataclass(frozen=True)
class StateNames:
    """The features of each state that a fit has seen."""

    names: Array
    features: Floats
    columns: list[str]

    @classmethod
    def of(cls, X: Data, y: Data, discrete: object) -> Self | None:
        """None if X is to be read as numbers. Images in ``y`` are used if there are any."""
        check_choice("discrete", discrete, ("auto", True, False))
        if discrete is False:
            return None
        source = X.source if isinstance(X, Record) else X
        if (runs := _columns(source)) is None:
            if discrete is True:
                raise ValueError(_ONE_COLUMN)
            return None
        is_named = discrete is True or any(run.is_categorical or run.is_text for run in runs)
        if not (is_named or all(_are_whole(run.values[:_GLANCE]) for run in runs)):
            return None
        images = [] if y is None else _columns(y) or []
        is_paired = [len(run.values) for run in runs] == [len(run.values) for run in images]
        parts = [run.values for run in (*runs, *(images if is_paired else []))]
        codes, names = _numbered(np.concatenate(parts))
        if is_paired:
            sequences = np.reshape(codes, (2, -1)).T.ravel(), np.arange(len(codes)) // 2
        else:
            sequences = codes, np.repeat(np.arange(len(runs)), list(map(len, parts)))
        if not (is_named or _are_names(names, *sequences)):
            return None
        if not 0 < len(names) <= max(len(codes) // 2, TUNING.most_indicators):
            raise ValueError(_too_many(len(names), len(codes)))
        if len(names) <= TUNING.most_indicators:
            columns = [f"{name:g}" if names.dtype.kind == "f" else str(name) for name in names]
            return cls(names, np.eye(len(names)), columns)
        features = _slow_eigenvectors(*sequences, len(names), TUNING.n_state_features)
        return cls(names, features, [f"eigenvector {k + 1}" for k in range(features.shape[1])])

    def __call__(self, X: Data) -> Data:
        """The features of the rows, labelled as they are. NaN for a state that is not known."""
        if isinstance(X, Record):
            found = Record.of(self(X.source))
            return replace(found, schema=replace(found.schema, dt=X.schema.dt, unit=X.schema.unit))
        if (runs := _columns(X)) is None:
            raise ValueError(_ONE_COLUMN)
        # Single precision halves the memory of a long record.
        table = np.vstack([self.features, np.full(len(self.columns), np.nan)]).astype(np.float32)
        tables = []
        for run in runs:
            codes, names = _numbered(run.values)
            rows = table[np.append(pd.Index(self.names).get_indexer(names), -1)][codes]
            tables.append(pd.DataFrame(rows, run.times, self.columns, copy=False))
            tables[-1].attrs = run.attrs
        return tables if _is_list_of_runs(X) else tables[0]

    @property
    def most_sets(self) -> int:
        """Any state that lasts could pass for a set. But K sets need K − 1 slow eigenvectors."""
        return len(self.columns) + 1

    @property
    def note(self) -> Message:
        """What was made of the input."""
        features = "each of which is a feature"
        if len(self.columns) < len(self.names):
            features = f"and their {len(self.columns)} slowest eigenvector(s) as the features"
        finding = f"Took the values as the names of {len(self.names):,} states, {features}."
        return Message("discrete", finding, "To read numbers as sizes, set discrete=False.")


def _is_list_of_runs(X: Data) -> bool:
    if not (isinstance(X, list | tuple) and X) or isinstance(X[0], str):
        return False
    has_names = isinstance(X[0], list | tuple) and len(X[0]) > 1 and isinstance(X[0][0], str)
    return (
        has_names
        or isinstance(X[0], pd.Categorical)
        or is_list_of_tables(X)
        or is_list_of_signals(X)
    )


def _columns(X: Data) -> list[_Column] | None:
    """None unless each run is a single column in memory."""
    columns = []
    for run in X if _is_list_of_runs(X) else [X]:
        if (column := _column(run)) is None:
            return None
        columns.append(column)
    return columns


def _column(run: Data) -> _Column | None:
    if isinstance(run, list | tuple):
        if len(run) and not pd.api.types.is_scalar(run[0]) and np.size(run[0]) != 1:
            return None
        run = np.array(run, dtype=object)
    elif is_frame(run) and 1 < run.shape[1] <= _MOST_COLUMNS:
        run = _lone_feature(run)
    shape = getattr(run, "shape", ())
    if not shape or shape[1:] not in ((), (1,)) or sparse.issparse(run):
        return None
    if hasattr(run, "dims"):  # a DataArray
        run = run.to_series() if len(shape) == 1 and run.chunks is None else None
    if run is None or hasattr(run, "dask"):
        return None
    values = np.asarray(run).reshape(-1)
    if np.ma.isMA(run):
        values = values.astype(object)
        values[np.ma.getmaskarray(run).ravel()] = None
    dtype = run.dtypes.iloc[0] if isinstance(run, pd.DataFrame) else getattr(run, "dtype", None)
    index, attrs = (run.index, run.attrs) if hasattr(run, "iloc") else (None, {})
    noted = {key: attrs[key] for key in ("time_step", "time_unit") if key in attrs}
    return _Column(values, index, isinstance(dtype, pd.CategoricalDtype), noted)


def _lone_feature(frame: Any) -> Any:
    """If all its other columns tell the time or the runs, that one, with those as its index."""
    words = {k: own for k, own in label_columns(frame).items() if not holds_dates(cells_of(own))}
    head = np.asarray(without_labels(frame, list(label_columns(frame)))[:_GLANCE])
    if not (words or any(map(_are_whole, head.T))):
        return frame
    columns = columns_in_pandas(frame)
    try:  # A record needs a feature, so it is given one that plays no other part.
        record = Record.of(pd.concat(columns, axis=1).assign(_=np.sin(np.arange(len(frame)))))
    except ValueError:
        if words:
            raise
        return frame  # As numbers, the rows may not need their times.
    used = in_used_columns(np.array(record.schema.labels.names, object), record.schema)[:-1]
    names = [
        name
        for name in (own.name for own in words.values())
        if name not in record.schema.bookmarks.time.values()
        and any((table.labels or {})[str(name)].nunique() > 1 for table in record.tables)
    ]
    if len(names) > 1 and not len(used):
        raise ValueError(_ONE_COLUMN)
    if len(features := list(used) or names) != 1:
        return frame
    by_name = {str(own.name): own for own in columns}
    return by_name[str(features[0])].set_axis(record.row_labels())


def _are_whole(values: Array) -> bool:
    if values.dtype.kind == "O":
        return bool(pd.api.types.infer_dtype(values) == "integer")
    if values.dtype.kind == "f":
        return bool(np.all((values == values.round()) | np.isnan(values)))
    return values.dtype.kind in "iu"


def _numbered(values: Array) -> tuple[Indices, Array]:
    """The number of each value's state, or −1 if it is missing, and the sorted names."""
    codes, names = pd.factorize(values)
    is_numeric = pd.api.types.infer_dtype(names) in ("integer", "floating", "mixed-integer-float")
    names, order = np.unique(names.astype(float if is_numeric else str), return_inverse=True)
    return np.append(order, -1)[codes], names


def _are_names(numbers: Floats, codes: Indices, runs: Indices) -> bool:
    """Whether whole numbers predict better as names than as sizes.

    The slowest function of a size is smooth, so its values at the numbers on either side predict as
    well as its own value. It is learnt on half of the record, and judged on the other half.
    """
    if not TUNING.most_named_values < len(numbers) <= len(codes) // 10:
        return False
    # States are numbered without many gaps, unlike the readings of a gauge with its codes.
    if not (_are_whole(numbers) and np.ptp(numbers) < 4 * len(numbers)):
        return False
    is_held_out = np.arange(len(codes)) * N_BLOCKS // len(codes) % 2 == 1
    own = _slow_eigenvectors(np.where(is_held_out, -1, codes), runs, len(numbers), 1)[:, 0]
    beside = np.convolve(np.pad(own, 1, "reflect"), [1 / 2, 0, 1 / 2], "valid")
    before, after = _pairs(np.where(is_held_out, codes, -1), runs, 1)
    if not (before.size and own[after].std() and own[before].std() and beside[before].std()):
        return False
    as_name, as_size = (np.corrcoef(each[before], own[after])[0, 1] for each in (own, beside))
    return bool(as_name - as_size > TUNING.names_advantage + CLEAR / np.sqrt(len(before)))


def _pairs(codes: Indices, runs: Indices, lag: int) -> tuple[Indices, Indices]:
    before, after = codes[:-lag], codes[lag:]
    is_pair = (runs[:-lag] == runs[lag:]) & (before >= 0) & (after >= 0)
    return before[is_pair], after[is_pair]


def _slow_eigenvectors(codes: Indices, runs: Indices, n_states: int, count: int) -> Floats:
    """Those of the symmetrised counts that stand out of the noise, but at least one."""
    counts = sparse.csr_array((n_states, n_states))
    for lag in _LAGS:
        before, after = _pairs(codes, runs, lag)
        kinds, own = np.unique(before * n_states + after, return_counts=True)
        counts += sparse.csr_array((own, np.divmod(kinds, n_states)), shape=counts.shape)
    counts = counts + counts.T
    roots = np.sqrt(np.maximum(counts.sum(axis=1), 1))
    matrix = (counts / roots / roots[:, None]).tocsr()
    if n_states <= _MOST_DENSE:
        values, vectors = np.linalg.eigh(matrix.toarray())
    else:
        start = np.random.default_rng(0).random(n_states)
        values, vectors = eigsh(matrix, count + 1, which="LA", v0=start, tol=1e-6)
    # The counts of independent rows have eigenvalues of up to 2 √(states / pairs).
    n_clear = np.count_nonzero(values > 2.5 * np.sqrt(n_states / max(counts.sum(), 1)))
    vectors = vectors[:, ::-1][:, : np.clip(n_clear, 2, count + 1)]
    # Runs that never meet share the eigenvalue 1, so the constant is projected out, not skipped.
    constant = roots / np.linalg.norm(roots)
    vectors = vectors @ np.linalg.svd((constant @ vectors)[None])[2][1:].T
    slowness = np.linalg.eigh(vectors.T @ (matrix @ vectors))[1][:, ::-1]
    features: Floats = vectors @ slowness / constant[:, None]
    return features


def _too_many(n_states: int, n_rows: int) -> Message:
    return Message(
        "no_discrete_states",
        f"The {n_rows:,} rows hold {n_states:,} different names, so they show no recurring states.",
        "Give the name of a state in each row, or numbers with discrete=False.",
    )


_ONE_COLUMN = Message(
    "not_one_column",
    "A discrete trajectory has one column, which names the state of each row.",
    "Pass that column alone, or a list with one for each run.",
)
