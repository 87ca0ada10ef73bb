"""The two checks of the lag."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._record.time_axis import with_unit
from .._utils.extras import require
from .._utils.typing import Data
from ..kinetics import ChapmanKolmogorov, ImpliedTimescales, chapman_kolmogorov, implied_timescales
from ._models import fitted_dynamics, is_dynamics
from ._style import GREY, axes, line_style, mode_colors, plain_log_axis, set_colors


class ImpliedTimescalesDisplay:
    """Timescales against the lag, one line per mode with its interval. Look for a level line.

    Timescales shorter than the lag cannot be resolved, and that region is shaded. Where a mode
    shows no clear decay, a triangle marks the lower bound of its timescale.

    Parameters
    ----------
    result : ImpliedTimescales
        The result of :func:`~sklearn_eto.kinetics.implied_timescales`.
    time_unit : str, default=""
        The unit of its ``dt``.

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects
        The axes, their figure and a list of one line per mode.

    See Also
    --------
    ChapmanKolmogorovDisplay : The check of the lag for the kinetics between sets.

    Examples
    --------
    >>> from sklearn_eto import EntropicTransferOperator
    >>> from sklearn_eto.datasets import make_lorenz
    >>> from sklearn_eto.plot import ImpliedTimescalesDisplay
    >>> X = make_lorenz(500, trajectory=True)
    >>> eto = EntropicTransferOperator(lag=1).fit(X)
    >>> ImpliedTimescalesDisplay.from_estimator(eto, X, [1, 2, 4]).result.lags.tolist()
    [1, 2, 4]
    """

    def __init__(self, result: ImpliedTimescales, *, time_unit: str = "") -> None:
        self.result, self.time_unit = result, time_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data = None,
        lags: ArrayLike | None = None,
        *,
        dt: float = 1.0,
        confidence: float = 0.95,
        sample_weight: Data = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Compute the timescales, and plot them.

        Parameters
        ----------
        estimator, X, lags, dt, confidence, sample_weight
            As in :func:`~sklearn_eto.kinetics.implied_timescales`. A fitted ``SlowDynamics``
            comes alone, since it holds its timescales already.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : ImpliedTimescalesDisplay
            The plotted display, with the numbers in ``result``.
        """
        require("matplotlib", "plot")  # before the long computation
        if is_dynamics(estimator):
            is_alone = X is lags is sample_weight is None and (dt, confidence) == (1, 0.95)
            held, unit = _held(estimator, "implied_timescales_", is_alone, "a mode")
            return cls(held, time_unit=unit).plot(ax=ax, **kwargs)
        if X is None or lags is None:
            raise TypeError("The timescales of an operator need a record and lags. Give both.")
        result = implied_timescales(
            estimator, X, lags, dt=dt, confidence=confidence, sample_weight=sample_weight
        )
        return cls(result).plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the timescales.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.
        **kwargs
            Passed to ``plot`` for each mode.

        Returns
        -------
        display : ImpliedTimescalesDisplay
            This display.
        """
        ax, result = axes(ax), self.result
        times = result.lags * result.dt
        shown = np.r_[times, result.timescales.ravel(), result.intervals[..., 0].ravel()]
        bottom, top = times[0] / 2, 3 * shown[np.isfinite(shown)].max()
        self.lines_ = []
        for mode, color in enumerate(mode_colors(result.timescales.shape[1])):
            style = line_style({"color": color, "marker": ".", "label": f"mode {mode}"}, kwargs)
            self.lines_ += ax.plot(times, result.timescales[:, mode], **style)
            band = np.clip(result.intervals[:, mode].T, bottom, top)
            # The bands of many fast modes would add up to a blot.
            color, alpha = self.lines_[-1].get_color(), 0.2 if mode < 3 else 0.07
            ax.fill_between(times, *band, color=color, alpha=alpha, lw=0)
            if (is_open := np.isinf(result.timescales[:, mode])).any():
                ax.plot(times[is_open], band[0, is_open], "^", color=color, markersize=4)
        ax.fill_between(times, bottom, times, color="0.9", zorder=0, label="under the lag")
        if result.suggested_lag is not None:
            ax.axvline(result.suggested_lag * result.dt, color=GREY, ls=":", label="suggested lag")
        ax.set(xscale="log", yscale="log", ylim=(bottom, top))
        for axis, name in (ax.xaxis, "lag"), (ax.yaxis, "timescale"):
            axis.set_label_text(with_unit(name, self.time_unit))
            plain_log_axis(axis)
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        ax.legend(fontsize="small", **(beside if len(self.lines_) > 3 else {"loc": "lower right"}))
        self.ax_, self.figure_ = ax, ax.figure
        return self


class ChapmanKolmogorovDisplay:
    """The chance to be in the same set after some time: predicted as lines, observed as points.

    The test passes if each line runs through its error bars. A move between two different sets
    is drawn too, in grey, where the prediction misses it.

    Parameters
    ----------
    result : ChapmanKolmogorov
        The result of :func:`~sklearn_eto.kinetics.chapman_kolmogorov`.
    time_unit : str, default=""
        The unit of its times.

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects
        The axes, their figure and a list of the predicted lines, one per set first.

    See Also
    --------
    ImpliedTimescalesDisplay : The check of the lag that needs no sets.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_eto import EntropicTransferOperator, MetastableClustering
    >>> from sklearn_eto.datasets import make_lorenz
    >>> from sklearn_eto.plot import ChapmanKolmogorovDisplay
    >>> X = make_lorenz(500, trajectory=True)
    >>> sets = make_pipeline(EntropicTransferOperator(lag=1), MetastableClustering(2)).fit(X)
    >>> len(ChapmanKolmogorovDisplay.from_estimator(sets, X).lines_)
    2
    """

    def __init__(self, result: ChapmanKolmogorov, *, time_unit: str = "") -> None:
        self.result, self.time_unit = result, time_unit

    @classmethod
    def from_estimator(
        cls,
        pipeline: Any,
        X: Data = None,
        n_steps: int = 5,
        *,
        dt: float = 1.0,
        confidence: float = 0.95,
        sample_weight: Data = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Run the test, and plot it.

        Parameters
        ----------
        pipeline, X, n_steps, dt, confidence, sample_weight
            As in :func:`~sklearn_eto.kinetics.chapman_kolmogorov`. A fitted ``SlowDynamics``
            comes alone, since it holds its test already.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : ChapmanKolmogorovDisplay
            The plotted display, with the numbers in ``result``.
        """
        require("matplotlib", "plot")  # before the long computation
        if is_dynamics(pipeline):
            is_alone = X is sample_weight is None and (n_steps, dt, confidence) == (5, 1, 0.95)
            held, unit = _held(pipeline, "chapman_kolmogorov_", is_alone, "passages between sets")
            return cls(held, time_unit=unit).plot(ax=ax, **kwargs)
        if X is None:
            raise TypeError("The test of a Pipeline needs a record. Give X.")
        result = chapman_kolmogorov(
            pipeline, X, n_steps, dt=dt, confidence=confidence, sample_weight=sample_weight
        )
        return cls(result).plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the test.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.
        **kwargs
            Passed to ``plot`` for each predicted line.

        Returns
        -------
        display : ChapmanKolmogorovDisplay
            This display.
        """
        ax, result = axes(ax), self.result
        n_sets = result.predicted.shape[1]
        curves = [(k, k, color, f"set {k}") for k, color in enumerate(set_colors(n_sets))]
        if n_sets > 2:  # of two sets, the moves mirror the stays
            missed = np.argwhere(result.misses.any(axis=0) & ~np.eye(n_sets, dtype=bool))
            curves += [(start, end, GREY, f"{start} to {end}") for start, end in missed]
        self.lines_ = []
        for start, end, color, label in curves:
            predicted = np.r_[start == end, result.predicted[:, start, end]]
            style = {"color": color, "label": label, **kwargs}
            self.lines_ += ax.plot(np.r_[0, result.times], predicted, **style)
            observed, color = result.observed[:, start, end], self.lines_[-1].get_color()
            errors = np.abs(result.intervals[:, start, end].T - observed)
            ax.errorbar(result.times, observed, errors, fmt="o", ms=4, capsize=3, color=color)
        title = f"Chapman–Kolmogorov test: {'passed' if result.passed else 'failed'}"
        ax.set_xlabel(with_unit("time", self.time_unit))
        ax.set(ylabel="chance, predicted (line) and observed", title=title)
        ax.legend(fontsize="small", ncols=1 + len(curves) // 6)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _held(estimator: Any, name: str, is_alone: bool, needs: str) -> tuple[Any, str]:
    """A result of a ``SlowDynamics``, and its unit of time."""
    model = fitted_dynamics(estimator)[0]
    if not is_alone:
        raise ValueError(
            f"A SlowDynamics is drawn from its {name}, which cannot follow another record or other "
            "settings. Pass the model alone."
        )
    if getattr(model, name) is None:
        raise ValueError(
            f"The model's {name} is None. It needs {needs}, and runs that are longer than the lag."
        )
    return getattr(model, name), model.time_unit_
