"""The free energy over one or two coordinates."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._record import Record, read_tables, stacked
from .._record.tables import CHUNK_ENTRIES
from .._results.replicates import Replicates
from .._utils.causes import as_text
from .._utils.jackknife import check_confidence, interval
from .._utils.threads import spans
from .._utils.typing import Data, Floats
from ._columns import column_numbers
from ._models import fitted_dynamics, mode_columns, mode_names
from ._style import axes, line_style, mode_colors

_LABEL = "free energy (kT)"


class FreeEnergyDisplay:
    r"""The free energy :math:`F = -\log p`, in kT above its minimum, from a weighted histogram.

    A bin that no row has visited stays blank. A profile has a band for its interval, from a
    jackknife over 20 blocks of the rows, which must be in the order of time. With
    :meth:`from_estimator`, that includes the error of the populations, or of the free energies of
    umbrella windows.

    Parameters
    ----------
    coordinates : array-like of shape (n_samples,), (n_samples, 1) or (n_samples, 2)
        One coordinate gives a profile, and two a surface. A list of runs is stacked, and rows
        with NaN are skipped.
    weights : array-like of shape (n_samples,), default=None
        The rows' weights at equilibrium. By default they are equal.
    names : sequence of str, default=None
        Labels of the coordinates.
    bins : int or sequence, default=None
        As in :func:`numpy.histogramdd`, or the edges of a profile. By default, their number grows
        with that of the rows.
    confidence : float, default=0.95
        The level of the intervals.

    Attributes
    ----------
    free_energy_ : ndarray of shape (n_bins,) or (n_x_bins, n_y_bins)
        In kT, and NaN for an empty bin.
    intervals_ : ndarray of shape (n_bins, 2) or (n_x_bins, n_y_bins, 2)
        The ends of the interval of each bin's height above the lowest bin. They are infinite for
        a bin that only one block has visited.
    edges_ : list of ndarray
        The bins' edges along each coordinate.
    ax_, figure_, artist_ : matplotlib objects
        The axes, their figure, and the line of a profile or the mesh of a surface.
    band_ : matplotlib PolyCollection or None
        The interval of a profile.

    See Also
    --------
    sklearn_eto.SlowDynamics : Its ``equilibrium_weights_`` allow for short runs and for a bias.
    SetNetworkDisplay : How fast the system passes between the wells.

    Examples
    --------
    A place that is visited a tenth as often lies log 10 higher:

    >>> from sklearn_eto.plot import FreeEnergyDisplay
    >>> FreeEnergyDisplay([0.0] * 10 + [1.0], bins=2).plot().free_energy_.round(2).tolist()
    [0.0, 2.3]
    """

    def __init__(
        self,
        coordinates: Data,
        weights: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
        bins: Any = None,
        confidence: float = 0.95,
    ) -> None:
        self.coordinates, self.weights, self.names, self.bins = coordinates, weights, names, bins
        self.confidence = confidence
        self._replicates: Replicates | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        *,
        modes: int | Sequence[int] | None = None,
        features: Any = None,
        coordinates: Data = None,
        names: Sequence[str] | None = None,
        bins: Any = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the free energy by a model's ``equilibrium_weights_``.

        Give at most one of ``modes``, ``features`` and ``coordinates``. By default, it is drawn
        over the first two columns of ``transform``.

        Parameters
        ----------
        estimator : SlowDynamics
            A fitted model.
        X : array-like of shape (n_samples, n_features), or a list of them
            The record that it was fitted on, since the weights belong to those rows.
        modes : int or sequence of int, default=None
            One or two modes. A cycle alone gives its real and imaginary parts, and beside
            another mode its real part.
        features : int, str, dict or a list of them, default=None
            One or two columns of X, by number or name, or points of a field by coordinates.
        coordinates : array-like of shape (n_samples,) or (n_samples, 2), default=None
            Any other values at the rows of X, such as dihedral angles.
        names, bins
            As in the constructor.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : FreeEnergyDisplay
            The plotted display.
        """
        if sum(choice is not None for choice in (modes, features, coordinates)) > 1:
            raise ValueError("Give only one of modes, features and coordinates.")
        model, X = fitted_dynamics(estimator, X)
        record, weights, own_names = Record.of(X, in_time=False), model.equilibrium_weights_, None
        if sum(record.lengths) != len(weights):
            raise ValueError(
                f"X has {sum(record.lengths):,} rows, but the model has weights for the "
                f"{len(weights):,} rows of its fit. Pass the record that it was fitted on."
            )
        if features is not None:
            columns = column_numbers(features, record.schema)
            coordinates = _load(record, columns)
            own_names = [as_text(record.schema.caption(column)) for column in columns]
        elif coordinates is None:
            columns = _columns_of(model, modes)
            coordinates = np.asarray(model.transform(X)).reshape(len(weights), -1)[:, columns]
            own_names = [mode_names(model)[column] for column in columns]
        names = own_names if names is None else names
        display = cls(coordinates, weights, names=names, bins=bins, confidence=model.confidence)
        display._replicates = getattr(model, "_replicates", None)
        return display.plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the free energy.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.
        **kwargs
            Passed to ``plot`` for a profile, and to ``pcolormesh`` for a surface.

        Returns
        -------
        display : FreeEnergyDisplay
            This display.
        """
        points = stacked(read_tables(self.coordinates, "coordinates", signals=True), keep_nan=True)
        weights = np.ones(len(points)) if self.weights is None else np.asarray(self.weights, float)
        if points.shape[1] > 2 or weights.shape != (len(points),):
            raise ValueError(
                "Give one or two coordinates and one weight for each row; got the shapes "
                f"{points.shape} and {weights.shape}."
            )
        is_used = ~np.isnan(points).any(axis=1) & (weights > 0)
        if not (is_used.any() and np.all(np.isfinite(weights) & (weights >= 0))):
            raise ValueError(
                "The weights must be finite and not negative, and some row with a positive weight "
                "must have coordinates that are not NaN."
            )
        check_confidence(self.confidence)
        replicates = self._replicates or Replicates.of_one_run(len(points))
        stack, self.edges_ = _free_energies(points, weights * is_used, self.bins, replicates)
        self.free_energy_ = np.where(np.isinf(stack[0]), np.nan, stack[0])
        self.intervals_ = interval(stack, self.confidence)
        self.intervals_[np.isnan(self.free_energy_)] = np.nan
        names = self.names
        if names is None:
            names = getattr(self.coordinates, "columns", ["coordinate 0", "coordinate 1"])
            names = [getattr(self.coordinates, "name", None) or names[0], *names[1:]]
            names = list(map(as_text, names))
        ax, self.band_ = axes(ax), None
        if points.shape[1] == 1:
            centres = (self.edges_[0][1:] + self.edges_[0][:-1]) / 2
            style = line_style({"color": mode_colors(1)[0], "marker": "."}, kwargs)
            (self.artist_,) = ax.plot(centres, self.free_energy_, **style)
            self.band_ = _draw_band(ax, centres, self.intervals_, self.artist_.get_color())
            ax.set(xlabel=names[0], ylabel=_LABEL)
        else:
            style = {"cmap": "viridis", "rasterized": True, **kwargs}
            self.artist_ = ax.pcolormesh(*self.edges_, self.free_energy_.T, **style)
            ax.figure.colorbar(self.artist_, ax=ax, label=_LABEL, pad=0.03)
            ax.set(xlabel=names[0], ylabel=names[1])
            ax.use_sticky_edges = False  # A narrow well at the edge would hide under the frame.
            ax.margins(0.02)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _free_energies(
    points: Floats, weights: Floats, bins: Any, replicates: Replicates
) -> tuple[Floats, list[Floats]]:
    """The jackknife stack of each bin's height above the lowest bin, and the bins' edges."""
    if bins is None:
        # Rice's rule for a profile. On a surface it still leaves several rows for each bin.
        bins = int(np.clip(2 * np.count_nonzero(weights) ** (1 / 3), 5, 100))
    elif points.shape[1] == 1 and np.ndim(bins) == 1 and len(bins) > 1:
        bins = [bins]
    edges = list(np.histogramdd(points[weights > 0], bins)[1])
    shape = tuple(len(own) - 1 for own in edges)
    # As in a histogram, the last bin holds its upper edge too.
    places = [np.digitize(x, own[1:-1]) for x, own in zip(points.T, edges, strict=True)]
    is_inside = (points >= [own[0] for own in edges]) & (points <= [own[-1] for own in edges])
    numbers = np.where(is_inside.all(axis=1), np.ravel_multi_index(places, shape), -1)
    sizes = np.prod(np.meshgrid(*map(np.diff, edges), indexing="ij"), axis=0)
    densities = replicates.sums(weights, numbers, sizes.size) / sizes.ravel()
    if not densities[0].any():
        raise ValueError("No row lies in the bins. Give edges within the coordinates' range.")
    with np.errstate(divide="ignore", invalid="ignore"):
        heights = np.log(densities[:, [densities[0].argmax()]] / densities)
    return heights.reshape(-1, *shape), edges


def _draw_band(ax: Any, centres: Floats, intervals: Floats, color: Any) -> Any:
    """Where an interval has no ends, the band has a gap."""
    low, high = np.where(np.isfinite(intervals), intervals, np.nan).T
    return ax.fill_between(centres, low, high, color=color, alpha=0.2, linewidth=0)


def _columns_of(model: Any, modes: Any) -> list[int]:
    if modes is None:
        if not (n_columns := len(mode_names(model))):
            raise ValueError("The model has no mode to draw over. Give features or coordinates.")
        return [0, 1][:n_columns]
    columns = [mode_columns(model, mode) for mode in np.atleast_1d(modes).tolist()]
    return columns[0] if len(columns) == 1 else [own[0] for own in columns]


def _load(record: Record, columns: list[int]) -> Floats:
    """In chunks, since the whole record may not fit in memory."""
    size = 1 + CHUNK_ENTRIES // record.schema.n_features
    return np.vstack(
        [
            table.load(rows, keep_nan=True)[:, columns]
            for table in record.tables
            for rows in spans(len(table), size)
        ]
    )
