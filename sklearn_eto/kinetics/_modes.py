"""The modes of a fitted operator, and their timescales as a function of the lag."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._model.estimator import SlowDynamics
from .._model.modes.eigenproblem import Mode
from .._model.modes.lags import first_level, log_rates
from .._model.modes.reports import notes_on, report_lags, report_modes
from .._model.modes.system import System
from .._operators.access import OperatorAccess
from .._results.implied_timescales import ImpliedTimescales
from .._results.slow_modes import SlowModes
from .._utils.jackknife import check_confidence
from .._utils.typing import Data
from ._dynamics import frames_of, system_of, time_step
from ._reading import read_frames, read_runs_in_time


def slow_modes(
    estimator: Any,
    X: Data,
    y: Data = None,
    *,
    dt: float | None = None,
    confidence: float = 0.95,
    sample_weight: Data = None,
) -> SlowModes:
    r"""Estimate the timescales and periods of the system, free of the operator's blur.

    The operator's eigenfunctions are good even where the blur has shrunk its eigenvalues. This
    measures how fast they decay on the pairs themselves, together with the slow linear
    coordinates. Each frame's functions are built from the other stretches of the record, so
    that they cannot have memorised it.

    Parameters
    ----------
    estimator : estimator or Pipeline
        A fitted operator or baseline, or a Pipeline that holds one. Its ``n_components``
        bounds the number of modes. Or a fitted ``SlowDynamics``, in whose functions the record is
        then measured, at its lag and without its forcing.
    X, y : array-like
        As in the operator's ``fit``: the training data or new data. Keep pairs in time order.
        Every pair is used, whatever ``stride`` is.
    dt : float, default=None
        With ``lag``, the time between rows. Without, the time from a state to its image. By
        default 1, or the ``dt_`` of a ``SlowDynamics``.
    confidence : float, default=0.95
        The level of the intervals.
    sample_weight : array-like, default=None
        As in ``fit``: the weight of the pair that starts at each row. Leave it out for a biased
        run, whose weights give the timescales of neither the biased nor the unbiased system.

    Returns
    -------
    modes : SlowModes
        Those that stand out of the noise, slowest first.

    See Also
    --------
    implied_timescales : Whether the timescales depend on the lag.
    set_kinetics : Populations of metastable sets, and passage times between them.
    sklearn_eto.SlowDynamics : All of these in one estimator, with the lag chosen for you.

    Notes
    -----
    With :math:`\varphi` the functions and :math:`(x, y)` the pairs, a mode solves

    .. math:: \operatorname{Cov}(\psi, \varphi(y))\, v
              = \lambda \operatorname{Cov}(\psi, \varphi(x))\, v .

    For pairs :math:`\psi = \varphi(x)`, which is EDMD [1]_. On trajectories :math:`\psi` is a mean
    of :math:`\varphi` over frames before :math:`x`, which cancels fast noise. At the lag
    :math:`\tau` the timescale is :math:`-\tau / \log|\lambda|`, and the period
    :math:`2\pi\tau / |\arg\lambda|`. The intervals come from a jackknife over 20 contiguous
    blocks [2]_.

    If the lag outlasts every mode, the modes are measured at half of it, and have a note. Their
    eigenvalues are still given over the whole lag.

    References
    ----------
    .. [1] Williams, Kevrekidis and Rowley, "A data-driven approximation of the Koopman operator:
       extending dynamic mode decomposition", J. Nonlinear Sci. 25 (2015) 1307.
    .. [2] Künsch, "The jackknife and the bootstrap for general stationary observations",
       Ann. Statist. 17 (1989) 1217.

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
    dt = time_step(estimator, dt)
    check_confidence(confidence)
    if isinstance(estimator, SlowDynamics):
        check_is_fitted(estimator)
        system = system_of(estimator, frames_of(estimator, X, y, sample_weight, estimator.lag_))
        return report_modes(system, dt, confidence)
    access = OperatorAccess.of(estimator)
    system = System.of_operator(access, read_frames(access, X, y, sample_weight))
    notes = [
        [*notes, *_blur(access, mode)]
        for mode, notes in zip(system.modes, notes_on(system), strict=True)
    ]
    return report_modes(system, dt, confidence, notes)


def _blur(access: OperatorAccess, mode: Mode) -> Iterator[str]:
    """A note for whoever reads the chain's own timescales, if none of them is half as long."""
    slowest, lifetime = np.abs(access.operator.eigenvalues_[1:]).max(), mode.timescale()[0]
    if access.chain is not None and np.isfinite(lifetime) and slowest < np.exp(-2 / lifetime):
        yield (
            "Most of the chain's decay was blur. This estimate takes it out, but the operator's "
            "own timescales() are far too short."
        )


def implied_timescales(
    estimator: Any,
    X: Data,
    lags: ArrayLike,
    *,
    dt: float | None = None,
    confidence: float = 0.95,
    sample_weight: Data = None,
) -> ImpliedTimescales:
    r"""Measure the timescales of :func:`slow_modes` at several lags.

    Those of a Markov process do not depend on the lag. If they rise with it, the features miss
    a part of the state, and the lag should be one from which they are level. Nothing is
    refitted, so all lags together cost little more than one.

    Parameters
    ----------
    estimator : estimator or Pipeline
        An operator fitted with ``lag``, a Pipeline that holds one, or a fitted ``SlowDynamics``.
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

    Notes
    -----
    Each mode keeps its function, and its eigenvalue is measured anew at each lag :math:`\tau`.
    A Markov process has :math:`\lambda(k\tau) = \lambda(\tau)^k`, so that

    .. math:: t(\tau) = -\tau / \log|\lambda(\tau)|

    is constant [1]_.

    References
    ----------
    .. [1] Swope, Pitera and Suits, "Describing protein folding kinetics by molecular dynamics
       simulations. 1. Theory", J. Phys. Chem. B 108 (2004) 6571.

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
    dt = time_step(estimator, dt)
    check_confidence(confidence)
    steps = _read_lags(lags)
    if isinstance(estimator, SlowDynamics):
        frames = frames_of(estimator, X, None, sample_weight, None)
        frames.check_reach(steps[-1], "The longest of lags")
        system = system_of(estimator, frames, steps)
    else:
        access = OperatorAccess.of(estimator)
        frames = read_runs_in_time(access, X, sample_weight, "implied_timescales")
        frames.check_reach(steps[-1], "The longest of lags")
        system = System.of_operator(access, frames, steps)
    if not system.modes and steps[0] < frames.lag:
        system = system.moved_to(steps[0])
    level = first_level(log_rates(system.decay, system.modes[0], steps)) if system.modes else None
    return report_lags(system, steps, level, dt, confidence)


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
