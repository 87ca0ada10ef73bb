"""The parameters and the input of ``SlowDynamics``, checked."""

from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from .._operators.stationary import StationaryOperator
from .._record import Pairing, Record, Table, has_variables, is_list_of_tables, read_weights
from .._record.columns import in_used_columns
from .._record.conversion import n_dimensions
from .._record.images import read_dated_images
from .._record.weights import as_floats
from .._utils.causes import Message
from .._utils.checks import check_choice
from .._utils.jackknife import check_confidence
from .._utils.typing import Data, Floats
from .observations import Bias
from .tuning import TUNING

_SHORTEST_SIGNAL = 25
"""A shorter 1-D array shows no dynamics."""


class Choices(NamedTuple):
    """What the user has set. None is left to the record."""

    lag: int | None
    n_sets: int | None
    delays: tuple[int, ...] | None

    @classmethod
    def of(cls, estimator: Any, record: Record, has_images: bool) -> Self:
        """Where the estimator leaves a choice open, its operator may have made it."""
        check_confidence(estimator.confidence)
        check_choice("area_weights", estimator.area_weights, (True, False))
        lag, operator = count_or_auto("lag", estimator.lag), estimator.operator
        offsets = None if _is_auto(estimator.delays) else _offsets(estimator.delays)
        if operator is not None:
            if not isinstance(operator, StationaryOperator):
                raise ValueError(
                    "operator must be an EntropicTransferOperator or a baseline; got "
                    f"{operator!r}. Give a transformer as that operator's preprocessor."
                )
            lag = _agreed(
                "lag", lag, None if operator.lag is None else count_or_auto("lag", operator.lag)
            )
            offsets = _agreed(
                "delays", offsets, None if operator.delays is None else _offsets(operator.delays)
            )
        if has_images and (lag not in (None, 1) or offsets not in (None, (0,))):
            raise ValueError(
                "lag and delays need trajectories, but y has X's shape and so holds its images. "
                "Leave y out if X is a trajectory, and leave lag and delays out if it is not."
            )
        n_sets, n_rows = count_or_auto("n_sets", estimator.n_sets), sum(record.lengths)
        if n_sets is not None and n_sets > n_rows:
            finding = (
                f"The record's {n_rows:,} rows hold too few distinct states for {n_sets} sets."
            )
            raise ValueError(Message("too_many_sets", finding, "Lower n_sets.", n_sets=n_sets))
        if n_sets is not None and n_sets > TUNING.most_sets:
            finding = f"n_sets={n_sets} is beyond the limit of {TUNING.most_sets} sets."
            raise ValueError(Message("too_many_sets", finding, "Lower n_sets.", n_sets=n_sets))
        return cls(lag, n_sets, offsets)


def read_input(
    X: Data, y: Data, dt: float | None = None, boxsize: Data = None, like: Any = None
) -> tuple[Record, list[Table] | None]:
    """The record and any images, for a fit or ``like`` those of a fitted estimator."""
    check_signal(X, None if like is None else like.n_features_in_)
    has_images = y is not None and (has_variables(y) or is_list_of_tables(y) or n_dimensions(y) > 1)
    if y is not None and n_dimensions(X) == 1 and not has_images:
        raise ValueError(
            "X and y are both 1-D. For the images of one feature, reshape both to (-1, 1). For a "
            "signal, leave y out."
        )
    if like is None:
        record = Record.of(X, dt=dt, boxsize=boxsize, in_time=not has_images)
    else:
        record = like._schema.read(X, in_time=not has_images, estimator=like)
    if not has_images:
        return record, None
    images = read_dated_images(y, record.tables)
    return record.paired_with(images) if like is None else record, images


def with_periods_of(operator: Any, record: Record, boxsize: Data) -> Record:
    """The record with the operator's periods, which must agree with any ``boxsize``.

    After a preprocessor those are the periods of its output, and say nothing of the input.
    """
    if operator is None or operator.boxsize is None or operator.preprocessor is not None:
        return record
    given, schema = as_floats(operator.boxsize, "boxsize"), record.schema
    if given.ndim == 1 and len(given) != schema.n_features:
        # These are the periods of a state, which holds the columns in use for each delay.
        used = in_used_columns(np.arange(schema.n_features), schema)
        if len(given) and not len(given) % len(used):
            given, of_state = schema.periods.copy(), given
            given[used] = of_state[: len(used)]
    periodic = Record.of(record, boxsize=given)
    if boxsize is not None:
        own, theirs = (in_used_columns(r.schema.periods, schema) for r in (record, periodic))
        _agreed("boxsize", own.tolist(), theirs.tolist())
    return periodic


def check_signal(X: Data, n_features: int | None) -> None:
    """Refuse a 1-D array that is too short for a fit, or is one row of a fit's features."""
    if not (isinstance(X, np.ndarray) and X.ndim == 1 and X.dtype != object):
        return
    if n_features is None and len(X) < _SHORTEST_SIGNAL:
        raise ValueError(
            f"X is a signal of only {len(X)} value(s), too few to show any dynamics. Give a record "
            f"of at least {_SHORTEST_SIGNAL}, and better some hundreds."
        )
    if n_features is not None and n_features > 1:
        raise ValueError(
            f"X is 1-D with {len(X)} values, but the fit had {n_features} features. Reshape your "
            "data: X.reshape(1, -1) is a single row."
        )


def row_weights(record: Record, sample_weight: Data) -> Floats:
    """One for each of the stacked rows, the largest being 1."""
    if sample_weight is not None and not np.isscalar(sample_weight):
        sample_weight = record.per_row(sample_weight, "sample_weight")
    return read_weights(sample_weight, record.lengths)


def row_bias(record: Record, bias: Data) -> Bias | None:
    """One number for each row or, for umbrella windows, one for each row and each run."""
    if bias is None:
        return None
    by_run = isinstance(bias, list | tuple) and len(bias) > 0 and np.ndim(bias[0]) == 2
    if not by_run and isinstance(bias, list | tuple):
        return record.per_row(bias, "bias")
    parts = [as_floats(part, "bias") for part in (bias if by_run else [bias])]
    lengths, n_rows = record.lengths, sum(record.lengths)
    if sum(part.size for part in parts) <= n_rows or min(part.ndim for part in parts) < 2:
        return record.per_row(bias, "bias")
    if len(parts) == 1 and parts[0].ndim == 3:
        parts = list(parts[0])
    elif len(parts) == 1 and len(parts[0]) == n_rows:
        parts = np.split(record.in_run_order(parts[0]), np.cumsum(lengths)[:-1])
    # A window may hold several of the record's runs, if it was restarted.
    ends = np.cumsum([len(part) for part in parts])
    is_aligned = ends[-1] == n_rows and np.isin(ends, np.cumsum([0, *lengths])).all()
    if not (is_aligned and all(part.shape[1:] == (len(parts),) for part in parts)):
        raise ValueError(
            f"bias has the shape {parts[0].shape} for the first of {len(parts):,} run(s), but X "
            f"has {n_rows:,} rows in {len(lengths):,} run(s). Give one value for each row or, for "
            "umbrella windows, an array of the shape (n_rows, n_runs) for each run."
        )
    return parts


def bias_among_features(record: Record) -> list[Warning]:
    """A warning if the frame still holds the column in which the reader has summed the biases."""
    if not (record.file_attrs.get("bias_columns") and "bias" in record.schema.names):
        return []
    finding = "The column 'bias' holds the bias of the run, but was used as a feature."
    cure = 'Take it out with bias = X.pop("bias") / kT, and call fit(X, bias=bias).'
    return [UserWarning(Message("bias_as_feature", finding, cure))]


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def count_or_auto(name: str, value: object) -> int | None:
    if _is_auto(value):
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"{name} must be 'auto' or an integer of at least 1; got {value!r}.")
    return int(value)


def _offsets(delays: Any) -> tuple[int, ...]:
    return Pairing.of(None, 1, delays, "skip").offsets or (0,)


def _agreed(name: str, own: Any, of_operator: Any) -> Any:
    if None not in (own, of_operator) and own != of_operator:
        raise ValueError(f"{name} differs from that of the operator. Set it in one place only.")
    return of_operator if own is None else own
