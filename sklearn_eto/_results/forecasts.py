"""The results of ``SlowDynamics.forecast`` and ``forecast_skill``, and how they are made."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._storage.format import public
from .._utils.typing import Floats, Indices
from .report import Report, TextTable, data_frame, percent, with_interval

_SHOWN_FEATURES = 4
"""The number of features that a printed forecast shows."""


@public("sklearn_eto")
@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Report):
    """The result of :meth:`sklearn_eto.SlowDynamics.forecast`. It prints as a table.

    Attributes
    ----------
    mean : array, frame or field of shape (n_steps, ...)
        The expected rows, labelled as the input was and with the times to come. NaN in a column
        that was left out. An angle lies within half a period of the last one seen.
    low, high : the same
        The band, which should hold each value with the chance ``confidence``.
    times : index or ndarray of shape (n_steps,)
        The times to come, or the numbers of the rows. They lie whole steps after the state that
        the forecast started from. After a fit on pairs, a step is the time from the index of X
        to that of y; if those did not show it, the steps are numbered like further rows.
    confidence : float
        The level of the band.

    See Also
    --------
    ForecastSkill : How good such forecasts are on a record of your own.
    sklearn_eto.plot.ForecastDisplay : Draws it.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_eto import SlowDynamics
    >>> X = np.exp(2j * np.pi * np.arange(200) / 12.5).view(float).reshape(-1, 2)
    >>> forecast = SlowDynamics().fit(X).forecast(X, 2)
    >>> forecast.times.tolist(), forecast.mean[1].round(2).tolist()
    ([200, 201], [0.88, 0.48])
    """

    mean: Any
    low: Any
    high: Any
    times: Any
    confidence: float
    _values: Floats
    """The mean and the two ends, flat."""
    _names: list[str]
    _rows_ahead: Indices
    """How many rows each of the times lies after the last row of X."""

    def to_frame(self) -> Any:
        """The forecast as a DataFrame.

        Returns
        -------
        frame : pandas.DataFrame
            One row per time and feature, with ``mean``, ``low`` and ``high``.
        """
        columns = dict(zip(("mean", "low", "high"), self._values, strict=True))
        return data_frame(columns, time=self.times, feature=self._names)

    def _tables(self) -> list[TextTable]:
        shown = np.flatnonzero(~np.isnan(self._values[0, 0]))[:_SHOWN_FEATURES]
        rows = [["time", *(self._names[column] for column in shown)]]
        for time, values in zip(self.times, self._values.swapaxes(0, 1), strict=True):
            cells = (with_interval(values[0, column], values[1:, column]) for column in shown)
            rows.append([f"{time:g}" if isinstance(time, float) else str(time), *cells])
        n_more = len(self._names) - len(shown)
        remarks = [f"{n_more:,} more feature(s) are in mean, low and high."] * bool(n_more)
        return [TextTable(f"Forecast, with a {percent(self.confidence)} band", rows, remarks)]
