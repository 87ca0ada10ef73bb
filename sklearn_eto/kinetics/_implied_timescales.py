"""The timescales as a function of the lag."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._operators.access import OperatorAccess
from .._utils.checks import check_positive
from .._utils.storage import public
from .._utils.typing import Data, Floats, Indices
from ._decay import Decay, timescale
from ._eigenproblem import Mode
from ._jackknife import check_confidence
from ._record import Record
from ._report import REWEIGHTED, Report, Table, percent, with_interval

_SLACK = 1.05
"""A timescale may miss the intervals at longer lags by this factor, and still be level."""
_LEAST_RANGE = 1.5
"""It must stay level up to a lag that is this many times as long."""


@public("sklearn_eto.kinetics")
@dataclass(frozen=True, eq=False, repr=False)
class ImpliedTimescales(Report):
    """The result of :func:`implied_timescales`. It prints as a table.

    Attributes
    ----------
    lags : ndarray of shape (n_lags,)
        In rows, ascending.
    timescales : ndarray of shape (n_lags, n_modes)
        In the unit of ``dt``. Each column follows one mode of :func:`slow_modes`, and is NaN
        where that has decayed into the noise.
    intervals : ndarray of shape (n_lags, n_modes, 2)
        Their lower and upper ends.
    suggested_lag : int or None
        The first lag from which the slowest timescale is level: it lies within 5 % of the
        intervals at all longer lags, of which one is at least half as long again.
    dt, confidence : float
        As given.
    reweighted : bool
        Whether the weights were unequal. Those of a biased run do not correct timescales.

    See Also
    --------
    implied_timescales : Computes it.
    sklearn_eto.plot.ImpliedTimescalesDisplay : Draws it.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from sklearn_eto import EntropicTransferOperator, kinetics
    >>> X = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(1000, 1)), axis=0)
    >>> eto = EntropicTransferOperator(1, lag=1).fit(X)
    >>> kinetics.implied_timescales(eto, X, [1, 2, 4]).intervals.shape
    (3, 1, 2)
    """

    lags: Indices
    timescales: Floats
    intervals: Floats
    suggested_lag: int | None
    dt: float
    confidence: float
    reweighted: bool

    def _tables(self) -> list[Table]:
        rows = [["lag (rows)", *(f"mode {k}" for k in range(self.timescales.shape[1]))]]
        for lag, values, ends in zip(self.lags, self.timescales, self.intervals, strict=True):
            rows.append([str(lag), *map(with_interval, values, ends)])
        verdict = f"The slowest timescale is level from lag={self.suggested_lag} on."
        if not self.timescales.size:
            verdict = "No mode stands out of the noise."
        elif self.suggested_lag is None:
            verdict = (
                "The slowest timescale does not level off at these lags. Try longer ones, more "
                "features or delays, or a longer record."
            )
        title = f"Implied timescales, with {percent(self.confidence)} intervals"
        return [Table(title, rows, [verdict] + [REWEIGHTED] * self.reweighted)]


def implied_timescales(
    estimator: Any,
    X: Data,
    lags: ArrayLike,
    *,
    dt: float = 1.0,
    confidence: float = 0.95,
    sample_weight: Data = None,
) -> ImpliedTimescales:
    """Measure the timescales of :func:`slow_modes` at several lags.

    Those of a Markov process do not depend on the lag. If they rise with it, the features miss
    a part of the state, and the lag should be one from which they are level. Nothing is
    refitted, so all lags together cost one pass of the kernel.

    Parameters
    ----------
    estimator : estimator or Pipeline
        An operator fitted with ``lag``, or a Pipeline that holds one.
    X : array-like of shape (n_samples, n_features), or a list of them
        Trajectories, as in ``fit``.
    lags : sequence of int
        In rows. A good choice doubles from 1 up to about the slowest timescale.
    dt, confidence, sample_weight
        As in :func:`slow_modes`.

    Returns
    -------
    timescales : ImpliedTimescales
        With their intervals and a suggested lag.

    See Also
    --------
    chapman_kolmogorov : The check of the lag for the kinetics between sets.
    sklearn_eto.plot.ImpliedTimescalesDisplay : Draws the result.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from sklearn_eto import EntropicTransferOperator
    >>> from sklearn_eto.kinetics import implied_timescales
    >>> noise = np.random.default_rng(0).normal(size=(2000, 1))
    >>> X = lfilter([1], [1, -0.9], noise, axis=0)  # a Markov process
    >>> eto = EntropicTransferOperator(lag=1, epsilon=1.0).fit(X)
    >>> implied_timescales(eto, X, [1, 2, 4, 8]).suggested_lag
    1
    """
    check_positive("dt", dt)
    check_confidence(confidence)
    steps = _read_lags(lags)
    access = OperatorAccess.of(estimator)
    record = Record.read_in_time(access, X, sample_weight, "implied_timescales")
    record.check_reach(steps[-1], "The longest of lags")
    decay = Decay.measure(record, {record.lag, *steps})
    modes = decay.modes(record.lag).modes or decay.modes(steps[0]).modes
    table = np.full((len(steps), len(modes), 3), np.nan)
    for row, lag in zip(table, steps, strict=True):
        for cell, mode in zip(row, modes, strict=True):
            if (moved := decay.at_lag(mode, lag)) and _outlasts(mode, moved):
                cell[:] = lag * float(dt) * np.array(timescale(moved, confidence))
    return ImpliedTimescales(
        lags=np.array(steps),
        timescales=table[..., 0],
        intervals=table[..., 1:],
        suggested_lag=_first_level(np.array(steps), table[:, 0]) if modes else None,
        dt=float(dt),
        confidence=float(confidence),
        reweighted=record.is_reweighted,
    )


def _read_lags(lags: ArrayLike) -> list[int]:
    values = np.asarray(lags)
    is_numeric = values.ndim == 1 and values.size > 0 and values.dtype.kind in "iuf"
    if not (
        is_numeric and np.all(np.isfinite(values) & (values >= 1) & (values == values.round()))
    ):
        raise ValueError(
            "lags must be a sequence of whole numbers of rows, each at least 1, such as "
            f"[1, 2, 5, 10]; got {lags!r}."
        )
    return sorted(set(map(int, values)))


def _outlasts(mode: Mode, moved: Mode) -> bool:
    """Whether anything is left of a mode at another lag. One that only decays keeps its sign."""
    only_decays = mode.n_dimensions == 1 and mode.value.real > 0
    return (moved.value.real if only_decays else abs(moved.value)) > moved.error


def _first_level(lags: Indices, slowest: Floats) -> int | None:
    is_known = ~np.isnan(slowest[:, 0])
    lags, (values, lows, highs) = lags[is_known], slowest[is_known].T
    for k, (lag, value) in enumerate(zip(lags, values, strict=True)):
        is_level = np.all((lows[k:] <= value * _SLACK) & (value <= highs[k:] * _SLACK))
        if is_level and np.isfinite(value) and lags[-1] >= _LEAST_RANGE * lag:
            return int(lag)
    return None
