"""The rates between the sets of a fitted Pipeline or model, and the test of their chain."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._model.estimator import SlowDynamics
from .._model.sets.bias import bias_factors, read_bias
from .._model.sets.labels import access_to_sets, label_frames, path_between, representatives
from .._model.sets.path import lagged_counts, masses_of
from .._model.sets.reports import report_sets, report_test
from .._operators.access import OperatorAccess
from .._results.chapman_kolmogorov import ChapmanKolmogorov
from .._results.set_kinetics import SetKinetics
from .._utils.checks import check_count
from .._utils.jackknife import check_confidence
from .._utils.typing import Data
from ._dynamics import frames_of, path_of, time_step
from ._reading import read_frames, read_runs_in_time


def set_kinetics(
    pipeline: Any,
    X: Data,
    y: Data = None,
    n_representatives: int = 5,
    *,
    dt: float | None = None,
    confidence: float = 0.95,
    sample_weight: Data = None,
    bias: Data = None,
) -> SetKinetics:
    r"""Estimate the populations of some fitted sets, and the passage times between them.

    A plain count would take each flicker at a border for a crossing. So the sets start a hidden
    Markov model, and the moves are counted along its path. Where the sets lie apart, both agree.

    Parameters
    ----------
    pipeline : Pipeline or SlowDynamics
        A fitted pipeline that holds an operator and ends in a clusterer, but not in SEBA. Or a
        fitted ``SlowDynamics``, in whose sets the record is then measured, as a mutant in those of
        the wild type.
    X, y : array-like
        As in the operator's ``fit``: the training data or new data.
    n_representatives : int, default=5
        Typical frames to find for each set, among a sample of a long record.
    dt, confidence
        As in :func:`slow_modes`.
    sample_weight : array-like, default=None
        As in ``fit``: the weight of the pair that starts at each row, as in a weighted ensemble.
    bias : array-like of shape (n_samples,), or a list of them, default=None
        The bias potential at each row of a biased run, in units of kT. ``occupancies`` are
        reweighted by ``exp(bias)``. All else stays as it is in the run.

    Returns
    -------
    kinetics : SetKinetics
        With intervals from a jackknife over 20 contiguous blocks.

    See Also
    --------
    chapman_kolmogorov : Whether this model predicts longer times.
    slow_modes : Timescales, which need no sets.

    Notes
    -----
    The transition matrix :math:`T` over the lag :math:`\tau` gives the populations :math:`\pi`
    and the mean first passage times :math:`m` by

    .. math:: \pi T = \pi, \qquad m_{ij} = \tau + \sum_{k \ne j} T_{ik}\, m_{kj} .

    :math:`T` is a power of the matrix over one row, which holds the expected moves of a hidden
    Markov model [1]_. That has a Gaussian core for each set. A frame outside all cores says nothing
    about its set, so only an arrival counts as a passage [2]_. Short gaps are bridged.

    References
    ----------
    .. [1] Rabiner, "A tutorial on hidden Markov models and selected applications in speech
       recognition", Proc. IEEE 77 (1989) 257.
    .. [2] Schütte, Noé, Lu, Sarich and Vanden-Eijnden, "Markov state models based on milestoning",
       J. Chem. Phys. 134 (2011) 204105.

    Examples
    --------
    Two wells, each left once in 20 rows on average:

    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_eto import EntropicTransferOperator, MetastableClustering
    >>> from sklearn_eto.kinetics import set_kinetics
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(np.cumsum(rng.random(1000) < 1 / 20) % 2, 0.1)[:, None]
    >>> sets = make_pipeline(EntropicTransferOperator(lag=1, epsilon=0.05), MetastableClustering(2))
    >>> low, high = set_kinetics(sets.fit(X), X).passage_time_intervals[0, 1]
    >>> bool(low < 20 < high)
    True
    """
    check_count("n_representatives", n_representatives)
    dt = time_step(pipeline, dt)
    check_confidence(confidence)
    if isinstance(pipeline, SlowDynamics):
        check_is_fitted(pipeline)
        lag = None if pipeline.sets_ is None else pipeline.sets_._lag
        frames = frames_of(pipeline, X, y, sample_weight, lag)
        access, (labels, moves) = OperatorAccess.of(pipeline.operator_), path_of(pipeline, frames)
    else:
        access = access_to_sets(pipeline, "set_kinetics")
        frames = read_frames(access, X, y, sample_weight)
        labels = label_frames(access, frames)
        moves = path_between(access, frames, labels).moves
    n_sets = moves.shape[-1]
    factors = None if bias is None else bias_factors(frames, read_bias(frames, bias))
    typical = representatives(
        frames, labels, n_sets, access.to_points, access.cost, n_representatives
    )
    weights = None if factors is None else frames.timeline.weights * factors
    masses = masses_of(frames.timeline, labels, n_sets, weights)
    return report_sets(frames, moves, masses, typical, dt, confidence, biased=bias is not None)


def chapman_kolmogorov(
    pipeline: Any,
    X: Data,
    n_steps: int = 5,
    *,
    dt: float | None = None,
    confidence: float = 0.95,
    sample_weight: Data = None,
) -> ChapmanKolmogorov:
    r"""Test whether the model of :func:`set_kinetics` predicts multiples of its lag.

    A very long record fails on differences too small to matter, so look at their size too.

    Parameters
    ----------
    pipeline : Pipeline or SlowDynamics
        A fitted pipeline that holds an operator with ``lag``, and ends in a clusterer. Or a fitted
        ``SlowDynamics``.
    X : array-like of shape (n_samples, n_features), or a list of them
        Trajectories, as in ``fit``.
    n_steps : int, default=5
        The longest time, in lags. The test is sharpest if that nears the passage times.
    dt, confidence, sample_weight
        As in :func:`slow_modes`.

    Returns
    -------
    test : ChapmanKolmogorov
        The predicted and the observed chances, and the verdict.

    See Also
    --------
    implied_timescales : The check of the lag that needs no sets.
    sklearn_eto.plot.ChapmanKolmogorovDisplay : Draws the result.

    Notes
    -----
    With :math:`T(\tau)` the transition matrix over the lag :math:`\tau`, a Markov chain has [1]_

    .. math:: T(k\tau) = T(\tau)^k .

    The differences are judged by a block jackknife, with Bonferroni's correction over steps and
    sets.

    References
    ----------
    .. [1] Prinz et al., "Markov models of molecular kinetics: generation and validation",
       J. Chem. Phys. 134 (2011) 174105.

    Examples
    --------
    Two states that switch like clockwork are no Markov chain:

    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_eto import EntropicTransferOperator, MetastableClustering
    >>> from sklearn_eto.kinetics import chapman_kolmogorov
    >>> X = np.random.default_rng(0).normal(np.arange(1000) // 10 % 2, 0.1)[:, None]
    >>> sets = make_pipeline(EntropicTransferOperator(lag=1, epsilon=0.05), MetastableClustering(2))
    >>> chapman_kolmogorov(sets.fit(X), X).passed
    False
    """
    check_count("n_steps", n_steps, least=2)
    dt = time_step(pipeline, dt)
    check_confidence(confidence)
    if isinstance(pipeline, SlowDynamics):
        check_is_fitted(pipeline)
        frames = frames_of(pipeline, X, None, sample_weight, pipeline.lag_)
        labels, moves = path_of(pipeline, frames)
    else:
        access = access_to_sets(pipeline, "chapman_kolmogorov")
        frames = read_runs_in_time(access, X, sample_weight, "chapman_kolmogorov")
        labels, moves = path_between(access, frames, label_frames(access, frames))
    frames.check_reach(n_steps * frames.lag, f"n_steps={n_steps} at lag={frames.lag}")
    lags = [frames.lag * step for step in range(1, n_steps + 1)]
    if np.count_nonzero(moves[0]) == np.count_nonzero(moves[0].diagonal()):
        raise ValueError(
            "The record never moves from one set to another, so there is nothing to test. Use a "
            "longer record, or at least two sets that it connects."
        )
    counts = lagged_counts(frames.timeline, labels, len(moves[0]), lags)
    return report_test(frames, counts, frames.lag, dt, confidence)
