"""Any record, measured in the functions and the sets of a fitted ``SlowDynamics``."""

from collections.abc import Iterable

from sklearn.utils.validation import check_is_fitted

from .._model.estimator import SlowDynamics
from .._model.modes.decay import Decay
from .._model.modes.system import System
from .._model.sets.path import Path, SetModel
from .._model.sets.queries import NEEDS_A_REFIT
from .._model.tuning import TUNING
from .._record.frames import Frames
from .._utils.checks import check_positive
from .._utils.typing import Data


def time_step(estimator: object, dt: float | None) -> float:
    """The given step, or else that of a ``SlowDynamics``, or else one row."""
    if dt is not None:
        check_positive("dt", dt)
        return float(dt)
    if not isinstance(estimator, SlowDynamics):
        return 1.0
    check_is_fitted(estimator)
    return float(estimator.dt_)


def frames_of(model: SlowDynamics, X: Data, y: Data, weights: Data, lag: int | None) -> Frames:
    """The system's part of a record, as the model reads later rows."""
    frames = model._observed(X, y, weights).frames(lag, model._basis.coordinates.offsets)
    frames.check_reach(frames.lag, "The model's lag")
    return frames


def system_of(model: SlowDynamics, frames: Frames, lags: Iterable[int] = ()) -> System:
    """The modes of a record in the model's functions."""
    # The functions were learnt elsewhere, so they cannot have memorised any fold of this record.
    basis = model._basis
    decay = Decay.measure(basis.along(frames), basis, frames.lag, lags)
    count = max(len(model.modes_), TUNING.n_slowest)
    return System.of(frames, basis, decay, count, model._areas)


def path_of(model: SlowDynamics, frames: Frames) -> Path:
    """The path of a record through the model's sets, by rates that are the record's own."""
    if not isinstance(sets := model._partition, SetModel):
        raise ValueError(NEEDS_A_REFIT.format("hidden Markov path"))
    if len(sets) == 1:
        raise ValueError(
            "The model has one set, so there are no rates. Fit it with n_sets=2 or more."
        )
    return sets.path(model._basis, frames, learns_rates=True)
