"""One mode: where it lives, and how it moves."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._features.angles import deviations
from .._record import Record, Schema
from .._record.time_axis import TimeAxis, drawable
from .._utils.causes import as_text
from .._utils.typing import Array, Data, Floats
from ._models import fitted_dynamics, mode_columns
from ._patterns import MOST_UNNAMED_BARS, Panel, PatternPanels, imaginary, is_labelled_field
from ._style import line_style, mode_colors, new_figure, rounded
from ._time_axis import draw_series, label_time_axis

_N_ROWS_FOR_SCALES = 5000
"""The rows from which a feature's standard deviation is estimated, which gives it to about 1 %."""


class ModeDisplay:
    """A mode's pattern beside its series. The mode adds ``Re(pattern * series)`` to each row.

    A field's pattern is a map or a line for each variable, with grey where it has no values.
    Of more than two dimensions, the strongest slice is shown. A table's pattern is a bar for
    each of its ten leading features.

    Parameters
    ----------
    series : array-like of shape (n_samples,)
        The mode's value at each row: complex for a cycle, and else real.
    pattern : array-like, Series, DataArray, Dataset or list of DataArray
        Its footprint, in the shape of one row.
    times : array-like of shape (n_samples,), default=None
        Numbers or dates. By default, the rows' numbers.
    run_starts : sequence of int, default=()
        The rows at which the series is parted.
    time_name : str, default="time"
        The label of that axis.
    names : sequence of str, default=None
        Those of a table's features. Over 30 features without names are drawn as a line.
    scales : array-like of shape (n_features,), default=None
        The standard deviations of a table's features, which make their units comparable.
    polar : bool, default=False
        Show a cycle's pattern as amplitude and phase, and not as real and imaginary parts.
    mode : int, default=0
        The mode's number, which sets its colour.
    title : str, default=None
        By default, that number.

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects
        The axes of the series, their figure, and a list of one line for each part of the series.
    pattern_axes_ : list of matplotlib Axes
        Those of the pattern, variable by variable and part by part.

    See Also
    --------
    sklearn_eto.SlowDynamics : Its ``patterns_`` and ``transform`` are what is shown.
    EmbeddingDisplay : A mode's values over two or three coordinates.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_eto import SlowDynamics
    >>> from sklearn_eto.plot import ModeDisplay
    >>> wave = np.cos(np.linspace(0, 6, 50) - 2 * np.pi * np.arange(200)[:, None] / 9.3)
    >>> display = ModeDisplay.from_estimator(SlowDynamics().fit(wave), wave)
    >>> [line.get_label() for line in display.lines_]
    ['real part', 'imaginary part']
    """

    def __init__(
        self,
        series: ArrayLike,
        pattern: Any,
        *,
        times: ArrayLike | None = None,
        run_starts: ArrayLike = (),
        time_name: str = "time",
        names: Sequence[str] | None = None,
        scales: ArrayLike | None = None,
        polar: bool = False,
        mode: int = 0,
        title: str | None = None,
    ) -> None:
        self.series, self.pattern = series, pattern
        self.times, self.run_starts, self.time_name = times, run_starts, time_name
        self.names, self.scales, self.polar = names, scales, polar
        self.mode, self.title = mode, title

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        mode: int = 0,
        *,
        polar: bool = False,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot a model's mode, with its series over the rows of X.

        Parameters
        ----------
        estimator : SlowDynamics
            A fitted model.
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. Pass a part of a long record to see single cycles.
        mode : int, default=0
            Its number in ``modes_``.
        polar : bool, default=False
            As in the constructor.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : ModeDisplay
            The plotted display.
        """
        model, X = fitted_dynamics(estimator, X)
        columns, mode, values = mode_columns(model, mode), int(mode), np.asarray(model.transform(X))
        record = Record.of(X, boxsize=model.boxsize)
        series = record.in_run_order(values.reshape(-1, values.shape[-1])[:, columns])
        axis = TimeAxis.of(record, model.dt_, model.time_unit_, np.arange(len(series)))
        schema, pattern = record.schema, _pattern_of(model.patterns_, mode)
        names = scales = None
        if hasattr(pattern, "data_vars") and set(schema.names) == set(map(str, pattern.data_vars)):
            # A Dataset of plain signals is a table.
            pattern = np.array([pattern[field.name].item() for field in schema.labels.fields])
        if not is_labelled_field(pattern):
            has_names = schema.labels.container != "array"
            if has_names or len(pattern) <= MOST_UNNAMED_BARS:
                names, scales = schema.names, _scales(record, _periods(model._schema, schema))
        display = cls(
            series @ [1, 1j] if len(columns) > 1 else series[:, 0],
            pattern,
            times=axis.times,
            run_starts=axis.run_starts,
            time_name=axis.name,
            names=names,
            scales=scales,
            polar=polar,
            mode=mode,
            title=_title(model, mode),
        )
        return display.plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the mode.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            A subplot whose place the panels take. By default, they fill a new figure.
        **kwargs
            Passed to ``plot`` for the series.

        Returns
        -------
        display : ModeDisplay
            This display.
        """
        series, color = np.asarray(self.series), mode_colors(self.mode + 1)[-1]
        times = np.arange(len(series)) if self.times is None else drawable(self.times)
        if series.ndim != 1 or times.shape != series.shape:
            raise ValueError(
                "Give one value of the series for each time, as a complex number for a cycle; got "
                f"the shapes {series.shape} and {times.shape}."
            )
        turns = np.iscomplexobj(series)
        rows = self._panels(PatternPanels(turns, self.polar, color))
        width, is_beside = max(map(len, rows)), sum(map(len, rows)) == 1
        shape: tuple[int, int] = (1, 2) if is_beside else (len(rows) + 1, width)
        ratios = (
            {"width_ratios": [2, 3]} if is_beside else {"height_ratios": [10] * len(rows) + [7]}
        )
        if ax is None:
            self.figure_ = new_figure(
                (11, 3.4) if is_beside else (4 + 3.5 * width, 3 * len(rows) + 2.1)
            )
            grid = self.figure_.add_gridspec(*shape, **ratios)
        else:
            self.figure_ = ax.figure
            grid = ax.get_subplotspec().subgridspec(*shape, **ratios)
            ax.remove()
        self.pattern_axes_ = []
        for row, panels in enumerate(rows):
            for column, draw in enumerate(panels):
                place = grid[row, column] if is_beside or len(panels) > 1 else grid[row, :]
                self.pattern_axes_.append(self.figure_.add_subplot(place))
                draw(self.pattern_axes_[-1])
        self.ax_ = self.figure_.add_subplot(grid[0, 1] if is_beside else grid[-1, :])
        self._draw_series(times, series, line_style({"color": color, "lw": 0.9}, kwargs))
        return self

    def _panels(self, panels: PatternPanels) -> list[list[Panel]]:
        if is_labelled_field(self.pattern):
            return panels.of_fields(self.pattern)
        values, names = np.atleast_1d(self.pattern), self.names
        if names is None and hasattr(self.pattern, "iloc") and values.ndim == 1:
            names = self.pattern.index
        scales = None if self.scales is None else np.asarray(self.scales, dtype=float)
        lengths = {len(each) for each in (values, names, scales) if each is not None}
        if values.ndim > 2 or len(lengths) > 1:
            raise ValueError(
                f"pattern has the shape {values.shape}. Give a map, or one value for each feature "
                "with as many names and scales."
            )
        return panels.of_array(values, names, scales)

    def _draw_series(self, times: Array, series: Array, style: dict[str, Any]) -> None:
        ax, parts = self.ax_, [("real part", series.real.astype(float), 1.0)]
        if np.iscomplexobj(series):
            parts.append(("imaginary part", imaginary(series), 0.35))
        self.lines_ = [
            draw_series(ax, times, part, self.run_starts, **{"label": name, "alpha": a, **style})
            for name, part, a in parts
        ]
        if len(parts) > 1:
            ax.margins(y=0.22)
            ax.legend(loc="upper right", ncols=2, fontsize="small", frameon=False, borderpad=0)
        label_time_axis(ax, times, self.time_name)
        ax.set_ylabel("series")
        ax.set_title(f"Mode {self.mode}" if self.title is None else self.title)


def _pattern_of(patterns: Any, mode: int) -> Any:
    if isinstance(patterns, list):
        return [_pattern_of(field, mode) for field in patterns]
    if is_labelled_field(patterns):
        return patterns.isel(mode=mode, drop=True)
    return np.atleast_1d(np.asarray(patterns)[mode])


def _periods(fitted: Schema, schema: Schema) -> Floats:
    """The fit's periods, which include a given operator's, in the order of the columns of X."""
    if fitted.names == schema.names or set(fitted.names) != set(schema.names):
        return fitted.periods
    return fitted.periods[[fitted.names.index(name) for name in schema.names]]


def _scales(record: Record, periods: Floats) -> Floats:
    """Each feature's standard deviation, from rows all over the record."""
    step = 1 + sum(record.lengths) // _N_ROWS_FOR_SCALES
    tables = [table for table in record.tables if len(table)]
    rows = np.vstack(
        [table.load(np.arange(0, len(table), step), keep_nan=True) for table in tables]
    )
    scales = np.zeros(rows.shape[1])
    for column, (values, period) in enumerate(zip(rows.T, periods, strict=True)):
        if (known := values[~np.isnan(values), None]).size:
            scales[column] = np.sqrt(np.mean(deviations(known, np.array([period])) ** 2))
    return scales


def _title(model: Any, mode: int) -> str:
    timescale, period = model.modes_.timescales[mode], model.modes_.periods[mode]
    unit = f" {as_text(model.time_unit_)}".rstrip()
    words = [f"period {rounded(period)}{unit}"] * bool(np.isfinite(period))
    words.append(
        "no clear decay" if np.isinf(timescale) else f"timescale {rounded(timescale)}{unit}"
    )
    words.append(f"{model.explained_variance_ratio_[mode]:.0%} of the variance")
    return f"Mode {mode}: {', '.join(words)}"
