"""The ways from one set to another."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._results.pathways import Ends, Reaction, set_committors
from .._results.set_kinetics import SetKinetics
from .._utils.causes import as_text
from .._utils.extras import require
from .._utils.typing import Floats, Indices
from ._models import fitted_dynamics
from ._style import axes, rounded, set_colors

_LEAST_SHARE = 0.005
"""An arrow with less of the flux than this is not drawn."""
_DISC = 26
"""The diameter of a set's disc, in points."""


class FluxDisplay:
    """The net flux from a source to a target, with each set at its committor.

    An arrow's width and label give the share of the transitions that take it, less those that go
    back. Arrows under 0.5 % are left out, and so are sets that no arrow touches.

    Parameters
    ----------
    shares : array-like of shape (n_sets, n_sets)
        The share of the flux that goes ``[from, to]``.
    committors : array-like of shape (n_sets,)
        For each set, the chance to reach the target before the source.
    title : str, default=""
        Stands above the picture.

    Attributes
    ----------
    arrows_, arrow_labels_ : dict
        The patch and the text for each ``(from, to)`` that is drawn.
    ax_, figure_, discs_ : matplotlib objects
        The axes, their figure, and the collection of the sets' discs.

    See Also
    --------
    sklearn_eto.kinetics.SetKinetics.pathways : The same flux as a table of paths.
    SetNetworkDisplay : All sets, with their passage times.

    Examples
    --------
    A quarter of the transitions from set 0 to set 1 go by way of set 2:

    >>> from sklearn_eto.plot import FluxDisplay
    >>> display = FluxDisplay([[0, 0.75, 0.25], [0, 0, 0], [0, 0.25, 0]], [0, 1, 0.4]).plot()
    >>> display.arrow_labels_[0, 2].get_text()
    '25%'
    """

    def __init__(self, shares: ArrayLike, committors: ArrayLike, *, title: str = "") -> None:
        self.shares, self.committors, self.title = shares, committors, title

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        source: int | Sequence[int],
        target: int | Sequence[int],
        *,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the flux between some sets of a model, under its rate.

        Parameters
        ----------
        estimator : SlowDynamics or SetKinetics
            A fitted model, or the result of :func:`~sklearn_eto.kinetics.set_kinetics`.
        source, target : int or list of int
            The sets in which the transition starts, and those in which it ends.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : FluxDisplay
            The plotted display.
        """
        sets, unit = estimator, ""
        if not isinstance(estimator, SetKinetics):
            model = fitted_dynamics(estimator)[0]
            sets, unit = model.sets_, as_text(model.time_unit_)
        ends = Ends.of(source, target, 1 if sets is None else len(sets.populations))
        reaction = Reaction(sets.rate_matrix, ends)
        title = f"mean passage time {rounded(1 / reaction.rate)} {unit}".rstrip()
        if sets.biased:
            title += ", in the biased run"
        display = cls(reaction.shares, set_committors(sets.rate_matrix, ends), title=title)
        return display.plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the flux.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.
        **kwargs
            Passed to ``FancyArrowPatch`` for each arrow.

        Returns
        -------
        display : FluxDisplay
            This display.
        """
        shares, committors = np.asarray(self.shares, float), np.asarray(self.committors, float)
        if committors.ndim != 1 or shares.shape != 2 * committors.shape:
            raise ValueError(
                "Give a square matrix of shares and one committor for each set; got the shapes "
                f"{shares.shape} and {committors.shape}."
            )
        ax, links = axes(ax), np.argwhere(shares >= _LEAST_SHARE)
        sets, places = np.unique(links), np.column_stack([committors, np.zeros(len(committors))])
        places[sets, 1] = _heights(committors[sets])
        colors = np.array(set_colors(len(committors)))[sets]
        self.discs_ = ax.scatter(*places[sets].T, s=_DISC**2, c=colors, alpha=0.65)
        for label in sets:
            ax.text(*places[label], str(label), ha="center", va="center_baseline")
        self._draw_arrows(ax, links, shares, places, kwargs)
        ax.set(xlim=(-0.1, 1.1), yticks=[], xlabel="committor", title=self.title)
        ax.set_ylim(places[:, 1].min() - 0.5, places[:, 1].max() + 0.5)
        ax.spines[["left", "right", "top"]].set_visible(False)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _draw_arrows(
        self, ax: Any, links: Indices, shares: Floats, places: Floats, kwargs: dict[str, Any]
    ) -> None:
        arrow = require("matplotlib.patches", "plot").FancyArrowPatch
        self.arrows_, self.arrow_labels_ = {}, {}
        for start, end in links.tolist():
            share, gap = shares[start, end], _DISC / 2 + 2
            style = {"arrowstyle": "-|>", "mutation_scale": 14, "color": "0.35"}
            style |= {"linewidth": 0.5 + 4 * share, "shrinkA": gap, "shrinkB": gap, **kwargs}
            self.arrows_[start, end] = ax.add_patch(arrow(places[start], places[end], **style))
            self.arrow_labels_[start, end] = ax.text(
                *places[[start, end]].mean(axis=0),
                f"{share:.0%}",
                ha="center",
                va="center",
                size="small",
                bbox={"fc": "white", "ec": "none", "pad": 1},
            )


def _heights(committors: Floats) -> Floats:
    """The ends are centred. The others lie above and below by turns, on arcs between the ends."""
    heights, is_between = np.zeros(len(committors)), (committors > 0) & (committors < 1)
    for is_end in committors <= 0, committors >= 1:
        heights[is_end] = (np.arange(is_end.sum()) - (is_end.sum() - 1) / 2) / 2
    ranks = np.argsort(np.argsort(committors[is_between]))
    middle = np.minimum(ranks, len(ranks) - 1 - ranks)
    heights[is_between] = (-1.0) ** ranks * np.sqrt(1 + middle)
    return heights
