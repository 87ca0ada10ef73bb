"""``SlowDynamics``: parameters, results and queries."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._operators.base import wants_frames
from .._record import Delays, Record, check_features, map_states
from .._record.columns import along_rows, in_all_columns, in_used_columns
from .._results.forecast_skill import ForecastSkill
from .._results.forecasts import Forecast
from .._storage.format import StoredMixin, all_or_nothing, public
from .._utils.causes import Message, message_of
from .._utils.checks import check_count, warn
from .._utils.progress import Progress
from .._utils.threads import all_cores, parallel_map, spans
from .._utils.typing import Data, Floats, Indices, Seed
from .arguments import (
    Choices,
    bias_among_features,
    check_signal,
    read_input,
    row_weights,
    with_periods_of,
)
from .fitting import Model, ModelFitter
from .forecasts.forecaster import Forecaster
from .forecasts.queries import forecast_from, skill_on
from .functions.basis import Basis
from .functions.chains import Projection
from .modes.lags import never_level
from .modes.reports import report_lags, report_modes
from .overview import Overview
from .score import vamp2_score
from .sets.bias import bias_factors
from .sets.equilibrium import equilibrium_weights
from .sets.labels import representatives
from .sets.partition import find_sets, label_slots
from .sets.reports import report_sets, report_test
from .sets.transitions import transitions_between
from .summary import summarize

_N_MODES = 8
"""The most modes that are reported, unless ``n_sets`` asks for more."""
_N_REPRESENTATIVES = 5
"""The number of typical frames for each set, as in ``set_kinetics`` by default."""


@public("sklearn_eto")
class SlowDynamics(StoredMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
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
        ``"auto"`` takes as many as the slow modes separate: 1 for a plain relaxation or a cycle.
    delays : int, sequence of int, None or "auto", default="auto"
        As in :class:`EntropicTransferOperator`. ``"auto"`` uses a window only where it shows a
        cycle that the rows alone hide, and never for a signal that jumps between levels.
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
        Timescales and periods in the unit of ``dt_``, slowest first. At most 8, or ``n_sets``.
    sets_ : SetKinetics or None
        Populations and passage times. None if there is one set.
    implied_timescales_ : ImpliedTimescales or None
        The timescales at other lags. None for pairs, and if there is no mode.
    chapman_kolmogorov_ : ChapmanKolmogorov or None
        The test of the sets' chain. None for pairs, one set, or runs shorter than two lags.
    labels_ : ndarray of shape (n_samples,)
        The set of each row, or −1 if it has no state. Set 0 is the largest.
    n_sets_, lag_ : int
        As given or chosen. The lag of pairs is 1.
    delays_ : int, tuple of int or None
        As given or chosen; None if a state is one row.
    dt_ : float
        The time between rows.
    time_unit_ : str
        Its unit; empty if that is not known.
    operator_ : estimator
        The fitted operator. Its own ``timescales()`` are those of a blurred chain.
    patterns_ : complex array, frame or field of shape (n_modes, ...)
        Each mode's footprint in the input's units, labelled as the input is, and NaN in a column
        that was left out. Mode k adds ``Re(patterns_[k] * z)`` to a row, where z is its column
        of :meth:`transform`, or for a cycle the first plus i times the second. The largest
        entry of a pattern is real and positive; of those within 0.1 % of it, the first.
    explained_variance_ratio_ : ndarray of shape (n_modes,)
        Each mode's share of the input's variance: the covariance of its part of the rows with the
        rows, over their variance. The shares add up to what the modes explain together, at most 1.
    equilibrium_weights_ : ndarray of shape (n_samples,)
        Weights of the rows for averages and free energies, which sum to 1. They correct for
        runs that started away from equilibrium, and for any ``bias``.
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

    The sets are clusters in the values of the slowest modes that do not turn.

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
            one signal, or a list of runs. Missing rows and columns are skipped, and a column
            that counts the time is left out. A column of dates is the time axis of a pandas frame
            that has no other.
        y : array-like of X's shape, default=None
            The images of the states in X, if those are no trajectory. A 1-D y is ignored.
        sample_weight : array-like of shape (n_samples,), or a list of them, default=None
            The weight of the pair that starts at each row, as in a weighted ensemble.
        bias : array-like of shape (n_samples,), or a list of them, default=None
            The bias potential at each row of a biased run, in units of kT. The occupancies and
            ``equilibrium_weights_`` are reweighted by ``exp(bias)``. The times stay the run's.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with all_or_nothing(self), Progress(bool(self.verbose)) as progress, all_cores():
            record, images = read_input(X, y, self.dt, self.boxsize)
            choices = Choices.of(self, record, has_images=images is not None)
            record = with_periods_of(self.operator, record, self.boxsize)
            schema = record.schema
            check_features(self, record.tables, reset=True)
            areas = schema.area_weights if self.area_weights else None
            self._schema, self._areas = (
                schema,
                None if areas is None else in_used_columns(areas, schema),
            )
            weights = row_weights(record, sample_weight)
            bias = None if bias is None else record.per_row(bias, "bias")
            n_modes = max(_N_MODES, choices.n_sets or 0)
            fitter = ModelFitter(
                record, images, weights, self._areas, n_modes, self.random_state, progress
            )
            model = fitter.fit(choices.lag, choices.offsets, self.operator)
            self._set_modes(model)
            progress.begin("Finding the sets")
            notes = self._set_sets(model, record, choices.n_sets, bias)
            progress.begin("Fitting the forecasts")
            self._forecaster = Forecaster.of(
                model.linear,
                model.cells[-1],
                self.lag_,
                self.confidence,
                self._areas,
                self.random_state,
            )
            warnings = model.warnings
            if not isinstance(X, Record):  # The command, which passes one, has its own warning.
                warnings = bias_among_features(record) + warnings
            doubts = map(message_of, warnings)
            self.notes_ = (
                *record.notes,
                *model.notes,
                *_about_the_lag(model, choices),
                *notes,
                *doubts,
            )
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

    def transform(self, X: Data) -> Any:
        """The value of each mode at each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. A list is stacked.

        Returns
        -------
        series : array, frame or field of shape (n_samples, n_columns)
            One column for a decay and two for a cycle, in the order of ``modes_``, with mean 0
            and variance 1 on the training data. NaN for a row with no state. A pandas frame or
            a field keeps its index or time, and a Dask array stays lazy.
        """
        record, names = self._read(X), list(self.get_feature_names_out())
        series = self._map(record, partial(_affine, *self._readout), len(names))
        if not wants_frames(self) or hasattr(X, "iloc"):
            return along_rows(series, record, names)
        return np.asarray(series)

    def predict_proba(self, X: Data) -> Any:
        """How much each row belongs to each set.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. A list is stacked.

        Returns
        -------
        memberships : ndarray of shape (n_samples, n_sets)
            Not negative, and summing to 1 in each row. NaN for a row with no state.
        """
        return self._map(self._read(X), self._partition, self.n_sets_)

    def predict(self, X: Data) -> Indices:
        """The set of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. A list is stacked.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            −1 for a row with no state.
        """
        labels = self._map(self._read(X), partial(_likeliest, self._partition), 1)
        found: Indices = np.nan_to_num(np.asarray(labels)[:, 0], nan=-1).astype(np.intp)
        return found

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """The VAMP-2 score of the modes at ``lag_``. Compare it on held-out rows, at one lag.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in :meth:`fit`.

        Returns
        -------
        score : float
            The sum of the squared canonical correlations between the modes' values at the
            states and at their images, plus 1 for the constant. Higher is better.
        """
        check_is_fitted(self)
        modes = partial(_of_states, self._basis, partial(_affine, *self._readout))
        record, images = read_input(X, y, like=self)
        offsets, lag = self._basis.coordinates.offsets, self.lag_
        return vamp2_score(modes, record, images, row_weights(record, sample_weight), lag, offsets)

    def reconstruct(self, X: Data, modes: int | Sequence[int] | None = None) -> Any:
        """The mean, plus the part of X that some modes explain.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit.
        modes : int or sequence of int, default=None
            Their numbers in ``modes_``. By default, all.

        Returns
        -------
        rows : shaped and labelled as X
            NaN for a row with no state, and in a column that was left out.
        """
        record, n_modes = self._read(X), len(self.modes_)
        chosen = np.arange(n_modes) if modes is None else np.atleast_1d(modes)
        if chosen.size and (
            chosen.dtype.kind not in "iu" or not np.isin(chosen, range(n_modes)).all()
        ):
            raise ValueError(
                f"modes must be numbers of the {n_modes} mode(s) in modes_, from 0; got {modes!r}."
            )
        parts = [
            [pattern.real, -pattern.imag][: 1 + turns]
            for pattern, turns in zip(
                self._patterns * np.isin(range(n_modes), chosen)[:, None], self._turns, strict=True
            )
        ]
        slopes = np.reshape([row for part in parts for row in part], (-1, self.n_features_in_))
        weights, offsets = self._readout
        rows = partial(_affine, weights @ slopes, offsets @ slopes + self._mean)
        return record.like_input(self._map(record, rows, self.n_features_in_))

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
        record = self._read(X, in_time=True)
        check_count("n_steps", n_steps)
        return forecast_from(self._forecaster, record, self.lag_, n_steps, self.modes_.confidence)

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
        tell them apart best, their network, and the sets or the slowest mode over time. A panel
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

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Any:
        """The names of the columns of :meth:`transform`.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Only compared with the features of the fit.

        Returns
        -------
        names : ndarray of str
            Such as ``mode0``, or ``mode0_real`` and ``mode0_imag`` for a cycle.
        """
        check_is_fitted(self)
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        parts = (("_real", "_imag") if turns else ("",) for turns in self._turns)
        return np.array(
            [f"mode{k}{part}" for k, own in enumerate(parts) for part in own], dtype=object
        )

    @property
    def patterns_(self) -> Any:
        """The patterns are labelled on demand, so that a pickle needs neither pandas nor xarray."""
        patterns = self._patterns.copy()
        return self._schema.like_rows(patterns, "mode", np.arange(len(patterns)))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _set_modes(self, model: Model) -> None:
        system, schema = model.system, self._schema
        offsets, directions = system.frames.offsets, system.decay.directions
        self.operator_, self.lag_, self.dt_ = model.operator, system.decay.lag, schema.dt
        self.time_unit_ = schema.unit if system.frames.in_time or schema.unit != "rows" else "steps"
        self.delays_: Delays = offsets
        if offsets == tuple(range(len(offsets))):
            self.delays_ = len(offsets) if len(offsets) > 1 else None
        self.modes_ = report_modes(system, self.dt_, self.confidence)
        self.implied_timescales_ = None
        if system.frames.in_time and system.modes:
            lags = sorted(system.decay.sums)
            self.implied_timescales_ = report_lags(
                system, lags, model.level, self.dt_, self.confidence
            )
        slopes = directions.axes @ system.columns(system.modes)
        self._basis, self._readout = system.basis.for_new_data(), (slopes, -system.mean @ slopes)
        self._turns = [mode.turns for mode in system.modes]
        self._mean = in_all_columns(system.footprints.mean, schema)
        self._patterns = in_all_columns(system.footprints.patterns, schema)
        self.explained_variance_ratio_ = system.footprints.shares

    def _set_sets(
        self, model: Model, record: Record, n_sets: int | None, bias: Floats | None
    ) -> list[Message]:
        system, cells = model.system, model.cells[0]
        frames, dt, confidence = system.frames, self.dt_, self.confidence
        factors = None if bias is None else bias_factors(frames, bias)
        is_biased = bias is not None
        partition, notes = find_sets(system, n_sets)
        self._partition, labels = label_slots(system, partition)
        self.n_sets_, self.sets_, self.chapman_kolmogorov_ = len(partition), None, None
        typical: Indices = np.empty((0, 1, 2), dtype=np.intp)
        if self.n_sets_ > 1:
            assert cells.axes is not None
            to_points = Projection(model.linear.coordinates, cells.axes).transform
            typical = representatives(
                frames, labels, self.n_sets_, to_points, cells.cost, _N_REPRESENTATIVES, dense=True
            )
            transitions = transitions_between(system, labels, self.n_sets_, factors)
            rates = transitions.for_rates(system, labels)
            self.sets_ = report_sets(system, rates, typical, dt, confidence, biased=is_biased)
            if transitions.counts.shape[1] > 1 and transitions.n_crossings:
                self.chapman_kolmogorov_ = report_test(system, transitions, dt, confidence)
        weights, is_tilted = equilibrium_weights(system, factors)
        self._overview = Overview.of(
            record, system, model.linear, labels, weights, typical[:, 0], is_biased
        )
        self.labels_ = np.ascontiguousarray(labels[frames.row_slots])
        self.equilibrium_weights_ = np.ascontiguousarray(weights[frames.row_slots])
        return notes + [_OFF_EQUILIBRIUM] * is_tilted + [_BIASED] * is_biased

    def _read(self, X: Data, in_time: bool = False) -> Record:
        check_is_fitted(self)
        check_signal(X, self.n_features_in_)
        in_time = in_time or self.delays_ is not None
        return self._schema.read(X, in_time=in_time, estimator=self)

    def _map(self, record: Record, function: Callable[[Floats], Floats], width: int) -> Any:
        """A function of the basis functions, at each row."""
        runs = record.trajectories(self._basis.coordinates.offsets)
        return map_states(partial(_of_states, self._basis, function), runs, width)


_OFF_EQUILIBRIUM = Message(
    "off_equilibrium",
    "The runs did not start at equilibrium. The timescales, the populations and the weights for "
    "averages allow for that; the occupancies do not.",
)
_BIASED = Message(
    "biased",
    "The occupancies and the weights for averages are reweighted by the bias. The timescales, the "
    "populations and the passage times are those of the biased run.",
)


def _about_the_lag(model: Model, choices: Choices) -> list[Message]:
    """A note if the lag that was given is clearly too short."""
    if choices.lag is None or not model.system.frames.in_time:
        return []
    if model.level is None:
        return never_level(model.system)
    if model.level <= choices.lag:
        return []
    finding = (
        f"The slowest timescale still depends on the lag, and is level only from {model.level} "
        "rows on."
    )
    return [Message("short_lag", finding, f"Set lag={model.level}.", lag=model.level)]


def _of_states(basis: Basis, function: Callable[[Floats], Floats], states: Floats) -> Floats:
    parts = spans(len(states), 4096)
    with all_cores():
        return np.concatenate(parallel_map(lambda rows: function(basis(states[rows])), parts))


def _affine(slopes: Floats, offsets: Floats, functions: Floats) -> Floats:
    return functions @ slopes + offsets


def _likeliest(memberships: Callable[[Floats], Floats], functions: Floats) -> Floats:
    labels: Floats = memberships(functions).argmax(axis=1)[:, None].astype(float)
    return labels
