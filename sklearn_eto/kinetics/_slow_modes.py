"""The system's timescales and periods, with intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._operators.access import OperatorAccess
from .._utils.checks import check_positive
from .._utils.extras import require
from .._utils.storage import public
from .._utils.typing import Complexes, Data, Floats
from ._decay import MIN_SHARE, Decay, period, timescale
from ._eigenproblem import Mode
from ._jackknife import check_confidence
from ._record import Record
from ._report import REWEIGHTED, Report, Table, number, percent, with_interval

_FEW_EVENTS = 10
_SHORTEST_PERIOD = 2.5
"""In lags."""


@public("sklearn_eto.kinetics")
@dataclass(frozen=True, eq=False, repr=False)
class SlowModes(Report):
    """The result of :func:`slow_modes`: one entry per mode, slowest first. It prints as a table.

    Attributes
    ----------
    eigenvalues : complex ndarray of shape (n_modes,)
        Over one lag. Of a conjugate pair, only the one with a positive imaginary part.
    timescales : ndarray of shape (n_modes,)
        The time in which a mode decays by a factor e. ``inf`` where the record shows no clear
        decay; the interval then gives a lower bound, by which the mode is ranked.
    periods : ndarray of shape (n_modes,)
        The time in which a mode turns once. ``inf`` for one that does not turn.
    timescale_intervals, period_intervals : ndarray of shape (n_modes, 2)
        Their lower and upper ends.
    notes : tuple of str
        Reasons for care with each mode; empty where all is well.
    n_noise, n_localized : int
        The modes left out because they cannot be told from noise, and because they live on
        under 0.5 % of the weight.
    lag_time : float
        The time from a state to its image.
    confidence : float
        The level of the intervals.
    reweighted : bool
        Whether the weights were unequal. Those of a biased run do not correct timescales.

    See Also
    --------
    slow_modes : Computes it.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from sklearn_eto import EntropicTransferOperator, kinetics
    >>> X = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(1000, 1)), axis=0)
    >>> eto = EntropicTransferOperator(1, lag=1).fit(X)
    >>> modes = kinetics.slow_modes(eto, X)
    >>> len(modes), modes.eigenvalues.real.round(1).tolist(), modes.notes
    (1, [0.8], ('',))
    """

    eigenvalues: Complexes
    timescales: Floats
    periods: Floats
    timescale_intervals: Floats
    period_intervals: Floats
    notes: tuple[str, ...]
    n_noise: int
    n_localized: int
    lag_time: float
    confidence: float
    reweighted: bool

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def to_frame(self) -> Any:
        """The table as a DataFrame. It needs pandas.

        Returns
        -------
        frame : pandas.DataFrame
            One row per mode, with the ends of the intervals in columns such as
            ``timescale_low`` and ``timescale_high``.
        """
        columns = {
            "eigenvalue": self.eigenvalues,
            "timescale": self.timescales,
            "timescale_low": self.timescale_intervals[:, 0],
            "timescale_high": self.timescale_intervals[:, 1],
            "period": self.periods,
            "period_low": self.period_intervals[:, 0],
            "period_high": self.period_intervals[:, 1],
            "note": np.array(self.notes, dtype=object),
        }
        return require("pandas", "cli").DataFrame(columns).rename_axis("mode")

    def _tables(self) -> list[Table]:
        rows = [["mode", "timescale", "period", "eigenvalue"]]
        for k, value in enumerate(self.eigenvalues):
            turn = with_interval(self.periods[k], self.period_intervals[k])
            rows.append(
                [
                    str(k),
                    with_interval(self.timescales[k], self.timescale_intervals[k]),
                    turn if np.isfinite(self.periods[k]) else "-",
                    f"{value.real:.4f}" + f" ± {value.imag:.4f}i" * bool(value.imag),
                ]
            )
        remarks = [
            f"Mode {', '.join(str(k) for k, own in enumerate(self.notes) if own == note)}: {note}"
            for note in dict.fromkeys(filter(None, self.notes))
        ]
        if not len(self):
            remarks.append("No mode stands out. Try a shorter lag, or a longer record.")
        left_out = {
            "that cannot be told from noise": self.n_noise,
            f"on under {percent(MIN_SHARE)} of the weight": self.n_localized,
        }
        if counts := [f"{count} mode(s) {why}" for why, count in left_out.items() if count]:
            remarks.append(f"Left out: {', and '.join(counts)}.")
        title = (
            f"Slow modes at a lag of {number(self.lag_time)}, "
            f"with {percent(self.confidence)} intervals"
        )
        return [Table(title, rows, remarks + [REWEIGHTED] * self.reweighted)]


def slow_modes(
    estimator: Any,
    X: Data,
    y: Data = None,
    *,
    dt: float = 1.0,
    confidence: float = 0.95,
    sample_weight: Data = None,
) -> SlowModes:
    """Estimate the timescales and periods of the system, free of the operator's blur.

    The operator's eigenfunctions are good even where the blur has shrunk its eigenvalues. This
    measures how fast they decay on the pairs themselves, together with the slowest linear
    coordinates. On trajectories it also cancels noise that does not outlast the lag.
    The intervals come from a jackknife over 20 contiguous blocks.

    Parameters
    ----------
    estimator : estimator or Pipeline
        A fitted operator or baseline, or a Pipeline that holds one. Its ``n_components``
        bounds the number of modes.
    X, y : array-like
        As in the operator's ``fit``: the training data or new data. Keep pairs in time order.
        Every pair is used, whatever ``stride`` is.
    dt : float, default=1.0
        With ``lag``, the time between rows. Without, the time from a state to its image.
    confidence : float, default=0.95
        The level of the intervals.
    sample_weight : array-like, default=None
        As in ``fit``. The weights of a biased run do not give the unbiased timescales.

    Returns
    -------
    modes : SlowModes
        Those that stand out of the noise, slowest first.

    See Also
    --------
    implied_timescales : Whether the timescales depend on the lag.
    set_kinetics : Populations of metastable sets, and passage times between them.

    Examples
    --------
    A relaxation with a timescale of 10 rows, which the blurred chain underestimates:

    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from sklearn_eto import EntropicTransferOperator
    >>> from sklearn_eto.kinetics import slow_modes
    >>> noise = np.random.default_rng(0).normal(size=(2000, 1))
    >>> X = lfilter([1], [1, -np.exp(-1 / 10)], noise, axis=0)
    >>> eto = EntropicTransferOperator(lag=1, epsilon=2.0).fit(X)
    >>> low, high = slow_modes(eto, X).timescale_intervals[0]
    >>> bool(eto.timescales()[0] < low < 10 < high)
    True
    """
    check_positive("dt", dt)
    check_confidence(confidence)
    record = Record.read(OperatorAccess.of(estimator), X, y, sample_weight)
    decay, lag_time = Decay.measure(record, {record.lag}), record.lag * float(dt)
    modes, n_noise, n_localized = decay.modes(record.lag)
    timescales, periods = (
        lag_time * np.reshape([estimate(mode, confidence) for mode in modes], (-1, 3))
        for estimate in (timescale, period)
    )
    return SlowModes(
        eigenvalues=np.array([complex(m.value.real, abs(m.value.imag)) for m in modes], complex),
        timescales=timescales[:, 0],
        periods=periods[:, 0],
        timescale_intervals=timescales[:, 1:],
        period_intervals=periods[:, 1:],
        notes=tuple(" ".join(_notes(mode, decay)) for mode in modes),
        n_noise=n_noise,
        n_localized=n_localized,
        lag_time=lag_time,
        confidence=float(confidence),
        reweighted=record.is_reweighted,
    )


def _notes(mode: Mode, decay: Decay) -> list[str]:
    record, notes = decay.record, []
    lifetime, turn = timescale(mode)[0], period(mode)[0]
    # A rate from n events has a relative error of 1 / √n.
    is_rough = (mode.error / abs(mode.value) * lifetime) ** 2 > 1 / _FEW_EVENTS
    is_rough |= mode.n_lags < _FEW_EVENTS * lifetime
    if np.isinf(lifetime) and np.isfinite(turn):
        notes.append("No clear decay within this record, so the timescale has only a lower bound.")
    elif np.isinf(lifetime):
        notes.append(
            "Barely sampled: the record crosses this mode once or never, so the timescale has "
            "only a lower bound. It may be a rare event, a drift, or runs that never meet."
        )
    elif is_rough and np.isfinite(turn):
        notes.append("The cycle loses its phase only a few times here, so its timescale is rough.")
    elif is_rough:
        notes.append(
            "Barely sampled: the timescale rests on a few events, and its interval is rough. "
            "A longer record would settle it."
        )
    if turn < _SHORTEST_PERIOD:
        notes.append(
            "The period is near two lags, so it may be an alias of a faster one. Try a shorter lag."
        )
    is_blurred = abs(decay.chain_eigenvalue(mode)) < np.exp(-2 / lifetime)
    if record.access.chain is not None and np.isfinite(lifetime) and is_blurred:
        notes.append(
            "Most of the chain's decay was blur. This estimate takes it out, but the operator's "
            "own timescales() are far too short."
        )
    return notes
