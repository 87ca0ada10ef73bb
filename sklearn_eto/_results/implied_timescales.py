"""The timescales as a function of the lag."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._storage.format import public, record
from .._utils.typing import Floats, Indices
from .report import REWEIGHTED, Report, TextTable, data_frame, percent, with_ends, with_interval

# A value here that cites no measurement is a judgement. benchmarks/population.py and
# benchmarks/hard_records.py measure such values together.


@record("implied_timescales")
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
        The first lag from which the slowest timescale is level: at no lag that is half as long
        again, or longer, does it differ by over 5 % and by over three standard errors.
    dt, confidence : float
        As given.
    reweighted : bool
        Whether the pairs had unequal weights.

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

    def to_frame(self) -> Any:
        """The table as a DataFrame.

        Returns
        -------
        frame : pandas.DataFrame
            One row per lag and mode, with ``timescale``, ``timescale_low`` and ``timescale_high``.
        """
        columns = with_ends("timescale", self.timescales, self.intervals)
        return data_frame(columns, lag=self.lags, mode=range(self.timescales.shape[1]))

    def _tables(self) -> list[TextTable]:
        rows = [["lag (rows)", *(f"mode {k}" for k in range(self.timescales.shape[1]))]]
        for lag, values, ends in zip(self.lags, self.timescales, self.intervals, strict=True):
            rows.append([str(lag), *map(with_interval, values, ends)])
        verdict = f"The slowest timescale is level from a lag of {self.suggested_lag} row(s) on."
        if not self.timescales.size:
            verdict = "No mode stands out of the noise."
        elif self.suggested_lag is None and np.sum(~np.isnan(self.timescales[:, 0])) < 2:
            verdict = (
                "The slowest timescale was measured at one lag at most, which cannot show whether "
                "it is level."
            )
        elif self.suggested_lag is None:
            verdict = (
                "The slowest timescale does not level off at these lags. Try longer ones, more "
                "features or delays, or a longer record."
            )
        title = f"Implied timescales, with {percent(self.confidence)} intervals"
        return [TextTable(title, rows, [verdict] + [REWEIGHTED] * self.reweighted)]
