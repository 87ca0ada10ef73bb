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
    errors, persistence_errors, linear_errors : ndarray of shape (n_steps,)
        The root mean square error of ``forecast``, of keeping the last row, and of the best
        linear step applied repeatedly. Each variable counts in units of its standard deviation,
        so 1 is no better than the mean.
    coverage : ndarray of shape (n_steps,)
        The share of the values that lay inside the band.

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

    def to_frame(self) -> Any:
        """The table as a DataFrame. It needs pandas.

        Returns
        -------
        frame : pandas.DataFrame
            One row per lead, with ``forecast``, ``persistence``, ``linear`` and ``coverage``.
        """
        return data_frame(self._columns, lead=self.leads)

    @property
    def _columns(self) -> dict[str, Floats]:
        errors = {"forecast": self.errors, "persistence": self.persistence_errors}
        return {**errors, "linear": self.linear_errors, "coverage": self.coverage}

    def _tables(self) -> list[TextTable]:
        lines = zip(self.leads, *self._columns.values(), strict=True)
        rows = [[number(lead), *(f"{value:.3f}" for value in own)] for lead, *own in lines]
        title = "Forecast errors in standard deviations, and the share inside the band"
        return [TextTable(title, [["lead", *self._columns], *rows], [])]
