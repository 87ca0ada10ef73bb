"""``SlowDynamics``: parameters, results and queries."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._record import Delays, Record, check_features
from .._record.columns import in_all_columns, in_used_columns
from .._storage.format import StoredMixin, all_or_nothing, public
from .._utils.causes import message_of
from .._utils.checks import check_choice, warn
from .._utils.progress import Progress
from .._utils.threads import all_cores
from .._utils.typing import Data, Indices, Seed
from .arguments import (
    Choices,
    bias_among_features,
    count_or_auto,
    read_input,
    row_bias,
    row_weights,
    with_periods_of,
)
from .discrete import StateNames
from .fit import Answer, Settings, fit
from .forecasts.queries import ForecastQueries
from .modes.queries import ModeQueries
from .modes.reports import report_lags, report_modes
from .observations import Observations
from .overview import Overview
from .raw.reports import SteadyModes, with_kept_cycles, with_steady_cycles, with_steady_timescales
from .raw.search import ForcingChoice, FoundForcing
from .sets.committor import CommittorQueries
from .summary import summarize
from .tuning import TUNING


@public("sklearn_eto")
class SlowDynamics(
    ModeQueries,
    CommittorQueries,
    ForecastQueries,
    StoredMixin,
    TransformerMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
):
    r"""From a record to its slow modes, metastable sets, rates and forecasts.

    Everything is chosen from the record unless you set it, and :meth:`summary` says what was
    chosen and why. The timescales are the system's own, free of any blur, and have intervals.

    Parameters
    ----------
    lag : int or "auto", default="auto"
        Rows from a state to its image. ``"auto"`` takes the shortest from which the slowest
        timescale is level and that aliases no cycle. If none is level it takes the longest that
        still measures that timescale well, with a note. Where a given lag outlasts every mode, the
        modes are measured at half of it.
    n_sets : int or "auto", default="auto"
        ``"auto"`` takes as many as bottlenecks or jumps part: 1 for a relaxation or a cycle. Fewer
        are parted at the slowest splits of ``set_tree_``. More, up to 64, are slices or phases.
    delays : int, sequence of int, None or "auto", default="auto"
        As in :class:`EntropicTransferOperator`. ``"auto"`` uses a window only where it shows a
        cycle that the rows alone hide, and never for a signal that jumps between levels.
    n_modes : int or "auto", default="auto"
        The most modes that decay to list. ``"auto"`` takes the eight slowest, and every other
        clear one that makes a set or holds 5 % of the variance. It does not change the sets.
    glitches : {"skip", "keep"}, default="skip"
        ``"skip"`` counts codes such as −9999, and spikes, as missing, with a note. ``"keep"``
        takes every value.
    forcing : "auto", None or list, default="auto"
        What is a function of the time alone, and is taken out before the chain is fitted.
        ``"auto"`` finds a trend and steady cycles, and None takes nothing out. A list gives
        periods in the unit of ``dt``, and ``"trend"``. Their harmonics are found in either case.
        Where cycles are all there is and ``n_sets`` asks for sets, they stay in, to be cut into
        phases. ``"auto"`` also takes out offsets between the runs that never relax.
    discrete : bool or "auto", default="auto"
        Whether X is one column that names a state in each row. ``"auto"`` takes text and
        categories so, and whole numbers where they predict better as names than as sizes. Up to
        twelve states each become a feature, and more are reduced to their slowest eigenvectors.
        Nothing is taken out of such a record.
    dt : float, default=None
        The time between rows, or from a state to its image in ``y``. By default the step of
        the time index, in its unit, or else one row.
    boxsize : float, array-like or dict, default=None
        The periods of angles: one for all features, one for each with ``inf`` for none, or
        some by their names.
    operator : estimator, default=None
        An unfitted operator or baseline, whose eigenfunctions are then used, so that
        ``operator__epsilon`` can be searched. A clone of it is given the lag and the delays,
        unless it has its own. Its ``boxsize`` counts as this one, unless it has a
        preprocessor. By default, two small entropic chains are fitted on landmarks.
    area_weights : bool, default=True
        Weight a field on latitudes in degrees by area, in distances and in shares of the variance.
    confidence : float, default=0.95
        The level of all intervals and bands.
    random_state : int, RandomState or None, default=None
        Places the landmarks; None is a fixed seed.
    verbose : bool, default=False
        Show the progress of a fit.

    Attributes
    ----------
    modes_ : SlowModes
        Timescales and periods in the unit of ``dt_``, slowest first. Steady cycles lead.
    sets_ : SetKinetics or None
        Populations, passage times, rates, lifetimes and free energies. None if there is one set.
    set_tree_ : SetTree
        How the sets split, with the timescale and the barrier of each split.
    implied_timescales_ : ImpliedTimescales or None
        The timescales at other lags. None for pairs, and if there is no mode.
    chapman_kolmogorov_ : ChapmanKolmogorov or None
        The test of the sets' chain. None for pairs, one set, or runs shorter than two lags.
    labels_ : ndarray of shape (n_samples,)
        The set of each row as :meth:`decode` gives it, or −1 if it has no state. Set 0
        is the largest.
    n_sets_, lag_ : int
        As given or chosen. The lag of pairs is 1.
    delays_ : int, tuple of int or None
        As given or chosen; None if a state is one row.
    dt_ : float
        The time between rows.
    time_unit_ : str
        Its unit; empty if that is not known.
    operator_ : estimator
        The fitted operator, of the rows without their forcing. Its own ``timescales()`` are those
        of a blurred chain.
    patterns_ : complex array, frame or field of shape (n_modes, ...)
        Each mode's footprint in the input's units, labelled as the input is, and NaN in a column
        that was left out. Mode k adds ``Re(patterns_[k] * z)`` to a row, where z is its column
        of :meth:`transform`, or for a cycle the first plus i times the second. The largest
        entry of a pattern is real and positive; of those within 0.1 % of it, the first.
    trend_ : array, Series or field of the shape of a row, or None
        Each feature's change over the record by the trend. None if there is none.
    explained_variance_ratio_ : ndarray of shape (n_modes,)
        Each mode's share of the input's variance: the covariance of its part of the rows with the
        rows, over their variance. The shares add up to what the modes explain together, at most 1.
    equilibrium_weights_ : ndarray of shape (n_samples,)
        Weights of the rows for averages and free energies, which sum to 1, and over each set to its
        population. They correct for runs that started away from equilibrium. With a ``bias`` they
        undo that, and sum to the occupancies.
    notes_ : tuple of str
        What was chosen, skipped or found doubtful, and why.
    n_features_in_ : int
        Number of features in X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    See Also
    --------
    EntropicTransferOperator : The chain alone, as a step of a Pipeline.
    sklearn_eto.kinetics.slow_modes : The modes of any fitted operator, with the formulas.
    sklearn_eto.kinetics.set_kinetics : The rates between any Pipeline's sets, with the formulas.

    Notes
    -----
    The eigenvectors :math:`h` of an entropic chain [1]_ give functions of the state by one step
    along the pairs :math:`(x_i, y_i)`:

    .. math:: \varphi(x) = \frac{\sum_i w_i\, k(x, x_i)\, h(y_i)}{\sum_i w_i\, k(x, x_i)} .

    The weight :math:`w_i` is 1, but :math:`10^{-3}` in the tenth of the record that holds
    :math:`x`. This cross-fitting [2]_ keeps the functions from memorising the trajectory. The
    slow linear coordinates join them. With :math:`\psi` their means over earlier frames, which
    cancels fast noise, the modes solve

    .. math:: \operatorname{Cov}(\psi, \varphi(y))\, v
              = \lambda \operatorname{Cov}(\psi, \varphi(x))\, v .

    The sets are parted at bottlenecks of the slow coordinates, or between levels. They start a
    hidden Markov model, whose path gives the labels and the rates.

    References
    ----------
    .. [1] Junge, Matthes and Schmitzer, "Entropic transfer operators", Nonlinearity 37 (2024)
       065004.
    .. [2] Chernozhukov et al., "Double/debiased machine learning for treatment and structural
       parameters", Econometrics Journal 21 (2018) C1.

    Examples
    --------
    Three wells, whose slowest timescale is exactly 52.9 rows:

    >>> from sklearn_eto import SlowDynamics
    >>> from sklearn_eto.datasets import make_triple_well
    >>> model = SlowDynamics().fit(make_triple_well().frames)
    >>> low, high = model.modes_.timescale_intervals[0]
    >>> model.n_sets_, bool(low < 52.9 < high)
    (3, True)
    """

    def __init__(
        self,
        *,
        lag: int | str = "auto",
        n_sets: int | str = "auto",
        delays: Delays | str = "auto",
        n_modes: int | str = "auto",
        glitches: str = "skip",
        forcing: str | Sequence[float | str] | None = "auto",
        discrete: bool | str = "auto",
        dt: float | None = None,
        boxsize: ArrayLike | dict[str, float] | None = None,
        operator: Any = None,
        area_weights: bool = True,
        confidence: float = 0.95,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.lag = lag
        self.n_sets = n_sets
        self.delays = delays
        self.n_modes = n_modes
        self.glitches = glitches
        self.forcing = forcing
        self.discrete = discrete
        self.dt = dt
        self.boxsize = boxsize
        self.operator = operator
        self.area_weights = area_weights
        self.confidence = confidence
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None, bias: Data = None) -> Self:
        """Find the whole answer. A fit that fails or is interrupted leaves the estimator as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            The record: an array, a memory map, a Dask array, a frame, a DataArray or a Dataset,
            one signal, or a list of runs. Holes are filled or their rows skipped, and a column
            that counts the time is left out. A column of dates is the time axis of a pandas frame
            that has no other.
        y : array-like of X's shape, default=None
            The images of the states in X, if those are no trajectory. A 1-D y is ignored.
        sample_weight : array-like of shape (n_samples,), or a list of them, default=None
            The weight of the pair that starts at each row, as in a weighted ensemble.
        bias : array-like of shape (n_samples,), or a list of them, default=None
            The bias potential at each row of a biased run, in units of kT. The occupancies and
            ``equilibrium_weights_`` are reweighted by ``exp(bias)``. The times stay the run's.
            For umbrella windows, give an array of shape (n_rows, n_runs) for each run: each row's
            energy in the bias of every run.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with all_or_nothing(self), Progress(bool(self.verbose)) as progress, all_cores():
            self._state_names = names = StateNames.of(X, y, self.discrete)
            X, y = self._as_features(X), self._as_features(y)
            record, images = read_input(X, y, self.dt, self.boxsize)
            choices = Choices.of(self, record, has_images=images is not None)
            record = with_periods_of(self.operator, record, self.boxsize)
            check_choice("glitches", self.glitches, ("skip", "keep"))
            settings = Settings(
                skip_glitches=self.glitches == "skip" and names is None,
                forcing=ForcingChoice.of(None if names else self.forcing, choices.n_sets),
                operator=self.operator,
                n_modes=count_or_auto("n_modes", self.n_modes),
                most_sets=TUNING.most_found_sets if names is None else names.most_sets,
                confidence=self.confidence,
                seed=self.random_state,
            )
            check_features(self, record.tables, reset=True)
            weights = row_weights(record, sample_weight)
            bias = row_bias(record, bias)
            observed = Observations(record, images, weights, bias, self.area_weights)
            answer = fit(observed, choices, settings, progress)
            system = answer.parted.system
            self._schema, self._areas = system.record.schema, system.areas
            self._cleaning, self._forecaster = answer.parted.cleaning, answer.forecaster
            self._set_modes(answer)
            self._set_steady_modes(answer.parted.forcing)
            if any(note.cause == "cycles_kept" for note in answer.notes):
                self.modes_ = with_kept_cycles(self.modes_)
            self._set_sets(answer)
            self._overview = Overview.of(answer.parted, answer.system, answer.linear, answer.sets)
            warnings = answer.warnings
            if not isinstance(X, Record):  # The command, which passes one, has its own warning.
                warnings = bias_among_features(record) + warnings
            notes = record.notes if names is None else (*record.notes, names.note)
            self.notes_ = (*notes, *answer.notes, *map(message_of, warnings))
            for warning in warnings:
                warn(warning)
        return self

    def fit_predict(
        self, X: Data, y: Data = None, sample_weight: Data = None, bias: Data = None
    ) -> Indices:
        """Fit, and return ``labels_``.

        Parameters
        ----------
        X, y, sample_weight, bias : array-like
            As in :meth:`fit`.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The set of each row, or −1.
        """
        return self.fit(X, y, sample_weight, bias).labels_

    def summary(self) -> str:
        """The whole answer as text, with what was chosen and why.

        Returns
        -------
        summary : str
            It shows as tables in a notebook.
        """
        check_is_fitted(self)
        return summarize(self)

    def plot(self, *, figure: Any = None) -> Any:
        """The whole answer as one picture. It needs matplotlib, the extra ``plot``.

        It shows the modes, their timescales against the lag, the sets over the two features that
        tell them apart best, their network, and the sets or the slowest mode over time. Below
        those stand the record with its forcing, and for a field the largest modes' maps. A panel
        that does not apply is left out. With a ``bias``, the sets and their shares are reweighted.
        :mod:`sklearn_eto.plot` has larger pictures.

        Parameters
        ----------
        figure : matplotlib Figure, default=None
            An empty figure to draw in, without pyplot. One of matplotlib's default size is
            resized to suit the panels. By default, a new figure of pyplot.

        Returns
        -------
        figure : matplotlib Figure
            The picture.
        """
        from ..plot._summary import draw_summary

        check_is_fitted(self)
        return draw_summary(self, figure)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _set_modes(self, answer: Answer) -> None:
        system, schema = answer.system, self._schema
        offsets, directions = system.frames.offsets, system.decay.directions
        self.operator_, self.lag_, self.dt_ = answer.operator, system.decay.lag, schema.dt
        self.time_unit_ = schema.unit if system.frames.in_time or schema.unit != "rows" else "steps"
        self.delays_ = offsets
        if offsets == tuple(range(len(offsets))):
            self.delays_ = len(offsets) if len(offsets) > 1 else None
        n_steady = 0 if answer.parted.forcing is None else len(answer.parted.forcing.shares.listed)
        self.modes_ = report_modes(system, self.dt_, self.confidence, first=n_steady)
        self.implied_timescales_ = None
        if system.frames.in_time and system.modes:
            lags = sorted(system.decay.sums)
            self.implied_timescales_ = report_lags(
                system, lags, answer.lag.level, self.dt_, self.confidence
            )
        slopes = directions.axes @ system.columns(system.modes)
        self._basis, self._readout = system.basis.for_new_data(), (slopes, -system.mean @ slopes)
        self._turns = [mode.turns for mode in system.modes]
        self._mean = in_all_columns(system.footprints.mean, schema)
        self._patterns = in_all_columns(system.footprints.patterns, schema)
        self.explained_variance_ratio_ = system.footprints.shares

    def _set_steady_modes(self, found: FoundForcing | None) -> None:
        """Put them ahead of those that decay, whose shares then count in the whole variance."""
        self._steady = SteadyModes() if found is None else SteadyModes.of(found)
        if found is None:
            return
        self.modes_ = with_steady_cycles(self.modes_, found, self.dt_)
        if self.implied_timescales_ is not None:
            self.implied_timescales_ = with_steady_timescales(self.implied_timescales_, self.modes_)
        patterns = in_used_columns(self._steady.patterns(found.forcing).T, self._schema).T
        self._patterns = np.vstack([in_all_columns(patterns, self._schema), self._patterns])
        self._turns = [True] * len(patterns) + self._turns
        shares, decaying = found.shares, self.explained_variance_ratio_
        self.explained_variance_ratio_ = np.r_[
            shares.lines[shares.listed], shares.system * decaying
        ]

    def _set_sets(self, answer: Answer) -> None:
        sets, slots = answer.sets, answer.system.frames.row_slots
        self._partition, self.n_sets_ = sets.model, len(sets.model)
        self._splits, self._replicates = sets.splits, sets.replicates
        self._arrivals = sets.arrivals
        self.sets_, self.chapman_kolmogorov_ = sets.kinetics, sets.test
        in_input_order = answer.parted.system.record.in_input_order
        self.labels_ = np.ascontiguousarray(in_input_order(sets.labels[slots]))
        self.equilibrium_weights_ = in_input_order(answer.system.frames.row_shares(sets.weights))
