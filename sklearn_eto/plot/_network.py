"""The sets as a network, with their populations and passage times."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from .._utils.causes import as_text
from .._utils.extras import require
from .._utils.typing import Array, Floats
from ..kinetics import SetKinetics
from ._models import fitted_dynamics
from ._style import axes, rounded, set_colors

_MOST_SETS_IN_FULL = 3
"""Up to this many sets, every pair gets its arrows. More would cross and hide their labels."""

_SPOTS = np.array([0.5, 0.38, 0.62, 0.28, 0.72, 0.44, 0.56, 0.33, 0.67])
"""Where along its arrow a label may stand, best first."""

_BEND = 0.2
"""How far an arrow bends, relative to its length, so that it clears the one that comes back."""


class SetNetworkDisplay:
    """The sets as discs, with arrows for the mean times of passage between them.

    A disc's area grows with its population. One whose population is not known is hollow. There is
    an arrow for each kind of move that was seen, and for no other. A label that finds no room
    beside those of the faster passages is hidden.

    For a fit with a ``bias``, the discs show the reweighted occupancies, and the label says so.

    Parameters
    ----------
    populations : array-like of shape (n_sets,)
        The sets' shares, with NaN where they are not known.
    passage_times : array-like of shape (n_sets, n_sets)
        The times ``[from, to]``, with ``inf`` or NaN for no way.
    seen : array-like of bool, of shape (n_sets, n_sets), default=None
        Which direct moves ``[from, to]`` were seen. By default all with a known time are drawn, but
        of more than three sets only those between neighbours: two sets with no third that
        exchanges faster with both.
    time_unit : str, default=""
        Their unit.
    biased : bool, default=False
        Whether to say that the shares are reweighted, and that the times are a biased run's.

    Attributes
    ----------
    ax_, figure_, discs_ : matplotlib objects
        The axes, their figure and a list of one circle per set.
    arrows_, arrow_labels_ : dict of matplotlib objects
        The arrows and their texts, by ``(from, to)``.

    See Also
    --------
    sklearn_eto.kinetics.SetKinetics : All passage times, with their intervals.
    ChapmanKolmogorovDisplay : Whether such a network describes the record.

    Examples
    --------
    >>> from sklearn_eto.plot import SetNetworkDisplay
    >>> display = SetNetworkDisplay([0.8, 0.2], [[0, 100], [25, 0]], time_unit="ps").plot()
    >>> display.arrow_labels_[1, 0].get_text()
    '25'
    """

    def __init__(
        self,
        populations: ArrayLike,
        passage_times: ArrayLike,
        *,
        seen: ArrayLike | None = None,
        time_unit: str = "",
        biased: bool = False,
    ) -> None:
        self.populations, self.passage_times, self.time_unit = populations, passage_times, time_unit
        self.seen, self.biased = seen, biased

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **kwargs: Any) -> Self:
        """Plot the sets of a model.

        Parameters
        ----------
        estimator : SlowDynamics or SetKinetics
            A fitted model, or the result of :func:`~sklearn_eto.kinetics.set_kinetics`.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : SetNetworkDisplay
            The plotted display.
        """
        sets, unit = estimator, ""
        if not isinstance(estimator, SetKinetics):
            model = fitted_dynamics(estimator)[0]
            sets, unit = model.sets_, model.time_unit_
        if sets is None:
            return cls([1], [[0]], time_unit=unit).plot(ax=ax, **kwargs)
        shares = sets.occupancies if sets.biased else sets.populations
        seen = sets.rate_matrix > 0
        display = cls(shares, sets.passage_times, seen=seen, time_unit=unit, biased=sets.biased)
        return display.plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the network.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.
        **kwargs
            Passed to ``FancyArrowPatch`` for each arrow.

        Returns
        -------
        display : SetNetworkDisplay
            This display.
        """
        shares = np.asarray(self.populations, dtype=float)
        times = np.asarray(self.passage_times, dtype=float)
        if shares.ndim != 1 or not shares.size or times.shape != 2 * shares.shape:
            raise ValueError(
                "Give one population for each set and a square matrix of passage times; got the "
                f"shapes {shares.shape} and {times.shape}."
            )
        ax, n_sets = axes(ax), len(shares)
        times = np.where(np.isfinite(times) & (times > 0), times, np.inf)
        np.fill_diagonal(times, np.inf)
        is_shown, order = _links(times)
        if self.seen is not None:
            is_shown = np.asarray(self.seen, dtype=bool) & ~np.eye(n_sets, dtype=bool)
        # The sets lie on the unit circle, and complex numbers are their places.
        start = np.pi if n_sets == 2 else np.pi / 2
        places = np.exp(1j * (start - 2 * np.pi * np.argsort(order) / n_sets)) * (n_sets > 1)
        largest = min(0.36, 0.5 * np.sin(np.pi / max(n_sets, 2)))
        known = np.nan_to_num(shares)
        radii = largest * np.sqrt(np.maximum(known / (known.max() or 1), 0.15))
        self._draw_discs(ax, places, radii, shares)
        self._draw_arrows(ax, places, times, is_shown, kwargs)
        unit = f" in {as_text(self.time_unit)}" * bool(self.time_unit)
        some = ""
        if (np.isfinite(times) & ~is_shown).any():
            some = (
                ",\nbetween neighbours" if self.seen is None else ",\non the moves that were seen"
            )
        low = min(places.imag.min(), -0.5) - largest - 0.25
        ax.set(xlim=(-1.6, 1.6), ylim=(low, max(places.imag.max(), 0.5) + largest + 0.25))
        ax.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
        whose = " of the biased run" * self.biased
        label = f"mean passage times{whose}{unit}{some}" if self.arrows_ else "no passage is known"
        ax.set_xlabel("shares reweighted by the bias;\n" * self.biased + label)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _draw_discs(self, ax: Any, places: Array, radii: Floats, shares: Floats) -> None:
        circle, self.discs_ = require("matplotlib.patches", "plot").Circle, []
        for label, color in enumerate(set_colors(len(places))):
            place, radius, share = places[label], radii[label], shares[label]
            face = "white" if np.isnan(share) else (color, 0.65)
            disc = circle((place.real, place.imag), radius, fc=face, ec=color, lw=1.5)
            self.discs_.append(ax.add_patch(disc))
            ax.text(place.real, place.imag, str(label), ha="center", va="center_baseline")
            outward = place if len(places) > 3 else (1j if place.imag > 0.1 else -1j)
            beside = place + outward * (radius + 0.12) + 0.1 * outward.real
            text = "?" if np.isnan(share) else f"{100 * share:.{2 if share < 0.99 else 3}g}%"
            ax.text(beside.real, beside.imag, text, ha="center", va="center", size="small")

    def _draw_arrows(
        self, ax: Any, places: Array, times: Floats, is_shown: Array, kwargs: dict[str, Any]
    ) -> None:
        arrow = require("matplotlib.patches", "plot").FancyArrowPatch
        from ._room import RoomFinder

        self.arrows_, self.arrow_labels_, spots, others = {}, {}, {}, list(ax.texts)
        fastest = times.min(initial=np.finfo(float).max)
        for start, end in sorted(map(tuple, np.argwhere(is_shown).tolist()), key=times.__getitem__):
            a, b, time = places[start], places[end], times[start, end]
            style = {
                "arrowstyle": "-|>",
                "mutation_scale": 11,
                "color": "0.35",
                "linewidth": 0.6 + 1.4 * np.sqrt(fastest / time),
                "connectionstyle": f"arc3,rad={_BEND}",
                "patchA": self.discs_[start],
                "patchB": self.discs_[end],
                **kwargs,
            }
            patch = arrow((a.real, a.imag), (b.real, b.imag), **style)
            self.arrows_[start, end] = ax.add_patch(patch)
            right = -1j * (b - a) / abs(b - a)
            # A label would hide a short arrow, so there it stands beside it.
            beside = 0.08 + 0.09 * abs(right.real) if abs(b - a) < 1.2 else 0
            bulges = 2 * _SPOTS * (1 - _SPOTS) * _BEND * abs(b - a)
            along = a + _SPOTS * (b - a) + right * (bulges + beside)
            self.arrow_labels_[start, end] = label = ax.text(
                along[0].real,
                along[0].imag,
                rounded(time) if np.isfinite(time) else "?",
                ha="center",
                va="center",
                size="small" if len(places) < 6 else "x-small",
                bbox={"fc": "white", "ec": "none", "pad": 0.5},
            )
            spots[label] = along.tolist()
        ax.add_artist(RoomFinder(spots, others))


def _links(times: Floats) -> tuple[Array, list[int]]:
    """Which pairs to join, and an order of the sets around a circle in which few links cross.

    The time there and back is a distance between the sets. Two are joined unless a third is
    nearer to both, which is the relative neighbourhood graph. It shows chains and rings as such.
    """
    finite = np.isfinite(times)
    if len(times) <= _MOST_SETS_IN_FULL:
        return finite, list(range(len(times)))
    # A pair with only one known way comes after all that have both.
    one_way = np.where(finite, times, 2 * times[finite].max(initial=1))
    lengths = np.where(finite | finite.T, one_way + one_way.T, np.inf)
    detours = np.array([np.maximum(own, lengths).min(axis=1) for own in lengths])
    tree = minimum_spanning_tree(np.where(np.isfinite(lengths), lengths / one_way.min(), 0))
    in_tree = (tree + tree.T).toarray() > 0
    # A walk along the tree from one of its ends lays a chain around the circle.
    order: list[int] = []
    for root in np.argsort(in_tree.sum(axis=1), kind="stable").tolist():
        if root not in order:
            order += depth_first_order(tree, root, directed=False)[0].tolist()
    return in_tree | (lengths < detours), order
