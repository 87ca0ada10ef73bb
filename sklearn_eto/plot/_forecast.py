"""A forecast with its band, after the rows that it starts from."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._record import Record, Schema, Trajectory
from .._record.time_axis import drawable, named_times, with_unit
from .._utils.causes import as_text
from .._utils.checks import check_count
from .._utils.typing import Data, Floats, Indices, Seed
from ._columns import column_numbers
from ._models import fitted_dynamics
from ._style import line_style, new_figure
from ._time_axis import draw_series, label_time_axis

_COLOR = "#BB3344"

_N_SHOWN = 3
"""The number of variables that get a panel, unless the user chooses them."""


class ForecastDisplay:
    """The latest rows, then the expected path with its band. Each feature has a panel.

    Parameters
    ----------
    times : array-like of shape (n_steps,)
        The times to come, as numbers or dates.
    mean, low, high : array-like of shape (n_steps,) or (n_steps, n_features)
        The expected values, and the ends of their band.
    paths : array-like of shape (n_paths, n_steps) or (n_paths, n_steps, n_features), default=None
        Some that the record may take, drawn as thin lines.
    history : array-like of shape (n_rows,) or (n_rows, n_features), default=None
        The values before the forecast.
    history_times : array-like of shape (n_rows,), default=None
        Their times. They must come with ``history``.
    names : sequence of str, default=None
        Those of the features.
    time_name : str, default="time"
        The label of the x-axis.
    confidence : float, default=None
        The level of the band, for the legend.

    Attributes
    ----------
    axes_, ax_, figure_ : matplotlib objects
        A list of the axes of each feature, the first of them, and their figure.
    lines_, bands_, history_lines_ : list of matplotlib objects
        The mean, the band and the history of each feature.
    path_lines_ : list of lists of matplotlib objects
        The paths of each feature.

    See Also
    --------
    sklearn_eto.SlowDynamics.forecast : Computes what is shown.
    sklearn_eto.SlowDynamics.simulate : Draws the paths.
    sklearn_eto.SlowDynamics.forecast_skill : How good such forecasts are.

    Examples
    --------
    >>> from sklearn_eto import SlowDynamics
    >>> from sklearn_eto.datasets import make_lorenz
    >>> from sklearn_eto.plot import ForecastDisplay
    >>> X = make_lorenz(500, trajectory=True)
    >>> display = ForecastDisplay.from_estimator(SlowDynamics().fit(X), X, 10, features=[0, 2])
    >>> [ax.get_ylabel() for ax in display.axes_]
    ['x0', 'x2']
    """

    def __init__(
        self,
        times: ArrayLike,
        mean: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        *,
        paths: ArrayLike | None = None,
        history: ArrayLike | None = None,
        history_times: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        time_name: str = "time",
        confidence: float | None = None,
    ) -> None:
        self.times, self.mean, self.low, self.high = times, mean, low, high
        self.paths, self.history, self.history_times = paths, history, history_times
        self.names, self.time_name, self.confidence = names, time_name, confidence

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        n_steps: int,
        *,
        features: Any = None,
        n_history: int | None = None,
        n_paths: int = 0,
        random_state: Seed = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Forecast from the last row of X, and plot that.

        Parameters
        ----------
        estimator : SlowDynamics
            A fitted model.
        X, n_steps
            As in :meth:`sklearn_eto.SlowDynamics.forecast`.
        features : int, str, dict or a list of them, default=None
            Columns by number or by name. A dict such as ``{"lat": 0, "lon": 210}`` takes the
            nearest point of a field. By default the first three variables, and of a field the
            point that has varied most.
        n_history : int, default=None
            How many of the last rows to show. By default, three times the forecast's reach.
        n_paths : int, default=0
            How many paths of :meth:`sklearn_eto.SlowDynamics.simulate` to show.
        random_state : int, RandomState or None, default=None
            An int makes those paths repeat.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : ForecastDisplay
            The plotted display.
        """
        model, X = fitted_dynamics(estimator, X)
        forecast = model.forecast(X, n_steps)
        n_history = max(3 * n_steps * model.lag_, 20) if n_history is None else n_history
        check_count("n_history", n_history)
        check_count("n_paths", n_paths, least=0)
        schema = Record.of(forecast.mean, in_time=False).schema
        mean, low, high = (
            _flat(own, schema) for own in (forecast.mean, forecast.low, forecast.high)
        )
        record = model._schema.read(X)
        run = record.last_run()
        rows = np.arange(len(run))[-n_history:]
        history = run.table.load(rows, keep_nan=True)
        if features is None:
            features = _liveliest(history, ~np.isnan(mean[0]), schema.variables)
        columns = column_numbers(features, schema)
        if left_out := [schema.names[k] for k in columns if np.isnan(mean[0, k])]:
            raise ValueError(
                f"The fit left out {left_out}, which held no values or counted the time. Choose "
                "other features."
            )
        paths = None
        if n_paths:
            simulated = model.simulate(X, n_steps, n_paths, random_state)
            each = (_path(simulated, number) for number in range(n_paths))
            paths = np.array([_flat(own, schema)[:, columns] for own in each])
        past, future, time_name = _times(model, record, run, rows, forecast)
        display = cls(
            future,
            *(values[:, columns] for values in (mean, low, high)),
            paths=paths,
            history=history[:, columns],
            history_times=past,
            names=list(map(schema.caption, columns)),
            time_name=time_name,
            confidence=forecast.confidence,
        )
        return display.plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the forecast.

        Parameters
        ----------
        ax : matplotlib Axes or a sequence of them, default=None
            One for each feature. By default, they are stacked in a new figure.
        **kwargs
            Passed to ``plot`` for each mean.

        Returns
        -------
        display : ForecastDisplay
            This display.
        """
        times = drawable(self.times)
        mean, low, high = (_by_feature(each, times) for each in (self.mean, self.low, self.high))
        past = times[:0] if self.history_times is None else drawable(self.history_times)
        history = mean[:, :0] if self.history is None else _by_feature(self.history, past)
        paths = [
            _by_feature(own, times) for own in np.asarray([] if self.paths is None else self.paths)
        ]
        names = [f"x{k}" for k in range(len(mean))] if self.names is None else self.names
        if ax is None:
            figure = new_figure((7, 1.2 + 1.8 * len(mean)))
            ax = figure.subplots(len(mean), sharex=True)
        self.axes_ = list(np.ravel(ax))
        by_feature: list[Any] = [self.axes_, names, mean, low, high, history, *paths]
        if len(set(map(len, by_feature))) > 1:
            raise ValueError(
                f"mean has {len(mean)} feature(s). Give as many in low, high, paths and history, "
                "and one name and one Axes for each."
            )
        band = "band" if self.confidence is None else f"{100 * self.confidence:g} % band"
        marker = "." if len(times) <= 30 else ""
        dot = "." if len(times) < 2 else ""
        style = line_style({"color": _COLOR, "marker": marker, "label": "forecast"}, kwargs)
        self.lines_, self.bands_, self.history_lines_, self.path_lines_ = [], [], [], []
        for k, own in enumerate(self.axes_):
            if len(past):
                line = draw_series(own, past, history[k], color="0.2", lw=1, label="record")
                self.history_lines_.append(line)
            self.lines_ += own.plot(times, mean[k], **style)
            # The band of a single step has no width, and shows only by its edge.
            look = {"color": self.lines_[-1].get_color(), "alpha": 0.25, "lw": 5 * (len(times) < 2)}
            self.bands_.append(own.fill_between(times, low[k], high[k], label=band, **look))
            thin = {"color": look["color"], "alpha": 0.5, "lw": 0.6, "marker": dot}
            self.path_lines_.append([own.plot(times, path[k], **thin)[0] for path in paths])
            if paths:
                self.path_lines_[-1][0].set_label("paths")
            own.set_ylabel(as_text(names[k], 28))
            label_time_axis(own, times, self.time_name if own is self.axes_[-1] else "")
        self.ax_, self.figure_ = self.axes_[0], self.axes_[0].figure
        above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        self.ax_.legend(ncols=4, fontsize="small", frameon=False, **above)
        return self


def _by_feature(values: Any, times: Any) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.ndim not in (1, 2) or len(array) != len(times):
        raise ValueError(
            f"Values of the shape {array.shape} came with {len(times)} time(s). Give one row for "
            "each of times, or of history_times."
        )
    return array.reshape(len(times), -1).T


def _path(paths: Any, number: int) -> Data:
    """One of those that ``simulate`` gives, in the layout of a forecast."""
    if isinstance(paths, list):
        return [_path(field, number) for field in paths]
    if hasattr(paths, "isel"):
        return paths.isel(path=number, drop=True)
    return paths.loc[number] if hasattr(paths, "loc") else paths[number]


def _flat(rows: Data, schema: Schema) -> Floats:
    """Rows in the layout of a forecast, as a table."""
    (table,) = schema.read(rows, in_time=False).tables
    return table.load(np.arange(len(table)), keep_nan=True)


def _liveliest(history: Floats, is_used: Any, variables: Any) -> list[int]:
    """For each of the first variables in use, its column that has varied most."""
    spreads = np.where(is_used, np.ma.masked_invalid(history).std(axis=0).filled(0), -1)
    shown = np.unique(variables[is_used])[:_N_SHOWN]
    return [int(np.where(variables == each, spreads, -1).argmax()) for each in shown]


def _times(
    model: Any, record: Record, run: Trajectory, rows: Indices, forecast: Any
) -> tuple[Any, Any, str]:
    """The times of some rows of the last run and of the forecast on one axis, and its name."""
    sources = rows if run.order is None else run.order.sources[rows]
    past, future = record.times()[-run.n_input_rows :][sources], forecast.times
    if not isinstance(past, np.ndarray) and not isinstance(future, np.ndarray):
        past, name = named_times(past, record)
        return past, named_times(future, record)[0], name
    # Without an index that can be continued, the time is counted from the run's start.
    steps = rows if run.steps is None else run.steps[rows]
    later = steps[-1] + forecast._rows_ahead
    return model.dt_ * steps, model.dt_ * later, with_unit("time", model.time_unit_)
