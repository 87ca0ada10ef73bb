"""The system's timescales and periods, with intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._storage.format import public, record
from .._utils.typing import Complexes, Floats, Mask
from .._utils.weighted import OUTLIER_SHARE
from .report import (
    REWEIGHTED,
    Report,
    TextTable,
    data_frame,
    duration,
    percent,
    with_ends,
    with_interval,
)

# A value here that cites no measurement is a judgement. benchmarks/population.py and
# benchmarks/hard_records.py measure such values together.
_FINER_RECORD = "a record that is sampled more often"
"""What to try in place of a shorter lag, where the lag is one row."""


@record("slow_modes")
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
        decay; the interval then gives a lower bound. Such modes are ranked among themselves by
        their share of the variance.
    periods : ndarray of shape (n_modes,)
        The time in which a mode turns once. ``inf`` for one that does not turn.
    timescale_intervals, period_intervals : ndarray of shape (n_modes, 2)
        Their lower and upper ends.
    steady : ndarray of bool, of shape (n_modes,)
        Whether a mode is a steady cycle, which ``SlowDynamics`` takes for forcing. Those come
        first, by their share of the variance, with an infinite timescale.
    notes : tuple of str
        Reasons for care with each mode, and the parents of a harmonic; empty where all is well.
    n_noise, n_localized : int
        Of the modes that were sought, those left out because they cannot be told from noise, and
        because they live on under 0.5 % of the weight.
    lag_time : float
        The time from a state to its image.
    confidence : float
        The level of the intervals.
    reweighted : bool
        Whether the pairs had unequal weights.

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
    _is_one_step: bool = False
    _n_steady: int = 0

    @property
    def steady(self) -> Mask:
        """For each mode, whether it is a steady cycle."""
        return np.arange(len(self)) < self._n_steady

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def to_frame(self) -> Any:
        """The table as a DataFrame.

        Returns
        -------
        frame : pandas.DataFrame
            One row per mode, with the ends of the intervals in columns such as
            ``timescale_low`` and ``timescale_high``.
        """
        columns = {
            "eigenvalue": self.eigenvalues,
            **with_ends("timescale", self.timescales, self.timescale_intervals),
            **with_ends("period", self.periods, self.period_intervals),
            "note": np.array(self.notes, dtype=object),
        }
        return data_frame(columns, mode=range(len(self)))

    def _tables(self, unit: str = "") -> list[TextTable]:
        rows = [["mode", "timescale", "period", "eigenvalue"]]
        for k, value in enumerate(self.eigenvalues):
            turn = with_interval(self.periods[k], self.period_intervals[k])
            rows.append(
                [
                    str(k),
                    "steady"
                    if self.steady[k]
                    else with_interval(self.timescales[k], self.timescale_intervals[k]),
                    turn if np.isfinite(self.periods[k]) else "-",
                    f"{value.real:.4f}" + f" ± {value.imag:.4f}i" * bool(value.imag),
                ]
            )
        remarks = [
            f"Mode {', '.join(str(k) for k, own in enumerate(self.notes) if own == note)}: {note}"
            for note in dict.fromkeys(filter(None, self.notes))
        ]
        if np.any(np.isinf(self.timescales[1:]) & np.isfinite(self.timescales[:-1])):
            remarks.append("A timescale of inf is ranked by its lower bound.")
        if not len(self):
            sooner = _FINER_RECORD if self._is_one_step else "a shorter lag"
            remarks.append(f"No mode stands out. Try a longer record, or {sooner}.")
        # n_noise is what remains of the modes that were sought, so it is no count to print.
        left_out = ["whatever cannot be told from noise"] * bool(self.n_noise)
        if self.n_localized:
            share = percent(OUTLIER_SHARE)
            left_out.append(f"{self.n_localized} mode(s) on under {share} of the weight")
        if left_out:
            remarks.append(f"Left out: {', and '.join(left_out)}.")
        title = (
            f"Slow modes at a lag of {duration(self.lag_time, unit)}, "
            f"with {percent(self.confidence)} intervals"
        )
        return [TextTable(title, rows, remarks + [REWEIGHTED] * self.reweighted)]
