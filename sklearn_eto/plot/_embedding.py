"""An eigenfunction or the sets, over two or three coordinates."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._operators.access import OperatorAccess
from .._record import Record, map_states, read_tables, stacked
from .._utils.causes import as_text
from .._utils.typing import Array, Data, Floats
from ._models import fitted_dynamics, is_dynamics, mode_names
from ._style import MARKERS, axes, set_colors

_BACKGROUND = {"label": "no set", "color": "#CCCCCC", "marker": "o"}


class EmbeddingDisplay:
    """Points coloured by an eigenfunction or by their set.

    Parameters
    ----------
    coordinates : array-like of shape (n_samples, 2) or (n_samples, 3)
        Where to draw the points. A list of arrays is stacked.
    values : array-like of shape (n_samples,)
        Integers are sets, with −1 for none, and floats are an eigenfunction.
    names : sequence of str, default=None
        Labels of the axes.
    value_name : str, default="eigenfunction"
        Label of the colour bar.

    Attributes
    ----------
    ax_, figure_, scatters_ : matplotlib objects
        The axes, their figure and a list of the points: one entry per set, or just one.

    See Also
    --------
    SpectrumDisplay : The eigenvalues that belong to the eigenfunctions.
    sklearn_eto.MetastableClustering : Makes the sets. Its label −1 is drawn in grey.

    Examples
    --------
    >>> from sklearn_eto import EntropicTransferOperator
    >>> from sklearn_eto.datasets import make_lorenz
    >>> from sklearn_eto.plot import EmbeddingDisplay
    >>> X, Y = make_lorenz(300)
    >>> eto = EntropicTransferOperator().fit(X, Y)
    >>> EmbeddingDisplay.from_estimator(eto, X, features=(0, 2)).ax_.get_ylabel()
    'feature 2'
    """

    def __init__(
        self,
        coordinates: Data,
        values: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        value_name: str = "eigenfunction",
    ) -> None:
        self.coordinates, self.values = coordinates, values
        self.names, self.value_name = names, value_name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        *,
        component: int | None = None,
        features: Sequence[int] = (0, 1),
        coordinates: Data = None,
        names: Sequence[str] | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Colour the rows of X by a fitted model, operator or pipeline.

        Parameters
        ----------
        estimator : estimator or Pipeline
            A fitted ``SlowDynamics`` or operator, or a pipeline that holds one.
        X : array-like of shape (n_samples, n_features), or a list of them
            The points to show.
        component : int, default=None
            The column of ``transform`` to show. By default the sets if the model has several or
            the pipeline ends in a clusterer, else column 0.
        features : sequence of int, default=(0, 1)
            The two or three columns of X to draw over. Those of one signal are its delays, in
            the order newest, oldest, and then the others. For a ``SlowDynamics`` they are the
            signal and its value one window or one lag before.
        coordinates : array-like of shape (n_samples, 2) or (n_samples, 3), default=None
            Other coordinates to draw over instead, such as dihedral angles.
        names : sequence of str, default=None
            Labels of the axes. By default, the columns' names or numbers.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : EmbeddingDisplay
            The plotted display.
        """
        source = (_OfDynamics if is_dynamics(estimator) else _OfOperator)(estimator, X)
        if coordinates is None:
            points, columns = source.points()
            if not all(0 <= feature < points.shape[1] for feature in features):
                raise ValueError(
                    f"features={features!r} are not all among the {points.shape[1]} columns of X. "
                    "Choose two or three that are, or pass coordinates=."
                )
            coordinates = points[:, list(features)]
            names = [as_text(columns[feature]) for feature in features] if names is None else names
        if component is None and source.has_sets:
            return cls(coordinates, estimator.predict(X), names=names).plot(ax=ax, **kwargs)
        (embedding, value_names), component = source.functions(), component or 0
        if not 0 <= component < embedding.shape[1]:
            raise ValueError(
                f"component must be from 0 to {embedding.shape[1] - 1}; got {component}."
            )
        values, name = embedding[:, component], value_names[component]
        return cls(coordinates, values, names=names, value_name=name).plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the points.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; 3-D axes for three coordinates. By default, in a new figure.
        **kwargs
            Passed to ``scatter``.

        Returns
        -------
        display : EmbeddingDisplay
            This display.
        """
        points, values = (
            stacked(read_tables(self.coordinates, "coordinates"), keep_nan=True),
            np.asarray(self.values),
        )
        n_axes = points.shape[1]
        if n_axes not in (2, 3) or values.shape != (len(points),):
            raise ValueError(
                "Give two or three coordinates and one value for each point; got the shapes "
                f"{points.shape} and {values.shape}."
            )
        ax = axes(ax, "3d" if n_axes == 3 else None)
        if (ax.name == "3d") != (n_axes == 3):
            raise ValueError(
                "Three coordinates need axes with projection='3d', and two need plain ones."
            )
        style = {"s": 8, "linewidths": 0, "rasterized": True, **kwargs}
        draw = self._draw_sets if values.dtype.kind in "biu" else self._draw_function
        self.scatters_ = draw(ax, points, values, style)
        names = self.names
        if names is None:
            names = getattr(self.coordinates, "columns", [f"coordinate {i}" for i in range(n_axes)])
        ax.set(**{f"{axis}label": name for axis, name in zip("xyz", names, strict=False)})
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _draw_sets(
        self, ax: Any, points: Floats, labels: Array, style: dict[str, Any]
    ) -> list[Any]:
        scatters, colors = [], set_colors(max(int(labels.max()), 0) + 1)
        for label in np.unique(labels).astype(int):
            look = {"color": colors[max(label, 0)], "marker": MARKERS[label % len(MARKERS)]}
            look = {"label": f"set {label}", **look} if label >= 0 else _BACKGROUND
            scatters.append(ax.scatter(*points[labels == label].T, **{**look, **style}))
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + len(scatters) // 17}
        ax.legend(markerscale=2, fontsize="small", **(beside if len(scatters) > 5 else {}))
        return scatters

    def _draw_function(
        self, ax: Any, points: Floats, values: Array, style: dict[str, Any]
    ) -> list[Any]:
        # The extremes go on top, so that a mode on a few points is not hidden.
        order, limit = np.argsort(np.abs(values)), np.nanmax(np.abs(values)) or 1
        scale = {} if "norm" in style else {"vmin": -limit, "vmax": limit}
        scatter = ax.scatter(
            *points[order].T, c=values[order], **{"cmap": "coolwarm", **scale, **style}
        )
        ax.figure.colorbar(
            scatter, ax=ax, label=self.value_name, pad=0.12 if ax.name == "3d" else 0.03
        )
        return [scatter]


class _OfOperator:
    """What there is to draw of an operator: the points and the functions, with their names."""

    def __init__(self, estimator: Any, X: Data) -> None:
        self.access, self.X = OperatorAccess.of(estimator), X
        self.has_sets = self.access.clusterer is not None

    def points(self) -> tuple[Floats, Sequence[Any]]:
        has_delays = getattr(self.access.operator, "delays", None) is not None
        points = stacked(read_tables(self.X, signals=has_delays), keep_nan=True)
        if has_delays and points.shape[1] == 1:
            return _delayed_signal(self.access, self.X)
        return points, getattr(self.X, "columns", [f"feature {i}" for i in range(points.shape[1])])

    def functions(self) -> tuple[Floats, list[str]]:
        values = np.asarray(self.access.transform(self.X))
        return values, [f"eigenfunction {k + 1}" for k in range(values.shape[1])]


class _OfDynamics:
    """The same of a ``SlowDynamics``. Without a mode, it shows its one set."""

    def __init__(self, estimator: Any, X: Data) -> None:
        self.estimator, self.X, self.model = estimator, X, fitted_dynamics(estimator)[0]
        self.has_sets = self.model.n_sets_ > 1 or not len(self.model.modes_)

    def points(self) -> tuple[Floats, Sequence[Any]]:
        record, delays = Record.of(self.X, in_time=False), self.model.delays_
        points = stacked(record.tables, keep_nan=True)
        names = list(map(record.schema.caption, range(record.schema.n_features)))
        if points.shape[1] > 1:
            return points, names
        window = max(delays) if isinstance(delays, tuple) else (delays or 1) - 1
        offsets = (0, window or self.model.lag_)
        states = map_states(np.asarray, Record.of(self.X).trajectories(offsets), 2)
        return np.asarray(states), [names[0], f"{offsets[1]} rows before"]

    def functions(self) -> tuple[Floats, list[str]]:
        values = np.asarray(self.estimator.transform(self.X))
        return values.reshape(math.prod(values.shape[:-1]), values.shape[-1]), mode_names(
            self.model
        )


def _delayed_signal(access: OperatorAccess, X: Data) -> tuple[Floats, list[str]]:
    """The states of one signal and their names, with the two delays furthest apart first."""
    offsets = access.pairing.offsets or (0,)
    order = np.argsort(offsets)
    order[1:] = np.roll(order[1:], 1)
    states = map_states(np.asarray, access.read_trajectories(X), len(offsets))
    names = [f"{offsets[k]} rows before" if offsets[k] else "signal" for k in order]
    return np.asarray(states)[:, order], names
