"""The methods of ``SlowDynamics`` that look ahead."""

import numpy as np

from ..._results.forecast_skill import ForecastSkill
from ..._results.forecasts import Forecast
from ..._results.slow_modes import SlowModes
from ..._utils.checks import check_count
from ..._utils.typing import Data
from ..queries import Queries
from .forecaster import Forecaster
from .forecasting import forecast_from, skill_on


class ForecastQueries(Queries):
    """A part of ``SlowDynamics``."""

    modes_: SlowModes
    _forecaster: Forecaster

    def forecast(self, X: Data, n_steps: int) -> Forecast:
        """The path that is expected after the last row of X, with a band.

        A linear step is blended with persistence, with a regression for each lead, and with the
        mean motion of nearby states, by weights that were fitted on held-out rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            The latest rows: as many as a state needs, or more. If the last ones are missing,
            the forecast starts from an earlier state.
        n_steps : int
            How many steps of ``lag_`` rows to go.

        Returns
        -------
        forecast : Forecast
            With ``mean``, ``low`` and ``high``, labelled as X is and with the times to come.
        """
        cleaned = self._cleaned(X, in_time=True)
        check_count("n_steps", n_steps)
        return forecast_from(
            self._forecaster,
            self._cleaning.forcing,
            cleaned,
            self.lag_,
            n_steps,
            self.modes_.confidence,
        )

    def forecast_skill(self, X: Data, n_steps: int = 10) -> ForecastSkill:
        """Compare :meth:`forecast` with persistence and with a linear model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Trajectories that the fit has not seen. Forecasts start from rows all over them.
        n_steps : int, default=10
            The longest lead, in steps of ``lag_`` rows.

        Returns
        -------
        skill : ForecastSkill
            The three errors at each lead, and how often the band held.
        """
        record = self._read(X, in_time=True)
        check_count("n_steps", n_steps)
        areas = (
            np.ones(len(self._forecaster.coordinates.periods))
            if self._areas is None
            else self._areas
        )
        return skill_on(self._forecaster, record, self.lag_, n_steps, areas)
