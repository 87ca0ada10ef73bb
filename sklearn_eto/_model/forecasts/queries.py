"""The methods of ``SlowDynamics`` that look ahead."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from ..._results.forecast_skill import ForecastSkill
from ..._results.forecasts import Forecast
from ..._results.slow_modes import SlowModes
from ..._utils.checks import check_count
from ..._utils.typing import Data, Floats, Seed
from ..functions.basis import Basis
from ..queries import Queries
from .analogs import Analogs
from .bands import Bands
from .baseline import Rival
from .forced import Forced
from .forecaster import Forecaster
from .forecasting import forecast_from, paths_from
from .likeness import Keys
from .outlook import Model
from .precedent import Precedent
from .skill import skill_on


class ForecastQueries(Queries):
    """A part of ``SlowDynamics``."""

    modes_: SlowModes
    _forecaster: Forecaster
    _readout: tuple[Floats, Floats]

    def forecast(self, X: Data, n_steps: int) -> Forecast:
        """The path that is expected after the last row of X, with a band.

        The trend and the steady cycles are carried on, and the system's part is added. That comes
        from the state, linearly and by the mean motion of nearby states, and from each feature's
        own past. The band holds the errors that followed like states in like seasons.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            The latest rows. One will do, but pass all that you have: the forecast and its band are
            revised by how well the model did on them. If the last ones are missing, the forecast
            starts from an earlier one.
        n_steps : int
            How many steps of ``lag_`` rows to go.

        Returns
        -------
        forecast : Forecast
            With ``mean``, ``low`` and ``high``, labelled as X is and with the times to come.
        """
        given = self._as_given(X, in_time=True)
        check_count("n_steps", n_steps)
        return forecast_from(self._looking_ahead(), given, self._cleaning, n_steps)

    def simulate(self, X: Data, n_steps: int, n_paths: int = 100, random_state: Seed = None) -> Any:
        """Paths that the record may take after the last row of X.

        Each is :meth:`forecast` plus the errors that followed a like state of the fit. So they
        keep the system's law, and their quantiles give a band for any quantity, such as the mean
        over a box.

        Parameters
        ----------
        X, n_steps
            As in :meth:`forecast`.
        n_paths : int, default=100
            How many paths to draw.
        random_state : int, RandomState or None, default=None
            An int makes the paths repeat.

        Returns
        -------
        paths : array, frame or field of shape (n_paths, n_steps, ...)
            Labelled as a forecast is. A field gains the dimension ``"path"``, and the index of a
            pandas frame gains that level. A polars frame gives an array.
        """
        given = self._as_given(X, in_time=True)
        check_count("n_steps", n_steps)
        check_count("n_paths", n_paths)
        if self._forecaster.library is None:
            raise ValueError(
                "This model was stored by an earlier release, which kept none of the record that "
                "paths are drawn from. Refit it: call fit again, and then simulate."
            )
        rng = check_random_state(random_state)
        return paths_from(self._looking_ahead(), given, self._cleaning, n_steps, n_paths, rng)

    def forecast_skill(self, X: Data, n_steps: int = 10) -> ForecastSkill:
        """Compare :meth:`forecast` with persistence, the climatology and two linear models.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Trajectories that the fit has not seen. Forecasts start from rows all over them.
        n_steps : int, default=10
            The longest lead, in steps of ``lag_`` rows.

        Returns
        -------
        skill : ForecastSkill
            The errors at each lead, how often the band held, and the skill of each feature.
        """
        given = self._as_given(X, in_time=True)
        check_count("n_steps", n_steps)
        areas = (
            np.ones(len(self._forecaster.coordinates.periods))
            if self._areas is None
            else self._areas
        )
        return skill_on(self._looking_ahead(), given, self._cleaning, n_steps, areas)

    def _looking_ahead(self) -> Model:
        forecaster, forced = self._forecaster, Forced(self._cleaning.forcing, self._schema)
        lag, confidence = self.lag_, self.modes_.confidence
        if (library := forecaster.library) is None:
            return Model(forecaster, forced, lag, confidence)
        if "model" not in library.cache:
            modes = partial(_modes, self._basis, self._readout[0])
            bands = Bands(Analogs(Keys(forecaster, library, forced, modes), lag), confidence)
            rival = Rival(forecaster.coordinates, library.excerpt, forced)
            precedent = Precedent.of(library.excerpt, forecaster.coordinates.periods)
            model = Model(forecaster, forced, lag, confidence, bands, rival, precedent)
            library.cache["model"] = model
        kept: Model = library.cache["model"]
        return kept


def _modes(basis: Basis, slopes: Floats, states: Floats) -> Floats:
    return basis(states) @ slopes
