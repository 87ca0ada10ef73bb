"""The result of ``SlowDynamics.forecast_skill``."""

from dataclasses import dataclass
from typing import Any

from .._storage.format import public
from .._utils.typing import Floats
from .report import Report, TextTable, data_frame, number


@public("sklearn_eto")
@dataclass(frozen=True, eq=False, repr=False)
class ForecastSkill(Report):
    """The result of :meth:`sklearn_eto.SlowDynamics.forecast_skill`. It prints as a table.

    Attributes
    ----------
    leads : ndarray of shape (n_steps,)
        One lag, two lags and so on, in the unit of ``dt_``.
    errors : ndarray of shape (n_steps,)
        The root mean square error of ``forecast``, on the values as they were given. Glitches
        and holes do not count. Each variable counts in units of its standard deviation, so 1 is
        no better than the mean.
    persistence_errors, climatology_errors : ndarray of shape (n_steps,)
        The same for keeping the last row, and for the mean of the fit plus its steady cycles.
    autoregression_errors : ndarray of shape (n_steps,)
        The same for an autoregression of order 30 of each feature, fitted by least squares to the
        rows that the model has kept. None if it was stored by a release that kept none.
    linear_errors : ndarray of shape (n_steps,)
        The same for the best linear step from the state, applied repeatedly, plus the forcing.
    correlations : ndarray of shape (n_steps,)
        The correlation between the forecast and the actual anomalies, which are what the trend
        and the steady cycles leave.
    coverage : ndarray of shape (n_steps,)
        The share of the values that lay inside the band.
    feature_errors, feature_correlations : array, frame or field of shape (n_steps, ...)
        The error and the correlation of each feature, labelled as the input was along ``"lead"``.
        For a field they are maps. Each error counts in that feature's own standard deviation.

    See Also
    --------
    Forecast : One such forecast.

    Examples
    --------
    >>> from sklearn_eto import SlowDynamics
    >>> from sklearn_eto.datasets import make_triple_well
    >>> X = make_triple_well().frames
    >>> skill = SlowDynamics().fit(X[:8000]).forecast_skill(X[8000:], 5)
    >>> bool((skill.errors < skill.persistence_errors).all())
    True
    """

    leads: Floats
    errors: Floats
    persistence_errors: Floats
    linear_errors: Floats
    coverage: Floats
    climatology_errors: Floats | None = None
    autoregression_errors: Floats | None = None
    correlations: Floats | None = None
    feature_errors: Any = None
    feature_correlations: Any = None

    def to_frame(self) -> Any:
        """The table as a DataFrame.

        Returns
        -------
        frame : pandas.DataFrame
            One row per lead, with the errors ``forecast``, ``persistence``, ``climatology``,
            ``autoregression`` and ``linear``, and with ``correlation`` and ``coverage``.
        """
        return data_frame(self._columns, lead=self.leads)

    @property
    def _columns(self) -> dict[str, Floats]:
        columns = {
            "forecast": self.errors,
            "persistence": self.persistence_errors,
            "climatology": self.climatology_errors,
            "autoregression": self.autoregression_errors,
            "linear": self.linear_errors,
            "correlation": self.correlations,
            "coverage": self.coverage,
        }
        return {name: values for name, values in columns.items() if values is not None}

    def _tables(self) -> list[TextTable]:
        lines = zip(self.leads, *self._columns.values(), strict=True)
        rows = [[number(lead), *(f"{value:.3f}" for value in own)] for lead, *own in lines]
        title = "Forecast errors in standard deviations, the correlation, and the share in the band"
        return [TextTable(title, [["lead", *self._columns], *rows], [])]
